"""Spike-frequency adaptation."""

from typing import Annotated

from ..core.mechanism import Mechanism
from ..core.parameters import Quantity
from ..core.user_text import Name
from ..core.values import Each


class Adaptation(Mechanism):
    """A spike-triggered potassium conductance in the soma. It is recorded as `g_adapt`.

    A second one in the same cells, added as "slow", has `g_adapt_slow`.
    """

    kind: str = "adaptation"
    population: Name = "pyramidal"
    """The cells that have it."""
    step: Annotated[Quantity, Each("nS", at_least=0)] = "2 nS"
    """The conductance that each spike adds."""
    tau: Annotated[Quantity, Each("ms", above=0)] = "100 ms"
    """Its decay."""
    reversal: Annotated[Quantity, Each("mV")] = "-85 mV"
    """Its reversal potential."""

    strength_field = "step"
    equations = "dg_adapt/dt = -g_adapt / tau_adapt : siemens"
    constants = {"adapt_step": "step", "tau_adapt": "tau", "E_adapt": "reversal"}
    opens = (("soma", "g_adapt", "E_adapt"),)
    on = {"spike": "g_adapt += adapt_step"}
    traces = ("g_adapt",)
