"""Spikes, voltages and calcium against time, from whatever was recorded."""

import numbers
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...circuit import Result
from ...models.core.blueprint import within
from ...models.core.errors import InputError, unknown
from ..analysis.reading import one_area
from ..analysis.trials import epoch_table, recorded_seconds, recorded_trials
from . import style

# In the order in which they are drawn.
_RASTERS = {
    "inputs": ("Input\nfibre", style.BASAL),
    "teacher": ("Teacher\nfibre", style.TUFT),
    "pyramidal": ("Pyramidal\ncell", style.SOMA),
    "sst": ("SST\ncell", style.SST),
    "pv": ("PV\ncell", style.PV),
}
_TRACES = {
    "v_basal": ("Basal\n(mV)", style.BASAL),
    "v_soma": ("Soma\n(mV)", style.SOMA),
    "v_tuft": ("Tuft\n(mV)", style.TUFT),
    "calcium": ("Calcium\n($a - Qn$)", style.PLATEAU),
    "v_sst": ("SST\n(mV)", style.SST),
    "v_pv": ("PV\n(mV)", style.PV),
}
_USUAL = (*list(_RASTERS)[:4], *list(_TRACES)[:4])
PANELS = len(_USUAL)
_CELLS = {"pyramidal": "Pyramidal", "sst": "SST", "pv": "PV"}
# A population's spikes, or a variable by time and cell.
Signals = dict[str, xr.Dataset | xr.DataArray]


def signals_of(result: Result) -> Signals:
    """All that an area recorded in time, by the name of the population or the variable."""
    whole, area = result._in_stack()
    spikes = {name: result[f"spikes_{name}"] for name in within("spikes_", result.tree.children)}
    for name, index in area.senders.items():  # these fibres are the axons of another area
        if "spikes_pyramidal" in (sender := whole.area(whole.areas[index])):
            spikes[name] = sender["spikes_pyramidal"]
    traces = result["traces"] if "traces" in result else xr.Dataset()
    found: Signals = {
        n: spikes[n] for n in (*_RASTERS, *spikes) if n in spikes and spikes[n]["recorded"].size
    }
    return found | {n: traces[n] for n in (*_TRACES, *map(str, traces)) if n in traces and traces[n].size}


def last_of(result: Result, count: int, in_trials: bool = False) -> tuple[float, float]:
    """When the last so many recorded presentations, or trials, start and end, in ms."""
    start, end = recorded_seconds(result)
    if in_trials:
        epochs, first = epoch_table(result), recorded_trials(result)[-count:][0]
        start = float(np.min(epochs["start"].to_numpy()[epochs["trial"].to_numpy() >= first]))
    else:
        start = max(start, end - count * result.circuit.presentation_seconds)
    return round(1e3 * start, 6), round(1e3 * end, 6)


def _raster(ax: Axes, name: str, spikes: xr.Dataset, start: float) -> None:
    label, colour = _RASTERS.get(name, (f"{style.literal(name)}\ncell", style.CONTROL))
    top = int(spikes["recorded"].max())
    # Marks that span many rows would make sparse firing look dense.
    size = float(np.clip(200 / (top + 1), 0.7, 2))
    ax.plot(spikes["time"] - start, spikes["cell"], "|", color=colour, markersize=size, mew=0.7)
    ax.locator_params(axis="y", integer=True, nbins=3)
    ax.set(ylabel=label, ylim=(-0.5 - top / 20, top * 1.05 + 0.5))


def _trace(ax: Axes, name: str, values: xr.DataArray, start: float, is_share: bool) -> None:
    unit = "" if values.attrs["units"] == "1" else f"\n({values.attrs['units']})"
    label, colour = _TRACES.get(name, (style.literal(name + unit), style.SOMA))
    ax.plot(values["time"] - start, values, color=colour, linewidth=0.9)
    ax.set_ylabel("Calcium" if name == "calcium" and is_share else label)
    if name == "calcium":
        ax.axhline(0, color=style.CONTROL, linewidth=0.5)


def draw_signals(
    result: Result, axes: dict[str, Axes], start: float, end: float, cell: int | None = None
) -> None:
    """A raster or a trace on each of the axes. A population's traces are of its busiest cell."""
    signals, titled = signals_of(result), set[str]()
    spikes = {
        name: group.isel(spike=group["time"].to_numpy() >= start)
        for name, group in signals.items()
        if isinstance(group, xr.Dataset)
    }
    for name, ax in axes.items():
        style.axes(ax).set_xlim(0, end - start)
        if isinstance(values := signals[name], xr.Dataset):
            _raster(ax, name, spikes[name], start)
            continue
        dim = str(values.dims[1])
        kind, cells = dim.removesuffix("_cell"), values[dim].to_numpy()
        fired = spikes[kind]["cell"].to_numpy() if kind in spikes else np.zeros(0, int)
        shown = cells[np.bincount(fired, minlength=cells.max() + 1)[cells].argmax()]
        if kind == "pyramidal" and cell is not None and (shown := cell) not in cells:
            raise InputError(f"Cell {cell} was not recorded. Choose from: {cells.tolist()}.")
        _trace(
            ax,
            name,
            values.sel({dim: shown, "time": slice(start, None)}),
            start,
            bool(result.circuit.plateau.regenerative),
        )
        if kind not in titled:
            titled.add(kind)
            ax.set_title(
                style.literal(f"{_CELLS.get(kind, kind)} cell {shown}"), size="medium", loc="right", pad=2
            )
        if name == "v_soma" and kind in spikes:  # an integrate-and-fire spike has no shape of its own
            threshold = float(result.circuit.soma.threshold) * 1e3
            own = spikes[kind]["time"].to_numpy()[fired == shown] - start
            ax.vlines(own, threshold, threshold + 15, color=style.SOMA, linewidth=0.7)


def _bands(result: Result, start: float, end: float) -> tuple[list[tuple[float, float]], str]:
    """The stretches to shade, and what they are."""
    if result.task.get("trials"):
        epochs = result._in_stack()[0]["epochs"]
        first, last = (1e3 * epochs[name].to_numpy() for name in ("start", "stop"))
        shown = epochs["x"].to_numpy().any(axis=1) & (last > start) & (first < end)
        return list(zip(first[shown], last[shown], strict=True)), "; bands are epochs with an input"
    onsets = np.arange(start, end - 1e-6, 1e3 * result.circuit.presentation_seconds)
    if "activity" in result and "onset" in result["activity"]:
        onsets = result["activity"]["onset"].to_numpy()[-len(onsets) :]
    elif result.circuit.jitter:  # its stimuli do not start with their slots
        return [], ""
    edges = np.append(onsets, end)
    return list(zip(edges[:-1:2], edges[1::2], strict=False)), "; the shade changes with each sample"


def traces(
    result: Result,
    axes: Sequence[Axes] | None = None,
    *,
    cell: int | None = None,
    presentations: int = 6,
    show: Sequence[str] | None = None,
) -> list[Axes]:
    """The end of a recording: a raster for each population, and then one cell's voltages and calcium.

    Args:
        result: a run that recorded "spikes", or any variable in time such as "v_soma".
        axes: one above another, as many as there are panels.
        cell: the pyramidal cell whose traces are drawn. Left out, the recorded one that fired most.
        presentations: how many to draw. In a run of trials, it counts trials.
        show: the populations and variables to draw, such as ["pv", "v_tuft"]. Left out, up to eight of those
            recorded, with the fibres, the pyramidal cells and the SST cells' spikes chosen first.

    Examples:
        >>> axes = plot.traces(result, show=["pyramidal", "sst"], presentations=3)
        >>> len(axes)
        2
    """
    result = one_area(result)
    if not (signals := signals_of(result)):
        raise InputError(
            "This figure needs spikes or voltages. At a level that has them, give "
            "record=Recording(variables=['spikes', 'v_soma'])."
        )
    if not (isinstance(presentations, numbers.Integral) and presentations > 0):
        raise InputError(f"presentations must be a whole number above 0, but is {presentations!r}.")
    first = sorted(signals, key=lambda name: name not in _USUAL)[:PANELS]
    names = [show] if isinstance(show, str) else list(show or (name for name in signals if name in first))
    if strangers := [name for name in names if name not in signals]:
        raise InputError(unknown("recording", strangers[0], signals))
    if cell is not None and not any("pyramidal_cell" in signals[name].dims for name in names):
        raise InputError("cell chooses whose traces to draw, and there are none of pyramidal cells. Drop it.")
    if axes is None:
        figure = style.new_figure((6, 1 + 0.75 * len(names)))
        axes = list(figure.subplots(len(names), sharex=True, squeeze=False).ravel())
        figure.align_ylabels(axes)
    if len(axes) != len(names):
        raise InputError(f"This figure needs {len(names)} axes, for {', '.join(names)}, but got {len(axes)}.")
    start, end = last_of(result, presentations, bool(result.task.get("trials")))
    draw_signals(result, dict(zip(names, axes, strict=True)), start, end, cell)
    bands, meaning = _bands(result, start, end)
    for ax in axes:
        for onset, offset in bands:
            ax.axvspan(onset - start, offset - start, color="0.95", linewidth=0, zorder=0)
    axes[-1].set_xlabel(f"Time (ms){meaning}")
    return list(axes)
