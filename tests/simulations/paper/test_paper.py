import re

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import typer
from typer.testing import CliRunner

from bmvr.circuit import InputError, Task
from bmvr.simulations import datasets
from bmvr.simulations.batch.runner import open_batch
from bmvr.simulations.cli.reproduce import reproduce as command
from bmvr.simulations.datasets import images
from bmvr.simulations.datasets.download import DownloadError
from bmvr.simulations.paper import appendix_a, appendix_b, appendix_d, convergence, figure3, protocol, table1
from bmvr.simulations.paper.reproduction import PARTS, reproduce
from bmvr.simulations.studies.rate_search import RATES


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*args, **kwargs):
        raise DownloadError("tests download nothing")

    monkeypatch.setattr(images, "fetch", refuse)


def real(name, split):
    try:
        return datasets.load(name, split=split)
    except InputError:
        pytest.skip(f"{name} is not under BMVR_DATA")


def least_objective(x, y, rank, ridge=0.0):
    """Reduced-rank regression the textbook way: least squares, then the fit's principal axes."""
    padded = np.vstack([x, np.sqrt(ridge * len(x)) * np.eye(x.shape[1])])
    full = np.linalg.lstsq(padded, np.vstack([y, np.zeros((x.shape[1], y.shape[1]))]))[0]
    axes = np.linalg.svd(padded @ full, full_matrices=False)[2][:rank]
    return np.sum((y - x @ full @ axes.T @ axes) ** 2) / len(x)


@pytest.fixture(scope="module")
def small():
    task = convergence.load()
    with open_batch("paper") as batch:
        return task, convergence.trajectory(task, batch)


@pytest.mark.slow
def test_appendix_a_the_constraint_saturates_and_qq_takes_the_top_eigenvalues(small):
    task, weights = small
    w, x, y = weights[max(weights)], task.x, task.y
    z = x @ w.W1.T
    wanted = scipy.linalg.eigh(x.T @ y @ y.T @ x / len(x), x.T @ x, eigvals_only=True)[-3:]
    deviations = [
        abs(np.linalg.svdvals(z) ** 2 / len(z) - 1).max(),
        abs(np.linalg.svdvals(w.Q)[::-1] ** 2 / wanted - 1).max(),
    ]
    assert max(deviations) < 0.01
    reported = appendix_a.compare(appendix_a.measure(task, weights))
    np.testing.assert_allclose([row.ours for row in reported], deviations, rtol=1e-6)


@pytest.mark.slow
def test_appendix_b_the_plateau_is_a_backpropagated_error(small):
    task, weights = small
    w, x, y = weights[max(weights)], task.x, task.y
    plateau = y @ w.W2 - x @ w.W1.T @ w.Q @ w.Q.T
    error = (y - x @ np.linalg.inv(x.T @ x) @ x.T @ y) @ w.W2
    mismatch = np.sqrt(np.mean((plateau - error) ** 2) / np.mean(error**2))
    assert mismatch < 0.01
    (reported,) = appendix_b.compare(appendix_b.measure(task, weights))
    assert reported.ours == pytest.approx(mismatch, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("appendix", [appendix_a, appendix_b])
def test_the_identities_fail_before_learning_and_hold_in_the_middle_of_a_late_pass(small, appendix):
    task, weights = small
    late = max(presentation for presentation in weights if presentation % len(task.x))
    for presentation, verdict in ((1, "OUTSIDE"), (late, "within")):
        rows = appendix.compare(appendix.measure(task, {presentation: weights[presentation]}))
        assert all(row.note.startswith(verdict) for row in rows)


def test_appendix_d_the_gap_decays_geometrically_while_q_does_not():
    with open_batch("paper") as batch:
        gaps = appendix_d.measure(convergence.load(), batch)
    for eta_sst, decay in gaps.groupby("eta_sst"):
        wanted = decay.gap.iloc[0] * (1 - eta_sst) ** decay.presentation
        np.testing.assert_allclose(decay.gap, wanted, rtol=1e-8)
        assert decay.gap.iloc[0] > 0.1 and decay.Q.min() > 0.5 * decay.Q.iloc[0]
    assert 0 < appendix_d.compare(gaps)[0].ours < 1e-8


def test_easing_lowers_the_early_rates_and_keeps_the_late_ones():
    def at(rates, t):
        return np.array(rates[:3]) / (1 + t / rates.t0)

    listed = protocol.Rates(0.03, 0.02, 0.01, 1e3)
    np.testing.assert_allclose(at(listed.eased(10), 0), at(listed, 0) / 10)
    np.testing.assert_allclose(at(listed.eased(10), 1e8), at(listed, 1e8), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bound"), [("mnist", 0.817), ("fashion-mnist", 0.722)])
def test_figure_3_ends_near_the_paper(name, bound):
    task, panel = figure3.scaled(real(name, "test-only")), figure3.PANELS[name]
    circuit = protocol.circuit(panel.pyramidal, "linear", panel.rates["bmvr"], ridge=figure3.RIDGE)
    ends = [protocol.learn(circuit, task, panel.presentations, seed).scores["objective"] for seed in range(5)]
    assert np.mean(ends) <= bound


def test_table_1_is_tuned_on_images_that_it_never_uses(monkeypatch):
    def numbered(source, parts):
        """MNIST's shape, with each image's one pixel being its number. The test images are 60,000 onwards."""
        numbers = np.split(np.arange(70_000), [60_000])
        return [(255 * part[:, None], part % 10) for part in numbers]

    monkeypatch.setattr(images._Idx, "read", numbered)
    monkeypatch.setattr(table1, "search_rates", lambda circuit, task, validation, **_: (task, validation[0]))
    task, validation = table1.tune(64, "bmvr")
    assert set(task.x.flat) == set(range(60_000, 70_000)) and task.x_test is None
    assert set(validation.flat) == set(range(50_000, 60_000))
    assert set(table1.load().x_test.flat) == set(range(50_000))


def test_table_1_has_rates_from_the_search_grid():
    assert {rate for rates in table1.RATES.values() for rate in rates if rate} <= set(RATES)


@pytest.fixture(scope="module")
def digits():
    task = datasets.load("digits")
    return Task(task.x / 16, task.y, task.x_test / 16, task.y_test)


@pytest.fixture(scope="module")
def written(tmp_path_factory, digits):
    """The folder and the outcome of a quick run of everything, with the digits for each image set."""
    out, app, load = tmp_path_factory.mktemp("paper"), typer.Typer(), datasets.load
    app.command()(command)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(datasets, "load", lambda name, split: digits if name in images.NAMES else load(name))
        patch.setattr(table1, "QUICK_PRESENTATIONS", 2000)
        patch.setattr(figure3, "QUICK_PRESENTATIONS", 2000)
        patch.setattr(convergence, "PRESENTATIONS", 1000)
        ran = CliRunner().invoke(app, ["--quick", "--out", str(out)], catch_exceptions=False)
    return out, ran


@pytest.mark.slow
def test_a_quick_run_writes_every_file_and_says_that_it_is_quick(written):
    out, ran = written
    measured = ["figure3", "table1", "appendix-a", "appendix-b", "appendix-d"]
    figures = [f"{name}.{kind}" for name in ["figure1", "figure2", *measured] for kind in ("png", "pdf")]
    wanted = [*figures, *(f"{name}.csv" for name in measured), "comparison.csv", "comparison.md"]
    assert {path.name for path in out.iterdir()} == {f"quick-{name}" for name in wanted}
    assert ran.stdout == (out / "quick-comparison.md").read_text(encoding="utf-8")
    assert "not the paper's size" in ran.stdout.splitlines()[0]
    assert "figure3" in ran.stderr
    assert all(pd.read_csv(path).quick_run.all() for path in out.glob("*.csv"))


@pytest.mark.slow
def test_figure_3_reports_the_objective_of_its_runs_and_the_true_optima(written, digits):
    curves = pd.read_csv(written[0] / "quick-figure3.csv").query("data == 'fashion-mnist'")
    x, y = digits.x - digits.x.mean(axis=0), np.eye(10)[digits.y]
    x, y = x / np.sqrt(np.mean(x**2)), y - y.mean(axis=0)
    np.testing.assert_allclose(curves.optimum, least_objective(x, y, 2), rtol=1e-8)
    np.testing.assert_allclose(curves.ridge_optimum, least_objective(x, y, 2, ridge=0.1), rtol=1e-8)

    start = protocol.starting_weights(2, Task(x, y), seed=1)
    untrained = np.sum((y - x @ (start["W2"] @ start["W1"]).T) ** 2) / len(x)
    np.testing.assert_allclose(curves.query("presentation == 0 and seed == 1").objective, [untrained] * 2)

    table = pd.read_csv(written[0] / "quick-comparison.csv").set_index("quantity")
    ends = curves.query("presentation == 2000 and method == 'backprop'").objective
    row = table.loc["Fashion-MNIST, k = 2: objective, backprop"]
    assert (row.paper, row.ours, row.sd) == pytest.approx((0.720, ends.mean(), ends.std()))
    assert row.ours != table.ours["Fashion-MNIST, k = 2: objective, BMVR"]


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "label", "paper"), [("bmvr", "BMVR", 93.6), ("backprop", "backprop", 94.0)])
def test_table_1_reports_the_accuracy_of_its_runs(written, digits, rule, label, paper):
    y = np.eye(10)[digits.y]
    circuit = protocol.circuit(64, "relu", table1.RATES[64, rule], rule=rule)
    accuracies = []
    for seed in (0, 1):
        w = protocol.learn(circuit, Task(digits.x, y - y.mean(axis=0)), 2000, seed).weights
        predicted = ((digits.x_test @ w.W1.values.T).clip(0) - w.zbar.values) @ w.W2.values.T + y.mean(axis=0)
        accuracies.append(100 * np.mean(predicted.argmax(axis=1) == digits.y_test))
    table = pd.read_csv(written[0] / "quick-comparison.csv").set_index("quantity")
    row = table.loc[f"k = 64: test accuracy (%), {label}"]
    assert (row.paper, row.ours, row.sd) == pytest.approx(
        (paper, np.mean(accuracies), np.std(accuracies, ddof=1))
    )


def test_the_help_names_every_part():
    app = typer.Typer(rich_markup_mode=None)
    app.command()(command)
    text = re.sub(r"-\s+", "-", CliRunner().invoke(app, ["--help"]).stdout)
    assert all(name in text for name in PARTS)


def test_an_existing_file_stops_the_run_before_it_starts_unless_it_may_be_replaced(tmp_path):
    (tmp_path / "figure2.pdf").write_text("mine")
    with pytest.raises(InputError, match=r"figure2\.pdf exists already"):
        reproduce("all", tmp_path, announce=pytest.fail)
    assert (tmp_path / "figure2.pdf").read_text() == "mine"
    reproduce("figure2", tmp_path, overwrite=True)
    assert (tmp_path / "figure2.pdf").read_bytes().startswith(b"%PDF")


def test_missing_data_stop_the_run_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setenv("BMVR_DATA", str(tmp_path / "empty"))
    monkeypatch.setattr(images, "_SYSTEM_FOLDER", tmp_path / "empty")
    with pytest.raises(InputError, match="mnist was not found"):
        reproduce("all", tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_a_misspelt_part_and_an_unwritable_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'figure3'"):
        reproduce("figure-3", tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        reproduce("figure1", tmp_path / "file", announce=pytest.fail)
