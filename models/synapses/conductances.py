"""Reversal potentials for the tuft's plastic synapses."""

from typing import Annotated

from ..core.mechanism import Mechanism
from ..core.parameters import (
    Voltage,
)
from ..core.switches import Switch


class TuftConductances(Mechanism):
    """At rest each synapse passes the current that it would without this mechanism."""

    conductances: Annotated[bool, Switch(needs="synapses.dale")] = False
    """Whether the tuft's plastic synapses are conductances, so that SST cells shunt. Needs Dale's law."""
    excitatory_reversal: Voltage = "0 mV"
    """Reversal potential of the teacher's synapses."""
    inhibitory_reversal: Voltage = "-85 mV"
    """Reversal potential of the SST synapses."""

    switch = "synapses.conductances"
    constants = {"E_a": "excitatory_reversal", "E_Qn": "inhibitory_reversal"}
    provides = {
        "a.current": "a_input / tau_a * (E_a - v_tuft) / (E_a - v_rest)",
        "Qn.current": "Qn_input / tau_Qn * (E_Qn - v_tuft) / (E_Qn - v_rest)",
    }
