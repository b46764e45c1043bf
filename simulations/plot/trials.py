"""Rasters, PSTHs, tuning curves and performance, from the analyses of a run of trials."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...models.core.errors import InputError
from ..analysis.seeds import Found, by_seed, pooled_cells
from . import style

_GROUPS = (style.BASAL, style.PLATEAU, "#009E73", style.SST, "#E69F00", style.TUFT)


def _groups(aligned: xr.Dataset) -> list[tuple[Any, str, Any]]:
    """Each group's value, label and colour."""
    values, by = aligned["group"].to_numpy().tolist(), aligned.attrs["by"]
    colours = (
        _GROUPS if len(values) <= len(_GROUPS) else colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    )
    words = (f"{value:g}" if isinstance(value, float) else value for value in values)
    labels = [style.literal(f"{by} = {word}" if by else "all trials") for word in words]
    return list(zip(values, labels, colours, strict=False))


def _around_the_epoch(aligned: xr.Dataset, ax: Axes) -> None:
    times, half = aligned["time"].to_numpy(), aligned.attrs["bin"] / 2
    ax.axvline(0, color=style.CONTROL, linewidth=0.8)
    ax.set_xlabel(style.literal(f"Time from the start of {aligned.attrs['epoch']} (s)"))
    ax.set_xlim(times[0] - half, times[-1] + half)


def _checked(aligned: xr.Dataset, cell: int) -> int:
    if cell not in aligned["cell"]:
        raise InputError(f"Cell {cell} was not recorded. Choose from: {aligned['cell'].to_numpy().tolist()}.")
    return cell


def raster(aligned: xr.Dataset, ax: Axes | None = None, *, cell: int | None = None) -> Axes:
    """One cell's spikes from `analysis.psth`, with a row for each trial. Left out, the most active cell's.

    Args:
        aligned: what `analysis.psth` returns.
        cell: its number in its population.

    Examples:
        >>> ax = plot.raster(analysis.psth(session, "cue", by="go"), cell=3)
    """
    if "seed" in aligned.dims:
        raise InputError("A raster is of one cell in one run. Give analysis.psth one result.")
    cell = _checked(aligned, int(aligned["rate"].sum(["group", "time"]).idxmax()) if cell is None else cell)
    ax, own, below = style.axes(ax), aligned["spike_cell"].to_numpy() == cell, 0
    times, of_trial = aligned["spike_time"].to_numpy()[own], aligned["spike_trial"].to_numpy()[own]
    for value, label, colour in _groups(aligned):
        trials = aligned["trial"].to_numpy()[aligned["trial_group"].to_numpy() == value]
        shown = np.isin(of_trial, trials)
        rows = below + np.searchsorted(trials, of_trial[shown])
        ax.vlines(times[shown], rows, rows + 1, color=colour, linewidth=0.7, label=label)
        ax.axhspan(below, below := below + len(trials), color=colour, alpha=0.07, linewidth=0)
    _around_the_epoch(aligned, ax)
    ax.set(ylim=(below, 0), ylabel=f"Trials, for {aligned.attrs['population']} cell {cell}")
    style.legend_above(ax, ncols=2)
    return ax


def psth(aligned: Found, ax: Axes | None = None, *, cell: int | None = None) -> Axes:
    """Firing rates from `analysis.psth`: one cell's, or the mean of all with its standard error.

    Args:
        aligned: what `analysis.psth` returns.
        cell: its number. Left out, the mean of all, with its standard error over trials or, of several
            seeds, its interval over those.

    Examples:
        >>> ax = plot.psth(analysis.psth(session, "cue", by="go"))
    """
    aligned, ax = by_seed(aligned, "mean", "rate"), style.axes(ax)
    if cell is not None and aligned.sizes["seed"] > 1:
        raise InputError("Each seed has cells of its own. Leave cell out, or give one seed.")
    rates = aligned["mean"] if cell is None else aligned["rate"].sel(cell=_checked(aligned, cell))
    for place, (_, label, colour) in enumerate(_groups(aligned)):
        rate, sem, times = rates[:, place], aligned["sem"][0, place], aligned["time"]
        style.mean_and_interval(
            ax, times, rate, (0, np.inf), drawstyle="steps-mid", color=colour, label=label
        )
        if cell is None and len(rate) == 1:
            ax.fill_between(times, rate[0] - sem, rate[0] + sem, step="mid", color=colour, alpha=0.25, lw=0)
    _around_the_epoch(aligned, ax)
    whose = "Mean firing rate" if cell is None else f"Firing rate of cell {cell}"
    ax.set(ylim=(0, None), ylabel=f"{whose} (Hz)")
    style.legend_above(ax, style.seeds_note(aligned), ncols=2)
    return ax


def tuning(curves: Found, ax: Axes | None = None) -> Axes:
    """The curves from `analysis.tuning`, with the cells sorted by the value that they prefer.

    Args:
        curves: what `analysis.tuning` returns.

    Examples:
        >>> ax = plot.tuning(analysis.tuning(session, "go", epoch="cue"))
    """
    curves = pooled_cells(curves, "response")
    ax, response, values = style.axes(ax), curves["response"].to_numpy(), curves["value"].to_numpy()
    order = np.lexsort((-response.max(axis=1), response.argmax(axis=1)))
    image = ax.imshow(response[order], aspect="auto", cmap="Greys", interpolation="nearest")
    label = "Firing rate (Hz)" if curves["response"].attrs["units"] == "Hz" else "Output, $z$"
    ax.figure.colorbar(image, ax=ax, label=label)
    places = np.unique(
        np.linspace(0, len(values) - 1, len(values) if len(values) <= 8 else 5).round().astype(int)
    )
    words = (f"{value:.2g}" if isinstance(value, float) else str(value) for value in values[places].tolist())
    ax.set_xticks(places, [style.literal(word) for word in words])
    ax.set(xlabel=style.literal(curves.attrs["by"]), ylabel="Pyramidal cells, sorted")
    return ax


def selectivity(curves: Found, ax: Axes | None = None) -> Axes:
    """How many of the cells that respond at all have each selectivity, from `analysis.tuning`.

    Args:
        curves: what `analysis.tuning` returns.

    Examples:
        >>> ax = plot.selectivity(analysis.tuning(session, "go", epoch="cue"))
    """
    curves = pooled_cells(curves, "response", "selectivity")
    ax, responds = style.axes(ax), (curves["response"] != 0).any("value")
    ax.hist(curves["selectivity"][responds].clip(0, 1), np.linspace(0, 1, 21).tolist(), color=style.SOMA)
    ax.set_xlabel(style.literal(f"Selectivity for {curves.attrs['by']}"))
    ax.set(ylabel=f"Cells ({int(responds.sum())} of {responds.size} respond)", xlim=(0, 1))
    ax.locator_params(axis="y", integer=True)
    return ax


def performance(blocks: Found, ax: Axes | None = None, *, rates: bool = False) -> Axes:
    """d' over trials, from `analysis.performance`; or with `rates`, the hits and false alarms.

    Args:
        blocks: what `analysis.performance` returns.
        rates: draw the hits and false alarms in place of d'.

    Examples:
        >>> ax = plot.performance(analysis.performance(session, block=20), rates=True)
    """
    blocks, ax = by_seed(blocks, "d_prime", "hit_rate"), style.axes(ax)
    done, marks = blocks["trials_done"], {"marker": "o", "markersize": 3}
    if rates:
        for name, label, colour in (
            ("hit", "hits", style.BASAL),
            ("false_alarm", "false alarms", style.PLATEAU),
        ):
            percent = 100 * blocks[f"{name}_rate"]
            style.mean_and_interval(ax, done, percent, (0, 100), color=colour, label=label, **marks)
        ax.set(ylabel="Trials with a response (%)", ylim=(-3, 103))
    else:
        ax.axhline(0, color=style.CONTROL, linewidth=0.8)
        ax.plot(
            done, blocks["d_prime_ceiling"].mean("seed"), ":", color=style.CONTROL, label="with no errors"
        )
        style.mean_and_interval(ax, done, blocks["d_prime"], color=style.SOMA, **marks)
        ax.set_ylabel("$d'$")
    ax.set(xlabel="Trials", xlim=(0, None))
    style.legend_above(ax, style.seeds_note(blocks), ncols=2)
    return ax
