"""One page with whatever a result holds. It needs neither the data nor any particular recording."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...circuit import Result
from ..analysis.reading import onsets
from . import style
from .traces import draw_signals, last_of, signals_of

_Panel = Callable[[Axes], None]
_COLUMNS = 3
_LAST_TIMED, _LAST_ACTIVE = 6, 200  # presentations shown of the spikes and traces, and of the activity
_WEIGHTS = {
    "W1": ("Basal synapses, $W_1$", style.BASAL),
    "W2": ("Tuft synapses, $W_2$", style.TUFT),
    "Q": ("SST to tuft, $Q$", style.SST),
    "R": ("Pyramidal to SST, $R$", style.CONTROL),
}
_ACTIVITY = {"z": "Pyramidal output, $z$", "n": "SST output, $n$", "plateau": "Plateau, $a - Qn$"}
_AXES = {"pyramidal": "Pyramidal cell", "sst": "SST cell", "below": "Cell below", "above": "Cell above"}


def _mark_manipulations(result: Result, ax: Axes) -> None:
    """A line where each one first begins."""
    for number, (words, place) in enumerate(onsets(result)):
        label = f"onset: {words}{' (sham)' * result.options['sham']}"
        dashes = (0, (2 + 2 * number, 2))
        ax.axvline(max(place, ax.get_xlim()[0]), color=style.PLATEAU, ls=dashes, lw=1, label=label)


def _curve(result: Result, names: list[str], ax: Axes) -> None:
    curve = result.curve
    curve = curve.isel(presentation=curve["presentation"] > 0) if curve.sizes["presentation"] > 1 else curve
    for name, line in zip(names, ("o-", "o--"), strict=False):
        label, factor = style.SCORES[name]
        named = {"test_accuracy": "held out", "train_accuracy": "rows learned from"}.get(name)
        colour = style.LEVELS[result.level] if line == "o-" else style.CONTROL
        ax.plot(curve["presentation"], factor * curve[name], line, color=colour, markersize=3, label=named)
        ax.set_ylabel("Accuracy (%)" if named else label)
    ax.set(xscale="log" if curve["presentation"].min() > 0 else "linear", xlabel="Presentations")
    ax.set_title("Learning, scored with the teacher off", fontsize="medium", loc="left")
    _mark_manipulations(result, ax)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor="none", framealpha=1, fontsize="small")


def _over_trials(result: Result, column: str, ax: Axes) -> None:
    values = result.trials[column].astype(float).dropna()
    ax.plot(values, ".", color=style.CONTROL, markersize=2, alpha=0.5)
    span = max(1, len(values) // 25)
    ax.plot(values.rolling(span, center=True).mean(), color=style.LEVELS[result.level])
    ax.set(xlabel="Trial", ylabel=style.literal(column))
    ax.set_title(f"Each trial, and the mean of {span}", fontsize="medium", loc="left")


def _trial_panels(result: Result) -> list[_Panel]:
    """The first predictions, and the last numbers that the function returned."""
    table, returned = result.trials, [str(name).removeprefix("mean_") for name in result.curve]
    predictions = [name for name in table if "_prediction" in name]
    return [partial(_over_trials, result, name) for name in (*predictions[:1], *returned[-5:])]


def _by_area(result: Result, name: str, ax: Axes) -> None:
    label, factor = style.SCORES[name]
    for number, area in enumerate(result.areas, 1):
        if name in (curve := result.area(area).curve):
            values, shade = curve[name][curve["presentation"] > 0], 0.25 + 0.75 * number / len(result.areas)
            look: dict[str, Any] = {
                "color": style.LEVELS[result.level],
                "alpha": shade,
                "marker": "os^vD"[(number - 1) % 5],
            }
            ax.plot(values["presentation"], factor * values, markersize=4, label=area, **look)
    ax.set(xscale="log", xlabel="Presentations", ylabel=label)
    ax.set_title("Learning in each area", fontsize="medium", loc="left")
    ax.legend(frameon=False, fontsize="small")


def _matrix(values: xr.DataArray, title: str, ax: Axes) -> None:
    reach = float(abs(values).max()) or 1
    image = ax.imshow(values, aspect="auto", cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax)
    for dim, axis in zip(map(str, values.dims), (ax.yaxis, ax.xaxis), strict=True):
        labels = values[dim].to_numpy()  # the recorded cells need not be consecutive
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, max(len(labels) - 1, 1))
        places = np.arange(0, len(labels), 1 if len(labels) <= 10 else round(ticks[1] - ticks[0]))
        axis.set_ticks(places, [style.literal(str(label)[:16]) for label in labels[places]])
        axis.set_label_text(_AXES.get(dim.removesuffix("_cell"), dim.capitalize()))
    ax.set_title(title, fontsize="medium", loc="left")


def _snapshots(result: Result, ax: Axes) -> None:
    snapshots = result["snapshots"]
    snapshots = snapshots.isel(presentation=slice(None, None, -(-snapshots.sizes["presentation"] // 200)))
    for name, (_, colour) in _WEIGHTS.items():
        moved = snapshots[name].to_numpy() - snapshots[name][0].to_numpy()
        line = ":" if name == "R" else ".-"  # it may lie exactly on Q's
        ax.plot(snapshots["presentation"], np.linalg.norm(moved, axis=(1, 2)), line, color=colour, label=name)
    ax.set(
        xlabel="Trials" if result.task.get("trials") else "Presentations", ylabel="Distance (Frobenius norm)"
    )
    ax.set_title("Weights since the first snapshot", fontsize="medium", loc="left")
    ax.locator_params(axis="x", nbins=4, integer=True)
    ax.legend(frameon=False, fontsize="small")


def _panels(result: Result) -> list[_Panel]:
    scored = [name for name in style.SCORES if "curve" in result and name in result.curve]
    accuracies = [name for name in ("test_accuracy", "train_accuracy") if name in scored]
    curves = [accuracies, *([name] for name in scored if name not in accuracies)]
    panels: list[_Panel] = [partial(_curve, result, names) for names in curves if names]
    panels += _trial_panels(result) if "trials" in result else []
    weights = result.weights
    if "classes" in result["scaling"] and "target" in weights.dims:
        weights = weights.assign_coords(target=result["scaling"]["classes"].to_numpy())
    mirrored = np.array_equal(weights["R"], weights["Q"].T)
    for name, (title, _) in _WEIGHTS.items():
        if not (name == "R" and mirrored):
            panels.append(partial(_matrix, weights[name], title))
    if "snapshots" in result:
        panels.append(partial(_snapshots, result))
    if "activity" in result:
        last = result["activity"].isel(presentation=slice(-_LAST_ACTIVE, None))
        panels += [
            partial(_matrix, last[name].T, title) for name, title in _ACTIVITY.items() if last[name].size
        ]
    return panels


def overview(result: Result, figure: Figure | None = None) -> list[Axes]:
    """Learning curves, final weights and the end of any recordings, on a figure that is resized to fit.

    Of a stack it draws every area's learning, and the rest for the last. For another, give result.area(name).

    Args:
        result: any finished run.
        figure: an empty one to draw on.

    Examples:
        >>> axes = plot.overview(result)
    """
    if figure is None:
        figure = style.new_figure()
    whole, result = result, result.area(result.areas[-1])
    panels, timed = _panels(result), signals_of(result)
    if len(whole.areas) > 1 and "objective" in result.curve:
        panels.insert(
            0, partial(_by_area, whole, next(name for name in style.SCORES if name in result.curve))
        )
    rows = math.ceil(len(panels) / _COLUMNS)
    heights = [2.9 * rows, 0.6 + 0.85 * len(timed)][: 1 + bool(timed)]
    figure.set_size_inches(4 * _COLUMNS, sum(heights) + 0.3)
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    upper = figure.add_subfigure(grid[0])
    axes = [upper.add_subplot(rows, _COLUMNS, place + 1) for place in range(len(panels))]
    for draw, ax in zip(panels, axes, strict=True):
        draw(style.axes(ax))
    if timed:
        lower, (start, end) = figure.add_subfigure(grid[1]), last_of(result, _LAST_TIMED)
        stack = list(lower.subplots(len(timed), sharex=True, squeeze=False).ravel())
        draw_signals(result, dict(zip(timed, stack, strict=True)), start, end)
        stack[-1].set_xlabel(f"Time (ms) from {start / 1e3:.10g} s into the run")
        lower.align_ylabels(stack)
        axes += stack
    title = f"{result.tree.attrs['task']}: {result.level} level, seed {result.seed}"
    if (area := result._in_stack()[1]).sizes:
        title += f", {area.name} of {len(area.sizes)}"
    figure.suptitle(title + (" (ran away)" if result.outcome else ""), parse_math=False)
    return axes
