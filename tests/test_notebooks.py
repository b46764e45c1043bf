"""The gallery, which `make docs` executes, and how circuits, results and progress look in a notebook."""

import re

import manual
import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from bmvr.circuit import Circuit, Custom, Task, simulate

GALLERY = manual.ROOT / "docs/gallery"


@pytest.mark.parametrize("path", sorted(GALLERY.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_listed_is_stored_clean_and_uses_the_public_interface(path):
    assert f"({path.name})" in (GALLERY / "index.md").read_text(encoding="utf-8")
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    code = "\n".join(cell.source for cell in cells)
    assert code.count("FULL = False") == 1
    for module in re.findall(r"from (bmvr\S+) import", code):
        assert f"automodule:: {module}\n" in manual.text("reference.md")
    assert code.count('"figures/') == code.count("overwrite=True") == 1, "It saves one figure, repeatably."


@pytest.mark.slow
def test_progress_is_one_bar_that_ends_full():
    cell = new_code_cell("""
from bmvr.circuit import Circuit, simulate
from bmvr.simulations import datasets
for progress in (None, False):
    simulate(Circuit(), datasets.load("digits"), level="equations", presentations=3000, progress=progress)
""")
    (bar,) = NotebookClient(new_notebook(cells=[cell])).execute().cells[0].outputs
    assert '<progress value="3000" max="3000">' in bar.data["text/html"]


def test_a_circuit_shows_what_was_set():
    circuit = Circuit(pyramidal=(8, 4), custom={"W1": Custom(rule="x_pre * int(w < 1)")})
    circuit = circuit.replace({"area2.soma.refractory": "3 ms"})
    assert repr(circuit) == (
        "<Circuit: pyramidal=(8, 4), area2.soma.refractory='3 ms', custom.W1.rule='x_pre * int(w < 1)'>"
    )
    assert "int(w &lt; 1)" in circuit._repr_html_() and "threshold" not in circuit._repr_html_()


@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
def test_a_result_shows_its_scores_and_keeps_names_as_text(few_digits):
    task = Task(few_digits.x, few_digits.y, few_digits.x_test, few_digits.y_test, name="<script>")
    result = simulate(Circuit(pyramidal=(16, 16)), task, level="equations", presentations=2000)
    for shown in (result, result.area("area1")):
        html = shown._repr_html_()
        assert f">{shown.scores['test_accuracy']:.4g}<" in html
        assert "&lt;script&gt;" in html and "<script>" not in html
