"""How W1, W2, Q and R transmit: as sums of rates, as signed currents, or as conductances."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core import clock
from ..core.blueprint import Slot, State, constants, in_group
from ..core.groups import Connections
from ..core.mechanism import Mechanism, Stage, Supplied, by_class
from ..core.network import InitContext, Site
from .conductances import Conductances
from .pathways import PATHWAYS, Pathway, PlasticSynapses, polarity
from .receptors import by_stem, open_seconds

NANOSIEMENS = 1e-9


class RateSynapses(PlasticSynapses):
    def transmit(self, synapses: Connections, pathway: Pathway) -> None:
        synapses.define(f"{pathway.port}_post = w * {{pre.signal}} : 1 (summed)")
        synapses.summed_at = clock.LOOP[pathway.port]


class DynamicSynapses(PlasticSynapses):
    """The weighted sum of the sources' rates, through a synaptic time constant."""

    tau: Supplied

    def transmit(self, synapses: Connections, pathway: Pathway) -> None:
        port, cells = pathway.port, synapses.target
        cells.define(f"d{port}_now/dt = ({port}_input - {port}_now) / tau_{port} : 1", f"{port}_input : 1")
        cells.define(constants(second=f"tau_{port}"))
        if not synapses.source.columns:
            synapses.define(f"{port}_input_post = w * value_pre : 1 (summed)")
            synapses.summed_at = clock.SUM
            return
        # These sums change only with the sample or the weights, so they are not formed at every step.
        synapses.on("onset", f"{port}_input_post += w * change_pre")
        synapses.handled_at("onset", Slot("start", 2))
        cells.on(clock.CYCLE.name, f"{port}_input = 0")
        synapses.on(clock.CYCLE.name, f"{port}_input_post += w * value_pre")

    def start(self, site: Site, context: InitContext) -> State:
        pathway = PATHWAYS[site.name]
        return super().start(site, context) | in_group(pathway.target, **{f"tau_{pathway.port}": self.tau})


class CurrentSynapses(PlasticSynapses):
    """Exponential currents of either sign, which average to the quantities of the equations.

    Each spike stands for `per_spike` = 1 / gain of its sender's signal. The target takes off `offset`, which
    is what the senders give at their mean rates.
    """

    receptors: Supplied

    def inner_parts(self, name: str) -> Mapping[str, Mechanism]:
        return {
            **self._parts,
            **by_class(RestingCurrents.of(receptors=self.receptors, share=self._share(name))),
        }

    def _share(self, name: str) -> float:
        return 1 / self.fibres if name == "W2" else 1

    def transmit(self, synapses: Connections, pathway: Pathway) -> None:
        port, cells = pathway.port, synapses.target
        share = "" if self._share(synapses.name) == 1 else f" / {self.fibres}"
        synapses.offer_product("efficacy", f"per_spike_pre{share}")
        synapses.offer("net_weight", "w")
        cells.offer_product(f"{port}.scale", "1")
        cells.offer(f"{port}.current", f"{{{port}.sent}}")
        cells.define(
            f"{port}_now = {{{port}.scale}} * ({{{port}.current}} - {port}_offset) : 1", f"{port}_offset : 1"
        )
        cells.locate(pathway.compartment, f"{port}_now", f"{port}_offset")
        terms = []
        for stem, receptor in by_stem(port, self.receptors).items():
            cells.define(f"d{stem}_input/dt = -{stem}_input / tau_{stem}{{{port}.decay}} : second")
            cells.define(constants(second=f"tau_{stem}"))
            cells.locate(pathway.compartment, f"{stem}_input")
            synapses.on("spike", f"{stem}_input_post += w * {{efficacy}}")
            block = receptor.block(f"{{{pathway.compartment}.voltage}}", stem)
            terms.append(f"share_{stem} * ({stem}_input / tau_{stem} - {port}_offset){block}")
            if self._is_mixed():
                cells.define(constants(number=f"share_{stem} {f'mg_{stem}' if block else ''}"))
        mixed = f"({port}_offset + {' + '.join(terms)})"
        cells.offer(f"{port}.sent", mixed if self._is_mixed() else f"{port}_input / tau_{port}")
        cells.offer_sum(f"{port}.decay")
        # The synapses add their offsets up again as they learn.
        cells.on(clock.CYCLE.name, f"{port}_offset = 0")
        synapses.on(clock.CYCLE.name, f"{port}_offset_post += {{net_weight}} * offset_pre{share}")

    def _is_mixed(self) -> bool:
        return len(self.receptors) > 1 or self.receptors[0].name == "nmda"

    def start(self, site: Site, context: InitContext) -> State:
        pathway, values = PATHWAYS[site.name], {}
        for stem, receptor in by_stem(pathway.port, self.receptors).items():
            values[f"tau_{stem}"] = receptor.tau
            if self._is_mixed():
                values[f"share_{stem}"] = receptor.ratio * receptor.tau / open_seconds(self.receptors)
            if receptor.name == "nmda":
                values[f"mg_{stem}"] = receptor.magnesium
        return super().start(site, context) | in_group(pathway.target, **values)


class RestingCurrents(Mechanism):
    """At rest every trace equals its offset, and every synaptic current has settled to match."""

    receptors: Supplied
    share: Supplied

    stage: ClassVar[Stage] = Stage.RESTING_STATE

    def start(self, site: Site, context: InitContext) -> State:
        state, name = context.state, site.group_name
        pathway, traces = PATHWAYS[name], state[f"{PATHWAYS[name].source}.trace"]
        net = state[f"{name}.w"] - state.get(f"{name}.inhibition", 0)
        offset = self.share * traces @ net.reshape(len(traces), -1)
        inputs = {
            f"{stem}_input": offset * each.tau for stem, each in by_stem(pathway.port, self.receptors).items()
        }
        return in_group(pathway.target, **inputs, **{f"{pathway.port}_offset": offset})


class ConductanceSynapses(PlasticSynapses):
    """Conductances of one sign. W2, Q and R keep the units of the equations, and `per_unit` converts them."""

    receptors: Supplied
    per_unit: Supplied
    """The mean conductance in the target for each unit of a, Qn or Rz."""

    def inner_parts(self, name: str) -> Mapping[str, Mechanism]:
        pathway = PATHWAYS[name]
        opened = Conductances.of(
            stem=pathway.port, receptors=self.receptors, shares={pathway.compartment: 1}, place="current"
        )
        return {**by_class(opened), **self._parts}

    def transmit(self, synapses: Connections, pathway: Pathway) -> None:
        port, cells = pathway.port, synapses.target
        synapses.define(constants(siemens="g_unit"))
        # A spike stands for more where its sender has a lower gain.
        synapses.offer_product("efficacy", "g_unit * per_spike_pre / second")
        cells.define(
            f"{port}_now = (0 * nS{{{port}.open}}) / g_per_{port} : 1", constants(siemens=f"g_per_{port}")
        )
        cells.locate(pathway.compartment, f"{port}_now")

    def start(self, site: Site, context: InitContext) -> State:
        pathway, per_unit = PATHWAYS[site.name], float(self.per_unit)
        own = site.values(g_unit=per_unit / (self.fibres * open_seconds(self.receptors)))
        found = super().start(site, context) | own
        if len(signs := polarity(context.state, pathway.source)) > 1:
            # Only the fibres of the weight's own sign have a synapse, and only they fire for that sign.
            w = np.maximum(signs * found[f"{site.name}.w"].reshape(len(signs), -1), 0)
            found |= site.values(w=w, g_unit=2 * own[f"{site.name}.g_unit"])
        return found | in_group(pathway.target, **{f"g_per_{pathway.port}": per_unit or np.inf})


class BasalConductanceSynapses(ConductanceSynapses):
    """W1, in nS. `step` is the rule's change for a plateau of 1 and an input of 1 Hz."""

    per_unit: Supplied = None
    step: Supplied = None
    weight: Supplied
    """The mean starting size of a synapse."""

    def eta(self) -> str:
        return f"w_step * {super().eta()}"

    def transmit(self, synapses: Connections, pathway: Pathway) -> None:
        synapses.define(constants(number="w_step"))
        synapses.offer_product("efficacy", "nS")
        synapses.learned.append("w")

    def start(self, site: Site, context: InitContext) -> State:
        hertz_per_unit = np.mean(1 / context.state["inputs.per_spike"] ** 2) ** 0.5
        step = 1.0 if self.step is None else float(self.step) / NANOSIEMENS * hertz_per_unit
        found = PlasticSynapses.start(self, site, context) | site.values(w_step=step)
        if len(signs := polarity(context.state, "inputs")) > 1:
            # W1 gives only the difference between the two kinds of fibre.
            w = float(self.weight) / NANOSIEMENS + signs * found["W1.w"].reshape(len(signs), -1)
            found |= site.values(w=w)
        return found
