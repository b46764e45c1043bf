"""Put recorded spikes into the samples that are streamed to the fibres."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ...models.cells.replayed import NO_RATE, STEPS_PER_WORD, words_in
from ...models.core.errors import InputError
from ...models.networks.microcircuit import Microcircuit
from ..setup.setup import AreaSetup, Setup
from ..tasks.spike_rows import SpikeRows, ranges

# In time steps. It keeps a spike at 3 ms out of the step that ends there.
_ROUNDING = 1e-6


class Tape:
    """Each spike's time step. A fibre fires once in a step, so a second spike waits for the next free one."""

    def __init__(self, spikes: SpikeRows, dt: float, steps: int, delay: int) -> None:
        total, self._steps, self.exact = len(spikes) * steps, steps, spikes.exact
        if np.bincount(spikes.column).max(initial=0) > total:
            raise InputError(
                "A cell has more spikes than there are time steps. Lower dt, or check the times."
            )
        due = spikes.row * steps + np.clip(spikes.seconds / dt + _ROUNDING, 0, steps - 1).astype(np.int64)
        order, count = np.lexsort((due, spikes.column)), np.arange(len(due))
        due, column = due[order], spikes.column[order]
        # With the cells' trains far apart on one line, a running maximum keeps every step rising strictly.
        apart = column * (total + len(due)) - count
        fired = np.maximum.accumulate(due + apart)
        fired = np.minimum.accumulate(np.minimum(fired, total - 1 + apart)[::-1])[::-1] - apart
        self.moved = abs(fired - due)
        order = np.argsort(fired := (fired + delay) % total, kind="stable")
        self._fired, self._column = fired[order], column[order]

    def words(self, rows: np.ndarray) -> np.ndarray:
        """As rows x words x columns."""
        spikes, row = ranges(*np.searchsorted(self._fired, np.array([rows, rows + 1]) * self._steps))
        word, bit = np.divmod(self._fired[spikes] % self._steps, STEPS_PER_WORD)
        words = np.zeros((len(rows), words_in(self._steps), len(self.exact)))
        np.add.at(words, (row, word, self._column[spikes]), np.ldexp(1.0, bit))
        return words


_tapes: WeakKeyDictionary[SpikeRows, dict[tuple[float, int, int], Tape]] = WeakKeyDictionary()


def tape(spikes: SpikeRows, circuit: Microcircuit, fibres: str) -> Tape:
    timing = float(circuit.dt), circuit.presentation_steps, circuit.steps_in(getattr(circuit, fibres).delay)
    known = _tapes.setdefault(spikes, {})
    if timing not in known:
        known[timing] = Tape(spikes, *timing)
    return known[timing]


def _joined(values: np.ndarray, words: np.ndarray, replayed: np.ndarray) -> np.ndarray:
    """`values` may have several fibres for each of the others' columns."""
    copies = values.shape[1] // words.shape[2]
    words = np.repeat(words * replayed[:, None], copies, axis=2).reshape(len(values), -1)
    return np.hstack([np.where(np.repeat(replayed, copies, axis=1), NO_RATE, values), words])


def while_scoring(
    values: np.ndarray, circuit: Microcircuit, spikes: SpikeRows | None, rows: np.ndarray
) -> np.ndarray:
    """The samples for these rows of the inputs' spikes. With no spikes, the fibres draw their own."""
    if spikes is None:
        return np.pad(values, [(0, 0), (0, values.shape[1] * words_in(circuit.presentation_steps))])
    return _joined(values, tape(spikes, circuit, "inputs").words(rows), np.tile(spikes.exact, (len(rows), 1)))


def while_learning(values: np.ndarray, setup: AreaSetup, fibres: str, start: int, stop: int) -> np.ndarray:
    """The samples at these presentations. Where a manipulation changes the teacher, it draws spikes."""
    rows, switched = setup.rows(start, stop), setup.switched(start, stop)
    width = len(setup.task._spikes[fibres].exact)
    words = np.zeros((len(rows), words_in(setup.circuit.presentation_steps), width))
    replayed = np.zeros((len(rows), width), dtype=bool)
    for one, shown in ((setup, ~switched), (setup.second, switched)):
        if one:
            own = tape(one.task._spikes[fibres], setup.circuit, fibres)
            words[shown], replayed[shown] = own.words(rows[shown]), own.exact
            if fibres == "teacher":
                replayed[shown] &= values[shown] == one.data.y[rows[shown]]
    for _, dose in setup.schedule.doses("delay_teacher", start, stop) if fibres == "teacher" else ():
        replayed[dose > 0] = False
    return _joined(values, words, replayed)


def late_spikes(setup: Setup) -> Iterator[str]:
    """Warnings for the spikes that cannot be replayed within one time step."""
    for fibres in setup.design.replayed:
        moved = tape(setup.task._spikes[fibres], setup.areas[0].circuit, fibres).moved
        if (moved > 1).any():
            yield (
                f"A fibre fires once in a time step, so {(moved > 1).sum()} of the {len(moved)} spikes of "
                f"the {fibres} are moved by 2 to {moved.max()} steps. None is lost. To move fewer, lower dt."
            )
