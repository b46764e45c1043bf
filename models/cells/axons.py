"""Fibres that are the axons of another area's pyramidal cells."""

import numpy as np

from ..core import clock
from ..core.blueprint import State, constants, lines
from ..core.groups import Cells
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from .fibres import FORGET, SIGNALS, FibreGroup, low_passed
from .rate_code import ADD_TO_TRACE, TRACE


class _Axons(FibreGroup):
    def linked(self, site: Site, **links: str) -> Cells:
        cells = self.new(site)
        cells.links = tuple(links.items())
        return cells


class RateAxons(_Axons):
    def build(self, site: Site) -> None:
        cells, signal = self.linked(site, sent="z"), SIGNALS[site.name]
        cells.define(f"{signal} : 1", "sent : 1 (linked)")
        cells.every_step(f"{signal} = sent", clock.before("u" if site.name == "inputs" else "a"))


class DynamicAxons(_Axons):
    tau_trace: Supplied

    def build(self, site: Site) -> None:
        cells = self.linked(site, sent="value")
        cells.define("sent : 1 (linked)", low_passed(SIGNALS[site.name]))
        cells.every_step("value = sent", clock.LOAD)

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(tau_trace=self.tau_trace)


class SpikingAxons(_Axons):
    """They pass on their cells' spikes within the time step, or after the cells' axonal delay."""

    tau_trace: Supplied
    delay: Supplied
    gain: Supplied
    baseline: Supplied
    expected_rate: Supplied

    def build(self, site: Site) -> None:
        delayed, signal = site.timing.steps_in(self.delay), SIGNALS[site.name]
        cells = self.linked(site, sent="in_flight" if delayed else "lastspike", sent_offset="offset")
        equations = f"""
            sent : {"integer" if delayed else "second"} (linked)
            sent_offset : 1 (linked)
            {signal} : 1
            per_spike : second (constant)
            offset : 1
            """
        cells.define(equations, TRACE, clock.NOISE, constants(boolean="watch_spikes"))
        cells.spiking("sent % 2 == 1" if delayed else "sent > t - dt / 2", restart="")
        cells.on("spike", ADD_TO_TRACE)
        cells.on(clock.CYCLE.name, lines(f"{signal} = trace - offset", "offset = sent_offset", FORGET))
        cells.order, cells.records_spikes = 1, False

    def start(self, site: Site, context: InitContext) -> State:
        offset = float(self.baseline) / float(self.gain) + context.sent_means[site.name]
        context.spikes_per_second[site.name] = self.size * float(self.expected_rate)
        per_spike = np.full(self.size, 1 / float(self.gain))
        return site.values(per_spike=per_spike, offset=offset, trace=offset, tau_trace=self.tau_trace)
