"""BMVR's rule for W2, Q and R."""

from typing import Annotated

from ..core import clock
from ..core.blueprint import State, constants, in_group
from ..core.network import InitContext, Site
from ..core.parameters import Duration, Share
from ..core.switches import Switch
from .rule import PlasticityRule


class Hebbian(PlasticityRule):
    """The weight follows the product of its two cells' activities."""

    update = """
        w += {eta} * ({post.signal} * {pre.signal} - w)
        {net_decay}
        """


class TracedHebbian(PlasticityRule):
    """For W2: a teacher that comes after the cell has fired still finds a trace of that firing."""

    tau_eligibility_tuft: Annotated[Duration | None, Switch()] = None
    """With spikes: the tuft's synapses see their cell's output through a trace with this time constant."""

    switch = "plasticity.tau_eligibility_tuft"
    update = Hebbian.update.replace("{post.signal}", "z_eligible_post")

    def build(self, site: Site) -> None:
        super().build(site)
        site.synapses.target.define(
            "dz_eligible/dt = (trace - offset - z_eligible) / tau_z_eligible : 1",
            constants(second="tau_z_eligible"),
        )

    def start(self, site: Site, context: InitContext) -> State:
        return in_group(site.synapses.target.name, tau_z_eligible=self.tau_eligibility_tuft)


class CompetitiveHebbian(PlasticityRule):
    """For R: an SST cell's synapses compete, so that it follows a pattern and not the whole population.

    Weights of one sign would otherwise all grow towards the rate that the pyramidal cells share.
    """

    competition: Share | None = None
    """With spikes: the share of the mean growth of an SST cell's synapses that each then gives back. Left
    out, 0, or with conductances 1 - 1 / the number of directions in which y varies.
    """

    equations = "competition : 1 (shared, constant)"
    update = """
        w += {eta} * (n_post * z_pre - competition * mean_growth_post - w)
        growth_post += n_post * z_pre / N_pre
        {net_decay}
        """

    def build(self, site: Site) -> None:
        super().build(site)
        site.synapses.target.define("growth : 1", "mean_growth : 1  # at the last update")
        site.synapses.target.on(clock.CYCLE.name, "mean_growth = growth\ngrowth = 0")

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(competition=self.competition)
