"""What to keep from a run, besides its weights and scores."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...models.core.errors import InputError
from ...models.core.parameters import CellNumbers, Count, Listed, Moment, Parameters, Quantity
from ...models.networks.areas import Area
from ...models.synapses.pathways import FIBRES
from .setup import Setup


class Recording(Parameters):
    """A request for recordings. It never changes the run, and needs no new build.

    Examples:
        >>> record = Recording(variables=["activity"], pyramidal=[0, 1, 2], start=-100)
        >>> result = simulate(circuit, task, level="equations", presentations=1000, record=record)
        >>> result["activity"].plateau.shape
        (100, 3)
    """

    variables: Annotated[tuple[str, ...], Listed] = ()
    """"activity" is z, a, n and the plateau, once a presentation. With spikes, there are also
    "spikes", "v_basal", "v_soma", "v_tuft", "calcium", "v_sst" and the variables of custom cells. A variable
    of synapses, such as "recurrent.rise", is kept with each snapshot."""
    areas: Annotated[tuple[str, ...], Listed, Field(min_length=1)] | None = None
    """In a stack, the areas to record those from, such as "area1". Left out, all."""
    pyramidal: CellNumbers = None
    """The pyramidal cells to record from. Left out, all."""
    sst: CellNumbers = None
    """The SST cells to record from. Left out, all."""
    fibres: bool | None = None
    """Whether "spikes" includes those of the input and teacher fibres. Left out, it does."""
    start: Moment = 0
    """Where the window opens: a presentation or a time. Negative values count from the end."""
    stop: Moment | None = None
    """Where it closes. Left out, at the end. Times are widened to whole presentations."""
    weights_every: Count | None = None
    """Presentations between snapshots of the weights, within the window. With a variable of synapses, 1."""
    curve_points: Annotated[Count, Field(le=100_000)] = 12
    """Points on the learning curve, evenly spaced in log time, besides the one at the start."""
    curve_start: Count = 100
    """The presentation at which those points begin."""
    curve_rows: Count | None = None
    """Rows scored at each point, of those learned from and of those held out. Left out, 200, but in
    Brian2's slow NumPy mode 20 for a short run.
    """

    @property
    def synaptic(self) -> list[str]:
        """Those of its variables that belong to synapses."""
        return [name for name in self.variables if "." in name]

    def of(self, area: Area) -> "Recording":
        """What is asked of one area. Snapshots are always of all, as each needs those below it."""
        if self.areas is None or area.name in self.areas:
            return self
        return self.replace(variables=(), pyramidal=None, sst=None)

    def has_spikes_of(self, population: str) -> bool:
        return "spikes" in self.variables and not (self.fibres is False and population in FIBRES)

    def cells(self, population: str, size: int) -> np.ndarray:
        chosen = {"pyramidal": self.pyramidal, "sst": self.sst}.get(population)
        if chosen is None:
            return np.arange(size)
        if max(chosen, default=0) >= size:
            raise InputError(
                f"Cannot record from {population} cell {max(chosen)}: the cells are numbered 0 to {size - 1}."
            )
        return np.unique(np.array(chosen, dtype=int))

    def window(self, setup: Setup) -> range:
        """The presentations, or the trials, to record."""
        return self.among(
            setup.presentations, setup.circuit.presentation if setup.features.has_time else None
        )

    def among(self, total: int, duration: Quantity | None = None) -> range:
        """The window among so many, each of which lasts for `duration` if they have one."""

        def locate(moment: Any, outwards: Any) -> int:
            if isinstance(moment, Quantity):
                if duration is None:
                    raise InputError("This level has no time. Give the recording window in presentations.")
                moment = round(float(moment / duration), 9)
            return min(max(outwards(moment + total if moment < 0 else moment), 0), total)

        window = range(
            locate(self.start, math.floor), total if self.stop is None else locate(self.stop, math.ceil)
        )
        if not window:
            raise InputError(
                f"The recording window holds none of the {total} presentations. Change start or stop."
            )
        return window

    def snapshots(self, setup: Setup) -> range:
        window = self.window(setup)
        every = self.weights_every or int(bool(self.synaptic))
        return range(window.start, window.stop + 1, every) if every else range(0)

    def curve(self, setup: Setup) -> list[int]:
        """The presentations after which the circuit is scored."""
        total = setup.presentations
        points = np.geomspace(total, min(self.curve_start, total), self.curve_points)
        return sorted({0, *map(round, points.tolist())})
