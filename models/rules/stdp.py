"""Spike-timing-dependent plasticity, in the form of Song, Miller and Abbott (2000)."""

from ..core.blueprint import State
from ..core.errors import InputError
from ..core.network import InitContext, Site
from ..core.parameters import Duration, NonNegative, Positive
from .rule import PlasticityRule


class STDP(PlasticityRule):
    """Every pair of spikes changes the weight: up if the source's came first, and down if it came second.

    All pairs add up, as in Song, Miller and Abbott (2000).
    """

    kind: str = "stdp"
    potentiation: NonNegative = 0.01
    """The rise for two spikes with no gap, in the units of the weight."""
    depression: NonNegative = 0.0105
    """The fall."""
    tau_potentiation: Duration = "20 ms"
    """The rise decays with the gap, with this time constant."""
    tau_depression: Duration = "20 ms"
    """The same for the fall."""
    limit: Positive = 5.0
    """The rule keeps the size of the weight below this."""

    equations = """
        drise/dt = -rise / tau_rise : 1 (event-driven)
        dfall/dt = -fall / tau_fall : 1 (event-driven)
        """
    constants = {
        "rise_step": "potentiation",
        "fall_step": "depression",
        "tau_rise": "tau_potentiation",
        "tau_fall": "tau_depression",
        "w_limit": "limit",
    }
    on = {
        "spike": "rise += rise_step\nw += {plastic} * (clip(w - fall, -w_limit, w_limit) - w)\n{limits}",
        "post.spike": "fall += fall_step\nw += {plastic} * (clip(w + rise, -w_limit, w_limit) - w)\n{limits}",
    }

    def start(self, site: Site, context: InitContext) -> State:
        if (largest := abs(context.state[f"{site.group_name}.w"]).max()) > self.limit:
            raise InputError(
                f"a weight starts at {largest:.3g}, above STDP's limit of {self.limit:g}. Raise that."
            )
        return super().start(site, context)
