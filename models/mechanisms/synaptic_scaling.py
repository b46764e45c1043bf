"""Homeostasis of a pyramidal cell's firing rate, through the strength of all its basal synapses."""

from ..core import clock
from ..core.blueprint import State, in_group
from ..core.composer import Network
from ..core.mechanism import Conditions, Mechanism
from ..core.parameters import Duration, Gain, NonNegative


class SynapticScaling(Mechanism):
    """One factor on a cell's basal conductance rises while the cell is below its own set point."""

    pyramidal_rate: Gain = "7 Hz"
    """The mean of the pyramidal cells' set points."""
    rate_spread: NonNegative = 0.3
    """Their log-normal spread."""
    tau_scaling: Duration = "300 s"
    """In a silent cell, the factor grows e-fold in this time."""

    equations = """
        scaling : 1
        set_point : Hz (constant)
        """
    constants = {"tau_scaling": "tau_scaling"}
    on = {
        "cycle": """
            shortfall = 1 - trace / (per_spike * set_point)
            scaling = clip(scaling * (1 + haste * cycle_steps * dt / tau_scaling * shortfall), 0.05, 20)
            """
    }

    def build(self, name: str, network: Network) -> None:
        super().build(name, network)
        cells = network.cells("pyramidal")
        cells.require(clock.AGE)
        cells.scale("basal_conductance", "scaling")
        cells.learned.append("scaling")

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        spread, size = self.rate_spread, network.circuit.pyramidal
        set_points = float(self.pyramidal_rate) * conditions.stream_of(name).lognormal(
            -(spread**2) / 2, spread, size
        )
        values = super().start(name, network, conditions, state)
        return values | in_group("pyramidal", scaling=1.0, set_point=set_points)
