"""How far a run has come, and the group of a checkpoint that holds it."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

from ...models.core.blueprint import State, prefixed
from ...models.core.lazy import xr
from ...models.networks.areas import Area
from ...models.theory.bmvr import Weights
from ..setup.setup import Setup, named_weights
from ..storage.spool import Mark
from ..storage.states import state_group, state_of


@dataclass(frozen=True, eq=False)
class Progress:
    """All that is needed to go on. It never changes, so it can be saved at any moment, from any thread."""

    state: State = field(default_factory=dict)  # empty until there is an engine
    done: int = 0  # presentations, or trials
    seconds: float = 0.0
    curve: dict[int, dict[str, float]] = field(default_factory=dict)
    checked: int = 0  # the presentation of the last health check
    spike_counts: State = field(default_factory=dict)  # at that check
    outcomes: tuple[str, ...] = ()
    exploded: bool = False
    recorded: dict[str, Mark] = field(default_factory=dict)


def checkpoint_group(now: Progress, setup: Setup) -> xr.Dataset:
    """The progress, with the weights and other learned state from which its run started."""
    start = named_weights(setup.circuit.places, [one.weights for one in setup.areas])
    for one in setup.areas:
        start |= prefixed(one.area.prefix, one.learned)
    parts = {"state": now.state, "spike_counts": now.spike_counts, "start": start}
    plain = {name: value for name, value in vars(now).items() if name not in parts}
    arrays = {f"{part}/{name}": values for part, state in parts.items() for name, values in state.items()}
    return state_group(arrays).assign_attrs(progress=json.dumps(plain))


def progress_of(group: xr.Dataset, places: tuple[Area, ...]) -> tuple[Progress, tuple[Weights, ...], State]:
    """The inverse of `checkpoint_group`: the progress, each area's starting weights, and the whole start."""
    parts: dict[str, State] = {"state": {}, "spike_counts": {}, "start": {}}
    for key, values in state_of(group).items():
        part, _, name = key.partition("/")
        parts[part][name] = values
    plain = json.loads(group.attrs["progress"])
    plain["curve"] = {int(done): scores for done, scores in plain["curve"].items()}
    plain["outcomes"] = tuple(plain["outcomes"])
    plain["recorded"] = {
        name: Mark(t, tuple(shape), crc) for name, (t, shape, crc) in plain["recorded"].items()
    }
    start = parts["start"]
    weights = tuple(Weights(*(start[area.prefix + name] for name in Weights._fields)) for area in places)
    return Progress(parts["state"], spike_counts=parts["spike_counts"], **plain), weights, start
