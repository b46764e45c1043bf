"""The inhibitory plasticity of Vogels et al. (2011), as a rival rule for the SST cells' synapses."""

from ..core.blueprint import State, in_group
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from .rule import PlasticityRule

_TAU = 0.02  # seconds, as published


class Vogels(PlasticityRule):
    """Two spikes close in time, in either order, strengthen the synapse, and each SST spike weakens it.

    On average w changes as the SST cell's rate x (the pyramidal cell's rate - its target). A pair of spikes
    counts for as much as it does in BMVR's rule. The target is the cell's set point, if it has one.
    """

    target_rate: Supplied

    equations = """
        dsource_spikes/dt = -source_spikes / tau_pairing : 1 (event-driven)
        dtarget_spikes/dt = -target_spikes / tau_pairing : 1 (event-driven)
        tau_pairing : second (shared, constant)
        pairing_step : 1 (shared, constant)
        """
    on = {
        "spike": """
            source_spikes += 1
            w += {eta} * pairing_step * (target_spikes - depression_post)
            {limits}
            """,
        "post.spike": """
            target_spikes += 1
            w += {eta} * pairing_step * source_spikes
            {limits}
            """,
    }

    def build(self, site: Site) -> None:
        super().build(site)
        site.synapses.target.define("depression : 1 (constant)")

    def start(self, site: Site, context: InitContext) -> State:
        source, target, state = site.synapses.source.name, site.synapses.target.name, context.state
        pair = state[f"{source}.per_spike"] * state[f"{target}.per_spike"]
        cycle = site.timing.cycle_steps * float(site.timing.dt)
        rate = state.get(f"{target}.set_point", float(self.target_rate))
        own = site.values(tau_pairing=_TAU, pairing_step=pair / (2 * _TAU * cycle))
        return own | in_group(target, depression=2 * _TAU * rate)
