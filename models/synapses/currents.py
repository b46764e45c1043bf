"""Synaptic currents of either sign, which stand for u, a - Qn and Rz of the equations."""

from typing import Annotated, ClassVar

from ..core.blueprint import State, constants
from ..core.mechanism import Mechanism, Stage, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Duration, NonNegative, Parameters, Voltage
from ..core.switches import Switch

# Within this distance of its reversal potential, a signed current is a conductance.
_NEAR = "15 * mV"


class Transmission(Parameters):
    """What the built-in synapses have in common."""

    conductances: Annotated[bool, Switch(needs="synapses.dale")] = False
    """Whether the tuft's plastic synapses are conductances, so that SST cells shunt. Needs Dale's law."""
    excitatory_reversal: Voltage = "0 mV"
    """Reversal potential of excitation."""
    inhibitory_reversal: Voltage = "-85 mV"
    """Reversal potential of inhibition, but for that of GABA-B receptors, which is -90 mV."""
    tau_nmda: Duration = "50 ms"
    """Decay at NMDA receptors."""
    magnesium: NonNegative = 1.0
    """The concentration in mM that blocks them, as in Jahr and Stevens (1990)."""
    tau_gaba_b: Duration = "150 ms"
    """Decay at GABA-B receptors."""


class UnitCurrent(Mechanism):
    """The current that one unit of the equations stands for, such as tuft_current."""

    stem: Supplied
    amperes: Supplied

    stage: ClassVar[Stage] = Stage.CELLS

    def build(self, site: Site) -> None:
        site.cells.define(constants(amp=f"{self.stem}_current"))

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(**{f"{self.stem}_current": self.amperes})


class SignedCurrent(UnitCurrent):
    """A compartment's net input. It is whole until the voltage nears the reversal potential of its sign."""

    compartment: Supplied
    signal: Supplied
    is_limited: Supplied = True
    """False for a signal whose synapses are conductances, and so have their reversal potentials already."""
    excitatory_reversal: Voltage
    inhibitory_reversal: Voltage

    def build(self, site: Site) -> None:
        super().build(site)
        cells, current, v = site.cells, f"I_{self.stem}", f"{{{self.compartment}.voltage}}"
        cells.require(constants(volt="E_excitatory E_inhibitory"))
        cells.define(f"{current} = {self.stem}_current * {self.signal} : amp")
        cells.locate(self.compartment, current)
        if not self.is_limited:
            cells.add(f"{self.compartment}.current", current)
            return
        force, conductance = f"force_{current}", f"g_{current}"
        reversal = f"E_inhibitory + int({current} > 0 * amp) * (E_excitatory - E_inhibitory)"
        cells.define(
            f"{force} = {reversal} - {v} : volt",
            f"{conductance} = abs({current}) / clip(abs({force}), {_NEAR}, inf * volt) : siemens",
        )
        cells.add(f"{self.compartment}.current", f"{conductance} * {force}")
        cells.add(f"{self.compartment}.conductance", conductance)
        for name in (force, conductance):
            cells.locate(self.compartment, name)

    def start(self, site: Site, context: InitContext) -> State:
        reversals = site.values(E_excitatory=self.excitatory_reversal, E_inhibitory=self.inhibitory_reversal)
        return super().start(site, context) | reversals


class TuftConductances(Mechanism):
    """At rest each synapse passes the current that it would without this mechanism."""

    provides = {
        "a.current": "{a.sent} * (E_excitatory - v_tuft) / (E_excitatory - v_rest)",
        "Qn.current": "{Qn.sent} * (E_inhibitory - v_tuft) / (E_inhibitory - v_rest)",
    }
    adds = {
        "tuft.conductance": "tuft_current * abs({a.sent} / (E_excitatory - v_rest) "
        "+ {Qn.sent} / (v_rest - E_inhibitory))"
    }


class BasalConductances(Mechanism):
    """The net input opens an excitatory or an inhibitory conductance, as its sign has it.

    At the soma's reset voltage, each passes the current that it would without this mechanism.
    """

    kind: str = "basal_conductances"
    excitatory_reversal: Voltage = "0 mV"
    """Reversal potential of a positive input."""
    inhibitory_reversal: Voltage = "-85 mV"
    """Reversal potential of a negative one."""

    equations = """
        u_exciting = clip({u.sent} - u_offset, 0, inf) / (E_u - v_reset) : volt**-1
        u_shunting = clip(u_offset - {u.sent}, 0, inf) / (v_reset - E_ui) : volt**-1
        """
    constants = {"E_u": "excitatory_reversal", "E_ui": "inhibitory_reversal"}
    provides = {"u.current": "u_offset + u_exciting * (E_u - v_basal) + u_shunting * (E_ui - v_basal)"}
    adds = {"basal.conductance": "basal_current * (u_exciting + u_shunting)"}
