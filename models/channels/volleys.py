"""Synchronous input from outside the circuit."""

from typing import Annotated

from ..core.blueprint import Event, Slot, State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Quantity, Share
from ..core.user_text import Name
from ..core.values import Each


class Volleys(Mechanism):
    """Now and then, many excitatory synapses of a cell open together, whatever the stimulus.

    They keep a cell firing through the stimuli that it does not prefer. A selective cell would otherwise
    fall silent for seconds, and fire less regularly than cortex does.
    """

    kind: str = "volleys"
    population: Name = "pyramidal"
    """The cells that get them, each at its own random times."""
    rate: Annotated[Quantity, Each("Hz", at_least=0)] = "1.2 Hz"
    """How often."""
    share: Share = 0.35
    """A volley is a brief conductance, which takes the soma this share of the way to 0 mV. That usually makes
    it fire.
    """

    strength_field = "share"
    equations = "dto_volley/dt = volley_rate : 1  # a Poisson process, with one draw for each volley"
    constants = {"volley_rate": "rate", "volley_share": "share"}
    events = ((Event("volley", "to_volley >= 0", Slot("start", 0)), Slot("groups", 1)),)
    on = {
        "volley": """
            {soma.voltage} -= volley_share * {soma.voltage}
            to_volley += log({random})
            """
    }

    def start(self, site: Site, context: InitContext) -> State:
        first = -context.stream(site.path).exponential(size=site.cells.size)
        return super().start(site, context) | site.values(to_volley=first)
