"""The learning rules side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.core.errors import InputError
from ..studies.rule_comparison import CONTROL, DEMANDS, RuleComparison
from . import style

SIZE = (9.5, 6.0)
_MARKERS = "o^sDv"
HEADINGS = dict(
    zip(
        DEMANDS,
        ("weight\ntransport", "explicit\nerror", "separate\nphases", "one-to-one\nwiring"),
        strict=True,
    )
)


def score_text(rule: Mapping[Any, Any], kind: str = "score") -> str:
    """A row's mean score and standard deviation, in words."""
    factor = style.SCORES[rule["measure"]][1]
    values = (factor * rule[name] for name in (kind, f"{kind}_sd"))
    return " ± ".join(f"{v:.{1 if factor == 100 else 3}f}" for v in values if not math.isnan(v))


def panels(figure: Figure) -> list[Axes]:
    """Axes for `rivals`: the curves and the demands above the three measures."""
    top, bottom = np.ravel(cast(Any, figure.subfigures(2, 1, height_ratios=(1.25, 1))))
    return [*top.subplots(1, 2, width_ratios=(1, 0.9)), *bottom.subplots(1, 3, sharey=True)]


def _demands(ax: Axes, rules: list[dict[Any, Any]]) -> None:
    for place, rule in enumerate(rules):
        for column, demand in enumerate(DEMANDS):
            shade = {"no": "white", "yes": "0.78"}.get(rule[demand], "0.91")
            ax.barh(place, 0.95, 0.9, column - 0.475, color=shade, edgecolor="0.85", linewidth=0.5)
            ax.text(column, place, rule[demand], ha="center", va="center", fontsize=8)
    ax.set_xticks(range(len(DEMANDS)), list(HEADINGS.values()), fontsize=8)
    ax.set_yticks(range(len(rules)), [rule["label"].replace(" prop", "\nprop") for rule in rules], fontsize=8)
    for label, rule in zip(ax.get_yticklabels(), rules, strict=True):
        label.set_color(style.RULES[rule["rule"]])
    ax.set_ylim(max(len(rules), 1) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title("What each rule asks of biology", fontsize="medium")


def rivals(comparison: RuleComparison, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """What `rivals` returns, on five axes: curves, demands, score, presentations needed and angle."""
    if not isinstance(comparison, RuleComparison) or (axes is not None and len(axes) != 5):
        raise InputError("Give what rivals returns, and five axes or none.")
    if axes is None:
        axes = panels(style.new_figure(SIZE))
    curve, demands, score, needed, angle = axes = [style.axes(ax) for ax in axes]
    rules = comparison.table.to_dict("records")
    runs, curves = cast(Any, (comparison.runs, comparison.curves))
    measure, factor = style.SCORES[rules[0]["measure"]]
    criterion, length = factor * rules[0]["criterion"], rules[0]["presentations"]
    angles = [column for column in runs if column.startswith("angle_")]

    for place, rule in enumerate(rules):
        colour, own = style.RULES[rule["rule"]], runs[runs["rule"] == rule["rule"]]
        points = curves[(curves["rule"] == rule["rule"]) & (curves["presentation"] > 0)]
        by_time = points.groupby("presentation")["score"]
        mean = factor * by_time.mean()
        curve.plot(
            mean, color=colour, label=rule["label"], linestyle="--" if rule["rule"] == CONTROL else "-"
        )
        if len(points):
            low, high = factor * by_time.min(), factor * by_time.max()
            curve.fill_between(np.array(low.index), low, high, color=colour, alpha=0.15, linewidth=0)
        for ax, column, scale in ((score, "score", factor), (needed, "presentations_needed", 1)):
            ax.plot(scale * own[column], np.full(len(own), place + 0.28), ".", color=colour, markersize=3)
            # A hollow mark is a mean over the surviving seeds only, which flatters the rule.
            face = "white" if rule["trouble"] and ax is score else colour
            ax.plot(scale * rule[column], place, "o", color=colour, mfc=face, markersize=5)
        if not math.isnan(rule["score_sd"]):
            score.errorbar(
                factor * rule["score"], place, xerr=factor * rule["score_sd"], color=colour, zorder=1
            )
        score.scatter(factor * rule["fitted"], place - 0.28, 14, "white", marker="D", edgecolors=colour)
        missed = rule["seeds"] - rule["seeds_at_criterion"]
        for ax, note in (
            (score, rule["trouble"]),
            (needed, (f"{missed} of {rule['seeds']} never" if missed else "")),
        ):
            ax.text(0.02, place, note, transform=ax.get_yaxis_transform(), va="center", fontsize=7)
        for number, column in enumerate(angles):
            marker = _MARKERS[number % len(_MARKERS)]
            angle.plot(
                rule[column], place, marker, color=colour, mfc="none" if number else colour, markersize=5
            )

    curve.axhline(criterion, color="0.6", linewidth=0.8, linestyle=":")
    curve.set(xscale="log", xlabel="Presentations", ylabel=measure, xlim=(min(100, length / 2), length))
    curve.set_ylim(bottom=max(curve.get_ylim()[0], min(0, factor * (runs["score"].fillna(0).min()))))
    curve.set_title("Mean and range over seeds", fontsize="medium")
    curve.legend(frameon=False, fontsize=7, loc="lower right")
    _demands(demands, [rule for rule in rules if rule["rule"] != CONTROL])
    score.axvline(factor * runs["floor"].mean(), color="0.6", linewidth=0.8, linestyle=":")
    key = f"mean ± s.d. of {rules[0]['seeds']} seeds (small dots)\n◇ fitted read-out; dotted: on the inputs"
    score.set_xlabel(f"{measure}\n{key}", fontsize="small")
    fewest = np.nanmin([*runs["presentations_needed"], length / 10])
    needed.set_xlim(max(fewest, 1) / 4, 1.2 * length)
    needed.set_xscale("log")
    unit = " %" if factor == 100 else ""
    needed.set_xlabel(f"Presentations to reach {criterion:g}{unit}\nmedian", fontsize="small")
    angle.axvline(90, color="0.6", linewidth=0.8, linestyle=":")
    angle.set_xlim(-5, np.nanmax([95, *(5 + comparison.table[angles].to_numpy().ravel())]))
    angle.set_xlabel("Angle to backprop's update (°)\nat the end of learning", fontsize="small")
    if len(angles) > 1:
        for number in range(len(angles)):
            marker = _MARKERS[number % len(_MARKERS)]
            angle.plot(
                [], [], marker, color="0.3", mfc="none" if number else "0.3", label=f"area {number + 1}"
            )
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        angle.legend(frameon=False, fontsize=7, ncols=len(angles), columnspacing=0.5, **above)
    for ax in (score, needed, angle):
        ax.set_yticks(range(len(rules)), [rule["label"] for rule in rules], fontsize=8)
        ax.set_ylim(len(rules) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0, labelleft=ax is score)
        ax.grid(axis="y", color="0.93", linewidth=0.6)
        ax.set_axisbelow(True)
    return axes
