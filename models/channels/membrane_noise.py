"""White noise in the voltage of a soma."""

from typing import Annotated

import numpy as np

from ..core.blueprint import Slot, State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Quantity
from ..core.values import Each

Deviations = Annotated[Quantity, Each("mV", at_least=0)]


class MembraneNoise(Mechanism):
    """A random kick at every step, of the width that gives a lone soma this standard deviation."""

    noise: Deviations

    equations = "noise_step : volt (constant)"

    def build(self, site: Site) -> None:
        super().build(site)
        kick = "{soma.voltage} += noise_step * ({random} - 0.5)"
        site.cells.every_step(site.own(kick), Slot("groups", 1))

    def start(self, site: Site, context: InitContext) -> State:
        (deviation,) = self.constant_values(site, context, {"noise_step": "noise"}).values()
        soma = site.cells.membrane("soma")
        leak, capacitance = (
            context.state[f"{site.group_name}.{name}"] for name in (soma.leak, soma.capacitance)
        )
        kept = np.maximum(1 - site.timing.dt * leak / capacitance, 0)
        # A uniform draw has a variance of 1/12.
        return site.values(noise_step=deviation * np.sqrt(12 * (1 - kept**2)))
