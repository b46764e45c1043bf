"""Short-term plasticity of the synapses onto SST cells."""

from typing import Annotated

from ..core.blueprint import State, in_group
from ..core.composer import Network
from ..core.mechanism import Conditions, Mechanism
from ..core.parameters import (
    Duration,
    Probability,
)
from ..core.switches import Switch


class Facilitation(Mechanism):
    """All of a cell's terminals see the same spikes, so they share one state."""

    facilitation: Annotated[bool, Switch()] = False
    """Whether synapses onto SST cells facilitate and depress, by the Tsodyks-Markram model."""
    release: Probability = 0.09
    """Share of their resources that a first spike releases."""
    tau_facilitation: Duration = "670 ms"
    """Decay of facilitation."""
    tau_depression: Duration = "140 ms"
    """Recovery of resources."""

    switch = "synapses.facilitation"
    equations = """
        drelease/dt = (first_release - release) / tau_facilitation : 1
        dresources/dt = (1 - resources) / tau_depression : 1
        """
    constants = {
        "first_release": "release",
        "tau_facilitation": "tau_facilitation",
        "tau_depression": "tau_depression",
    }
    on = {"{output}": "resources -= release * resources\nrelease += first_release * (1 - release)"}

    def build(self, name: str, network: Network) -> None:
        super().build(name, network)
        network.synapses("R").scale("efficacy", "release_pre * resources_pre / first_release_pre")

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        values = super().start(name, network, conditions, state)
        return values | in_group("pyramidal", release=self.release, resources=1.0)
