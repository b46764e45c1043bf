"""Schematics of the two-layer network and of the microcircuit: the paper's figures 1 and 2."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, Polygon

from ...models.core.errors import InputError, unknown
from . import style
from .style import BASAL, CONTROL, PLATEAU, SOMA, SST, TUFT

_Point = tuple[float, float]


def _canvas(ax: Axes | None, width: float, height: float) -> Axes:
    ax = style.axes(ax)
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.set_axis_off()
    return ax


def _label(ax: Axes, at: _Point, text: str, colour: str, size: float = 9, **options: Any) -> None:
    options = {"ha": "center", "va": "center", **options}
    ax.text(*at, text, color=colour, fontsize=size, **options)


def _line(ax: Axes, points: Sequence[_Point], colour: str, width: float = 1.0, **options: Any) -> None:
    options.setdefault("zorder", 1)
    ax.plot(*zip(*points, strict=True), color=colour, linewidth=width, **options)


def _arrow(ax: Axes, start: _Point, end: _Point, colour: str, **options: Any) -> None:
    shape = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.2}
    ax.add_patch(FancyArrowPatch(start, end, color=colour, **shape | options))


def _disc(ax: Axes, at: _Point, radius: float, colour: str, filled: bool = True) -> None:
    face = colour if filled else "white"
    ax.add_patch(Circle(at, radius, facecolor=face, edgecolor=colour, linewidth=1.2, zorder=4))


def _layer(ax: Axes, x: float, count: int, colour: str, middle: float = 5.0) -> list[_Point]:
    cells = [(x, middle + 0.95 * float(offset)) for offset in np.arange(count) - (count - 1) / 2]
    for cell in cells:
        _disc(ax, cell, 0.3, colour, filled=False)
    return cells


def _connect(ax: Axes, sources: list[_Point], targets: list[_Point], colour: str) -> None:
    for source in sources:
        for target in targets:
            _line(ax, [source, target], colour, 0.6, alpha=0.6)


def network(ax: Axes | None = None, *, rule: Literal["bmvr", "backprop"] = "bmvr") -> Axes:
    """Draw the two-layer network, and the route by which a rule's teaching signal reaches W1."""
    if rule not in ("bmvr", "backprop"):
        raise InputError(unknown("rule", rule, ("bmvr", "backprop")))
    ax = _canvas(ax, 10, 9)
    inputs, hidden = _layer(ax, 0.8, 5, BASAL), _layer(ax, 4.4, 3, SOMA)
    outer = _layer(ax, 8.0, 4, TUFT if rule == "bmvr" else SOMA)
    _connect(ax, inputs, hidden, BASAL)
    _connect(ax, hidden, outer, TUFT)
    _label(ax, (0.8, 7.7), "$x$", BASAL, 11)
    _label(ax, (4.4, 6.75), "$z$", SOMA, 11)
    _arrow(ax, (1.6, 7.5), (3.6, 7.5), BASAL)
    _label(ax, (2.6, 8.0), "$W_1$", BASAL, 10)
    if rule == "bmvr":
        _label(ax, (8.0, 7.7), "$y$", TUFT, 11)
        _arrow(ax, (7.2, 7.5), (5.2, 7.5), TUFT)
        _label(ax, (6.2, 8.0), r"$a = W_2^\top y$", TUFT, 10)
        _disc(ax, (4.4, 1.9), 0.3, SST, filled=False)
        _label(ax, (5.0, 1.75), r"$n = Q^\top z$", SST, 10, ha="left")
        _arrow(ax, (4.6, 3.65), (4.6, 2.25), CONTROL, connectionstyle="arc3,rad=-0.35")
        _arrow(ax, (4.2, 2.25), (4.2, 3.65), SST, connectionstyle="arc3,rad=-0.35")
        _label(ax, (3.8, 2.75), "$-Qn$", SST, 10, ha="right")
        signal = "a - Qn"
    else:
        _label(ax, (8.0, 7.7), r"$\hat y$", SOMA, 11)
        _arrow(ax, (5.2, 7.5), (7.2, 7.5), TUFT)
        _label(ax, (6.2, 8.0), "$W_2$", TUFT, 10)
        _label(ax, (8.6, 2.6), r"$\epsilon = y - \hat y$", PLATEAU, 10)
        _arrow(ax, (7.2, 2.6), (5.2, 2.6), PLATEAU)
        _label(ax, (6.2, 2.0), r"$W_2^\top \epsilon$", PLATEAU, 10)
        signal = r"W_2^\top \epsilon"
    _label(ax, (4.4, 0.6), rf"$\Delta W_1 \propto ({signal})\, x^\top$", PLATEAU, 11)
    return ax


def _pyramidal(ax: Axes, x: float) -> None:
    ax.add_patch(Polygon([(x - 0.42, 3.3), (x + 0.42, 3.3), (x, 4.2)], color=SOMA, zorder=3))
    _line(ax, [(x, 4.1), (x, 7.7)], SOMA, 2.2, zorder=2)
    _line(ax, [(x - 0.6, 9.2), (x, 7.7), (x + 0.6, 9.2)], SOMA, 1.6, zorder=2)
    for side in (-1, 1):
        _line(ax, [(x + 0.3 * side, 3.3), (x + 0.6 * side, 1.8)], SOMA, 1.6, zorder=2)


def schematic(ax: Axes | None = None) -> Axes:
    """Draw two pyramidal cells and two SST cells, with their synapses. Legible from about 3 inches wide."""
    ax = _canvas(ax, 11, 10.4)
    columns, interneurons = (3.0, 5.2), (7.9, 9.3)
    for x in columns:
        _pyramidal(ax, x)

    # Each fibre makes a synapse on one branch of every pyramidal cell.
    for colour, fibres in (
        (TUFT, ((8.95, -0.5), (8.45, 0.3))),
        (BASAL, ((2.65, -0.43), (2.1, 0.54))),
    ):
        for height, offset in fibres:
            _arrow(ax, (0.9, height), (1.8, height), colour, linewidth=1.0)
            _line(ax, [(1.6, height), (columns[-1] + offset, height)], colour)
            for x in columns:
                _disc(ax, (x + offset, height), 0.11, colour)
    _label(ax, (0.45, 8.7), "$y$", TUFT, 11)
    _label(ax, (0.45, 2.4), "$x$", BASAL, 11)
    _label(ax, (4.1, 9.75), r"$W_2^\top$", TUFT, 10)
    _label(ax, (4.1, 1.5), "$W_1$", BASAL, 10)

    for x, height in zip(interneurons, (7.2, 7.65), strict=True):
        _disc(ax, (x, 5.2), 0.45, SST)
        _label(ax, (x, 5.2), "$n$", "white", 9, zorder=5)
        _line(ax, [(x, 5.2), (x, height), (columns[0], height)], SST)
        _line(ax, [(x, 5.2), (x, 0.4)], SST, 1.6, zorder=2)
        for column in columns:
            ax.plot(column, height, "s", color=SST, markersize=4.5, zorder=4)
    _label(ax, (6.6, 6.75), "$Q$", SST, 10)
    _label(ax, (9.85, 5.2), "SST\ncells", SST, 8, ha="left")

    for x, height in zip(columns, (0.6, 1.15), strict=True):
        _line(ax, [(x, 3.3), (x, height), (9.9, height)], CONTROL)
        _arrow(ax, (9.8, height), (10.3, height), CONTROL, linewidth=1.0)
        for interneuron in interneurons:
            _disc(ax, (interneuron, height), 0.11, CONTROL)
    _label(ax, (8.6, 1.65), "$R$", SOMA, 10)
    _label(ax, (10.65, 0.9), "$z$", SOMA, 11)

    for x in columns:
        ax.add_patch(Circle((x, 7.95), 0.95, color=PLATEAU, alpha=0.16, linewidth=0, zorder=0))
    _label(ax, (6.3, 8.75), "calcium plateau\n$a - Qn$", PLATEAU, 9, ha="left")
    for at, name in (((1.9, 7.6), "tuft"), ((2.4, 3.95), "soma"), ((2.1, 1.5), "basal")):
        _label(ax, at, name, SOMA, 8, ha="right")
    _label(ax, (2.8, 5.6), "pyramidal\ncells", SOMA, 8, ha="right")
    return ax
