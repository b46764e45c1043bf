"""BMVR's rule for W2, Q and R."""

from typing import Annotated

from ..core.blueprint import State, constants, in_group
from ..core.composer import Network
from ..core.mechanism import Conditions
from ..core.parameters import Duration
from ..core.switches import WITH_SPIKES, Switch
from .rule import PlasticityRule


class Hebbian(PlasticityRule):
    """The weight follows the product of its two cells' activities."""

    update = """
        w += {eta} * ({post.signal} * {pre.signal} - w)
        {net_decay}
        """


class TracedHebbian(PlasticityRule):
    """For W2: a teacher that comes after the cell has fired still finds a trace of that firing."""

    tau_eligibility_tuft: Annotated[Duration | None, Switch(WITH_SPIKES)] = None
    """With spikes: the tuft's synapses see their cell's output through a trace with this time constant."""

    switch = "plasticity.tau_eligibility_tuft"
    update = Hebbian.update.replace("{post.signal}", "z_eligible_post")

    def build(self, name: str, network: Network) -> None:
        super().build(name, network)
        network.cells("pyramidal").define(
            "dz_eligible/dt = (trace - offset - z_eligible) / tau_z_eligible : 1",
            constants(second="tau_z_eligible"),
        )

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        return in_group("pyramidal", tau_z_eligible=self.tau_eligibility_tuft)
