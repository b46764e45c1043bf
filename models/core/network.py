"""What a part can see: the groups of its area, the clock, and its own place among them."""

import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .blueprint import State, in_group
from .clock import Timing
from .errors import InputError, unknown
from .groups import Cells, Connections, Group

_Group = TypeVar("_Group", bound=Group)


def stream_number(name: str) -> int:
    return 2**32 + zlib.crc32(name.encode())


class Network:
    """The populations and projections of one area, by name."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.groups: dict[str, Group] = {}
        self.switches: State = {}
        """Values that hold during learning, and are zero during scoring."""

    @property
    def populations(self) -> dict[str, Cells]:
        return {name: group for name, group in self.groups.items() if isinstance(group, Cells)}

    @property
    def projections(self) -> dict[str, Connections]:
        return {name: group for name, group in self.groups.items() if isinstance(group, Connections)}

    def cells(self, name: str) -> Cells:
        if name not in self.populations:
            raise InputError(unknown("population", name, self.populations))
        return self.populations[name]

    def synapses(self, name: str) -> Connections:
        if name not in self.projections:
            raise InputError(unknown("projection", name, self.projections))
        return self.projections[name]

    def _include(self, group: _Group) -> _Group:
        if self.groups.setdefault(group.name, group) is not group:
            raise InputError(f"a group named {group.name} exists. Choose another name.")
        return group

    def population(self, name: str, size: int) -> Cells:
        """Make a population."""
        return self._include(Cells(name, size))

    def projection(self, name: str, source: str, target: str, count: int | None = None) -> Connections:
        """Make a projection: all-to-all, or with `count` synapses."""
        return self._include(Connections(name, self.cells(source), self.cells(target), count))

    def having(self, variable: str) -> list[str]:
        """The populations that have this variable."""
        return [name for name, cells in self.populations.items() if variable in cells.definitions]


@dataclass(eq=False)
class Site:
    """Where one part stands. Its `path` is dotted, as in "pyramidal.Spikes" or "added.adaptation"."""

    network: Network
    path: str
    group_name: str
    renamed: dict[str, str] = field(default_factory=dict)
    """The part's variables, if it is not the first of its kind in the group, and their names there."""

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def timing(self) -> Timing:
        return self.network.timing

    @property
    def group(self) -> Group:
        return self.network.groups.get(self.group_name) or self.cells

    @property
    def cells(self) -> Cells:
        return self.network.cells(self.group_name)

    @property
    def synapses(self) -> Connections:
        return self.network.synapses(self.group_name)

    def own(self, text: str) -> str:
        """The part's text with its own names. In it, {random} is a uniform number from its own stream."""
        draw = f"uniform(noise_key + {stream_number(self.path) % 2**20}, i, t_in_timesteps)"
        text = re.sub(r"\bd(\w+)/dt", lambda rate: f"d{self.renamed.get(rate[1], rate[1])}/dt", text)
        text = re.sub(r"\{[\w.]+\}|\w+", lambda word: self.renamed.get(word[0], word[0]), text)
        return text.replace("{random}", draw)

    def values(self, **values: object) -> State:
        """Values for variables of the part's group."""
        return in_group(self.group_name, **{self.renamed.get(name, name): v for name, v in values.items()})


@dataclass(eq=False)
class InitContext:
    """What an area's starting state is made from."""

    weights: Mapping[str, np.ndarray]
    """W1, W2, Q, R and zbar."""
    data: Mapping[str, np.ndarray]
    """The rows that each group of fibres will carry."""
    sent_means: Mapping[str, np.ndarray]
    """For fibres that are another area's axons, that area's zbar."""
    generator: Callable[[int], np.random.Generator]
    common_generator: Callable[[int], np.random.Generator]
    """It gives the same numbers in every area of a stack."""
    state: State = field(default_factory=dict)
    """The values of the parts that have started so far."""
    spikes_per_second: dict[str, float] = field(default_factory=dict)
    """What each group of fibres will send in all, on average."""

    def stream(self, path: str) -> np.random.Generator:
        """A random stream that nothing else disturbs."""
        return self.generator(stream_number(path))
