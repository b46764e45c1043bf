"""Single precision is used where it is enough, and only there."""

import numpy as np
import pytest

from bmvr.circuit.engines.builds import build
from bmvr.circuit.engines.precision import narrow_types
from bmvr.circuit.engines.standalone import StandaloneProgram
from bmvr.models.core.blueprint import Blueprint, Event, Slot, in_group
from bmvr.models.core.groups import Cells, Connections
from bmvr.models.core.noise import uniform

SIZE, DT = 203, 0.001
STATE = in_group("cells", tau=0.02, tau_slow=5000.0, frequency=np.full(SIZE, 8.0), given=1.0)


@pytest.fixture(scope="module")
def blueprint():
    cells = Cells("cells", SIZE)
    cells.define(
        """
        dv/dt = (-70 * mV - v) / clip(tau, dt, inf * second) : volt
        dtheta/dt = -theta / tau_slow : volt
        dcharge/dt = amp : coulomb
        dx/dt = (uniform(3, i, t_in_timesteps) - x) / dt : 1
        dexponential/dt = (exp(given / Hz) - exponential) / dt : 1
        dlogarithm/dt = (log(given / Hz) - logarithm) / dt : 1
        dwave/dt = (sin(2 * pi * frequency * t) - wave) / dt : 1
        frequency : Hz (constant)
        given : Hz (constant)
        tau : second (shared, constant)
        tau_slow : second (shared, constant)
        """
    )
    cells.spiking("v > theta + volt", "v = -70 * mV")
    cells.event(Event("tick", "i == 0", Slot("end", 0)))
    adding, scaling = Connections("adding", cells, cells), Connections("scaling", cells, cells)
    for synapses, rule in ((adding, "w += 1e-8\nw = clip(w, 0, 2)"), (scaling, "w *= (1 - 1e-8)")):
        synapses.define("w : 1")
        synapses.on("tick", rule)
    return Blueprint(DT, (cells.composed(),), (adding.composed(), scaling.composed()))


@pytest.fixture(scope="module")
def program(blueprint):
    return StandaloneProgram(build(blueprint, 1, lambda: None, narrow_types(blueprint, STATE)))


def test_what_forgets_is_single_and_what_sums_small_steps_is_double(blueprint):
    fast = {f"cells.{name}" for name in ("v", "x", "exponential", "logarithm", "wave", "frequency", "given")}
    assert set(narrow_types(blueprint, STATE)) == fast | {"adding.w"}
    swapped = narrow_types(blueprint, STATE | in_group("cells", tau=20.0, tau_slow=0.5))
    assert "cells.theta" in swapped and "cells.v" not in swapped


def test_exp_and_log_are_right_to_single_precision(program):
    x = np.concatenate([np.linspace(-80, 80, 100), np.geomspace(1e-30, 80, 100), [0, -200, 200]])
    x = x.astype(np.float32)
    after = program.run(STATE | in_group("cells", given=x), {}, 0, 1)[0]
    with np.errstate(all="ignore"):
        for name, function in (("exponential", np.exp), ("logarithm", np.log)):
            expected = function(x.astype(float)).astype(np.float32)
            np.testing.assert_allclose(after[f"cells.{name}"], expected, rtol=4e-7)


def test_the_time_and_the_noise_keep_their_digits_after_a_month(program):
    step = 2_600_000_017
    after = program.run(STATE, {}, step, 1)[0]
    np.testing.assert_allclose(after["cells.wave"], np.sin(2 * np.pi * 8 * (step % 1000) * DT), atol=1e-6)
    np.testing.assert_allclose(after["cells.x"], uniform(3, np.arange(SIZE), step), atol=2e-7)


def test_steps_too_small_for_single_precision_add_up(program, rng):
    w = rng.uniform(0.3, 1.9, SIZE**2).astype(np.float32)
    start = STATE | in_group("cells", theta=0.01) | {"adding.w": w, "scaling.w": w}
    after = program.run(start, {}, 0, 20_000)[0]
    np.testing.assert_allclose((after["adding.w"] - w)[:SIZE], 2e-4, rtol=0.02)
    np.testing.assert_allclose((1 - after["scaling.w"] / w)[:SIZE], 2e-4, rtol=0.001)
    np.testing.assert_allclose(after["cells.theta"], 0.01 * np.exp(-20 / 5000), rtol=1e-9)
    assert (after["adding.w"] == w)[SIZE:].all()
