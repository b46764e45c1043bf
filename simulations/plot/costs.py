"""The ladder: what each assumption costs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis import ladder_costs
from . import style


def floor_text(rows: pd.DataFrame) -> str:
    """The floor of a ladder's or a comparison's table, as a sentence, if it has one."""
    if "floor" not in rows or rows["floor"].isna().to_numpy().all():
        return ""
    factor, floor = style.SCORES[rows["measure"].iloc[0]][1], np.nanmean(rows["floor"].to_numpy())
    return f"The same read-out fitted to the inputs scores {factor * floor:.{1 if factor == 100 else 3}f}."


def cost_text(rung: Mapping[Any, Any], fitted: bool = False) -> tuple[str, str]:
    """A row of `ladder_costs` in words: its score, and its change with the standard error."""
    factor = style.SCORES[rung["measure"]][1]
    digits = 1 if factor == 100 else 3
    names = ("fitted", "fitted_change", "fitted_sem") if fitted else ("score", "change", "sem")
    score, change, sem = (factor * rung[name] for name in names)
    spread = "" if math.isnan(sem) else f" ± {sem:.{digits}f}"
    return (
        "" if math.isnan(score) else f"{score:.{digits}f}",
        "" if math.isnan(change) or rung["label"] == "spiking" else f"{change:+.{digits}f}{spread}",
    )


def ladder_size(table: pd.DataFrame) -> tuple[float, float]:
    """The figure's size in inches, with a line for each rung."""
    return 9.0, 2.3 + 0.25 * len(set(table["rung"]))


def ladder(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each rung's difference from `spiking` on the same seeds, from the table that `ladder` returns.

    Dashed lines mark the bounds: the equations, and the control with frozen basal synapses. Circles are
    the scores through W2, and diamonds those of the fitted read-out.
    """
    costs = ladder_costs(table).to_dict("index")
    ax = style.axes(ax, ladder_size(table))
    measure, factor = style.SCORES[table["measure"].iloc[0]]
    # A gap sets the levels, the single switches and the control apart.
    kinds = np.array([0 if name in style.LEVELS else 2 if name == "frozen" else 1 for name in costs])
    places = np.arange(len(costs)) + 1.3 * np.cumsum(np.diff(kinds, prepend=kinds[0]) != 0)

    floor = floor_text(table)
    columns = {34: "By W2", 96: "Change"} | ({142: "Fitted", 204: "Change"} if floor else {})

    def beside(place: float, points: float, text: str, edge: int = 1, **look: Any) -> None:
        where = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (edge, place), (points, 0), fontsize=8, annotation_clip=False, **where, **look)

    for kind, heading in enumerate(("Levels", "Each alone, on top of spiking", "Control")):
        if (kinds == kind).any():
            beside(places[kinds == kind][0] - 0.95, -4, heading, edge=0, ha="right", fontweight="bold")
    for place, (name, rung) in zip(places, costs.items(), strict=True):
        colour = style.CONTROL if name == "frozen" else style.LEVELS[rung["level"]]
        mean, each = factor * rung["change"], factor * table["change"][table["rung"] == name]
        ax.axhline(place, color="0.93", linewidth=0.6, zorder=0)
        if rung["pairs"]:
            ax.plot(each, np.full(len(each), place + 0.3), ".", color=colour, alpha=0.6, markersize=3)
            error = factor * rung["sem"] if rung["pairs"] > 1 else None
            # A hollow mark is a mean over the surviving seeds only, which flatters the rung.
            face = "white" if rung["trouble"] else colour
            ax.errorbar(mean, place, xerr=error, fmt="o", color=colour, mfc=face, markersize=4, capsize=2)
            if name in ("equations", "frozen"):
                ax.axvline(mean, color=colour, linestyle="--", linewidth=0.8, zorder=1)
        if not math.isnan(rung["fitted_change"]):
            ax.scatter(
                factor * rung["fitted_change"],
                place - 0.25,
                14,
                "white",
                marker="D",
                edgecolors=colour,
                zorder=3,
            )
        texts = (*cost_text(rung), *cost_text(rung, fitted=True))
        for points, text in zip(columns, texts, strict=False):
            beside(place, points, text, ha="right")
        if rung["trouble"]:
            beside(
                place,
                max(columns) + 6 if texts[0] else 12,
                rung["trouble"].replace(", ", "\n"),
                color=style.PLATEAU,
            )
    for points, heading in columns.items():
        beside(-0.95, points, heading, ha="right", fontweight="bold")
    ax.axvline(0, color=style.LEVELS["spiking"], linewidth=0.8, zorder=1)
    ax.set_yticks(places, [rung["label"] for rung in costs.values()], fontsize=8)
    ax.set_ylim(places[-1] + 0.8, -0.7)
    ax.tick_params(axis="y", length=0)
    seeds = len(set(table["seed"]))
    key = f"Mean ± s.e.m. of {seeds} seeds, paired; small dots are seeds" if seeds > 1 else "One seed"
    if any(rung["trouble"] and rung["pairs"] for rung in costs.values()):
        key += "\nHollow circles: only the seeds that finished"
    if floor:
        key += f"\nCircles: read out by W2. Diamonds: by a fitted linear read-out.\n{floor}"
    ax.set_xlabel(f"{measure}: change from spiking{', in points' * (factor == 100)}\n{key}", fontsize="small")
    return ax
