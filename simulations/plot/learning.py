"""Learning curves."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...models.core.errors import InputError, unknown
from ..analysis.runs import pooled
from . import style


def _colour(run: xr.Dataset, by_rule: bool) -> str:
    """The rival rules run at the equations level only. Every other level keeps its own colour."""
    level = str(run["level"].item())
    if run["sham"]:
        return style.CONTROL
    return style.RULES[run["rule"].item()] if by_rule and level == "equations" else style.LEVELS[level]


def _spread(ax: Axes, curves: xr.DataArray, means: xr.Dataset, factor: float, colour: str) -> None:
    """The interval over seeds. If some seed ended early there is no mean from then on, so each is drawn."""
    low, high = (factor * means[f"{curves.name}_ci_{end}"] for end in ("low", "high"))
    low, high = (end.clip(*style.possible(str(curves.name))) for end in (low, high))
    ax.fill_between(curves["presentation"], low, high, color=colour, alpha=0.2, linewidth=0)
    for curve in curves if curves.isnull().any() else ():
        curve = curve.dropna("presentation")
        ax.plot(curve["presentation"], factor * curve, color=colour, linewidth=0.5)


def _above_the_mean(ax: Axes) -> None:
    """Early on, R² can be far below zero, and would flatten the rest. A curve's end is always shown."""
    ends = [y[-1] for line in ax.lines if len(y := np.asarray(line.get_ydata()))]
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, 1.1 * min([0, *ends]) - 0.05), min(high, 1.05))


def comparison(compared: xr.Dataset, ax: Axes | None = None, *, score: str | None = None) -> Axes:
    """Learning curves. Runs that differ in their seed alone are one line, with its 95 % interval as a band.

    The curves are read out through W2. Beside a held-out score, diamonds give the fitted read-out at the end,
    and a dotted line the same read-out of the inputs.

    Args:
        compared: what `compare` returns.
        score: such as "objective", or for trials "mean_lick". Left out, a held-out one if there is any.

    Examples:
        >>> runs = [simulate(circuit, task, level="equations", presentations=500, seed=n) for n in range(3)]
        >>> ax = plot.comparison(compare(*runs), score="objective")
    """
    curves = [str(name)[6:] for name, v in compared.items() if str(name)[:6] == "curve_" and "run" in v.dims]
    present = [name for name in (*style.SCORES, *curves) if name in curves]
    if not present:
        raise InputError("These runs have no learning curve. Let the trial's function return a number.")
    score = score or present[0]
    if score not in present:
        raise InputError(unknown("score", score, dict.fromkeys(present)))
    label, factor = style.SCORES.get(score, (style.literal(score), 1))
    by_rule = bool((compared["rule"] != "bmvr").any())
    starts = sorted({start for start in compared["onset"].to_numpy().tolist() if start > 0})
    fitted, floor = (score.replace("test_", f"{kind}_") for kind in ("fitted", "floor"))
    has_fitted = fitted != score and fitted in compared
    conditions = compared["pooled_as" if "pooled_as" in compared.coords else "run"].to_numpy()
    names = list(dict.fromkeys(conditions.tolist()))
    sizes = {int((conditions == name).sum()) for name in names}
    own_figure, ax = ax is None, style.axes(ax)
    drawn: list[tuple[str, bool]] = []
    ends: list[float] = []
    for name in names:
        runs = compared[[f"curve_{score}", *([fitted] if has_fitted else [])]].isel(run=conditions == name)
        runs = runs.isel(
            presentation=(runs["presentation"] > 0) & runs[f"curve_{score}"].notnull().any("run")
        )
        run, means, seeds = runs.isel(run=0), pooled(runs), runs.sizes["run"]
        curve, colour = means[f"curve_{score}_mean"].dropna("presentation"), _colour(run, by_rule)
        kind = colour, bool(run["frozen"])
        look: dict[str, Any] = {"color": colour, "linestyle": "--" if run["frozen"] else "-"}
        if run["level"] == "rate":
            # It lies exactly on the equations, which a line would hide.
            look |= {"linestyle": "none", "marker": "o", "markerfacecolor": "none"}
        elif kind in drawn:
            look["marker"] = "s^vPx"[(drawn.count(kind) - 1) % 5]
        elif starts:
            look["marker"] = "."  # between two points, curves seem to part before the onset
        drawn.append(kind)
        words = style.literal(style.capitalised(name)) + (
            f" ({seeds} seeds)" if seeds > 1 and len(sizes) > 1 else ""
        )
        ax.plot(curve["presentation"], factor * curve, label=words, markersize=4, **look)
        if seeds > 1:
            _spread(ax, runs[f"curve_{score}"], means, factor, colour)
        if has_fitted and len(curve):
            # Side by side, past the curve's end, as several may be equal.
            ends.append(float(curve["presentation"][-1]))
            place = ends[-1] * 1.15 ** ends.count(ends[-1])
            mean, low, high = (
                factor * float(means[f"{fitted}_{end}"]) for end in ("mean", "ci_low", "ci_high")
            )
            face = "white" if run["frozen"] else colour
            ax.scatter(place, mean, 18, face, marker="D", edgecolors=colour, zorder=3)
            if seeds > 1:
                ax.vlines(place, *np.clip([low, high], *style.possible(score)), color=colour, linewidth=0.8)
    if len(names) < len(conditions):
        words = "95 % interval" + (f", {max(sizes)} seeds" if len(sizes) == 1 else "")
        ax.fill_between([], [], color=style.CONTROL, alpha=0.3, linewidth=0, label=words)
    if has_fitted:
        ax.scatter([], [], 18, style.SOMA, marker="D", label="fitted read-out")
    if has_fitted and compared["frozen"].any():
        ax.scatter([], [], 18, "white", marker="D", edgecolors=style.SOMA, label="fitted, frozen")
    if has_fitted and floor in compared:
        floors = factor * np.unique(compared[floor].dropna("run"))
        across: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "linestyles": ":", "linewidth": 1}
        ax.hlines(floors, 0, 1, colors=style.CONTROL, label="fitted to the inputs", **across)
        ax.update_datalim([(1, value) for value in floors], updatex=False)
    for start in starts:
        name = "onset" if start == starts[0] else None
        ax.axvline(start, color=style.CONTROL, linestyle=":", linewidth=1, label=name)
    if compared.attrs.get("counted") == "trials":
        ax.set(xlabel="Trials", ylabel=label)
    else:
        ax.set(xscale="log", xlabel="Presentations", ylabel=label)
        style.round_ticks(ax)
    if score == "test_r2":
        _above_the_mean(ax)
    style.legend_below(ax, own_figure, "Curves are read out through $W_2$" if has_fitted else None)
    return ax
