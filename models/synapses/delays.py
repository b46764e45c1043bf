"""Spikes under way are the bits of an integer: Brian2's own queue would lose them between chunks."""

import numpy as np

from ..core.blueprint import Event, Slot, State, constants, in_group
from ..core.groups import Cells
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Interval

BITS = 60
_ARRIVAL, _AFTER_ARRIVAL, _SHIFT = Slot("thresholds", 1), Slot("resets", 1), Slot("end", -2)


class AxonalDelay(Mechanism):
    """A population's spikes reach all of its synapses late. Its own trace is not delayed."""

    delay: Interval

    def build(self, site: Site) -> None:
        cells = site.cells
        cells.define("in_flight : integer", constants(integer="delay_bit"))
        cells.on("spike", "in_flight += delay_bit")
        cells.event(Event("arrival", "in_flight % 2 == 1", _ARRIVAL), _AFTER_ARRIVAL)
        cells.every_step("in_flight = in_flight // 2", _SHIFT)
        cells.provide("output", "arrival")

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(delay_bit=2 ** site.timing.steps_in(self.delay))


def delay_line(cells: Cells, name: str, longest: int) -> str:
    """A further delay, of one step or more, on the way to one projection. Returns the event at its end."""
    words = [f"{name}_{number}" for number in range(longest // BITS + 1)]
    shifts = []
    for word, following in zip(words, [*words[1:], None], strict=True):
        cells.define(f"in_flight_{word} : integer", f"delay_bit_{word} : integer (constant)")
        cells.on("{output}", f"in_flight_{word} += delay_bit_{word}", is_usual=False)
        carry = f" + in_flight_{following} % 2 * delay_bit_last" if following else ""
        shifts.append(f"in_flight_{word} = in_flight_{word} // 2{carry}")
    cells.require(constants(integer="delay_bit_last"))
    cells.every_step("\n".join(shifts), _SHIFT)
    cells.event(Event(f"arrival_{name}", f"in_flight_{words[0]} % 2 == 1", _ARRIVAL))
    return f"arrival_{name}"


def delay_line_values(cells: Cells, name: str, longest: int, steps: np.ndarray) -> State:
    word, bit = np.divmod(steps.astype(np.int64), BITS)
    bits = {f"delay_bit_{name}_{number}": (word == number) * 2**bit for number in range(longest // BITS + 1)}
    return in_group(cells.name, delay_bit_last=2 ** (BITS - 1), **bits)
