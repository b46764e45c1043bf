"""A rival theory of how the tuft's inhibition learns."""

import math

from ..core import clock
from ..core.blueprint import State, constants, in_group
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Positive
from .rule import PlasticityRule


class Cancelling(PlasticityRule):
    """An SST synapse grows when its cell fires and the tuft is above its set point, and shrinks if below.

    This is the rule of Sacramento et al. (2018), but the set point is the tuft's running mean, not its rest.
    """

    cancelling_speed: Positive = 1.0
    """Q's learning rate under the rules cancelling and sacramento, as a multiple of eta_sst."""
    volts_per_unit: Supplied
    """About how far the tuft moves for each unit of a - Qn."""

    switch = "plasticity.sst_rule = cancelling"
    update = "w += {eta} * uncancelled_post * trace_pre"

    def build(self, site: Site) -> None:
        super().build(site)
        cells = site.synapses.target
        cells.require(clock.MEAN_STEP)
        cells.define(
            """
            dv_recent/dt = (v_tuft - v_recent) / tau_trace : volt
            v_set : volt
            uncancelled = (v_recent - v_set) / v_uncancelled : 1
            """,
            constants(volt="v_uncancelled"),
        )
        cells.on(clock.CYCLE.name, "v_set += mean_step * (v_recent - v_set)")
        cells.learned += ["v_recent", "v_set"]

    def start(self, site: Site, context: InitContext) -> State:
        name = site.synapses.target.name
        rest, per_unit = context.state[f"{name}.v_rest"], self.volts_per_unit or math.inf
        return in_group(name, v_recent=rest, v_set=rest, v_uncancelled=per_unit / self.cancelling_speed)
