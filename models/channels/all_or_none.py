"""Plateaus of a fixed size, with a burst in the soma."""

from typing import Annotated

from ..core.blueprint import State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import (
    Current,
    Duration,
    NonNegative,
    Positive,
)
from ..core.switches import Switch
from .regenerative_plateau import PLATEAU_COUNT


class AllOrNonePlateau(Mechanism):
    """The threshold fluctuates, so that on average the plateau follows the calcium.

    Net inhibition depresses by degrees: against a fixed depression, cells run away or fall silent.
    """

    all_or_none: Annotated[bool | None, Switch()] = None
    """Whether a plateau, once set off, runs a course of its own, with a burst in the soma. It has a fixed
    size, or if it is regenerative, is held for about `duration`. Left out, true only at cortical.
    """
    threshold: NonNegative | None = None
    """The least calcium that can set one off, and the least deficit that depresses synapses. It fluctuates
    between this value and this value plus the amplitude. Left out, 0.005 λ.
    """
    amplitude: Positive | None = None
    """Its effect on plasticity, in units of a - Qn. Calcium this far above threshold always sets one off.
    Left out, 0.7 λ.
    """
    duration: Duration = "40 ms"
    """How long it lasts. No other can start meanwhile. Hay et al. (2011) have 37 ms."""
    tuft_current: Current = "1200 pA"
    """Its regenerative current in the tuft."""
    burst_current: Current = "220 pA"
    """The current that it sends to the soma. It is set for 2 to 5 spikes, where Hay et al. (2011) have 3."""

    switch = "plateau.all_or_none"
    equations = """
        in_plateau = int(t < plateau_end) : 1
        plateau_end : second
        rounded : 1  # the calcium, rounded at random to nothing or to a whole plateau
        cycle_share : 1 (shared, constant)
        """
    requires = (PLATEAU_COUNT,)
    constants = {
        "plateau_threshold": "threshold",
        "plateau_amplitude": "amplitude",
        "plateau_duration": "duration",
        "plateau_current": "tuft_current",
        "burst_current": "burst_current",
    }
    adds = {"tuft.current": "in_plateau * {plateau_current}", "soma.current": "in_plateau * {burst_current}"}
    provides = {
        "tuft_signal": "rounded",
        "trigger": """
            impulse = plateau_amplitude / cycle_share
            fires = int(calcium > plateau_threshold + impulse * {random} and t >= plateau_end)
            rounded = fires * impulse + clip(calcium + plateau_threshold, -inf, 0)
            plateau_end += fires * (t + plateau_duration + dt / 2 - plateau_end)
            plateau_count += int(fires > 0 and presentation >= counted_until)
            counted_until += int(fires > 0) * (presentation + 1 - counted_until)
            """,
        # What an electrode that evokes a plateau does, at every step and at the end of the cycle.
        "evoke": """
            begins = int(evoked > 0 and t >= plateau_end)
            plateau_end += begins * (t + plateau_duration - dt / 2 - plateau_end)
            was_evoked += begins * evoked
            """,
        "after_evoking": """
            {plateau_now} += int(was_evoked > 0) * (was_evoked / cycle_share - {plateau_now})
            counts = int(was_evoked > 0 and presentation >= counted_until)
            plateau_count += counts
            counted_until += counts * (presentation + 1 - counted_until)
            """,
    }

    def build(self, site: Site) -> None:
        super().build(site)
        for current in ("plateau_current", "burst_current"):
            site.group.offer_product(current, place="plateau_currents")

    def start(self, site: Site, context: InitContext) -> State:
        return super().start(site, context) | site.values(cycle_share=site.timing.cycle_share)
