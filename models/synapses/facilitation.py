"""Short-term plasticity of the synapses onto SST cells."""

from typing import Annotated

from ..core.blueprint import State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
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

    def build(self, site: Site) -> None:
        super().build(site)
        site.network.synapses("R").scale("efficacy", "release_pre * resources_pre / first_release_pre")

    def start(self, site: Site, context: InitContext) -> State:
        values = super().start(site, context)
        return values | site.values(release=self.release, resources=1.0)
