"""The covariance of z, and rates of spikes, bursts and plateaus."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.seeds import Found, by_seed
from . import style


def output_covariance(covariance: Found, ax: Axes | None = None) -> Axes:
    """The eigenvalues from `analysis.output_covariance`, against the identity's.

    Args:
        covariance: what `analysis.output_covariance` returns.

    Examples:
        >>> ax = plot.output_covariance(analysis.output_covariance(result, task))
    """
    covariance, ax = by_seed(covariance, "eigenvalues", "taught"), style.axes(ax)
    eigenvalues, taught = covariance["eigenvalues"], int(covariance["taught"].max())
    ax.axhline(1, color=style.CONTROL, linewidth=0.8, label="identity")
    for part, colour, label in (
        (eigenvalues[:, :taught], style.SOMA, f"the first {taught}: 1 in theory"),
        (eigenvalues[:, taught:], "none", "the rest: at most 1"),
    ):
        if part.size:
            look = {"marker": "o", "linestyle": "", "color": style.SOMA, "mfc": colour, "markersize": 4}
            style.mean_and_interval(ax, part["direction"], part, (0, np.inf), label=label, **look)
    top = max(1, float(eigenvalues.max()))
    ax.set(xlabel="Direction of $z$", ylabel=r"Eigenvalue of $E[zz^\top]$", ylim=(-0.03 * top, 1.5 * top))
    ax.locator_params(axis="x", integer=True)
    style.framed_legend(ax, loc="upper right")
    return ax


def firing_rates(rates: Found, ax: Axes | None = None) -> Axes:
    """How often a cell reaches each rate within a presentation, from `analysis.firing_rates`.

    Args:
        rates: what `analysis.firing_rates` returns.

    Examples:
        >>> ax = plot.firing_rates(analysis.firing_rates(result))
    """
    rates, ax = by_seed(rates, "pyramidal_hz", "sst_hz"), style.axes(ax)
    for name, label, colour in (("pyramidal_hz", "pyramidal", style.SOMA), ("sst_hz", "SST", style.SST)):
        if (values := rates[name].to_numpy()).size:
            reached, each = np.union1d(0, values), np.sort(values.reshape(len(values), -1))
            at_least = [100 * (1 - np.searchsorted(own, reached) / len(own)) for own in each]
            summary = f"{label}: mean {values.mean():.1f} Hz, highest {values.max():.0f} Hz"
            line = "--" if name == "sst_hz" else "-"  # both colours are dark
            look = {"linestyle": line, "color": colour, "label": summary, "drawstyle": "steps-pre"}
            style.mean_and_interval(
                ax, reached, xr.DataArray(at_least, dims=("seed", "rate")), (0, 100), **look
            )
    ax.set(yscale="log", xlabel="Firing rate within a presentation (Hz)")
    ax.set_ylabel("Cells and presentations\nat or above it (%)")
    ax.yaxis.set_major_formatter("{x:g}")
    style.legend_above(ax, style.seeds_note(rates))
    return ax


def cell_rates(rates: Found, ax: Axes | None = None) -> Axes:
    """Each pyramidal cell's burst and plateau rates against its firing rate, from `analysis.firing_rates`.

    Args:
        rates: what `analysis.firing_rates` returns.

    Examples:
        >>> ax = plot.cell_rates(analysis.firing_rates(result))
    """
    rates, ax = by_seed(rates, "pyramidal_hz", "burst_hz"), style.axes(ax)
    firing = rates["pyramidal_hz"].mean("presentation").to_numpy().ravel()
    for name, marker, colour, label in (
        ("burst_hz", "o", style.SOMA, f"bursts: {rates.attrs['burst']}"),
        ("plateau_hz", "^", style.PLATEAU, "plateaus"),
    ):
        if name in rates:
            events = rates[name].to_numpy().ravel()
            ax.plot(firing, events, marker, color=colour, markersize=4, label=label, clip_on=False)
    ax.set(xlabel="A pyramidal cell's mean firing rate (Hz)", ylabel="Its rate of events (Hz)")
    ax.set(xlim=(0, None), ylim=(0, None))
    style.legend_above(ax)
    return ax
