"""Brian2's two modes agree, builds are shared safely, and none of Brian2's traps bites."""

import json
import os
import subprocess
import sys
import threading
import tracemalloc

import brian2
import numpy as np
import pytest

from bmvr.circuit import BMVRWarning, Circuit, Recording, SimulationError, Task, simulate
from bmvr.circuit.engines import builds
from bmvr.circuit.engines.brian import BrianEngine
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.simulations.analysis import weight_difference

pytestmark = pytest.mark.filterwarnings("ignore:The run:bmvr.circuit.BMVRWarning")
BRIEF = Recording(curve_points=1)
TINY = Task([[1.0], [-1.0]], [[1.0], [-1.0]])
TINY_CIRCUIT = Circuit(pyramidal=1, activation="linear", presentation="100 ms")


@pytest.fixture
def ten_digits(digits):
    return Task(digits.x[:14], np.arange(14) % 10)


@pytest.fixture
def engine(circuit, ten_digits):
    return BrianEngine(prepare(circuit, ten_digits, Options(backend="standalone"), None), lambda: None, print)


@pytest.mark.usefixtures("double_precision")
def test_numpy_mode_matches_standalone_spike_for_spike(circuit, ten_digits):
    record = Recording(variables=["spikes", "v_tuft"], start=5, curve_points=1)
    compiled, interpreted = (
        simulate(circuit, ten_digits, presentations=12, record=record, backend=backend)
        for backend in ("standalone", "numpy")
    )
    assert compiled["spikes_pyramidal"].sizes["spike"] > 20
    for population in ("inputs", "teacher", "pyramidal", "sst"):
        assert compiled[f"spikes_{population}"].equals(interpreted[f"spikes_{population}"])
    np.testing.assert_allclose(compiled["traces"].v_tuft, interpreted["traces"].v_tuft, rtol=1e-10)
    assert weight_difference(compiled, interpreted) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("level", ["rate", "spiking"])
@pytest.mark.usefixtures("double_precision")
def test_the_handed_over_network_in_one_piece_matches_a_chunked_run(circuit, ten_digits, level, monkeypatch):
    monkeypatch.setitem(brian2.prefs, "codegen.target", "numpy")
    circuit = circuit.replace(presentation="100 ms")
    chunked = simulate(
        circuit, ten_digits, level=level, presentations=20, seed=2, record=Recording(weights_every=3)
    )
    network = circuit.network(ten_digits, level=level, presentations=20, seed=2)
    assert type(network) is brian2.Network
    monitor = brian2.StateMonitor(network["pyramidal"], ["z", "a", "plateau"], record=0)
    network.add(monitor)
    network.run(2 * brian2.second)
    np.testing.assert_allclose(network["W1"].w[:].reshape(64, 64).T, chunked.weights.W1, rtol=1e-10)
    assert monitor.plateau.any()


def test_the_handed_over_network_cycles_through_its_samples(monkeypatch):
    monkeypatch.setitem(brian2.prefs, "codegen.target", "numpy")
    network = TINY_CIRCUIT.network(TINY, level="rate", presentations=2, order="given", scaling="none")
    network.add(
        monitor := brian2.StateMonitor(network["inputs"], "x", record=0, when="end", dt=100 * brian2.ms)
    )
    network.run(0.5 * brian2.second)
    assert monitor.x[0].tolist() == [1, -1, 1, -1, 1]


def test_every_constant_of_the_spiking_level_gets_a_value(engine):
    declared = engine._program._manifest["state"]
    unset = {
        name.split(".")[1]
        for name, entry in declared.items()
        if entry["constant"] and name not in engine.start
    }
    assert unset == {"first", "probed", "watch_activity", "watch_spikes", "watch_traces"}


def test_the_cycle_keeps_time_beyond_two_billion_steps(engine):
    first = 50_000_000
    _, recorded = engine.learn(engine.start, first, first + 10, Recording(variables=["activity", "spikes"]))
    steps = np.round(recorded["sst_activity.t"][::16] * 1000).astype(np.int64)
    assert steps.tolist() == [100 * (first + n) + 99 for n in range(10)]
    assert set(recorded["teacher_spikes.i"]) == set(
        engine._setup.areas[0].samples(first, first + 10)[1].argmax(axis=1)
    )


def test_a_new_seed_rates_weights_cells_or_recording_need_no_build(
    circuit, ten_digits, recorded, monkeypatch, rng
):
    monkeypatch.setattr(builds, "_compile", lambda *_: pytest.fail("compiled again"))
    changed = circuit.replace({"plasticity.eta_basal": 0.1, "soma.leak": "12 nS", "presentation": "50 ms"})
    init, record = {"W2": rng.normal(size=(10, 64)) / 10}, Recording(variables=["v_soma"], pyramidal=[3])
    result = simulate(changed, ten_digits, presentations=7, seed=9, init=init, record=record)
    assert result["traces"].v_soma.shape == (350, 1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_presentations(circuit, few_digits, recorded):
    def peak(presentations):
        tracemalloc.start()
        record = Recording(curve_points=1, curve_rows=20)
        # Given a rate, the longer run tries none beforehand.
        given = circuit.replace({"plasticity.eta_basal": 0.1}, presentation="40 ms")
        simulate(given, few_digits, presentations=presentations, record=record)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(40_000) < 1.1 * peak(4000)


def test_an_array_of_the_wrong_length_is_noticed(engine, monkeypatch):
    monkeypatch.setitem(engine._program._manifest["state"]["pyramidal.zbar"], "size", 3)
    with pytest.raises(SimulationError, match="does not match expected size"):
        engine.learn(engine.start | {"pyramidal.zbar": np.zeros(3)}, 0, 3, None)


def test_a_program_that_dies_before_it_answers_is_noticed(engine):
    with engine._program.live(engine.start) as simulator:
        simulator.run(0, 10**12)
        simulator.ask(["W1.w"])
        threading.Timer(0.05, simulator._child.kill).start()
        with pytest.raises(SimulationError, match="failed with status"):
            simulator.answers()


def test_a_simulator_that_stays_alive_gives_the_same_as_one_call_and_can_go_back(engine):
    whole, _ = engine.learn(engine.start, 0, 3, None)
    with engine._program.live(engine.start) as simulator:
        for fibres, rows in zip(("inputs", "teacher"), engine._setup.areas[0].samples(0, 3), strict=True):
            simulator.show(fibres, rows)
        for first, steps in ((0, 1), (1, 142), (143, 157)):
            simulator.keep()
            simulator.run(first, 50)
            simulator.back()
            simulator.run(first, steps)
            assert simulator.answers() == []
        simulator.ask(simulator.changing)
        ((state, _),) = simulator.answers()
    assert state["pyramidal.spike_count"].any()
    assert all(np.array_equal(values, whole[name]) for name, values in state.items())


def test_a_run_leaves_no_files_behind(engine, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    before = sorted(engine._program._folder.rglob("*"))
    engine.learn(engine.start, 0, 3, None)
    assert sorted(engine._program._folder.rglob("*")) == before
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_processes_share_one_build_and_mend_a_damaged_one(tmp_path):
    script = (
        "import bmvr.circuit.engines.builds as b; from bmvr.circuit import *\n"
        "compile = b._compile; b._compile = lambda *a: (print('compiled'), compile(*a))\n"
        "task = Task([[1.0], [-1.0]], [[1.0], [-1.0]])\n"
        "print(simulate(Circuit(pyramidal=1), task, level='rate', presentations=5).weights.W1.item())"
    )
    environment = os.environ | {"BMVR_CACHE": str(tmp_path / "a cache; $(with) 'odd' name")}

    def together(count):
        command = [sys.executable, "-W", "ignore", "-c", script]
        runs = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        printed = [line for run in runs for line in run.communicate()[0].split()]
        assert [run.returncode for run in runs] == [0] * count
        return printed.count("compiled"), set(printed) - {"compiled"}

    compiled, weights = together(3)
    assert (compiled, len(weights)) == (1, 1)
    (program,) = tmp_path.rglob(builds.PROGRAM)
    os.truncate(program, 1000)
    assert together(1) == (1, weights)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the compiler is not found by CXX on Windows")
def test_with_no_compiler_it_says_so_and_runs_in_numpy_mode(tmp_path, monkeypatch):
    monkeypatch.setenv("BMVR_CACHE", str(tmp_path))
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(BMVRWarning, match=r"No working C\+\+ compiler.*To get one.*NumPy mode"):
        result = simulate(Circuit(pyramidal=4), TINY, presentations=4, record=BRIEF)
    assert result.tree.attrs["backend"] == "numpy"
    assert result.scores["sst_hz"] > 20
    with pytest.raises(SimulationError, match="no-such-compiler"):
        simulate(Circuit(pyramidal=4), TINY, presentations=4, backend="standalone")


def test_builds_use_no_inexact_or_native_code(engine):
    flags = (engine._program._folder / ("win_makefile" if os.name == "nt" else "makefile")).read_text()
    assert "-ffast-math" not in flags and "-march=native" not in flags


@pytest.mark.slow
def test_a_users_own_brian2_session_is_left_as_found(tmp_path):
    script = """
import json, os, signal, sys, warnings
def handlers(): return signal.getsignal(signal.SIGINT), sys.excepthook, warnings.showwarning, os.getcwd()
before = handlers()
from bmvr.circuit import *
import brian2 as b
b.set_device("cpp_standalone", build_on_run=False)
b.prefs.core.default_float_dtype = b.float32
b.defaultclock.dt = 0.25 * b.ms
own = b.NeuronGroup(2, "v : 1", name="pyramidal")
def session(): return b.get_device(), dict(b.prefs), len(b.get_device().main_queue), b.defaultclock.dt
found = session()
task = Task([[1.0], [-1.0]], [[1.0], [-1.0]])
circuit = Circuit(pyramidal=1, activation="linear", presentation="100 ms")
runs = [simulate(circuit, task, level=level, backend=backend, presentations=50).weights.W1.item()
        for level, backend in (("equations", "numpy"), ("rate", "numpy"), ("rate", "standalone"))]
print(json.dumps([handlers() == before, session() == found, max(runs) - min(runs) < 1e-12]))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [True, True, True]
    assert not list(tmp_path.iterdir())


def test_numpy_mode_scores_every_held_out_row_but_few_others(digits, monkeypatch):
    shown = []

    def respond(self, state, x, first, spikes=None):
        shown.append(len(x))
        return [np.zeros((len(x), 4))]

    monkeypatch.setattr(BrianEngine, "respond", respond)
    simulate(Circuit(pyramidal=4), digits, presentations=2, backend="numpy")
    assert shown[-2:] == [100, len(digits.x_test)] and set(shown[:-2]) == {20}
