"""White noise in the voltage of a soma."""

from typing import Annotated, Any

import numpy as np

from ..core.blueprint import Slot, State, in_group
from ..core.composer import Network
from ..core.groups import Cells
from ..core.mechanism import Conditions, Mechanism
from ..core.parameters import Deviation
from ..core.switches import Switch


def add_noise(cells: Cells, flags: str = "shared, constant") -> None:
    cells.define(f"noise_step : volt ({flags})")
    kick = "{soma.voltage} += noise_step * (uniform(noise_key + 1, i, t_in_timesteps) - 0.5)"
    cells.every_step(kick, Slot("groups", 1))


def noise_step(deviation: Any, decay: Any) -> Any:
    """The width of the kicks that give a lone membrane this standard deviation. `decay` is dt / tau."""
    # A uniform draw has a variance of 1/12.
    return deviation * np.sqrt(12 * (1 - (1 - decay) ** 2))


class MembraneNoise(Mechanism):
    """A random kick at every step, in the pyramidal cells' somata and in the SST cells."""

    noise: Annotated[Deviation, Switch()] = "0 mV"
    """Standard deviation that white noise would give a lone soma's or SST cell's voltage."""

    switch = "variability.noise"

    def build(self, name: str, network: Network) -> None:
        add_noise(network.cells("pyramidal"))
        add_noise(network.cells("sst"))

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        circuit, values = network.circuit, {}
        for population, cell in (("pyramidal", circuit.soma), ("sst", circuit.sst_cell)):
            decay = float(circuit.dt * cell.leak / cell.capacitance)
            values |= in_group(population, noise_step=noise_step(self.noise, decay))
        return values
