"""The somatic spike, as it reaches the tuft."""

from ..core.mechanism import Mechanism
from ..core.parameters import Current, Duration


class BackpropagatingSpike(Mechanism):
    """A pulse of current. It fades over the last 50 mV to the reversal potential of sodium, +50 mV."""

    bap_current: Current
    bap_duration: Duration

    equations = """
        g_bap = bap_current * int(t - lastspike < bap_duration + dt / 2) / (50 * mV) : siemens
        I_bap = g_bap * clip(50 * mV - v_tuft, 0 * mV, 50 * mV) : amp
        """
    constants = {"bap_current": "bap_current", "bap_duration": "bap_duration"}
    adds = {"tuft.current": "I_bap", "tuft.conductance": "g_bap"}
