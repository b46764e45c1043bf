"""bmvr's loops round Brian2's statements give what Brian2's NumPy mode gives, and the fast ones are used."""

import numpy as np
import pytest

from bmvr.circuit import SimulationError
from bmvr.circuit.engines import builds
from bmvr.circuit.engines.brian import BrianEngine
from bmvr.circuit.engines.builds import build
from bmvr.circuit.engines.runtime import RuntimeProgram
from bmvr.circuit.engines.standalone import StandaloneProgram
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models.core import clock
from bmvr.models.core.blueprint import Blueprint, Event, Monitor, Slot, in_group
from bmvr.models.core.groups import Cells, Connections

# Whole blocks of 64 cells, a part of one, and some left over; and fewer cells than a vector holds.
MANY, FEW, LISTED = 175, 3, 200


def cells(name, size):
    group = Cells(name, size)
    group.define(
        """
        dv/dt = (0.3 + int(v > 0.5) * 0.2 + clip(g, 0, most)) / (10 * ms) : 1
        dg/dt = -g / (5 * ms) : 1
        bound : 1 (constant)
        most : 1 (shared, constant)
        sent : 1
        heard : 1
        echo : 1
        total : 1
        ticks : 1
        """
    )
    group.spiking("v > bound", "v = -uniform(1, i, t_in_timesteps)", refractory="t - lastspike < 2.5 * ms")
    group.event(Event("tick", "t_in_timesteps % 7 == 6", Slot("end", 0)), clock.SAMPLE)
    group.on("tick", "ticks += i + v")
    group.monitors.append(Monitor(Event("low", "t > 5 * ms and not (v > -0.5)", clock.OBSERVE), ("v",)))
    return group


@pytest.fixture(scope="module")
def blueprint():
    many, few = cells("many", MANY), cells("few", FEW)
    down, up = Connections("down", many, few), Connections("up", few, many)
    listed, loop = Connections("listed", many, many, LISTED), Connections("loop", many, many)
    for synapses in (down, up, listed):
        synapses.define("w : 1")
        synapses.on("spike", "g_post += w / N_incoming")
    down.on("spike", "heard_pre += w * j", side="post")
    down.define("total_post = w * v_pre : 1 (summed)")
    up.on("spike", "sent_pre += w * i\nw *= 1 + 1 / (N + N_outgoing)")
    up.define("dage/dt = v_post / second : 1 (clock-driven)", "total_post = age * j : 1 (summed)")
    listed.on("spike", "w += 0.001 * (v_pre + i - j) / N_outgoing", side="post")
    loop.on("spike", "echo_post += echo_pre")
    projections = (down, up, listed, loop)
    return Blueprint(0.001, (many.composed(), few.composed()), tuple(p.composed() for p in projections))


@pytest.fixture
def state(rng):
    i, j = np.divmod(rng.choice(MANY**2, LISTED, replace=False), MANY)  # in no order
    counts = {"N_outgoing": np.bincount(i, minlength=MANY), "N_incoming": np.bincount(j, minlength=MANY)}
    found = in_group("listed", i=i, j=j, w=rng.uniform(size=LISTED), **counts)
    for name, size in (("many", MANY), ("few", FEW)):
        found |= in_group(name, v=rng.uniform(size=size), bound=rng.uniform(0.6, 1, size), most=0.4)
    return found | {f"{name}.w": rng.uniform(size=MANY * FEW) for name in ("down", "up")}


@pytest.fixture(scope="module")
def program(blueprint):
    return StandaloneProgram(build(blueprint, 1, lambda: None))


@pytest.mark.slow
@pytest.mark.parametrize("vectors", ["the widest", "AVX2", "none"])
def test_every_kind_of_loop_gives_what_numpy_mode_gives(blueprint, state, vectors, monkeypatch):
    widest = builds._vector_flags()
    flags = {"the widest": widest, "AVX2": ["-mavx2", "-mfma"] if widest else [], "none": []}[vectors]
    monkeypatch.setattr(builds, "_vector_flags", lambda: flags)
    program = StandaloneProgram(build(blueprint, 1, lambda: None))
    compiled, expected = (p.run(state, {}, 3, 200) for p in (program, RuntimeProgram(blueprint, 1)))
    assert (expected[0]["many.lastspike"] > 0).all() and len(expected[1]["few_low.v"])
    for ours, theirs in zip(compiled, expected, strict=True):
        for name, values in theirs.items():
            np.testing.assert_allclose((state | ours)[name], values, rtol=1e-11, atol=1e-13, err_msg=name)


@pytest.mark.slow
def test_synapses_that_read_what_others_write_take_their_turns(program, state):
    echo = np.arange(1.0, MANY + 1)
    after, _ = program.run(state | in_group("many", v=2, echo=echo), {}, 0, 1)
    for source, target in np.ndindex(MANY, MANY):
        echo[target] += echo[source]
    assert after["many.echo"].tolist() == echo.tolist()


@pytest.mark.slow
def test_wiring_that_names_no_cell_is_refused(program, state):
    with pytest.raises(SimulationError, match="a cell that does not exist"):
        program.run(state | in_group("listed", j=MANY), {}, 0, 1)


def test_the_usual_circuit_gets_the_fast_loops(circuit, few_digits):
    setup = prepare(circuit, few_digits, Options(backend="standalone"), None)
    folder = BrianEngine(setup, lambda: None, print)._program._folder / "code_objects"
    for name, signs in {
        "pyramidal_stateupdater": ["BMVR_INDEPENDENT", "_single_one_if(", "float v_soma"],
        "inputs_spike_thresholder": ["at_least", "bmvr::line("],
        "inputs_spike_resetter": ["_single_uniform(", "BMVR_VECTORISED"],
        "sst_spike_thresholder": ["at_least"],
        "inputs_spikes_thresholder": ["if(!watch_spikes) return"],
        "inputs_cycle_thresholder": ["return"],
        "inputs_onset_resetter": ["BMVR_INDEPENDENT"],
        "W1_on_spike": ["in_fours"],
        "W1_on_cycle": ["BMVR_INDEPENDENT", "float w", "_ahead"],
    }.items():
        code = (folder / f"{name}_codeobject.h").read_text(encoding="utf-8")
        assert all(sign in code for sign in signs), name
        assert "not_refractory" not in code.partition("BMVR_INDEPENDENT")[2], name
