"""The one kind of conductance synapse: a spike raises a conductance in its target, which then decays."""

from ..core.blueprint import State, constants, in_group
from ..core.mechanism import Mechanism, Supplied
from ..core.network import InitContext, Site
from .receptors import by_stem


class Conductances(Mechanism):
    """A projection's receptors. A spike opens w x {efficacy}, times each receptor's ratio."""

    stem: Supplied
    """What the variables are named for: g_stem, tau_stem and E_stem."""
    receptors: Supplied
    shares: Supplied
    """By compartment, how much of the conductance acts there."""
    saturation: Supplied = None
    place: Supplied = "synaptic"
    """The compartment's sum to which it adds its current."""

    def _is_shared_out(self) -> bool:
        return list(self.shares.values()) != [1]

    def build(self, site: Site) -> None:
        synapses, cells = site.synapses, site.synapses.target
        cells.offer_product(f"{self.stem}.scale", "1")
        cells.offer_sum(f"{self.stem}.open")
        for stem, receptor in by_stem(self.stem, self.receptors).items():
            cells.define(f"dg_{stem}/dt = -g_{stem} / tau_{stem} : siemens")
            cells.define(constants(second=f"tau_{stem}", volt=f"E_{stem}", siemens=self._most(stem)))
            cells.define(constants(number=f"mg_{stem}" if receptor.name == "nmda" else ""))
            cells.traces.append(f"g_{stem}")
            rise = "w * {efficacy}"
            if receptor.ratio != 1:
                synapses.define(constants(number=f"ratio_{receptor.name}"))
                rise += f" * ratio_{receptor.name}"
            synapses.on("spike", f"g_{stem}_post += {rise}")
            acting = f"clip(g_{stem}, 0 * nS, {self._most(stem)})" if self.saturation else f"g_{stem}"
            for compartment in self.shares:
                conductance = acting + receptor.block(cells.membrane(compartment).voltage, stem)
                if self._is_shared_out():
                    cells.require(constants(number=f"{compartment}_share_{self.stem}"))
                    conductance = f"{compartment}_share_{self.stem} * {conductance}"
                cells.add_conductance(
                    compartment, f"{{{self.stem}.scale}} * {conductance}", f"E_{stem}", self.place
                )
                cells.add(f"{self.stem}.open", conductance)
                cells.locate(compartment, f"g_{stem}")

    def _most(self, stem: str) -> str:
        return f"g_{stem}_most" if self.saturation else ""

    def start(self, site: Site, context: InitContext) -> State:
        own, values = {}, {}
        for stem, receptor in by_stem(self.stem, self.receptors).items():
            site.timing.check_time_constant("tau", receptor.tau)
            values |= {f"tau_{stem}": receptor.tau, f"E_{stem}": receptor.reversal}
            if receptor.name == "nmda":
                values[f"mg_{stem}"] = receptor.magnesium
            if self.saturation:
                values[self._most(stem)] = self.saturation
            if receptor.ratio != 1:
                own[f"ratio_{receptor.name}"] = receptor.ratio
        if self._is_shared_out():
            values |= {
                f"{compartment}_share_{self.stem}": share for compartment, share in self.shares.items()
            }
        return site.values(**own) | in_group(site.synapses.target.name, **values)
