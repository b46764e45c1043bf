"""A circuit, drawn from its model."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch, Polygon

from ...circuit import Circuit, anatomy
from ...circuit.anatomy import Anatomy, Synapses
from . import diagrams, style

_WIDTH, _HEIGHT = 12.0, 9.0
_CELL_X = 5.0
_HEIGHTS = {"tuft": 7.5, "soma": 3.6, "basal": 2.1}
_FIBRES = {"teacher": (1.1, 7.5), "inputs": (1.1, 2.1)}
# The feedforward inhibition that Dale's law brings stands beside its fibres.
_POOLS = {"teacher_interneurons": (2.7, 6.3), "inputs_interneurons": (2.7, 0.7)}
_COLOURS = {
    "inputs": style.BASAL,
    "teacher": style.TUFT,
    "pyramidal": style.SOMA,
    "sst": style.SST,
    "pv": style.PV,
}
_ADDED = "#009E73"
_Point = tuple[float, float]


def colour_of(population: str) -> str:
    return style.CONTROL if population in _POOLS else _COLOURS.get(population, _ADDED)


def label_of(population: str) -> str:
    return population.upper() if population in ("sst", "pv", "vip") else population


def _radius(population: str) -> float:
    return 0.25 if population in _POOLS else 0.78


class _Drawing:
    """One area, whose left edge is at `left`."""

    def __init__(self, ax: Axes, area: Anatomy, left: float) -> None:
        self.ax, self.area, self.x = ax, area, left + _CELL_X
        self.places = {
            name: (left + x, y) for name, (x, y) in (_FIBRES | _POOLS).items() if name in area.populations
        }
        others = [name for name in area.populations if name not in (*self.places, "pyramidal")]
        others.sort(key=lambda name: (name != "sst", name == "pv"))
        # They stand on an arc, so that the lines between them pass one another.
        for name, share in zip(others, np.linspace(0, 1, max(len(others), 2)), strict=False):
            self.places[name] = left + 8.7 + 1.6 * math.sin(math.pi * share), 6.6 - 4.1 * share
        own = [name for name in area.populations["pyramidal"].compartments if name not in _HEIGHTS]
        self.heights = _HEIGHTS | dict(zip(own, np.linspace(4.3, 7, len(own) + 2)[1:], strict=False))

    def text(self, at: _Point, words: str, colour: str, size: float = 9, **look: Any) -> None:
        look = {"ha": "center", "va": "center", "zorder": 6} | look
        self.ax.text(*at, style.literal(words), color=colour, fontsize=size, **look)

    def pyramidal_cell(self) -> None:
        x, cells = self.x, self.area.populations["pyramidal"]
        look: dict[str, Any] = {"color": style.SOMA, "linewidth": 2, "solid_capstyle": "round", "zorder": 3}
        self.ax.add_patch(Circle((x, 7.6), 0.95, color=style.PLATEAU, alpha=0.16, linewidth=0))
        self.ax.add_patch(Polygon([(x - 0.5, 3.2), (x + 0.5, 3.2), (x, 4.2)], color=style.SOMA, zorder=3))
        self.ax.plot([x, x], [4, 7], **look)
        for reach in np.linspace(-0.55, 0.55, min(max(self.area.branches, 2), 8)):
            self.ax.plot([x, x + reach], [7, 8.2], **look)
        for side in (-1, 1):
            self.ax.plot([x + 0.25 * side, x + 0.5 * side], [3.2, 1.7], **look)
        branches = f", {self.area.branches} branches" if self.area.branches > 1 else ""
        self.text((x, 8.8), f"tuft{branches}", style.PLATEAU, 8)
        self.text((x, 1.35), "basal", style.SOMA, 8)
        words = "\n".join([f"{cells.size:,} pyramidal", *(f"+ {name}" for name in self.area.additions)])
        self.text((x - 0.3, 5.0), words, style.SOMA, ha="right")
        for name in self.heights.keys() - _HEIGHTS.keys():
            self.ax.plot(x, self.heights[name], "o", color=_ADDED, zorder=4)

    def population(self, name: str) -> None:
        (x, y), colour, size = self.places[name], colour_of(name), self.area.populations[name].size
        if name in _FIBRES:
            box = FancyBboxPatch((x - 0.9, y - 0.3), 1.8, 0.6, "round,pad=0.1", color=colour, zorder=4)
            self.ax.add_patch(box)
            self.text((x, y), name, "white")
            return
        self.ax.add_patch(Circle((x, y), _radius(name), color=colour, zorder=4))
        if name in _POOLS:
            self.text((x - 0.4, y), "inter-\nneurons", colour, 7, ha="right")
        elif len(name) < 5:
            self.text((x, y), f"{size:,}\n{label_of(name)}", "white")
        else:
            self.text((x, y), f"{size:,}", "white")
            self.text((x, y - 1.15), name, colour, 7, bbox={"color": "white", "pad": 0})

    def _end(self, population: str, compartment: str, towards: _Point) -> _Point:
        """The point on a population's edge, or on a compartment's, that faces another."""
        if population == "pyramidal":
            side = math.copysign(0.55, towards[0] - self.x)
            return self.x + side, self.heights.get(compartment, _HEIGHTS["soma"])
        x, y = self.places[population]
        if population in _FIBRES:
            return x + 1.05, y
        angle, reach = math.atan2(towards[1] - y, towards[0] - x), 1.1 * _radius(population)
        return x + reach * math.cos(angle), y + reach * math.sin(angle)

    def _route(self, synapses: Synapses, compartment: str) -> tuple[_Point, _Point, float]:
        """Where a projection starts and ends, and how far it bends."""
        source, target = synapses.source, synapses.target
        if source == target == "pyramidal":
            return (self.x - 0.55, 3.5), (self.x - 0.5, self.heights.get(compartment, 3.6) + 0.4), 0.9
        if source == target:
            x, y = self.places[source]
            return (x + 0.65, y - 0.45), (x + 0.75, y + 0.45), 1.5
        start = self.places.get(source, (self.x, _HEIGHTS["soma"]))
        end = self.places.get(target, (self.x, self.heights.get(compartment, 0)))
        if source in _FIBRES and target not in ("pyramidal", *_POOLS):  # round the pyramidal cell
            side = -1 if source == "inputs" else 1
            below = end[0] - 1, end[1] + 2 * side
            return (start[0], start[1] + 0.4 * side), self._end(target, "", below), -0.25 * side
        bend = 0.0 if source in _FIBRES else 0.2
        return self._end(source, "soma", end), self._end(target, compartment, start), bend

    def projection(self, name: str, synapses: Synapses) -> None:
        colour = colour_of(synapses.source)
        head = {True: "|-|,widthA=0,widthB=0.35", False: "-|>", None: "-"}[synapses.inhibitory]
        for compartment in synapses.compartments:
            start, end, bend = self._route(synapses, compartment)
            look: dict[str, Any] = {
                "arrowstyle": head,
                "connectionstyle": f"arc3,rad={bend}",
                "color": colour,
            }
            look |= {"linewidth": 2 if synapses.plastic else 0.8, "mutation_scale": 11, "shrinkA": 0}
            self.ax.add_patch(FancyArrowPatch(start, end, zorder=2, **look))
            if synapses.plastic or name in ("W1", "W2", "Q", "R"):
                across, up = end[0] - start[0], end[1] - start[1]
                middle = start[0] + across / 2 + bend * up / 2, start[1] + up / 2 - bend * across / 2
                self.text(middle, name, colour, bbox={"color": "white", "pad": 1})


def microcircuit(circuit: Circuit | None = None, ax: Axes | None = None, *, level: Any = None) -> Axes:
    """Draw a circuit's populations and projections, added ones included. Legible from 4 inches an area.

    Args:
        circuit: left out, the paper's schematic of two pyramidal and two SST cells is drawn.
        level: left out, that of a result's circuit, and otherwise "spiking".

    Examples:
        >>> ax = plot.microcircuit(Circuit(), level="in-vivo")
    """
    if isinstance(circuit, Axes):
        circuit, ax = None, circuit
    if circuit is None:
        return diagrams.schematic(ax)
    areas = anatomy(circuit, level)
    ax = style.axes(ax, (4.2 * len(areas), 3.2))
    ax.set(xlim=(0, _WIDTH * len(areas)), ylim=(-0.5, _HEIGHT), aspect="equal")
    ax.set_axis_off()
    for index, area in enumerate(areas):
        drawing = _Drawing(ax, area, index * _WIDTH)
        drawing.pyramidal_cell()
        for name in drawing.places:
            drawing.population(name)
        for name, synapses in area.projections.items():
            drawing.projection(name, synapses)
        if len(areas) > 1:
            drawing.text((index * _WIDTH + 1.1, 8.8), f"area{index + 1}", style.SOMA, weight="bold")
        if index:
            drawing.text((index * _WIDTH + 1.1, 2.9), f"from area{index}", style.BASAL, 7)
        if circuit.top_down and index < len(areas) - 1:
            drawing.text((index * _WIDTH + 1.1, 8.15), f"from area{index + 2}", style.TUFT, 7)
    key = "Arrows excite, bars inhibit, and thick lines learn."
    ax.text(_WIDTH * len(areas) / 2, -0.3, key, color=style.CONTROL, fontsize=8, ha="center", va="center")
    return ax
