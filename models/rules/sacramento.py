"""The learning interneurons of Sacramento et al. (2018). Their synapses on the tufts are `Cancelling`."""

from ..core import clock
from ..core.network import Site
from .rule import PlasticityRule


class PredictsNudge(PlasticityRule):
    """For R: an SST cell's synapses learn until their sum predicts its partner, from `Nudge`.

    The published rule takes the nudged rate less the rate that the dendrite predicts. In the steady state
    that is proportional to the partner less the prediction, which is used here, as of the last update.
    """

    update = """
        w += {eta} * mismatch_post * z_before_pre
        predicted_post += w * z_pre
        """

    def build(self, site: Site) -> None:
        super().build(site)
        pyramidal, sst = site.synapses.source, site.synapses.target
        pyramidal.define("z_before : 1", "z_latest : 1")
        pyramidal.on(clock.CYCLE.name, "z_before = z_latest\nz_latest = z")
        sst.define("partner : 1", "predicted : 1", "mismatch : 1")
        sst.on(clock.CYCLE.name, "mismatch = partner - predicted\npartner = 0\npredicted = 0")
