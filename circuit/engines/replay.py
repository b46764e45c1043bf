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
        self._fired: list[np.ndarray] = []
        self.spikes = self.late = self.latest = 0
        """How many spikes there are, how many are moved by more than one step, and by how many at most."""
        for column in range(len(self.exact)):
            row, seconds = spikes.of_column(column)
            if len(row) > total:
                raise InputError(
                    "A cell has more spikes than there are time steps. Lower dt, or check the times."
                )
            due = row * steps + np.clip(seconds / dt + _ROUNDING, 0, steps - 1).astype(np.int64)
            # Less the number of spikes before it, a step that rises strictly is one that never falls.
            before = np.arange(len(due))
            fired = np.minimum(np.maximum.accumulate(due - before), total - len(due)) + before
            moved = abs(fired - due)
            self.spikes += len(moved)
            self.late += (moved > 1).sum()
            self.latest = moved.max(initial=self.latest)
            self._fired.append(np.sort((fired + delay) % total).astype(np.min_scalar_type(total)))

    def words(self, rows: np.ndarray) -> np.ndarray:
        """As rows x words x columns."""
        words = np.zeros((len(rows), words_in(self._steps), len(self.exact)))
        edges = np.array([rows, rows + 1]) * self._steps
        for column, fired in enumerate(self._fired):
            spikes, row = ranges(*np.searchsorted(fired, edges.astype(fired.dtype)))
            word, bit = np.divmod(fired[spikes].astype(np.int64) % self._steps, STEPS_PER_WORD)
            np.add.at(words[:, :, column], (row, word), np.ldexp(1.0, bit))
        return words


_tapes: WeakKeyDictionary[SpikeRows, dict[tuple[float, int, int], Tape]] = WeakKeyDictionary()


def tape(spikes: SpikeRows, circuit: Microcircuit, fibres: str) -> Tape:
    timing = float(circuit.dt), circuit.presentation_steps, circuit.steps_in(getattr(circuit, fibres).delay)
    known = _tapes.setdefault(spikes, {})
    if timing not in known:
        known[timing] = Tape(spikes, *timing)
    return known[timing]


def _joined(values: np.ndarray, words: np.ndarray, replayed: np.ndarray) -> np.ndarray:
    words = (words * replayed[:, None]).reshape(len(values), -1)
    return np.hstack([np.where(replayed, NO_RATE, values), words])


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
        own = tape(setup.task._spikes[fibres], setup.areas[0].circuit, fibres)
        if own.late:
            yield (
                f"A fibre fires once in a time step, so {own.late} of the {own.spikes} spikes of "
                f"the {fibres} are moved by 2 to {own.latest} steps. None is lost. To move fewer, lower dt."
            )
