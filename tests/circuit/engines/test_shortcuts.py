"""A blueprint with shortcuts has the solution of the plain one."""

import numpy as np
import pytest

from bmvr.circuit.engines.runtime import RuntimeProgram
from bmvr.circuit.engines.shortcuts import with_shortcuts
from bmvr.models.core import clock
from bmvr.models.core.blueprint import Blueprint, Event, Monitor, Slot, in_group
from bmvr.models.core.groups import Cells, Connections

SIZE, STEPS = 64, 90


@pytest.fixture(scope="module")
def blueprint():
    cells = Cells("cells", SIZE)
    cells.define(
        clock.CLOCK,
        """
        dprogress/dt = rate : 1
        dtrace/dt = -trace / tau : 1
        dsent/dt = -sent / tau : 1
        dfelt/dt = -felt / tau : 1
        dfollower/dt = (felt - follower) / tau : 1
        excess = trace - 1 : 1
        rate : Hz
        seen : 1
        tau : second (shared, constant)
        """,
    )
    reset = "progress += log(uniform(1, i, t_in_timesteps))\ntrace += 1\nsent += 1\nfelt += trace"
    cells.spiking("progress >= 0", reset, refractory="t - lastspike < 2.5 * ms")
    cells.event(Event("change", "t_in_timesteps % 37 == 5 and trace < 3", Slot("start", 0)), clock.LOAD)
    cells.on("change", "rate = 200 * Hz * uniform(2, i, t_in_timesteps)\ntrace *= 0.5\nseen += progress")
    cells.monitors.append(
        Monitor(Event("due", "not_refractory and progress >= 0", Slot("before_thresholds", 0)))
    )
    synapses = Connections("synapses", cells, cells)
    synapses.define("w : 1")
    synapses.on("spike", "w += excess_post * sent_pre")
    return Blueprint(0.001, (cells.composed(),), (synapses.composed(),))


def test_only_what_nothing_reads_at_every_step_is_left_alone_between_events(blueprint):
    (cells,) = with_shortcuts(blueprint).populations
    assert {d.name for d in cells.definitions if d.left != d.name} == {"sent", "felt", "follower"}
    assert "lastspike" in cells.threshold


@pytest.mark.parametrize("tau", [0.03, 0.002, 0.001])
def test_spikes_and_variables_are_those_of_the_plain_blueprint(blueprint, tau, rng):
    state = in_group(
        "cells", tau=tau, steps=STEPS, progress=-rng.uniform(size=SIZE), trace=rng.uniform(size=SIZE)
    )
    plain, short = (
        RuntimeProgram(b, 1).run(state, {}, 0, 2 * STEPS) for b in (blueprint, with_shortcuts(blueprint))
    )
    assert len(plain[1]["cells_due.i"]) > 500
    for expected, found in zip(plain, short, strict=True):
        for name in expected.keys() - {"cells.not_refractory"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-12, err_msg=name)
