"""What makes a soma fire: a threshold and a reset, and a steady current."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from ..core import clock, values
from ..core.blueprint import State
from ..core.errors import InputError
from ..core.mechanism import Mechanism, Stage
from ..core.network import InitContext, Site
from ..core.parameters import Quantity
from ..core.values import Each
from .cell import Voltages

AfterSpike = Literal["subtract", "reset", "hold"]
Refractory = Annotated[Quantity, Each("ms", at_least=0)]
Currents = Annotated[Quantity, Each("pA")]
_REFRACTORY = "t - lastspike < t_refractory - dt / 2"


class Spikes(Mechanism):
    """The soma spikes at its threshold, and its spikes are counted."""

    threshold: Voltages
    reset: Voltages
    refractory: Refractory
    after_spike: AfterSpike = "reset"

    stage: ClassVar[Stage] = Stage.CELLS
    equations = "spike_count : 1"
    constants = {"v_threshold": "threshold", "v_reset": "reset", "t_refractory": "refractory"}

    def build(self, site: Site) -> None:
        super().build(site)
        cells, v = site.cells, "{soma.voltage}"
        restart = f"{v} -= v_threshold - v_reset" if self.after_spike == "subtract" else f"{v} = v_reset"
        cells.spiking(f"{v} > v_threshold", restart, _REFRACTORY)
        cells.on("spike", "spike_count += 1")
        # What it takes to make the cell fire now: the least charge that reaches threshold.
        cells.offer("fire", f"{v} += due * clip(v_threshold + uvolt - {v}, 0 * volt, inf * volt)")
        if self.after_spike == "hold":
            cells.every_step(f"{v} += int({_REFRACTORY}) * (v_reset - {v})", clock.HOLD)

    def start(self, site: Site, context: InitContext) -> State:
        found, cells = super().start(site, context), site.cells
        threshold, reset, refractory = (found[f"{cells.name}.{symbol}"] for symbol in self.constants)
        if np.any(reset >= threshold):
            raise InputError("reset must be below the threshold in every cell. Lower it.")
        if not values.is_drawn(self.refractory):
            for seconds in np.unique(refractory):
                site.timing.check_whole_steps("refractory", seconds)
        v = context.stream(site.path).uniform(reset, threshold, cells.size)
        return found | site.values(**{cells.membrane("soma").voltage: v})


class SteadyCurrent(Mechanism):
    """A current into the soma that never changes."""

    current: Currents

    constants = {"I_bias": "current"}
    adds = {"soma.current": "I_bias"}
