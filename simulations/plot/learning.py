"""Learning curves, and the plateau and the weight changes against the equations."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...models.core.errors import InputError, unknown
from . import style

_MOST_DOTS = 20_000


def comparison(compared: xr.Dataset, ax: Axes | None = None, *, score: str | None = None) -> Axes:
    """The learning curves from `compare`. Left out, the score is a held-out one if there is any.

    The curves are read out through W2. Beside a held-out score, diamonds give each run's fitted read-out at
    its end, and a dotted line the same read-out of the inputs.
    """
    present = [name for name in style.SCORES if f"curve_{name}" in compared]
    score = score or present[0]
    if score not in present:
        raise InputError(unknown("score", score, present))
    ax = style.axes(ax)
    label, factor = style.SCORES[score]
    by_rule = (compared["rule"] != "bmvr").any()
    starts = sorted({start for start in compared["onset"].to_numpy().tolist() if start > 0})
    fitted, floor = (score.replace("test_", f"{kind}_") for kind in ("fitted", "floor"))
    has_fitted = fitted != score and fitted in compared
    drawn: list[tuple[str, bool]] = []
    for name in compared["run"].to_numpy():
        run = compared.sel(run=name)
        curve = run[f"curve_{score}"].dropna("presentation")
        curve = curve[curve["presentation"] > 0]
        level, colour = str(run["level"].item()), style.CONTROL
        if not run["sham"]:
            colour = style.RULES[run["rule"].item()] if by_rule else style.LEVELS[level]
        kind = colour, bool(run["frozen"])
        look: dict[str, Any] = {"color": colour, "linestyle": "--" if run["frozen"] else "-"}
        if level == "rate":
            # It lies exactly on the equations, which a line would hide.
            look |= {"linestyle": "none", "marker": "o", "markerfacecolor": "none"}
        elif kind in drawn:
            look["marker"] = "s^vDx"[(drawn.count(kind) - 1) % 5]
        elif starts:
            look["marker"] = "."  # between two points, curves seem to part before the onset
        drawn.append(kind)
        ax.plot(curve["presentation"], factor * curve, label=name, markersize=5, **look)
        if has_fitted and len(curve):
            # Side by side, past the curve's end, as several may be equal.
            place, face = (
                float(curve["presentation"][-1]) * 1.1 ** len(drawn),
                "white" if run["frozen"] else colour,
            )
            ax.scatter(place, factor * float(run[fitted]), 18, face, marker="D", edgecolors=colour, zorder=3)
    if has_fitted:
        ax.scatter([], [], 18, style.SOMA, marker="D", label="fitted read-out")
    if has_fitted and floor in compared:
        floors = factor * np.unique(compared[floor].dropna("run"))
        across: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "linestyles": ":", "linewidth": 1}
        ax.hlines(floors, 0, 1, colors=style.CONTROL, label="fitted to the inputs", **across)
        ax.update_datalim([(1, value) for value in floors], updatex=False)
    for start in starts:
        name = "onset" if start == starts[0] else None
        ax.axvline(start, color=style.CONTROL, linestyle=":", linewidth=1, label=name)
    ax.set(xscale="log", xlabel="Presentations", ylabel=label)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _against_equations(ax: Axes, equations: np.ndarray, simulated: np.ndarray, colour: str, fit: str) -> None:
    reach = 1.05 * max(np.abs(equations).max(), np.abs(simulated).max())
    ax.axline((0, 0), slope=1, color=style.CONTROL, linewidth=0.8, label="equal")
    ax.scatter(equations, simulated, s=6, color=colour, alpha=0.4, linewidths=0, rasterized=True, label=fit)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.legend(frameon=False, fontsize="small", loc="upper left", markerscale=2)


def plateau_against_equations(paired: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The pairs from `analysis.plateau_against_equations`: a dot for each cell and presentation."""
    ax = style.axes(ax)
    equations, simulated = paired["equations"].to_numpy().ravel(), paired["simulated"].to_numpy().ravel()
    fit = f"slope {float(paired['slope']):.2f}, r = {float(paired['correlation']):.2f}"
    _against_equations(ax, equations, simulated, style.PLATEAU, fit)
    ax.set(xlabel="$a - Qn$ from the equations", ylabel="Simulated plateau")
    return ax


def weight_changes(changes: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The pairs from `analysis.weight_changes`: a dot for each synapse and interval, up to 20,000."""
    ax = style.axes(ax)
    wired = changes["wired"].to_numpy()
    equations, measured = (changes[name].to_numpy()[:, wired].ravel() for name in ("equations", "measured"))
    shown = np.random.default_rng(0).choice(len(measured), min(len(measured), _MOST_DOTS), replace=False)
    fit = f"slope {float(changes['slope']):.2f}, R² = {float(changes['r2']):.2f}"
    _against_equations(ax, equations[shown], measured[shown], style.BASAL, fit)
    to_equations, to_backprop = float(changes["angle"]), float(changes["angle_to_backprop"])
    angles = f"{to_equations:.0f}° to the equations\n{to_backprop:.0f}° to backprop"
    ax.text(0.98, 0.03, angles, transform=ax.transAxes, ha="right", va="bottom", fontsize="small")
    every = changes.attrs["weights_every"]
    ax.set_xlabel(rf"$\eta\,(a - Qn)\,x$ over {every} presentation{'s' * (every > 1)}")
    ax.set_ylabel("Measured change of $W_1$")
    ax.locator_params(nbins=5)
    return ax
