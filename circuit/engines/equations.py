"""The engine of the equations level."""

import itertools
import pickle
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from ...models import backprop, bmvr
from ...models.blueprint import State
from ...models.bmvr import Activity, Intervention, Weights
from ...models.doses import channels
from ..recording import Recording
from ..setup import Setup

# Manipulated samples are copies, so only this many are made at once.
_PIECE = 1024


def _stored(w: Weights, prefix: str) -> State:
    return {prefix + name: array for name, array in w._asdict().items()}


def _copied(state: State, prefix: str) -> Weights:
    return Weights(*(state[prefix + name].copy() for name in Weights._fields))


def _settled(w: Weights) -> State:
    """The state between two blocks."""
    return _stored(w, "") | _stored(w, "block.") | {"block.rows": np.zeros(0, np.int64)}


def _recorded(steps: list[Activity]) -> State:
    _, z, a, n, plateau = map(np.ravel, zip(*steps, strict=True))
    pyramidal = {"z": z, "a": a, "plateau": plateau, "output": z}
    return {f"pyramidal_activity.{name}": values for name, values in pyramidal.items()} | {
        "sst_activity.n": n
    }


class EquationsEngine:
    """The compiled kernel, or with the NumPy back end, and during a manipulation, the reference itself.

    The kernel works in blocks of steps, and a cut within one would change the rounding. So the state
    also holds the weights at the start of the unfinished block, and that block's rows.
    """

    def __init__(self, setup: Setup) -> None:
        circuit, dtype = setup.circuit, setup.options.precision
        self._rule, self._backprop = circuit.rule(), circuit.plasticity.rule == "backprop"
        self._x, self._y = setup.data.x.astype(dtype, copy=False), setup.data.y.astype(dtype, copy=False)
        w = Weights(*(np.array(array, dtype, order="C") for array in setup.weights))
        self._setup, self.start = setup, _settled(w)
        if setup.options.backend == "numpy":
            self.backend, self.chunk, self._block, self._advance = "numpy", 2**11, 1, self._reference
            return
        from . import kernel  # Numba is slow to import, and the Brian2 levels do without it

        def advance(w: Weights, rows: np.ndarray, first: int) -> None:
            kernel.learn(w, self._x, self._y, rows, first, self._rule, backprop=self._backprop)

        self.backend, self.chunk, self._block, self._advance = "numba", 2**15, kernel.BLOCK, advance
        try:
            advance(w.copy(), np.zeros(1, np.int64), 0)  # compile now, outside the timed loop
        except (pickle.UnpicklingError, EOFError):  # Numba's cache is damaged, and this empties it
            cast(Any, kernel._run).recompile()
            advance(w.copy(), np.zeros(1, np.int64), 0)

    def _reference(self, w: Weights, rows: np.ndarray, first: int) -> list[Activity]:
        step = backprop.step if self._backprop else bmvr.step
        with np.errstate(all="ignore"):  # a divergence is reported afterwards, with its cause
            return [step(w, self._x[row], self._y[row], t, self._rule) for t, row in enumerate(rows, first)]

    def _manipulated(self, w: Weights, start: int, stop: int) -> Iterator[Activity]:
        effects = self._setup.schedule.effects
        step = backprop.step if self._backprop else bmvr.step
        for first in range(start, stop, _PIECE):
            samples = self._setup.samples(first, min(first + _PIECE, stop))
            for t, (x, y) in enumerate(zip(*samples, strict=True), first):
                with np.errstate(all="ignore"):
                    if effects:
                        to = Intervention(**channels(effects, t))
                        activity = bmvr.manipulated_step(w, x, y, t, self._rule, to)
                    else:
                        activity = step(w, x, y, t, self._rule)
                yield activity

    def _plain(self, state: State, start: int, stop: int) -> State:
        start -= len(state["block.rows"])
        rows = self._setup.rows(start, stop)
        whole = max(stop - stop % self._block - start, 0)  # blocks are aligned to the presentation's number
        block = _copied(state, "block.")
        self._advance(block, rows[:whole], start)
        w = block.copy()
        self._advance(w, rows[whole:], start + whole)
        return _stored(w, "") | _stored(block, "block.") | {"block.rows": rows[whole:]}

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        active, steps = self._setup.schedule.is_active(start, stop), []
        cuts = {start, *(start + 1 + np.flatnonzero(np.diff(active))).tolist(), stop}
        cuts |= set(range(start + -start % _PIECE, stop, _PIECE)) if watch else set()
        for first, last in itertools.pairwise(sorted(cuts)):
            if active[first - start]:
                w = _copied(state, "")
                steps += [activity for activity in self._manipulated(w, first, last) if watch]
                state = _settled(w)
                continue
            carried = {}
            if watch:
                # The kernel keeps no activities, so the reference replays these steps on a copy. The two
                # round differently, so the copy is renewed at fixed places, and not wherever the run is cut.
                w = _copied(state, "replay." if first % _PIECE and "replay.W1" in state else "")
                steps += self._reference(w, self._setup.rows(first, last), first)
                carried = _stored(w, "replay.")
            state = self._plain(state, first, last) | carried
        return state, _recorded(steps) if watch else {}

    def respond(self, state: State, x: np.ndarray, first: int) -> np.ndarray:
        return bmvr.respond(self.weights(state), x, np.zeros(self._y.shape[1]), self._rule).z

    def weights(self, state: State) -> Weights:
        return Weights(*(state[name].astype(np.float64) for name in Weights._fields))
