"""Reversal potentials for the input's synapses, at the levels where those are currents."""

from ..core.mechanism import Mechanism
from ..core.parameters import Voltage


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
        u_exciting = clip(u_input / tau_u - u_offset, 0, inf) * (E_u - v_basal) / (E_u - v_reset) : 1
        u_shunting = clip(u_offset - u_input / tau_u, 0, inf) * (E_ui - v_basal) / (E_ui - v_reset) : 1
        """
    constants = {"E_u": "excitatory_reversal", "E_ui": "inhibitory_reversal"}
    provides = {"u.current": "u_offset + u_exciting - u_shunting"}
