"""Pyramidal and SST cells with firing rates in place of spikes."""

from typing import ClassVar

from ..core import clock
from ..core.blueprint import State, constants, lines
from ..core.groups import Cells
from ..core.mechanism import Mechanism, Stage, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Count, Duration

_CENTRE = lines("z = f - zbar", "zbar += mean_rate * z")


class _RateCells(Mechanism):
    size: Count

    signal: ClassVar[str] = "n"
    stage: ClassVar[Stage] = Stage.POPULATIONS
    requires = (clock.CLOCK,)

    def build(self, site: Site) -> None:
        cells = site.network.population(site.name, self.size)
        cells.event(clock.CYCLE, clock.SAMPLE)
        cells.offer("signal", self.signal)
        cells.activity = (self.signal,)
        super().build(site)


class RateSST(_RateCells):
    equations = "n : 1"


class DynamicSST(_RateCells):
    tau_rate: Duration
    tau_trace: Duration

    equations = """
        dvalue/dt = ({input} - value) / tau_rate : 1
        dn/dt = (value - n) / tau_trace : 1
        """
    constants = {"tau_rate": "tau_rate", "tau_trace": "tau_trace"}

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.offer("input", "n_now")


class _Pyramidal(_RateCells):
    is_rectified: Supplied
    mean_rate: Supplied

    signal = "z"

    def new(self, site: Site) -> Cells:
        super().build(site)
        site.cells.define("z : 1", "zbar : 1", constants(number="mean_rate"))
        site.cells.rates["mean_rate"] = self.mean_rate or 0.0
        site.cells.activity += ("output",)
        return site.cells

    def start(self, site: Site, context: InitContext) -> State:
        return super().start(site, context) | site.values(zbar=context.weights["zbar"])


class RatePyramidal(_Pyramidal):
    """One time step is one pass of the equations."""

    plateau_gain: Supplied

    equations = """
        u : 1  # basal compartment
        a : 1  # tuft excitation
        Qn : 1  # tuft inhibition
        gate : 1
        plateau : 1
        output = z : 1
        """
    constants = {"plateau_gain": "plateau_gain"}

    def build(self, site: Site) -> None:
        cells = self.new(site)
        soma = "f = clip(u, 0, inf)\ngate = int(u > 0)" if self.is_rectified else "f = u\ngate = 1"
        cells.every_step(lines(soma, _CENTRE), clock.LOOP["z"])
        cells.every_step("plateau = plateau_gain * (a - Qn)", clock.LOOP["plateau"])
        cells.activity += ("a", "plateau")


class DynamicPyramidal(_Pyramidal):
    """Rates with membrane time constants, but no spikes."""

    tau_rate: Duration
    tau_trace: Duration
    settle: Duration

    equations = """
        dv/dt = (u_now - v) / tau_rate : 1
        value = rate - zbar : 1
        df/dt = (rate - f) / tau_trace : 1
        dreadout/dt = value * int(phase >= settle_steps) / ((steps - settle_steps) * dt) : 1
        output : 1  # z as the read-out sees it
        settle_steps : integer (shared, constant)
        """
    constants = {"tau_rate": "tau_rate", "tau_trace": "tau_trace"}
    events = ((clock.READOUT, clock.READ),)
    on = {clock.READOUT.name: "output = readout\nreadout = 0", clock.CYCLE.name: _CENTRE}

    def build(self, site: Site) -> None:
        self.new(site).define(f"rate = {'clip(v, 0, inf)' if self.is_rectified else 'v'} : 1")

    def start(self, site: Site, context: InitContext) -> State:
        return super().start(site, context) | site.values(settle_steps=site.timing.steps_in(self.settle))
