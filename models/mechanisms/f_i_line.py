"""The pyramidal cells' currents, from an f-I curve that is given and not worked out."""

from ..core.blueprint import State, in_group
from ..core.composer import Network
from ..core.errors import InputError
from ..core.mechanism import Conditions, Mechanism
from ..core.parameters import Current


class FILine(Mechanism):
    """Sets the holding current, and the current for one unit of input, from a straight f-I curve.

    Without it, both are chosen from the passive membrane. That makes up for any change in the threshold or
    the resting potential, and knows nothing of adaptation.
    """

    kind: str = "f_i_line"
    rheobase: Current
    """The current at which firing starts."""
    per_hertz: Current
    """The further current for each hertz."""

    def build(self, name: str, network: Network) -> None:
        if network.circuit.in_vivo:
            raise InputError("The in-vivo level gives its cells no chosen currents. Leave this part out.")

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        basal, soma = network.circuit.basal, network.circuit.soma
        transfer = basal.coupling / (basal.coupling + basal.leak)
        below = (soma.leak + transfer * basal.leak) * (soma.threshold - soma.reset) * (1 - soma.bias)
        above = float(soma.baseline or 0) * self.per_hertz if soma.baseline else -below
        per_unit = float(soma.gain or 0) * self.per_hertz
        return in_group("pyramidal", I_bias=self.rheobase + above, basal_current=per_unit / transfer)
