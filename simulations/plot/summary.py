"""The figure of `bmvr compare`."""

from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.seeds import by_seed
from . import style, theory

# Two columns of a journal are 180 mm wide, and its type is 7 points or more.
_SIZE, _POINTS = (7.08, 6.8), 8.5
_CONDITIONS: dict[str, tuple[str, str, Any]] = {
    "learned": ("learned", style.PLATEAU, "-"),
    "equations": ("equations", "#000000", "-"),
    "frozen": ("frozen $W_1$", style.BASAL, "--"),
    "shuffled_teacher": ("shuffled teacher", style.TUFT, "-."),
    "no_sst": ("no SST", style.SST, ":"),
    "inputs": ("inputs", style.CONTROL, ""),
    "input_spikes": ("input spikes", style.CONTROL, ""),
}


def _q_against_r(found: xr.Dataset, ax: Axes) -> None:
    Q, R = (found[name].transpose("seed", "pyramidal", "sst") for name in "QR")
    theory.dots(ax, Q, R, style.SST)
    theory.equality(ax)
    if Q.std() > 0 and R.std() > 0:
        theory.corner(ax, f"r = {float(xr.corr(Q, R, ['pyramidal', 'sst']).mean()):.2f}")
    ax.set(xlabel="$Q$, SST to tuft", ylabel="$R$, pyramidal to SST")
    ax.locator_params(nbins=4)


def _present(found: xr.Dataset) -> dict[str, tuple[str, str, Any]]:
    return {name: look for name, look in _CONDITIONS.items() if name in found["condition"]}


def _curves(found: xr.Dataset, ax: Axes) -> None:
    score = found.attrs["score"]
    label, factor = style.SCORES[score]
    curves = factor * found["curve"].isel(presentation=found["presentation"] > 0)
    for name, (words, colour, line) in _present(found).items():
        if line:
            own = curves.sel(condition=name)
            own = own.where(own.notnull().all("seed"))  # a mean over the survivors alone would flatter it
            look = {"color": colour, "linestyle": line, "linewidth": 1.2, "label": words}
            style.mean_and_interval(ax, own["presentation"], own, style.possible(score), **look)
    ax.set(xscale="log", xlabel="Presentations", ylabel=f"{label}\nthrough $W_2$")
    ax.set_ylim((0, 100) if factor == 100 else (-0.5, 1))
    style.round_ticks(ax)
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def _fitted(found: xr.Dataset, ax: Axes) -> None:
    score, conditions = found.attrs["score"], _present(found)
    label, factor = style.SCORES[score]
    for place, (name, (_, colour, _)) in enumerate(conditions.items()):
        values = factor * found["fitted"].sel(condition=[name])
        look = {"color": colour, "marker": "D", "markersize": 3.5, "clip_on": False}
        style.mean_and_interval(ax, [place], values, style.possible(score), **look)
    learned = factor * float(found["fitted"].sel(condition="learned").mean())
    ax.axhline(learned, color=style.PLATEAU, linewidth=0.6, zorder=0)
    words = [look[0] for look in conditions.values()]
    ax.set_xticks(range(len(words)), words, rotation=35, ha="right", rotation_mode="anchor")
    ax.set(ylabel=f"{label}\nof a fitted read-out", xlim=(-0.5, len(words) - 0.5))
    ax.set_ylim(top=min(ax.get_ylim()[1], factor))


def summary(found: xr.Dataset, figure: Figure | None = None) -> Figure:
    """The plateau, the rule, the SST loop and the learning, in seven panels as wide as two columns.

    Args:
        found: what `run_comparison` returns.
        figure: an empty one to draw on.

    Examples:
        >>> from bmvr.simulations import run_comparison
        >>> figure = plot.summary(run_comparison(circuit, task, level="equations", presentations=2000))
    """
    found = by_seed(found, "fitted", "curve", "drift_angle")
    figure = figure or style.new_figure()
    figure.set_size_inches(_SIZE)
    with matplotlib.rc_context({"font.size": _POINTS, "lines.linewidth": 1}):
        rows: Any = figure.subfigures(3, height_ratios=(1.2, 1.2, 0.9))
        top, middle = (row.subplots(1, 3, width_ratios=(1, 1, 1.25)) for row in rows[:2])
        panels = [style.axes(ax) for ax in (*top, *middle, rows[2].subplots())]
        theory.plateau_against_equations(found, panels[0], chance=False)
        theory.weight_changes(found, panels[1])
        theory.rule_angles(found, panels[2])
        theory.taught_variances(found, panels[3])
        _q_against_r(found, panels[4])
        _fitted(found, panels[5])
        _curves(found, panels[6])
        for letter, ax in zip("ABCDEFG", panels, strict=True):
            ax.set_title("", loc="left")
            place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            ax.annotate(letter, (0, 1), (-32, 6), fontweight="bold", fontsize=_POINTS + 1.5, **place)
            ax.tick_params(labelsize=_POINTS - 1)
        about = [style.literal(found.attrs["task"]), f"{found.attrs['level']} level", style.seeds_note(found)]
        figure.suptitle(", ".join(filter(None, about)).replace("Mean", "mean"), fontsize=_POINTS)
    return figure
