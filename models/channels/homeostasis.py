"""Homeostasis of a cell's firing rate, through its excitability."""

import math
from typing import Annotated

from ..core import clock
from ..core.blueprint import State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Current, Quantity
from ..core.user_text import Name
from ..core.values import Each


class Homeostasis(Mechanism):
    """A current in the soma that slowly rises, and that each spike lowers, until the cell keeps its rate."""

    kind: str = "homeostasis"
    population: Name = "pyramidal"
    """The cells that have it."""
    rate: Annotated[Quantity, Each("Hz", above=0)] = "8 Hz"
    """The mean firing rate at which it stands still. It also stands still while the circuit is scored."""
    speed: Current = "0.05 pA"
    """How far it rises in a second, in a silent cell. In the first minute it is up to 11 times faster."""
    limit: Current = "150 pA"
    """The most that it can hyperpolarise a cell."""
    lift: Current | None = None
    """The most that it can depolarise a cell. With 0 pA, it only holds down cells that exceed the rate. Left
    out, there is no bound, and in a long run a cell's basal synapses may turn ever more negative against it.
    """

    strength_field = "speed"
    equations = "I_homeostasis : amp"
    requires = (clock.AGE,)
    constants = {
        "target_rate": "rate",
        "homeostasis_speed": "speed",
        "homeostasis_limit": "limit",
        "homeostasis_lift": "lift",
    }
    adds = {"soma.current": "I_homeostasis"}
    events = ((clock.CYCLE, clock.SAMPLE),)
    on = {
        "cycle": """
            homeostasis_rise = homeostasis_speedup * homeostasis_speed * cycle_steps * dt / second
            I_homeostasis += homeostasis_rise * int(I_homeostasis < homeostasis_lift)
            """,
        "spike": """
            homeostasis_step = homeostasis_speedup * homeostasis_speed / (target_rate * second)
            I_homeostasis = clip(I_homeostasis - homeostasis_step, -homeostasis_limit, inf * amp)
            """,
    }
    learned = ("I_homeostasis",)

    def start(self, site: Site, context: InitContext) -> State:
        values = super().start(site, context)
        unbounded = site.values(homeostasis_lift=math.inf)
        return values | unbounded if self.lift is None else values
