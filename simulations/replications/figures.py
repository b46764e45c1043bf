"""A study's figure, with a row for each theory, and the scoreboard of all findings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..plot import style
from .regions import RULES
from .store import Observed
from .study import Study

NAMES = {rule: rule.title() for rule in RULES} | {"bmvr": "BMVR"}
_SHADES = {
    "agrees": "#A6D8C7",
    "wrong sign": "#F0A988",
    "too small": "#F9E3B0",
    "undecided": "#E8E8E8",
    "out of scope": "#FFFFFF",
}
MARKS = "c: calibrated. b: built in. Neither is counted, for or against. s: all theories share the verdict."


def study_figure(study: Study, by_rule: Mapping[str, Mapping[int, Observed]]) -> Figure:
    """Theories are compared down a column, or along the row if there is only one panel."""
    rules, is_row = len(by_rule), study.panels == 1
    rows, columns = (1, rules) if is_row else (rules, study.panels)
    figure = Figure(figsize=(max(6.0, 3.0 * columns + 0.3), 2.5 * rows + 0.8), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey="all" if is_row else "col")
    for axes, (rule, animals) in zip(grid.T if is_row else grid, by_rule.items(), strict=True):
        if any(observed.failure for observed in animals.values()):
            axes[0].text(0.5, 0.5, "A run failed", ha="center", transform=axes[0].transAxes)
        else:
            values = [observed.values for observed in animals.values()]
            data = {name: np.array([each[name] for each in values]) for name in values[0]}
            study.draw([style.axes(ax) for ax in axes], data)
        if is_row:
            axes[0].set_title(NAMES[rule], fontweight="bold", pad=22)
        else:
            where: dict[str, Any] = {"xycoords": axes[0].yaxis.label, "textcoords": "offset points"}
            look: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "center", "fontweight": "bold"}
            axes[0].annotate(NAMES[rule], (0, 0.5), (-6, 0), **where, **look)
    seeds = len(next(iter(by_rule.values())))
    figure.suptitle(
        f"After {study.source}\nMean ± s.e.m. of {seeds} seeds", fontsize="medium", parse_math=False
    )
    return figure


def in_words(row: Mapping[Any, Any]) -> str:
    """A finding's verdict under one theory, with its marks."""
    marks = [name[0] for name in ("calibrated", "built_in", "shared") if row[name]]
    return f"{row['verdict']} ({', '.join(marks)})" if marks else row["verdict"]


def interval_text(row: Mapping[Any, Any]) -> str:
    if row["lacks"]:
        return ""
    if row["reason"]:
        return "a run failed"
    digits = max(0, 1 - int(np.floor(np.log10(row["margin"]))))
    effect, low, high = (f"{round(row[name], digits) + 0.0:.{digits}f}" for name in ("effect", "low", "high"))
    return f"{effect} ({low} to {high})"


def finding_text(row: Mapping[Any, Any]) -> str:
    """What was published, with its size if that is known."""
    if row["lacks"]:
        return f"{row['published']} (no {row['lacks']})"
    size = "" if pd.isna(row["size"]) else f"{row['size']:g} "
    return f"{row['published']} ({size}{row['unit']})"


def scoreboard(table: pd.DataFrame) -> Figure:
    rules, lines = list(table["rule"].unique()), 0
    height = len(table) // len(rules) + len(set(table["study"])) + 4
    figure = Figure(figsize=(4.6 + 2.75 * len(rules), 0.235 * height), layout="constrained")
    ax, left = figure.add_subplot(), -4.6 / 2.75
    text: dict[str, Any] = {"va": "center", "fontsize": 8, "parse_math": False}
    for place, rule in enumerate(rules):
        own = table.loc[(table["rule"] == rule) & table["counted"], "verdict"].tolist()
        counts = ", ".join(f"{own.count(name)} {name}" for name in ("agrees", "wrong sign", "too small"))
        ax.text(place + 0.5, -0.3, NAMES[rule], ha="center", fontweight="bold", **text)
        ax.text(place + 0.5, 0.7, counts, ha="center", **text)
    for name, study in table.groupby("study", sort=False):
        ax.text(left, lines := lines + 1, str(name).replace("_", " ").title(), fontweight="bold", **text)
        for _, finding in study.groupby("finding", sort=False):
            rows = finding.to_dict("records")
            ax.text(left + 0.05, lines := lines + 1, finding_text(rows[0]), **text)
            for place, row in enumerate(rows):
                ax.add_patch(
                    Rectangle((place + 0.01, lines - 0.46), 0.98, 0.92, color=_SHADES[row["verdict"]])
                )
                ax.text(place + 0.03, lines, in_words(row), **text)
                ax.text(place + 0.97, lines, interval_text(row), ha="right", **text)
    seeds = table["seeds"].iloc[0]
    ax.text(
        left,
        lines + 1.6,
        f"Effects have 95 % intervals over {seeds} seeds.\n{MARKS}",
        **text,
    )
    ax.set(xlim=(left, len(rules)), ylim=(lines + 2.5, -0.8))
    ax.set_axis_off()
    return figure
