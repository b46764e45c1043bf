"""Everything that is settled before a run starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from ...models.cells.replayed import SpikeCode
from ...models.core import limits
from ...models.core.blueprint import State, prefixed
from ...models.core.composer import ComposedArea
from ...models.core.mechanism import Mechanism
from ...models.core.parameters import Count, Index, Parameters
from ...models.levels.lookup import Level, area_of, features_of, timing_of
from ...models.levels.recipe import Features, Sources
from ...models.networks.areas import Area, Stack
from ...models.networks.electrodes import Electrodes
from ...models.networks.manipulations import Manipulation
from ...models.synapses.pathways import FIBRES
from ...models.theory.bmvr import Weights
from ...models.theory.optimum import Moments
from ..tasks.scaling import Scaling
from ..tasks.task import Task
from . import replay
from .schedule import Schedule, plan
from .seeds import Stream, sample_rows


class Options(Parameters):
    """How a circuit is run. `simulate` describes the fields."""

    level: Level = "spiking"
    presentations: Annotated[Count, Field(le=limits.PRESENTATIONS)] | None = None
    seed: Index = 0
    scaling: Literal["auto", "plain", "none"] = "auto"
    order: Literal["shuffled", "given", "stretches"] | None = None
    stretch: Count | None = None
    backend: Literal["auto", "standalone", "numpy"] = "auto"
    precision: Literal["float64", "float32"] = "float64"
    manipulations: tuple[Manipulation, ...] = ()
    sham: bool = False
    score: bool = True


@dataclass(frozen=True, eq=False)
class Start:
    """Weights that were learned before, with what they need to mean the same again."""

    weights: tuple[Weights, ...]  # of each area
    scaling: Scaling
    scaled: str  # the option that made the scaling
    earlier: int  # presentations so far
    state: State  # from which the network takes what else it has learned
    level: str
    names: tuple[Sequence[str] | None, Sequence[str] | None] = (None, None)  # of its inputs and targets


@dataclass(frozen=True, eq=False)
class AreaDesign:
    circuit: Stack
    area: Area
    schedule: Schedule


@dataclass(frozen=True, eq=False)
class Design:
    """What fixes a network and its responses. It holds no data, so a result can give it again."""

    circuit: Stack
    options: Options
    inputs: int  # of the task, as are the targets
    targets: int
    areas: tuple[AreaDesign, ...]
    earlier: int = 0
    replayed: Mapping[str, SpikeCode | None] = field(default_factory=dict)  # by fibres that replay spikes

    @property
    def features(self) -> Features:
        return features_of(self.options.level)

    def composed(self, extra: Mapping[str, Mechanism]) -> list[ComposedArea]:
        """Each area's network, with these further parts."""
        level, networks = self.options.level, []
        for one in self.areas:
            senders = {name: self.areas[index].circuit for name, index in one.area.senders.items()}
            columns = dict(zip(FIBRES, one.area.fibres(self.inputs, self.targets), strict=True))
            sources = Sources(columns, senders, self.replayed if self.features.has_spikes else {})
            parts = {"electrodes": Electrodes.of(effects=one.schedule.effects), **extra}
            with one.area.naming():
                area = area_of(one.circuit, level, sources, parts)
                networks.append(ComposedArea(area, timing_of(one.circuit, level)))
        return networks

    @cached_property
    def networks(self) -> list[ComposedArea]:
        """Each area's network. A level with no Brian2 has none."""
        return self.composed({}) if self.features.has_network else []


class AreaStart(NamedTuple):
    """What one area's starting state is made from, besides its parameters."""

    weights: Weights
    x: np.ndarray
    y: np.ndarray
    learned: State


@dataclass(frozen=True, eq=False, kw_only=True)
class _Presentations:
    """Which sample is shown when."""

    task: Task
    options: Options
    presentations: int
    scaling: Scaling
    data: Moments  # the rows to learn from, as the circuit sees them; the same in every area
    schedule: Schedule
    second: Self | None = None  # the same, with the task that a manipulation switches to
    earlier: int = 0  # presentations of the runs that this one goes on from, which it does not repeat

    @property
    def features(self) -> Features:
        return features_of(self.options.level)

    def _own_rows(self, start: int, stop: int) -> np.ndarray:
        start, stop = start + self.earlier, stop + self.earlier
        count, order = len(self.task.x), self.options.order
        rows = sample_rows(count, start, stop, self.options.seed, order, stretch=self.options.stretch)
        if self.task._spikes and order == "stretches":  # the first pass replays the recording as it was
            return np.where((places := np.arange(start, stop)) < count, places, rows)
        return rows

    def switched(self, start: int, stop: int) -> np.ndarray:
        """Which of these presentations come from the second task."""
        doses = [dose for _, dose in self.schedule.doses("switch_task", start, stop)]
        return np.any([np.zeros(stop - start), *doses], axis=0)

    def after(self, presentations: int) -> Self:
        """The set-up with the task that the last of these presentations came from."""
        is_second = self.second and self.switched(presentations - 1, presentations)[0]
        return self.second if self.second and is_second else self

    def rows(self, start: int, stop: int) -> np.ndarray:
        """The row shown at each presentation, of the task then in force."""
        rows = self._own_rows(start, stop)
        if self.second:
            rows = np.where(self.switched(start, stop), self.second._own_rows(start, stop), rows)
        for timed, dose in self.schedule.doses("show_row", start, stop):
            rows = np.where(dose > 0, timed.manipulation.row or 0, rows)
        return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class AreaSetup(_Presentations):
    """One area of a run, with its own manipulations."""

    circuit: Stack  # with nothing left to choose
    area: Area
    weights: Weights
    learned: State = field(default_factory=dict)  # what else it takes over from an earlier run
    left_open: frozenset[str] = frozenset()  # the parameters that were chosen, not given

    @property
    def narrowest(self) -> int:
        """The fewest cells that x passes through, which bounds the rank of a linear area's predictions."""
        return min((self.circuit.pyramidal, *self.area.on_path))

    def _take(self, name: str, rows: np.ndarray, switched: np.ndarray) -> np.ndarray:
        values = getattr(self.data, name)[np.where(switched, 0, rows)]
        if self.second:
            values[switched] = getattr(self.second.data, name)[rows[switched]]
        return values

    def samples(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """x and y as the circuit gets them at these presentations. Each area has a teacher of its own."""
        rows, switched = self.rows(start, stop), self.switched(start, stop)
        x, y = self._take("x", rows, switched), self._take("y", rows, switched)
        for timed, dose in self.schedule.doses("delay_teacher", start, stop):
            first, last = max(start - timed.lag, 0), stop - timed.lag
            late = np.zeros_like(y)
            if last > first:
                late[first - last :] = self._take("y", self.rows(first, last), self.switched(first, last))
            y = np.where(dose[:, None] > 0, late, y)
        for timed, dose in self.schedule.doses("shuffle_teacher", start, stop):
            first, second = (
                sample_rows(
                    len(s.task.x), start, stop, self.options.seed, "shuffled", Stream.SHUFFLED_TEACHER
                )
                for s in (self, self.second or self)
            )
            unrelated = self._take("y", np.where(switched, second, first), switched)
            y = np.where(np.outer(dose, timed.sizes) > 0, unrelated, y)
        for timed, dose in self.schedule.doses("remove_teacher", start, stop):
            y = y * (1 - np.outer(dose, timed.sizes))
        return x, y


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(_Presentations):
    """A whole run: one area or more, lowest first. Its schedule has every area's manipulations."""

    circuit: Stack  # with nothing left to choose
    areas: tuple[AreaSetup, ...]

    @classmethod
    def of(cls, circuit: Stack, areas: Sequence[AreaSetup]) -> "Setup":
        first, seconds = areas[0], [one.second for one in areas if one.second]
        return cls(
            circuit=circuit,
            areas=tuple(areas),
            task=first.task,
            options=first.options,
            presentations=first.presentations,
            scaling=first.scaling,
            data=first.data,
            schedule=Schedule(first.schedule.steps, tuple(t for one in areas for t in one.schedule.timed)),
            second=cls.of(circuit, seconds) if seconds else None,
            earlier=first.earlier,
        )

    @property
    def starts(self) -> list[AreaStart]:
        x, y = self.data.x, self.data.y
        if self.second:  # the fibres' rates must span both tasks
            x, y = np.vstack([x, self.second.data.x]), np.vstack([y, self.second.data.y])
        return [AreaStart(one.weights, x, y, one.learned) for one in self.areas]

    @cached_property
    def design(self) -> Design:
        areas = tuple(AreaDesign(one.circuit, one.area, one.schedule) for one in self.areas)
        sizes, codes = (
            (self.task.inputs, self.task.targets),
            replay.codes(self.task, self.scaling, self.options.level),
        )
        return Design(self.circuit, self.options, *sizes, areas, self.earlier, codes)


def named_weights(places: Sequence[Area], areas: Sequence[Weights]) -> dict[str, np.ndarray]:
    """As `init` takes them: W1, or in a stack area1_W1, and so on."""
    named = (prefixed(area.prefix, w._asdict()) for area, w in zip(places, areas, strict=True))
    return {name: array for arrays in named for name, array in arrays.items()}


def design_of(
    circuit: Stack, options: Options, inputs: int, targets: int, replayed: Sequence[str] = ()
) -> Design:
    """That of a finished run. Its electrodes are part of the network, but off, so their sizes are idle."""
    areas, total, sizes = [], options.presentations or 0, (inputs, targets)
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        schedule = plan(options.manipulations, True, one, options.level, total, sizes, 1, area)
        areas.append(AreaDesign(one, area, schedule))
    return Design(circuit, options, inputs, targets, tuple(areas), replayed=dict.fromkeys(replayed))
