"""A slow gain that keeps the SST loop as the equations have it.

Q and R stop growing when the taught variance of z is 1, and only then is W2 z a prediction. That holds only
if an SST cell passes on Rz at a gain of one, which a spiking cell does not do of itself.
"""

from ..core import clock
from ..core.blueprint import State
from ..core.mechanism import Mechanism, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Interval


class SSTGain(Mechanism):
    """An SST cell scales all its input synapses, until its output n follows their sum Rz one to one."""

    tau_sst_gain: Interval = "0 ms"
    """The time in which an SST cell scales its input synapses so that n follows Rz. 0 ms is off."""
    most_rate: Supplied
    """A cell whose root-mean-square rate is above this scales them down."""

    switch = "homeostasis.tau_sst_gain"
    equations = """
        input_gain : 1
        Rz : 1  # at the last update
        n_before : 1
        most_rate : Hz (shared, constant)
        mean_square : 1  # of n
        """
    requires = (clock.AGE,)
    constants = {"tau_gain": "tau_sst_gain"}
    on = {
        "cycle": """
            mean_square += 0.03 * learning * (n_before**2 - mean_square)
            shortfall = clip(Rz * (Rz - n_before) / (mean_square + Rz**2 / 20), -20, 20)
            excess = clip((nbar**2 + mean_square) / (per_spike * most_rate) ** 2 - 1, 0, 5)
            change = homeostasis_speedup * cycle_steps * dt / tau_gain * (shortfall - 5 * excess)
            input_gain = clip(input_gain * exp(change), 0.02, 5)
            n_before = n
            Rz = 0
            """
    }
    learned = ("input_gain", "mean_square")

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.scale("n.scale", "input_gain")
        site.network.synapses("R").on(clock.CYCLE.name, "Rz_post += w * z_pre")

    def start(self, site: Site, context: InitContext) -> State:
        mean = context.state[f"{site.group_name}.nbar"]
        own = site.values(input_gain=1.0, mean_square=mean**2, most_rate=self.most_rate)
        return super().start(site, context) | own
