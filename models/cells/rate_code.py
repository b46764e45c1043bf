"""How a spike train stands for a signal of the equations: rate = baseline + gain x signal."""

from typing import ClassVar

import numpy as np

from ..core import clock
from ..core.blueprint import State, constants, lines
from ..core.mechanism import Mechanism, Stage, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Duration

TRACE = lines("dtrace/dt = -trace / tau_trace : 1", constants(second="tau_trace"))
ADD_TO_TRACE = "trace += per_spike / tau_trace"


class RateCode(Mechanism):
    """A cell's `signal`, z or n, is the trace of its spikes, less its baseline and its running mean."""

    signal: Supplied
    gain: Supplied
    baseline: Supplied
    tau_trace: Supplied
    mean_rate: Supplied
    finds_mean: Supplied = False
    """Whether the running mean is at first that of all there has been."""
    starting_rate: Supplied = 0.0
    """The firing rate at which the running mean starts, unless the starting weights give it."""

    stage: ClassVar[Stage] = Stage.CELLS

    def build(self, site: Site) -> None:
        cells, signal, mean = site.cells, self.signal, f"{self.signal}bar"
        cells.define(TRACE, f"{signal} : 1", f"{mean} : 1", f"offset = baseline + {mean} : 1")
        cells.define(constants(second="per_spike", number="baseline"))
        cells.require(clock.MEAN_STEP if self.finds_mean else constants(number="mean_rate"))
        cells.rates["mean_rate"] = self.mean_rate or 0.0
        cells.offer("signal", signal)
        cells.event(clock.CYCLE, clock.SAMPLE)
        cells.on("spike", ADD_TO_TRACE)
        step = "mean_step" if self.finds_mean else "mean_rate"
        cells.on(clock.CYCLE.name, f"{signal} = trace - offset\n{mean} += {step} * {signal}")
        cells.activity += (signal,)
        if self.finds_mean and signal == "n":
            cells.learned.append(mean)

    def start(self, site: Site, context: InitContext) -> State:
        gain, name = float(self.gain), f"{self.signal}bar"
        baseline = float(self.baseline) / gain
        mean = context.weights.get(name, np.full(site.cells.size, float(self.starting_rate) / gain))
        return site.values(
            per_spike=1 / gain,
            baseline=baseline,
            trace=baseline + mean,
            tau_trace=self.tau_trace,
            **{name: mean},
        )


class SpikeReadOut(Mechanism):
    """The experimenter counts each cell's spikes once its response has settled, and subtracts its offset."""

    settle: Duration

    stage: ClassVar[Stage] = Stage.CELLS
    equations = """
        output : 1  # z as the read-out sees it
        readout_count : 1
        settle_steps : integer (shared, constant)
        """
    events = ((clock.READOUT, clock.READ),)
    on = {
        "spike": "readout_count += int(phase >= {settled})",
        clock.READOUT.name: """
            output = readout_count * per_spike / ((steps - {settled}) * dt) - offset
            readout_count = 0
            """,
    }

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.offer("settled", "settle_steps")
        site.cells.activity += ("output",)

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(settle_steps=site.timing.steps_in(self.settle))
