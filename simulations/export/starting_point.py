"""Find again the state in which a finished run began."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...circuit import Result, Task
from ...circuit.engines.description import Description
from ...circuit.engines.fibres import joined_fibres, split_inputs
from ...circuit.results.experiment_file import weights_fingerprint
from ...circuit.results.groups import scaling_of, weights_of
from ...circuit.results.start_file import open_start
from ...circuit.setup.prepare import prepare
from ...circuit.setup.setup import Options, Setup, Start
from ...circuit.storage.states import state_of
from ...models.core.blueprint import State, within
from ...models.core.errors import InputError
from ...models.synapses.pathways import weights_in
from ...models.theory.bmvr import Weights


class StartingPoint(NamedTuple):
    setup: Setup
    description: Description
    state: State


def _candidates(
    result: Result, origin: dict[str, Any], init: Any, stored: tuple[Weights, ...]
) -> Iterator[Any]:
    """What the run was given to start from; and then the weights that it stored, unless they are not all."""
    if init is None and "file" in origin:
        with suppress(InputError):
            init = open_start(origin["file"])
    if not origin or (init is not None and weights_fingerprint(init) == origin["fingerprint"]):
        yield init
    earlier = int(result.tree.attrs["earlier_presentations"])
    if not (earlier and any(one.added or one.custom or one.in_vivo for one in result.circuit.areas())):
        yield Start(
            stored, scaling_of(result["scaling"]), result.options["scaling"], earlier, {}, result.level
        )


def _as_it_ran(description: Description, final: State) -> State:
    """The run's own constants and wiring hold, whatever this version or machine would choose."""
    groups = (*description.blueprint.populations, *description.blueprint.projections)
    fixed = {f"{g.name}.{line.name}" for g in groups for line in g.definitions if "constant" in line.flags}
    fixed |= {f"{g.name}.{end}" for g in description.blueprint.projections for end in "ij"}
    return {key: values for key, values in final.items() if key in fixed}


def starting_point(result: Result, task: Task, init: Any) -> StartingPoint:
    origin = tomllib.loads(result.experiment).get("init", {})
    if init is not None and not origin:
        raise InputError("This run was given nothing to start from. Leave init out.")
    init = open_start(init) if isinstance(init, str | os.PathLike) else init
    stored = tuple(weights_of(result.area(name)["start"]) for name in result.areas)
    for candidate in _candidates(result, origin, init, stored):
        setup = prepare(result.circuit, task, Options(**result.options), candidate)
        description = Description((split := split_inputs(setup)).design)
        state = description.starting_state(split.areas, 1)
        built = (joined_fibres(weights_in(within(a.area.prefix, state)), a.circuit) for a in setup.areas)
        pairs = (pair for both in zip(built, stored, strict=True) for pair in zip(*both, strict=True))
        if all(np.allclose(ours, theirs, rtol=1e-6, atol=1e-9) for ours, theirs in pairs):
            return StartingPoint(
                setup, description, state | _as_it_ran(description, state_of(result["state"]))
            )
    if not origin:
        raise InputError("This version of bmvr cannot build the state that this run began in. Run it again.")
    raise InputError(
        f"This run started from {origin.get('file', 'weights or a result held in memory')}, and its script "
        "needs that too. Put it back, or give it to to_brian2() as init."
    )
