"""The explorer without a browser: its widgets are worked, and its frames asked for, from here."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, Result, Task, simulate
from bmvr.simulations import explore
from bmvr.simulations.explorer.server import arguments_for

w = pytest.importorskip("ipywidgets")
SMALL = Circuit(pyramidal=8, sst=4)


def inside(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from inside(child)


def settle(page):
    while page.screen.wanted:
        page.frame()


def work(page, words, value=None):
    """Press the button, or set the box, whose words begin so."""
    widget = next(each for each in inside(page) if getattr(each, "description", "").startswith(words))
    widget.click() if value is None else setattr(widget, "value", value)
    settle(page)


def control(page, name, kind):
    if not any(f"bmvr-{name.replace('.', '-')}" in each._dom_classes for each in inside(page)):
        next(each for each in inside(page._controls) if isinstance(each, w.Dropdown)).value = name
    row = next(each for each in inside(page) if f"bmvr-{name.replace('.', '-')}" in each._dom_classes)
    return next(each for each in inside(row) if isinstance(each, kind))


def enter(page, name, text):
    control(page, name, w.Text).value = text
    settle(page)
    return page._message.value


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def open_it(circuit, task, level="equations", **options):
        page = explore(circuit, task, level=level, **{"backend": "numpy"} | options)
        settle(page)
        return page

    return open_it


def test_the_script_and_the_result_have_the_weights_on_view(opened, digits):
    page = opened(SMALL, digits)
    work(page, "Skip ahead")
    control(page, "plasticity.eta_basal", w.IntSlider).value -= 2
    work(page, "Teacher on", False)
    work(page, "Step")
    work(page, "Show only", True)
    control(page, "cells.sst", w.ToggleButtons).value = "Drive"
    work(page, "Step")
    before = page.live.weights()[0].W1
    work(page, "Plasticity on", False)
    work(page, "Step")
    assert page.live.done == 1009 and np.array_equal(page.live.weights()[0].W1, before)
    work(page, "Save result")
    work(page, "Copy as Python")
    exec(page._script.value, names := {})
    assert len(names["manipulations"]) == 6
    for result in (names["result"], Result.load("explored.nc")):
        assert np.array_equal(result.weights.W1, before)
    work(page, "Save result")
    assert "exists" in page._message.value


def test_a_typed_value_is_not_rounded_to_the_slider(opened, few_digits):
    page = opened(SMALL, few_digits)
    place = control(page, "plasticity.eta_basal", w.IntSlider).value
    enter(page, "plasticity.eta_basal", "0.0012345")
    assert page.live.parameters()["plasticity.eta_basal"].value == 0.0012345
    assert control(page, "plasticity.eta_basal", w.IntSlider).value < place


def test_the_session_outlives_a_bad_value_and_a_divergence(opened, few_digits):
    page = opened(SMALL.replace(activation="linear"), few_digits)
    usual = control(page, "plasticity.eta_basal", w.Text).value
    assert "&lt;b&gt;" in enter(page, "plasticity.eta_basal", "<b>")
    enter(page, "plasticity.eta_basal", "10000")
    work(page, "Play")
    assert "diverged" in page._message.value and "back at presentation 6" in page._message.value
    assert control(page, "plasticity.eta_basal", w.Text).value == usual
    work(page, "Step")
    assert page.live.done == 7


def test_another_structure_is_offered_and_laid_over_the_old_run(opened, few_digits, tmp_path):
    page = opened(SMALL.replace(pyramidal=(8, 6)), few_digits)
    assert "needs a new build" in enter(page, "pyramidal", "10")
    assert page.live.weights()[1].W1.shape == (6, 8)
    work(page, "Start afresh")
    assert page.live.weights()[1].W1.shape == (10, 8)
    work(page, "File name", "view.svg")
    work(page, "Save figure")
    assert (tmp_path / "view.svg").read_text(encoding="utf-8").count("kept run") == 3


def test_labels_stay_text(opened, rng, tmp_path):
    x = rng.normal(size=(60, 3))
    page = opened(SMALL, Task(x, np.where(x[:, 0] > 0, r"$\no$ a", r"$\no$ b")))
    work(page, "File name", "view.svg")
    work(page, "Save figure")
    assert r"Teacher: $\no$" in (tmp_path / "view.svg").read_text(encoding="utf-8")


def test_a_result_is_gone_on_from(opened, digits):
    result = simulate(SMALL, digits, level="equations", presentations=300, score=False, out="run.nc")
    page = explore(**arguments_for("run.nc", None))
    assert np.array_equal(page.live.weights()[0].W1, result.weights.W1)
    settle(page)
    work(page, "Copy as Python")
    exec(page._script.value, names := {})
    assert np.array_equal(names["result"].weights.W1, page.live.weights()[0].W1)


def test_a_bad_file_is_reported_before_any_server_starts(bmvr):
    assert "no file missing.toml" in bmvr("explore missing.toml --no-browser", status=2)[2]
