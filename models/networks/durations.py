"""Stimuli of varying length, so that no cell can know when the next one starts."""

from typing import Annotated

from pydantic import Field

from ..core import clock
from ..core.blueprint import State, constants, in_group
from ..core.errors import InputError
from ..core.groups import Cells
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site, stream_number
from ..core.parameters import Share

Jitter = Annotated[Share, Field(le=0.5)]
_LATENESS = "lateness = learning * floor(uniform(onset_key, 0, presentation) * (latest + 1)) : 1 (shared)"


class VaryingDurations(Mechanism):
    """While the circuit learns, each stimulus starts late by a random time, and lasts until the next.

    It needs `plasticity.timing` to be "continuous".
    """

    kind: str = "varying_durations"
    jitter: Jitter = 1 / 3
    """The latest start, as a share of a presentation. Durations then vary by that share either way."""

    def _affected(self, site: Site) -> list[Cells]:
        return [cells for cells in site.network.populations.values() if cells.columns or cells is site.cells]

    def build(self, site: Site) -> None:
        for cells in self._affected(site):
            cells.require(clock.LEARNING)
            cells.define(_LATENESS, constants(integer="onset_key", number="latest"))
            if cells.columns:
                cells.provide("onset", "clip({delay} + lateness, 0, steps - 1)")
        # Only the experimenter's read-out and recordings know when a stimulus starts.
        site.cells.provide("settled", "(settle_steps + lateness)")
        site.cells.activity += ("lateness",)

    def start(self, site: Site, context: InitContext) -> State:
        timing, key = site.timing, context.common_generator(stream_number("onsets")).integers(2**62)
        latest = round(self.jitter * timing.steps)
        if timing.cycle_steps == timing.steps:
            raise InputError(
                "jitter needs plasticity.timing = 'continuous', as no update can wait for an end."
            )
        if latest + context.state["pyramidal.settle_steps"][0] >= timing.steps:
            raise InputError("jitter and settle leave nothing of a presentation to read out. Lower one.")
        found = {}
        for cells in self._affected(site):
            found |= in_group(cells.name, onset_key=key, latest=latest)
        return found
