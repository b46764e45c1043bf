"""Where the weights ended up: against the optimum, against another run's, and Q against R."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis.seeds import Found, by_seed
from . import style


def _by_presentation(ax: Axes, values: xr.DataArray, colour: str, label: str, marker: str = "o") -> None:
    # Dots, as a line between the start and a late window of snapshots would invent a time course.
    look = {"marker": marker, "linestyle": "", "color": colour, "markersize": 4, "label": label}
    style.mean_and_interval(ax, values["presentation"], values, (0, np.inf), **look)
    ax.set_xlabel("Presentations")
    ax.locator_params(axis="x", nbins=3)
    ax.xaxis.set_major_formatter("{x:,.0f}")


def distance_to_optimum(distance: Found, ax: Axes | None = None) -> Axes:
    """The excess from `analysis.distance_to_optimum`, wherever the weights were kept.

    Args:
        distance: what `analysis.distance_to_optimum` returns.

    Examples:
        >>> regression = datasets.low_rank(rank=4)
        >>> linear = Circuit(pyramidal=4, activation="linear")
        >>> run = simulate(linear, regression, level="equations", presentations=5000)
        >>> ax = plot.distance_to_optimum(analysis.distance_to_optimum(run, regression))
    """
    distance, ax = by_seed(distance, "excess", "scored_excess"), style.axes(ax)
    _by_presentation(ax, 100 * distance["excess"], style.BASAL, "weights, in the equations")
    scored = 100 * distance["scored_excess"].expand_dims("end")
    look = {
        "marker": "s",
        "linestyle": "",
        "color": style.SOMA,
        "mfc": "none",
        "label": "the circuit, as scored",
    }
    style.mean_and_interval(ax, distance["presentation"][-1:], scored, (0, np.inf), **look)
    ax.set(yscale="log", ylabel="Objective above the optimum\n(% of explainable variance)")
    style.framed_legend(ax)
    return ax


def principal_angles(angles: Found, ax: Axes | None = None) -> Axes:
    """The angles from `analysis.principal_angles`, each above its share of the reference's predictions.

    Args:
        angles: what `analysis.principal_angles` returns.

    Examples:
        >>> theory = simulate(circuit, task, level="equations", presentations=3000)
        >>> ax = plot.principal_angles(analysis.principal_angles(result, task, theory))
    """
    angles, ax = by_seed(angles, "angle", "share"), style.axes(ax)
    direction = angles["direction"].to_numpy()
    for name, look in (
        ("at_start", {"color": style.CONTROL, "linestyle": "--", "mfc": "none", "label": "at the start"}),
        ("angle", {"color": style.BASAL, "label": "learned", "clip_on": False}),
    ):
        if name in angles:
            style.mean_and_interval(ax, direction, angles[name], (0, 90), marker="o", **look)
    labelled = angles.isel(direction=slice(None, None, -(-len(direction) // 10)))
    shares = zip(labelled["direction"].to_numpy(), labelled["share"].mean("seed").to_numpy(), strict=True)
    ax.set_xticks(labelled["direction"], [f"{number}\n{100 * share:.0f}" for number, share in shares])
    ax.set_xlabel("Direction, above its share\nof the predictions (%)")
    ax.set(ylim=(0, 93), yticks=range(0, 91, 15))
    ax.set_ylabel(f"Angle to the {angles.attrs.get('reference', 'reference')} (°)")
    ax.legend(frameon=False, fontsize="small")
    return ax


def q_against_r(mirrored: Found, ax: Axes | None = None) -> Axes:
    """The difference from `analysis.q_against_r`, wherever the weights were kept, and the equations' own.

    Args:
        mirrored: what `analysis.q_against_r` returns.

    Examples:
        >>> ax = plot.q_against_r(analysis.q_against_r(result))
    """
    mirrored, ax = by_seed(mirrored, "difference", "expected"), style.axes(ax)
    difference = mirrored["difference"]
    _by_presentation(
        ax, difference, style.SST, f"simulated (final angle {float(mirrored['angle'].mean()):.1f}°)"
    )
    _by_presentation(ax, mirrored["expected"], style.CONTROL, "equations", "+")
    if (difference > 0).all():
        # The equations' value sinks far below rounding error, which would flatten everything else.
        ax.set(yscale="log", ylim=(float(difference.min()) / 30, float(difference.max()) * 3))
    ax.set_ylabel(r"$\|Q^\top - R\|$ (Frobenius norm)")
    style.framed_legend(ax)
    return ax
