"""Fibres that replay recorded spikes."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..core import clock
from ..core.blueprint import Event, Slot, State, in_group
from ..core.composer import Network
from ..core.mechanism import Conditions, Mechanism, Stage

# Each number of a sample holds this many time steps, one to a bit. In NumPy mode, floor has only 32 bits.
STEPS_PER_WORD = 31
# As a fibre's value, this gives a rate of zero, so that it draws no spikes of its own.
NO_RATE = -1e30


def words_in(steps: int) -> int:
    return -(-steps // STEPS_PER_WORD)


class SpikeCode(NamedTuple):
    """For each column of the data: its signal is `per_spike` times its rate, less `offset`."""

    exact: np.ndarray  # which columns this holds for
    per_spike: np.ndarray
    offset: np.ndarray


class ReplayedFibres(Mechanism):
    """A level's own fibres, whose samples also say at which time steps each must fire.

    A sample has each column's value, then each column's first word of spikes, and so on. Given values and no
    words, the fibres draw spikes as usual, but at the recorded cells' own rates.
    """

    fibres: Any
    code: Any = None  # needed only for a starting state

    stage: ClassVar[Stage] = Stage.POPULATIONS

    def build(self, name: str, network: Network) -> None:
        self.fibres.build(name, network)
        cells = network.cells(name)
        width = cells.columns
        place = f"i // {cells.size // width} + {width} * (1 + phase // {STEPS_PER_WORD})"
        cells.define("word : 1  # the coming steps' spikes, one to a bit")
        cells.event(Event("next_word", f"phase % {STEPS_PER_WORD} == 0", Slot("start", 0)), clock.LOAD)
        cells.on("next_word", f"word = stimulus(((presentation - first) % rows) * dt, {place})")
        cells.every_step(
            "due = word - 2 * floor(word / 2)\nword = floor(word / 2)\n{fire}", Slot("groups", 2)
        )
        cells.columns = width * (1 + words_in(network.circuit.presentation_steps))

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        usual, size = self.fibres.start(name, network, conditions, state), network.cells(name).size
        exact, per_spike, offset = (np.repeat(part, size // len(part)) for part in self.code)
        own, more = in_group(name, per_spike=per_spike, offset=offset, trace=offset), {}
        if (spontaneous := usual.get(f"{name}.spontaneous")) is not None:  # in vivo
            own = in_group(name, per_spike=per_spike, least=spontaneous * per_spike - offset)
            more = in_group(name, peak_rate=1 / network.dt) if exact.all() else {}
        return usual | {key: np.where(exact, values, usual[key]) for key, values in own.items()} | more
