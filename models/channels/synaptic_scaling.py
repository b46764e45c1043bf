"""Homeostasis of a pyramidal cell's firing rate, through the strength of all its basal synapses."""

from ..core import clock
from ..core.blueprint import State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Duration, NonNegative, Rate


class SynapticScaling(Mechanism):
    """One factor on a cell's basal conductance rises while the cell is below its own set point."""

    pyramidal_rate: Rate = "0 Hz"
    """The mean of the rates that the pyramidal cells keep, by scaling their basal synapses. 0 Hz is off."""
    rate_spread: NonNegative = 0.3
    """Their log-normal spread."""
    tau_scaling: Duration = "300 s"
    """In a silent cell, the factor grows e-fold in this time."""

    switch = "homeostasis.pyramidal_rate"
    equations = """
        scaling : 1
        set_point : Hz (constant)
        """
    requires = (clock.AGE,)
    constants = {"tau_scaling": "tau_scaling"}
    on = {
        "cycle": """
            shortfall = clip(1 - trace / (per_spike * set_point), -25, 1)
            scaling *= 1 + homeostasis_speedup * cycle_steps * dt / tau_scaling * shortfall
            scaling = clip(scaling, 0.05, 20)
            """
    }
    learned = ("scaling",)

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.scale("u.scale", "scaling")

    def start(self, site: Site, context: InitContext) -> State:
        spread = self.rate_spread
        factors = context.stream(site.path).lognormal(-(spread**2) / 2, spread, site.cells.size)
        own = site.values(scaling=1.0, set_point=float(self.pyramidal_rate) * factors)
        return super().start(site, context) | own
