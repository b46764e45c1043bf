"""The engine of the equations level."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...models.core.blueprint import State, prefixed
from ...models.theory import backprop, bmvr, stack_steps
from ...models.theory.bmvr import Activity, Intervention, Weights
from ..setup.recording import Recording
from ..setup.setup import Setup, named_weights

# Manipulated samples are copies, so only this many are made at once.
_PIECE = 1024
# An area hands on its output for at most this many steps at a time. It is a whole number of blocks.
_HANDED_ON = 4096


def recorded_activity(steps: Sequence[Activity]) -> State:
    _, z, a, n, plateau = map(np.ravel, zip(*steps, strict=True))
    pyramidal = {"z": z, "a": a, "plateau": plateau, "output": z}
    return prefixed("pyramidal_activity.", pyramidal) | {"sst_activity.n": n}


class EquationsEngine:
    """The compiled kernel, or with the NumPy back end, and during a manipulation, the reference itself.

    The kernel works in blocks of steps, and a cut within one would change the rounding. So the state
    also holds the weights at the start of the unfinished block, and that block's rows.
    """

    def __init__(self, setup: Setup) -> None:
        circuit, dtype = setup.circuit, setup.options.precision
        self._setup, self._places = setup, circuit.places
        self._rules = [area.circuit.rule() for area in setup.areas]
        self._backprop = circuit.plasticity.rule == "backprop"
        self._steps = [backprop.step if self._backprop else bmvr.step] * len(self._places)
        self._x, self._y = setup.data.x.astype(dtype, copy=False), setup.data.y.astype(dtype, copy=False)
        areas = [Weights(*(np.array(a, dtype, order="C") for a in area.weights)) for area in setup.areas]
        self.start = self._settled(areas)
        # The kernel takes one area through many steps, which it cannot if the area above is its teacher.
        if setup.options.backend == "numpy" or circuit.top_down:
            self.backend, self.chunk, self._block, self._advance = "numpy", 2**11, 1, self._reference
            return
        from . import kernel  # Numba is slow to import, and the Brian2 levels do without it

        self._learn = partial(kernel.learn, backprop=self._backprop)
        self.backend, self.chunk, self._block, self._advance = "numba", 2**15, kernel.BLOCK, self._compiled
        kernel.compile_now(kernel.run_blocks, lambda: self._plain(self.start, 0, 1))

    def _stored(self, areas: Sequence[Weights], prefix: str) -> State:
        return prefixed(prefix, named_weights(self._places, areas))

    def _copied(self, state: State, prefix: str) -> list[Weights]:
        return [
            Weights(*(state[prefix + area.prefix + name].copy() for name in Weights._fields))
            for area in self._places
        ]

    def _settled(self, areas: Sequence[Weights]) -> State:
        """The state between two blocks."""
        return self._stored(areas, "") | self._stored(areas, "block.") | {"block.rows": np.zeros(0, np.int64)}

    def _compiled(self, areas: Sequence[Weights], rows: np.ndarray, first: int) -> None:
        """No area depends on those above it, so each can do many steps before the next follows."""
        cuts = range(-first % _HANDED_ON, len(rows), _HANDED_ON) if len(areas) > 1 else ()
        for start, stop in itertools.pairwise(sorted({0, *cuts, len(rows)})):
            x, y, shown = self._x, self._y, rows[start:stop]
            for w, rule in zip(areas[:-1], self._rules, strict=False):
                z = np.empty((len(shown), len(w.W1)), x.dtype)
                self._learn(w, x, y, shown, first + start, rule, outputs=z)
                x, y, shown = z, y[shown], np.arange(len(shown), dtype=np.int64)
            self._learn(areas[-1], x, y, shown, first + start, self._rules[-1])

    def _reference(self, areas: Sequence[Weights], rows: np.ndarray, first: int) -> list[list[Activity]]:
        how = self._rules, self._setup.circuit.top_down, self._steps
        with np.errstate(all="ignore"):  # a divergence is reported afterwards, with its cause
            return [
                stack_steps.step(areas, self._x[row], [self._y[row]] * len(areas), t, *how)
                for t, row in enumerate(rows, first)
            ]

    def _manipulated(self, areas: Sequence[Weights], start: int, stop: int) -> Iterator[list[Activity]]:
        setups, top_down = self._setup.areas, self._setup.circuit.top_down
        for first in range(start, stop, _PIECE):
            xs, ys = zip(*(area.samples(first, min(first + _PIECE, stop)) for area in setups), strict=True)
            for t, (x, *teachers) in enumerate(zip(xs[0], *ys, strict=True), first):
                with np.errstate(all="ignore"):
                    steps = [
                        partial(bmvr.manipulated_step, to=Intervention(**area.schedule.channels(t)))
                        if area.schedule.effects
                        else usual
                        for area, usual in zip(setups, self._steps, strict=True)
                    ]
                    activities = stack_steps.step(areas, x, teachers, t, self._rules, top_down, steps)
                yield activities

    def _plain(self, state: State, start: int, stop: int) -> State:
        start -= len(state["block.rows"])
        rows = self._setup.rows(start, stop)
        whole = max(stop - stop % self._block - start, 0)  # blocks are aligned to the presentation's number
        block = self._copied(state, "block.")
        self._advance(block, rows[:whole], start)
        areas = [w.copy() for w in block]
        self._advance(areas, rows[whole:], start + whole)
        return self._stored(areas, "") | self._stored(block, "block.") | {"block.rows": rows[whole:]}

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        active, steps = self._setup.schedule.is_active(start, stop), []
        cuts = {start, *(start + 1 + np.flatnonzero(np.diff(active))).tolist(), stop}
        cuts |= set(range(start + -start % _PIECE, stop, _PIECE)) if watch else set()
        for first, last in itertools.pairwise(sorted(cuts)):
            if active[first - start]:
                areas = self._copied(state, "")
                steps += [activities for activities in self._manipulated(areas, first, last) if watch]
                state = self._settled(areas)
                continue
            carried = {}
            if watch:
                # The kernel keeps no activities, so the reference replays these steps on a copy. The two
                # round differently, so the copy is renewed at fixed places, and not wherever the run is cut.
                is_under_way = first % _PIECE and any(name.startswith("replay.") for name in state)
                areas = self._copied(state, "replay." if is_under_way else "")
                steps += self._reference(areas, self._setup.rows(first, last), first)
                carried = self._stored(areas, "replay.")
            state = self._plain(state, first, last) | carried
        recorded = {}
        for area, activities in zip(self._places, zip(*steps, strict=True), strict=False):
            recorded |= prefixed(area.prefix, recorded_activity(activities))
        return state, recorded

    def respond(self, state: State, x: np.ndarray, first: int) -> list[np.ndarray]:
        return stack_steps.outputs(self.weights(state), x, self._rules)

    def weights(self, state: State) -> tuple[Weights, ...]:
        return tuple(
            Weights(*(state[area.prefix + name].astype(np.float64) for name in Weights._fields))
            for area in self._places
        )
