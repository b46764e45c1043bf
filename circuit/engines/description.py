"""A run's areas as one Brian2 network: its blueprint, its starting state, and its state for scoring."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...models.core.blueprint import State, in_group, prefixed, within
from ...models.core.mechanism import Mechanism
from ...models.core.network import InitContext, stream_number
from ...models.networks.joining import in_turn, joined
from ...models.synapses.pathways import PATHWAYS, weights_in
from ...models.theory.bmvr import Weights
from ..setup.seeds import Stream, generator
from ..setup.setup import AreaStart, Design
from . import preflight


class SynapseList(NamedTuple):
    """The synapses of a projection other than W1, W2, Q and R."""

    w: np.ndarray
    source: np.ndarray
    target: np.ndarray
    ends: tuple[str, str]
    unit: str


class Description:
    """`extra` are mechanisms for every area besides its own, such as a protocol's electrodes."""

    def __init__(self, design: Design, extra: Mapping[str, Mechanism] = {}) -> None:
        self.design = design
        self.networks = design.composed(extra) if extra else design.networks
        places, blueprints = design.circuit.places, [network.blueprint for network in self.networks]
        if not design.features.has_time:
            blueprints = list(map(in_turn, blueprints, places))
        self.blueprint, self.timing = joined(places, blueprints), self.networks[0].timing
        self.steps = self.timing.steps

    def check(self) -> None:
        """Find a mistake in users' own text before anything compiles."""
        if any(one.circuit.custom or one.circuit.added for one in self.design.areas):
            preflight.check(self.blueprint)

    def _merged(self, parts: list[State]) -> State:
        named = (prefixed(one.area.prefix, part) for one, part in zip(self.design.areas, parts, strict=True))
        return {name: values for part in named for name, values in part.items()}

    def _mode(self, index: int, learning: bool) -> State:
        network, design = self.networks[index], self.design
        values = network.mode(learning)
        stream = (Stream.LEARNING_NOISE, design.earlier) if learning else (Stream.SCORING_NOISE, 0)
        key = int(generator(design.options.seed, *stream, index).integers(2**62))
        for name in network.having("noise_key"):
            # A population's noise goes by its name, so adding one disturbs no other's.
            values |= in_group(name, noise_key=key + (stream_number(name) << 26))
        return values

    def mode(self, learning: bool) -> State:
        """The learning rates, manipulations and noise of learning, or of scoring."""
        return self._merged([self._mode(one.area.index, learning) for one in self.design.areas])

    def _area_at_start(self, index: int, starts: Sequence[AreaStart], rows: int) -> State:
        design, network, start = self.design, self.networks[index], starts[index]
        area, state = design.areas[index].area, self._mode(index, learning=True)
        for name, cells in network.populations.items():
            if "cycle_steps" in cells.definitions:
                state |= in_group(name, steps=self.steps, cycle_steps=self.timing.cycle_steps)
            if cells.definitions.keys() >= {"earlier", "homeostasis_speedup"}:
                state |= in_group(name, earlier=design.earlier * self.steps * self.timing.dt)
            if cells.columns:
                state |= in_group(name, rows=rows)
        streams = partial(generator, design.options.seed, Stream.RESTING_STATE)
        context = InitContext(
            weights=start.weights._asdict(),
            data={"inputs": start.x, "teacher": start.y},
            sent_means={name: starts[sender].weights.zbar for name, sender in area.senders.items()},
            generator=partial(streams, area=index),
            common_generator=streams,
            state=state | start.learned,
        )
        with area.naming():
            return network.starting_state(context) | start.learned

    def starting_state(self, starts: Sequence[AreaStart], rows: int) -> State:
        """`rows` is the length of the ring of samples."""
        return self._merged([self._area_at_start(index, starts, rows) for index in range(len(starts))])

    def weights(self, state: State) -> tuple[Weights, ...]:
        """Those of the equations in each area, lowest first."""
        return tuple(
            weights_in(within(one.area.prefix, state), *one.area.copies(one.circuit))
            for one in self.design.areas
        )

    def added_weights(self, state: State) -> list[dict[str, SynapseList]]:
        """For each area, every projection with a w, besides those of the BMVR equations."""
        found = []
        for one, network in zip(self.design.areas, self.networks, strict=True):
            own, lists = within(one.area.prefix, state), {}
            for name, group in network.projections.items():
                if name in PATHWAYS or not (w := group.definitions.get("w")) or w.is_derived:
                    continue
                if group.count is None:
                    cells = np.indices((group.source.size, group.target.size), np.int32).reshape(2, -1)
                else:
                    cells = own[f"{name}.i"], own[f"{name}.j"]
                values = np.ascontiguousarray(np.broadcast_to(own.get(f"{name}.w", 0), group.size), float)
                ends = group.source.name, group.target.name
                lists[name] = SynapseList(values, cells[0], cells[1], ends, group.weight_unit or w.unit)
            found.append(lists)
        return found
