"""Fibres that replay recorded spikes."""

from typing import NamedTuple

import numpy as np

from ..core import clock
from ..core.blueprint import Event, Slot, State
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from .fibres import SpikingFibres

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


class ReplayedFibres(SpikingFibres):
    """Fibres whose samples also say at which time steps each must fire.

    A sample has each column's value, then each column's first word of spikes, and so on. Given values and no
    words, the fibres draw spikes as usual, but at the recorded cells' own rates.
    """

    recorded: Supplied = None
    """A SpikeCode. Only a starting state needs it."""

    def build(self, site: Site) -> None:
        super().build(site)
        cells = site.cells
        place = f"i // {self.copies} + {self.size} * (1 + phase // {STEPS_PER_WORD})"
        cells.define("word : 1  # the coming steps' spikes, one to a bit")
        cells.event(Event("next_word", f"phase % {STEPS_PER_WORD} == 0", Slot("start", 0)), clock.LOAD)
        cells.on("next_word", f"word = stimulus(((presentation - first) % rows) * dt, {place})")
        cells.every_step(
            "due = word - 2 * floor(word / 2)\nword = floor(word / 2)\n{fire}", Slot("groups", 2)
        )
        cells.columns = self.size * (1 + words_in(site.timing.steps))

    def code(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (per_spike, baseline), own = super().code(data), self.recorded
        if own is None:
            return per_spike, baseline
        return np.where(own.exact, own.per_spike, per_spike), np.where(own.exact, own.offset, baseline)

    def start(self, site: Site, context: InitContext) -> State:
        found = super().start(site, context)
        if self.recorded is not None and self.recorded.exact.all():
            found |= site.values(max_rate=1 / site.timing.dt)
        return found
