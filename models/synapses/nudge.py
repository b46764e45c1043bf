"""The teacher's synapses on the SST cells, in the circuit of Sacramento et al. (2018)."""

import math

import numpy as np

from ..core import clock
from ..core.blueprint import State
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from ..theory.rivals import INTERNEURON_NUDGE
from .fixed import FixedSynapses
from .pathways import polarity
from .receptors import open_seconds
from .transmission import NANOSIEMENS


class Nudge(FixedSynapses):
    """Each SST cell has one target as its partner, whose fibres excite it weakly.

    Its mean conductance is that which would add one unit to the SST cell's output.
    """

    fibres: Supplied
    """The sources for each target."""

    def build(self, site: Site) -> None:
        super().build(site)
        site.synapses.define("partner_share : 1 (constant)")
        site.synapses.on(clock.CYCLE.name, "partner_post += partner_share * {pre.signal}")

    def start(self, site: Site, context: InitContext) -> State:
        fibres, cells = site.synapses.source.size, site.synapses.target.size
        targets = fibres // self.fibres
        is_partner = np.arange(fibres)[:, None] // self.fibres == np.arange(cells) % targets
        is_partner &= polarity(context.state, self.source) > 0
        # However many SST cells share a target, together they have its power.
        share = is_partner / is_partner.sum(axis=0) * math.sqrt(min(1, targets / cells))
        per_spike = np.reshape(context.state[f"{self.source}.per_spike"], (-1, 1))
        size = INTERNEURON_NUDGE * self._total() / open_seconds([self.receptor]) / NANOSIEMENS
        return site.values(w=size * per_spike * share, partner_share=share)
