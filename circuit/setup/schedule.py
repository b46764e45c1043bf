"""A run's manipulations, checked and laid out in time steps."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...models.core import limits
from ...models.core.composer import ComposedArea
from ...models.core.doses import SHARES, Course, Effect, channels, side_by_side
from ...models.core.errors import InputError
from ...models.core.groups import Cells
from ...models.core.parameters import Quantity
from ...models.levels.lookup import area_of, features_of, levels_with, timing_of
from ...models.levels.recipe import Sources
from ...models.networks.areas import Area
from ...models.networks.manipulations import ON_SAMPLES, Manipulation
from ...models.networks.microcircuit import Microcircuit
from ...models.synapses.pathways import FIBRES

# Beyond any run, and still exact as a float.
_NEVER = 2**50
# About as long as a regenerative plateau.
_EVOKED_SECONDS = 0.02
_ALWAYS = Course(0, _NEVER, 0, _NEVER, 1)
_CHANNELS = {
    "silence": "spikes_left",
    "drive": "evoked_hz",
    "silence_sst": "sst_left",
    "drive_sst": "sst_drive",
    "block_plasticity": "basal_plastic",
    "block_plateau_current": "current_left",
    "evoke_plateau": "evoked",
}


@dataclass(frozen=True, eq=False)
class Timed:
    manipulation: Manipulation
    course: Course
    sizes: np.ndarray  # the strength for each cell or fibre
    lag: int = 0  # whole presentations by which the teacher is late


@dataclass(frozen=True, eq=False)
class Schedule:
    steps: int = 1  # in a presentation
    timed: tuple[Timed, ...] = ()  # empty in a sham
    effects: tuple[Effect, ...] = ()  # in a sham, of size zero
    opsins: int = 0  # so many of the first effects are always on, and are given a size in each stage
    lit: tuple[Effect, ...] = ()  # what acts through those

    @cached_property
    def _courses(self) -> tuple[Course, Course]:
        """Of the manipulations and of the effects, side by side, so that thousands cost little."""
        timed, effects = ([each.course for each in part] for part in (self.timed, self.effects))
        return side_by_side(timed), side_by_side(effects)

    def _touching(self, start: int, stop: int) -> list[Timed]:
        if not self.timed:
            return []
        touches = self._courses[0].touches(start * self.steps, stop * self.steps)
        return [self.timed[index] for index in np.flatnonzero(touches)]

    def doses(self, kind: str, start: int, stop: int) -> list[tuple[Timed, np.ndarray]]:
        """The manipulations of a kind that act then, each with its dose as these presentations begin."""
        onsets = np.arange(start, stop) * self.steps
        return [
            (t, t.course.dose(onsets)) for t in self._touching(start, stop) if t.manipulation.kind == kind
        ]

    def is_active(self, start: int, stop: int) -> np.ndarray:
        active = np.zeros(stop - start, bool)
        for course in (timed.course for timed in self._touching(start, stop)):
            first, last = max(start, course.start // self.steps), min(stop, course.end // self.steps + 1)
            active[first - start : last - start] |= course.dose(np.arange(first, last) * self.steps) > 0
        return active

    @cached_property
    def _one_for_each_channel(self) -> set[int]:
        return set({effect.channel: index for index, effect in enumerate(self.effects)}.values())

    def channels(self, step: int) -> dict[str, np.ndarray]:
        """Each channel's value for every cell."""
        acting = {*np.flatnonzero(self._courses[1].dose(step)), *self._one_for_each_channel}
        return channels(tuple(self.effects[index] for index in sorted(acting)), step)

    def stages(self, total: int) -> set[int]:
        """The presentations at which a parameter or the light on an opsin changes."""
        courses = [t.course for t in self.timed if t.manipulation.kind == "set_parameter"]
        found = set()
        for course in (*courses, *(effect.course for effect in self.lit)):
            for begin in range(course.start, min(course.end, total * self.steps), course.every):
                found |= {begin // self.steps, (begin + course.length) // self.steps}
        return {presentation for presentation in found if presentation < total}

    def parameters(self, presentation: int) -> dict[str, Any]:
        """The values that are set at this presentation. Of two for one parameter, the later start wins."""
        acting = [timed for timed, _ in self.doses("set_parameter", presentation, presentation + 1)]
        acting.sort(key=lambda timed: timed.course.start)
        return {timed.manipulation.parameter or "": timed.manipulation.value for timed in acting}

    def at(self, presentation: int) -> "Schedule":
        """With each opsin's size as it is at this presentation."""
        effects = list(self.effects)
        for index, opsin in enumerate(self.effects[: self.opsins]):
            own = [e for e in self.lit if (e.population, e.channel) == (opsin.population, opsin.channel)]
            value = channels((opsin, *own), presentation * self.steps)[opsin.channel]
            effects[index] = replace(opsin, sizes=1 - value if opsin.channel in SHARES else value)
        return replace(self, effects=tuple(effects))

    def begun(self, presentations: int) -> list[str]:
        """The kinds that began within this many presentations."""
        kinds = (t.manipulation.kind for t in self.timed if t.course.start < presentations * self.steps)
        return list(dict.fromkeys(kinds))


class _Planner:
    def __init__(
        self, circuit: Microcircuit, level: str, total: int, fibres: tuple[int, int], signal: float
    ) -> None:
        self.circuit, self.level, self.total, self.signal = circuit, level, total, signal
        self.features = features_of(level)
        self.steps = circuit.presentation_steps if self.features.has_time else 1
        self.sizes = {"pyramidal": circuit.pyramidal, "sst": circuit.sst_count, "teacher": fibres[1]}
        self._fibres = fibres

    @cached_property
    def network(self) -> ComposedArea:
        """The area with no neighbours and no electrodes, to see what it has."""
        sources = Sources(dict(zip(FIBRES, self._fibres, strict=True)))
        return ComposedArea(
            area_of(self.circuit, self.level, sources, {}), timing_of(self.circuit, self.level)
        )

    def cells(self, m: Manipulation) -> Cells:
        return self.network.cells(self.population(m))

    def in_steps(self, moment: Any, name: str) -> int:
        steps = self._steps(moment, name) if isinstance(moment, Quantity) else (moment or 0) * self.steps
        if steps > limits.WHOLE_NUMBER:
            raise InputError(
                f"{name} is over {limits.WHOLE_NUMBER:.0e} time steps. Lower it, or leave it out."
            )
        return steps

    def _steps(self, moment: Quantity, name: str) -> int:
        if self.circuit.presentation is None:
            raise InputError(
                f"{name} is a time, but this level has none. Give it in presentations, or set presentation."
            )
        steps = min(float(moment) / float(self.circuit.presentation) * self.steps, _NEVER)
        if not math.isclose(steps, round(steps), rel_tol=1e-9):
            step = self.circuit.presentation / self.steps
            raise InputError(f"{name} is {moment}, not a whole multiple of this level's step, {step}.")
        return round(steps)

    def course(self, m: Manipulation) -> Course:
        start, length = self.in_steps(m.start, "start"), _NEVER
        if m.stop is not None:
            length = self.in_steps(m.stop, "stop") - start
        elif m.kind == "evoke_plateau" and self.circuit.plateau.regenerative:
            length = max(1, round(_EVOKED_SECONDS / float(self.circuit.dt)))
        elif m.kind == "evoke_plateau":
            length = 1 if self.circuit.plateau.all_or_none else self.steps
        washout = self.in_steps(m.washout, "washout")
        every = _NEVER if m.every is None else self.in_steps(m.every, "every")
        if start >= self.total * self.steps:
            raise InputError(
                f"it would start after the last of the {self.total} presentations. "
                "Start it earlier, or run longer."
            )
        if length <= 0:
            raise InputError("stop must come after start.")
        if m.every is not None and every < length + washout:
            raise InputError("every is shorter than one episode with its washout. Raise it.")
        if m.kind in (*ON_SAMPLES, "set_parameter"):
            for name, steps in (("start", start), ("stop", length), ("every", every)):
                if steps != _NEVER and steps % self.steps:
                    raise InputError(f"{name} falls within a presentation. Give it in whole presentations.")
        return Course(start, length, washout, every, m.times or _NEVER // every)

    def population(self, m: Manipulation) -> str:
        if m.population:
            return m.population
        if m.kind in ON_SAMPLES:
            return "teacher"
        return "sst" if m.kind.endswith("sst") or m.compartment == "sst" else "pyramidal"

    def strengths(self, m: Manipulation) -> np.ndarray:
        population = self.population(m)
        cells = np.arange(self.cells(m).size if m.population else self.sizes[population])
        if m.cells and max(m.cells) >= len(cells):
            raise InputError(
                f"there is no {population} cell {max(m.cells)}: they are numbered 0 to {cells[-1]}."
            )
        usual = {
            "drive_sst": self.signal**0.5,
            "evoke_plateau": self.circuit.plateau.amplitude or self.signal,
        }
        strength = usual.get(m.kind, 1.0) if m.strength is None else m.strength
        amount = next(amount for amount in (m.current, m.rate, strength) if amount is not None)
        return np.isin(cells, m.cells or cells) * float(amount)

    def check_population(self, m: Manipulation) -> None:
        if not self.features.has_network or not ((cells := self.cells(m)).threshold or m.current is not None):
            raise InputError(
                f"{m.population} has no spikes at the {self.level} level. Run the spiking level."
            )
        if m.rate is not None and float(m.rate) * self.network.timing.dt > 1:
            raise InputError("rate is more than one spike in a time step. Lower it.")
        if m.current is None:
            return
        cells.membrane("soma" if m.compartment in (None, cells.name) else m.compartment or "")

    def check_meaning(self, m: Manipulation) -> None:
        if m.kind in ("inject_current", "block_plateau_current") and not self.features.has_spikes:
            raise InputError(
                f"the {self.level} level has no currents. Run the {levels_with('has_spikes')} level."
            )
        if m.kind == "block_plateau_current" and not self.cells(m).offers("plateau_currents"):
            raise InputError("a graded plateau passes no current. Set plateau.all_or_none to true.")
        if m.kind == "evoke_plateau" and self.circuit.plateau.regenerative and m.strength is not None:
            raise InputError("a regenerative plateau has a length, but no size. Give stop, not strength.")
        if m.population or m.current is not None:
            self.check_population(m)
        plasticity = self.circuit.plasticity
        is_other = not self.features.has_network and (plasticity.rule != "bmvr" or plasticity.ridge)
        if is_other and self.population(m) != "teacher":
            raise InputError("it is defined for BMVR's own rule, with no ridge. Leave one of them out.")

    def plan(self, m: Manipulation) -> tuple[Timed, list[Effect]]:
        given = m
        if (m.kind, m.population) == ("silence", "sst"):  # which every level can do
            m = m.replace(kind="silence_sst", population=None)
        self.check_meaning(m)
        course, sizes, population = self.course(m), self.strengths(m), self.population(m)
        if m.kind == "delay_teacher":
            usual = self.circuit.steps_in(self.circuit.teacher.delay)
            lag, within = divmod(usual + self.in_steps(m.delay, "delay"), self.steps)
            steps = np.full(self.cells(m).size, float(within - usual)) if within != usual else None
            effects = [] if steps is None else [Effect(population, "lag", course, steps)]
            return Timed(m, course, sizes, lag), effects
        names = [f"{name}_plastic" for name in dict.fromkeys(m.synapses or ())]
        names += [f"injected_{m.compartment or 'soma'}"] if m.current is not None else []
        names += [_CHANNELS[m.kind]] if m.kind in _CHANNELS else []
        return Timed(given, course, sizes), [Effect(population, name, course, sizes) for name in names]

    def opsins(self) -> list[Effect]:
        """For each population that can be silenced or driven at this level, such an effect of size zero."""
        wanted = [Manipulation(kind="silence_sst")]
        if not self.features.has_spikes:
            wanted.append(Manipulation(kind="drive_sst"))
        for name in self.network.populations if self.features.has_spikes else ():
            if name != "sst":
                wanted.append(Manipulation(kind="silence", population=name))
            wanted.append(Manipulation(kind="drive", population=name, rate="1 Hz"))
        effects = []
        for manipulation in wanted:
            with suppress(InputError):
                effects += self.plan(manipulation)[1]
        return [replace(effect, course=_ALWAYS, sizes=0 * effect.sizes) for effect in effects]

    def is_lit(self, effect: Effect, opsins: list[Effect]) -> bool:
        """Whether an opsin can do it: it is a single episode of whole presentations."""
        start, length, washout, every, _ = effect.course
        is_whole = start % self.steps == 0 and (length == _NEVER or length % self.steps == 0)
        has_opsin = (effect.population, effect.channel) in [(o.population, o.channel) for o in opsins]
        return has_opsin and is_whole and not washout and every == _NEVER


def _reaches(m: Manipulation, area: Area) -> bool:
    is_idle = m.kind.endswith("teacher") and "teacher" in area.senders
    if is_idle and m.area == area.name:
        raise InputError("with top_down, only the last area hears the teacher. Name that one, or none.")
    return m.area in (None, area.name) and not is_idle


def _overlap(courses: list[Course], presentations: int, steps: int) -> bool:
    """Two that act in whole presentations overlap if either is on as an episode of the other begins."""
    together = side_by_side(courses)
    for course in courses:
        begins = range(course.start, min(course.end, presentations * steps), course.every)
        for first in range(0, len(begins), 1024):
            if (together.dose(np.array(begins[first : first + 1024])[:, None]).sum(axis=1) > 1).any():
                return True
    return False


def plan(
    manipulations: tuple[Manipulation, ...],
    sham: bool,
    circuit: Microcircuit,
    level: str,
    presentations: int,
    sizes: tuple[int, int],
    signal: float,
    area: Area,
) -> Schedule:
    """`sizes` are the task's numbers of inputs and targets.

    `signal` is the variance of the strongest pattern to learn, which sizes a drive that was left open.
    """
    most = limits.MANIPULATIONS_IN_BRIAN if features_of(level).has_network else limits.MANIPULATIONS
    if (count := sum(m.kind != "set_parameter" for m in manipulations)) > most:
        raise InputError(
            f"There are {count:,} manipulations, and the {level} level takes {most:,}. One "
            "manipulation can repeat, with every and times."
        )
    fibres = area.fibres(*sizes)
    planner, timed, effects = _Planner(circuit, level, presentations, fibres, signal), [], []
    opsins: list[Effect] = []
    for number, manipulation in enumerate(manipulations, 1):
        try:
            if not _reaches(manipulation, area):
                continue
            if manipulation.kind == "express_opsins":
                opsins = planner.opsins()
                continue
            planned = planner.plan(manipulation)
        except InputError as error:
            raise InputError(f"Manipulation {number}, {manipulation.kind}: {error}") from None
        timed.append(planned[0])
        effects += planned[1]
    delays = [t.course for t in timed if t.manipulation.kind == "delay_teacher"]
    if len(delays) > 1 and _overlap(delays, presentations, planner.steps):
        raise InputError("Two delay_teacher manipulations overlap. Stop one before the other starts.")
    lit = [effect for effect in effects if planner.is_lit(effect, opsins)]
    effects = opsins + [effect for effect in effects if not planner.is_lit(effect, opsins)]
    if sham:
        return Schedule(planner.steps, (), tuple(replace(e, sizes=0 * e.sizes) for e in effects))
    return Schedule(planner.steps, tuple(timed), tuple(effects), len(opsins), tuple(lit))
