"""Four levels side by side on handwritten digits."""

import itertools
from pathlib import Path

from matplotlib.figure import Figure

from ..circuit import Circuit, Recording, Result, Task, simulate
from ..circuit.storage.files import check_writable
from ..models.levels.lookup import Level
from . import analysis, datasets, plot
from .analysis.runs import compare
from .plot.traces import PANELS

FIGURE = "demo.png"
_IN_VIVO_PRESENTATIONS = 6000
_RUNS: dict[str, tuple[Level, tuple[str, ...]]] = {
    "equations": ("equations", ()),
    "rate": ("rate", ()),
    "spiking": ("spiking", ()),
    "in-vivo": ("in-vivo", ()),
    "equations-frozen": ("equations", ("basal",)),
    "spiking-frozen": ("spiking", ("basal",)),
}


def set_aside(folder: Path) -> Path | None:
    """Move an earlier demo's files into a new subfolder, and return it."""
    earlier = [path for name in (FIGURE, *(f"{run}.nc" for run in _RUNS)) if (path := folder / name).exists()]
    if not earlier:
        return None
    aside = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
    aside.mkdir()
    for path in earlier:
        path.rename(aside / path.name)
    return aside


def _figure(results: dict[str, Result], task: Task) -> Figure:
    figure = Figure(figsize=(12, 7.6), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(1.2, 1))
    left, right = (figure.add_subfigure(grid[0, column]) for column in range(2))
    panels = left.subplot_mosaic([["circuit", "plateau"], ["curves", "curves"]], height_ratios=(1.1, 1))
    plot.microcircuit(ax=panels["circuit"])
    plot.plateau_against_equations(
        analysis.plateau_against_equations(results["spiking"], task, rows=200), panels["plateau"]
    )
    plot.comparison(compare(*results.values()), panels["curves"])
    cells = {level: results[level].circuit.pyramidal for level in ("in-vivo", "spiking")}
    sizes = f"in-vivo has {cells['in-vivo']} pyramidal cells, and the others {cells['spiking']}"
    panels["curves"].set_xlabel(f"Presentations ({sizes})")
    stack = plot.traces(results["in-vivo"], list(right.subplots(PANELS, sharex=True)))
    right.align_ylabels(stack)
    for ax, title in (
        (panels["circuit"], "A  The circuit"),
        (panels["plateau"], "B  Tuft calcium, spiking level"),
        (panels["curves"], "C  Handwritten digits, teacher off (one seed)"),
        (stack[0], "D  The in-vivo circuit's last presentations"),
    ):
        ax.set_title(title, loc="left", fontweight="bold", fontsize="medium")
    return figure


def run_demo(folder: Path, presentations: int) -> dict[str, Result]:
    """Run every level and the frozen controls, and write the results and the figure."""
    check_writable(folder / FIGURE, overwrite=False)
    task, results = datasets.load("digits"), {}
    everything = Recording(
        variables=("activity", "spikes", "v_basal", "v_soma", "v_tuft", "calcium"),
        start=-50,
    )
    for name, (level, freeze) in _RUNS.items():
        circuit, length = Circuit(pyramidal=64, sst=16), presentations
        record = everything if name == "spiking" else None
        if name == "in-vivo":
            circuit, length = Circuit(), min(presentations, _IN_VIVO_PRESENTATIONS)
            record = everything.replace(start=-6, curve_points=6, curve_rows=200)
        circuit = circuit.replace({"plasticity.freeze": freeze})
        results[name] = simulate(
            circuit, task, level=level, presentations=length, record=record, progress=True
        )
        results[name].save(folder / f"{name}.nc")
    plot.save(_figure(results, task), folder / FIGURE, overwrite=True, dpi=150)
    return results
