"""What a level is: what it has, its usual values, and a function that lists its cells and synapses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..cells.replayed import SpikeCode
from ..core.composer import AreaRecipe
from ..networks.microcircuit import Microcircuit


@dataclass(frozen=True)
class Features:
    """What a level has. Code outside the model asks this, and never reads a level's name."""

    has_network: bool = True
    """Whether it runs in Brian2."""
    has_time: bool = True
    """Whether a presentation lasts many time steps."""
    has_spikes: bool = True
    has_conductances: bool = False
    """Whether W1, W2, Q and R are conductances of one sign, with W1 in nS, and not signed currents."""


@dataclass(frozen=True)
class Sources:
    """What reaches an area from outside, by the name of its fibres: "inputs" or "teacher"."""

    columns: Mapping[str, int]
    senders: Mapping[str, Microcircuit] = field(default_factory=dict)
    """The areas whose axons some of the fibres are."""
    replayed: Mapping[str, SpikeCode | None] = field(default_factory=dict)
    """The fibres that replay recorded spikes."""

    def copies(self, circuit: Microcircuit, name: str) -> int:
        """The fibres for each column."""
        if name in self.senders:
            return 1
        return circuit.input_fibres if name == "inputs" else circuit.teacher_fibres


@dataclass(frozen=True)
class Recipe:
    features: Features
    area: Callable[[Microcircuit, Sources], AreaRecipe]
    """The parameters that this reads are those that act at the level."""
    defaults: Callable[[Microcircuit], Mapping[str, Any]]
    """Its usual values, where those are not the parameters' own. They may depend on what was given."""
    also_acting: tuple[str, ...] = ()
    """The parameters that act through the starting weights."""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """Values that cannot be otherwise."""
