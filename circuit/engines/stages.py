"""Runs whose constants change between two presentations. All values are state, so that needs no new build.

A stage is the run's own set-up with the parameters and the opsins as they are for a while. Its starting state
is composed as any other, and the running network takes over the constants of that.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models.core.blueprint import Blueprint, State
from ...models.core.errors import InputError
from ...models.core.parameters import Quantity
from ...models.networks.microcircuit import FIELDS, SWITCHES
from ...models.synapses.pathways import FIBRES
from ..setup.recording import Recording
from ..setup.setup import AreaSetup, Setup
from ..setup.unused import acting_in, without_effect
from .base import Engine, joined_recordings
from .brian import BrianEngine
from .description import Description
from .equations import EquationsEngine
from .precision import narrow_types

_STRUCTURAL = ("pyramidal", "sst", "pv", "dt", "presentation", "plasticity.ridge")
_WIRING = (".i", ".j", ".exists")
_ASSIGNED = re.compile(r"(\w+?)(?:_pre|_post)? *[-+*/%]?=(?!=)")


class _Constants(NamedTuple):
    values: State
    structure: Any  # what a stage may not change


def _unchanging(blueprint: Blueprint) -> set[str]:
    """The variables that no equation or statement changes, as "group.variable"."""
    found = set()
    for group in (*blueprint.populations, *blueprint.projections):
        writers = [group, *(s for s in blueprint.projections if group.name in (s.source, s.target))]
        text = [getattr(group, "reset", None) or ""]
        for writer in writers:
            own = {d.name for d in writer.definitions} if writer is not group else set()
            statements = "\n".join(operation.statements for operation in writer.operations)
            text += [match[0] for match in _ASSIGNED.finditer(statements) if match[0].split()[0] not in own]
            text += [f"{d.name} =" for d in writer.definitions if "summed" in d.flags]
        written = set(_ASSIGNED.findall("\n".join(text)))
        found |= {f"{group.name}.{d.name}" for d in group.definitions if not (d.right or d.name in written)}
    return found


def _constants(setup: Setup) -> _Constants:
    if not setup.features.has_network:
        rules = {one.area.name: np.array(list(vars(one.circuit.rule()).values())) for one in setup.areas}
        return _Constants(rules, None)
    description = Description(setup.design)
    blueprint, state = description.blueprint, description.starting_state(setup.starts, 1)
    # The length of the ring of samples is the engine's to set.
    values = {
        name: state[name] for name in _unchanging(blueprint) & state.keys() if not name.endswith(".rows")
    }
    wiring = {name: array.tobytes() for name, array in state.items() if name.endswith(_WIRING)}
    return _Constants(values, (blueprint, wiring, narrow_types(blueprint, state)))


def _new_build(name: str) -> InputError:
    return InputError(
        f"This value of {name} changes the circuit's structure. It needs a new build, and a new run with it."
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Quantity) and not isinstance(value, bool)


def _changed(one: AreaSetup, changes: Mapping[str, Any]) -> AreaSetup:
    """The area with these values. What bmvr chose for the other parameters stays."""
    if not changes:
        return one
    circuit = one.circuit.replace(changes)
    before, after = one.circuit.values(), circuit.values()
    for name in changes.keys() & FIELDS.keys() - {"plasticity.freeze"}:
        old, new = before[name], after[name]
        is_flipped = name in SWITCHES and SWITCHES[name].is_on(old) != SWITCHES[name].is_on(new)
        is_replayed = one.task._spikes and name.startswith(FIBRES)
        if name in _STRUCTURAL or is_flipped or is_replayed or not (_is_number(old) and _is_number(new)):
            with suppress(TypeError):
                if old == new:
                    continue
            raise _new_build(name)
    return replace(one, circuit=circuit)


class Stages:
    """The stages of a run. Its manipulations may change as it goes."""

    def __init__(self, setup: Setup) -> None:
        self._plain, self._checked = setup, set[tuple[str, str]]()
        self.follow(setup)

    def follow(self, setup: Setup) -> None:
        """Take the manipulations of this set-up, which is otherwise the same."""
        self.setup = setup
        self.starts = set().union(*(one.schedule.stages(setup.presentations) for one in setup.areas))
        self._latest: tuple[int, State] = (-1, {})

    @cached_property
    def _first(self) -> _Constants:
        return _constants(self._plain)

    def at(self, presentation: int) -> Setup:
        """The set-up that holds at this presentation."""
        areas = []
        for one in self.setup.areas:
            with one.area.naming():
                changed = _changed(one, one.schedule.parameters(presentation))
            areas.append(replace(changed, schedule=one.schedule.at(presentation)))
        return Setup.of(self.setup.circuit, areas)

    def constants(self, presentation: int) -> State:
        """Those of the stage that begins here. It is refused if the running network cannot take them."""
        if self._latest[0] != presentation:
            found = _constants(self.at(presentation))
            if found.structure != self._first.structure:
                timed = (t for t in self.setup.schedule.timed if t.manipulation.parameter)
                steps = presentation * self.setup.schedule.steps
                latest = max((t for t in timed if t.course.start <= steps), key=lambda t: t.course.start)
                raise _new_build(latest.manipulation.parameter or "")
            self._latest = presentation, found.values
        return self._latest[1]

    def _check_acts(self, one: AreaSetup, name: str, value: Any) -> None:
        plain = self._plain.areas[one.area.index]
        if name in FIELDS and name not in acting_in(plain):
            raise InputError(f"{name} does not act in this run. Leave it out.")
        if reason := without_effect(plain).get(name):
            raise InputError(f"{name} cannot change the weights or scores, as {reason}.")
        try:
            changed = _changed(plain, {name: value})
        except InputError:  # it is sound only together with another change
            return
        if str(changed.circuit.values()[name]) == str(plain.circuit.values()[name]):
            return
        areas = [changed if other is plain else other for other in self._plain.areas]
        values, first = _constants(Setup.of(self._plain.circuit, areas)).values, self._first.values
        if values.keys() == first.keys() and all(np.array_equal(values[key], first[key]) for key in first):
            raise InputError(f"{name} changes nothing once this run has begun. It needs a new run.")
        self._checked.add((one.area.name, name))

    def check(self, presentation: int | None = None) -> None:
        """Refuse a value that is wrong or cannot act, in the stage that begins here, or in any."""
        for start in sorted(self.starts) if presentation is None else [presentation]:
            self.constants(start)
            for one in self.setup.areas:
                for name, value in one.schedule.parameters(start).items():
                    if (one.area.name, name) not in self._checked:
                        self._check_acts(one, name, value)

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        return itertools.pairwise([start, *sorted(s for s in self.starts if start < s < stop), stop])


class _BrianInStages(BrianEngine):
    def __init__(self, stages: Stages, on_compile: Callable[[], None], warn: Callable[[str], None]) -> None:
        super().__init__(stages.setup, on_compile, warn)
        self._stages = stages

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        self._setup, parts = self._stages.setup, []
        for first, last in self._stages.pieces(start, stop):
            if first in self._stages.starts:
                state = state | self._stages.constants(first)
            state, recorded = super().learn(state, first, last, watch)
            parts.append(recorded)
        return state, joined_recordings(parts)


class _EquationsInStages(EquationsEngine):
    def __init__(self, stages: Stages) -> None:
        super().__init__(stages.setup)
        self._stages = stages

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        parts = []
        for first, last in self._stages.pieces(start, stop):
            self._setup = self._stages.at(first)
            self._rules = [one.circuit.rule() for one in self._setup.areas]
            state, recorded = super().learn(state, first, last, watch)
            parts.append(recorded)
        return state, joined_recordings(parts)


def staged_engine(stages: Stages, on_compile: Callable[[], None], warn: Callable[[str], None]) -> Engine:
    if stages.setup.features.has_network:
        return _BrianInStages(stages, on_compile, warn)
    return _EquationsInStages(stages)
