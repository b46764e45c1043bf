"""A run that is stopped at any moment ends as an unbroken one does, and a finished one can learn more."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr
from marks import slow_cases

from bmvr.circuit import (
    BMVRWarning,
    Circuit,
    Custom,
    InputError,
    Manipulation,
    Recording,
    Result,
    Task,
    resume,
    simulate,
)
from bmvr.circuit.engines.equations import EquationsEngine
from bmvr.circuit.run import checkpoints, scoring
from bmvr.circuit.run.run import versions
from bmvr.models.theory.rivals import RIVALS
from bmvr.simulations import analysis, datasets
from bmvr.simulations.experiments import run_experiment

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
SMALL = Circuit(pyramidal=4)
BRIEF = Recording(curve_points=1)
COMMAND = [sys.executable, "-c", "from bmvr.simulations.cli import main; main()"]


@pytest.fixture
def task(rng):
    x = rng.normal(size=(90, 3))
    y = x @ rng.normal(size=(3, 2)) + 0.1 * rng.normal(size=(90, 2))
    return Task(x[:80], y[:80], x[80:], y[80:])


@pytest.fixture
def stop_at(monkeypatch):
    """stop_at(n) presses Ctrl-C once, as soon as a run has done n presentations."""
    note, when = checkpoints.Checkpointer.note, []

    def noting(checkpointer, now):
        note(checkpointer, now)
        if when and now.done >= when[0]:
            when.clear()
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints.Checkpointer, "note", noting)
    return when.append


@pytest.fixture
def checkpoint(task, stop_at, tmp_path):
    stop_at(100)
    record = Recording(variables=["activity"])
    with pytest.raises(KeyboardInterrupt):
        simulate(SMALL, task, level="equations", presentations=300, record=record, out=tmp_path / "run.nc")
    return tmp_path / "run.nc"


def untimed(scores):
    return {k: untimed(v) if isinstance(v, dict) else v for k, v in scores.items() if k != "seconds"}


def assert_same(resumed, unbroken):
    assert untimed(resumed.scores) == untimed(unbroken.scores)
    assert resumed.weights.identical(unbroken.weights)
    assert set(resumed.tree.groups) == set(unbroken.tree.groups)
    for path in set(unbroken.tree.groups) - {"/", "/state"}:
        xr.testing.assert_identical(resumed.tree[path].to_dataset(), unbroken.tree[path].to_dataset())
    assert (resumed.outcome, resumed.warnings) == (unbroken.outcome, unbroken.warnings)


def broken_up(circuit, task, stops, stop_at, path, **options):
    """The run, interrupted at each of the stops and resumed from its file."""
    for number, stop in enumerate(stops):
        stop_at(stop)
        with pytest.raises(KeyboardInterrupt):
            if number:
                resume(path, task, options.get("second_task"))
            else:
                simulate(circuit, task, out=path, **options)
        # A run that was meant to stop early must leave something to resume.
        done, total = Result.load(path).scores["presentations"], options["presentations"]
        assert stop <= done < total or stop == done == total
    resume(path, task, options.get("second_task"))
    assert list(path.parent.iterdir()) == [path]
    return Result.load(path)


def until(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@pytest.mark.parametrize("level", ["equations", "spiking", *slow_cases("rate", "dynamic", "cortical")])
def test_a_resumed_run_is_the_unbroken_one(level, circuit, few_digits, stop_at, tmp_path, rng, monkeypatch):
    variables = ["activity", "spikes", "v_tuft"] if level in ("spiking", "cortical") else ["activity"]
    options = {
        "level": level,
        "presentations": 150,
        "record": Recording(variables=variables, start=20, stop=90, weights_every=33, curve_points=2),
        "init": {"W2": rng.uniform(0, 0.05, (10, 64))},
        "second_task": Task(few_digits.x[::-1], few_digits.y, few_digits.x_test, few_digits.y_test),
        "manipulations": [Manipulation(kind="switch_task", start=45, stop=75)],
    }
    unbroken = simulate(circuit, few_digits, **options)
    monkeypatch.setenv("BMVR_CHECKPOINT_SECONDS", "0.2")  # so the run is also cut up differently
    stops = [0, 50, 100, 150]
    assert_same(broken_up(circuit, few_digits, stops, stop_at, tmp_path / "run.nc", **options), unbroken)


@pytest.mark.parametrize(("level", "total"), [("equations", 5000), *slow_cases(("spiking", 100))])
def test_a_stack_resumes_to_the_bit(level, total, few_digits, stop_at, tmp_path):
    record = Recording(variables=["activity"], weights_every=total // 5 + 1, curve_points=1, curve_rows=2)
    options = {"level": level, "presentations": total, "record": record}
    if level == "equations":  # with spikes it would need another build
        options["manipulations"] = [Manipulation(kind="drive_sst", area="area2", start=5, stop=9)]
    stack, path = Circuit(pyramidal=(64, 64), sst=16), tmp_path / "run.nc"
    resumed = broken_up(stack, few_digits, [total // 2], stop_at, path, **options)
    assert_same(resumed, simulate(stack, few_digits, **options))
    with xr.open_datatree(path) as plain:
        for group in set(resumed.tree.groups) - {"/state"}:
            xr.testing.assert_equal(plain[group].to_dataset(), resumed.tree[group].to_dataset())
        assert "/area1/activity" in plain.groups


@pytest.mark.parametrize("rule", RIVALS)
def test_a_rival_rule_resumes_and_learns_on(rule, few_digits, stop_at, tmp_path):
    circuit = Circuit(pyramidal=(24, 16)).replace({"plasticity.rule": rule, "plasticity.mean_rate": 0.003})
    options = {"level": "equations", "presentations": 1500}
    unbroken = simulate(circuit, few_digits, record=BRIEF, **options)
    record = Recording(curve_points=2, curve_start=333)
    resumed = broken_up(circuit, few_digits, [333], stop_at, tmp_path / "run.nc", record=record, **options)
    for area in unbroken.areas:
        xr.testing.assert_equal(resumed.area(area).weights, unbroken.area(area).weights)
    assert resume(unbroken, few_digits, presentations=3000).scores["objective"] < unbroken.scores["objective"]


def test_activity_at_the_equations_level_does_not_depend_on_the_pace(circuit, few_digits, monkeypatch):
    record = Recording(variables=["activity"], start=900, curve_points=1)
    options = {"level": "equations", "presentations": 1300, "record": record}
    whole = simulate(circuit, few_digits, **options)
    monkeypatch.setattr(
        "bmvr.circuit.run.loop._Pace.stop", lambda _, start, limit, __: min(limit, start + 37)
    )
    assert_same(simulate(circuit, few_digits, **options), whole)


@pytest.mark.slow
def test_custom_noise_and_electrodes_resume_exactly(task, stop_at, tmp_path):
    own = Custom(
        equations="dnoise/dt = -noise / (5 * ms) + randn() / sqrt(dt * ms) : 1\nI_tuft += noise * 20 * pA"
    )
    circuit, task = (
        SMALL.replace(custom={"pyramidal": own}, presentation="30 ms"),
        Task(task.x[:6], task.y[:6]),
    )
    options = {
        "presentations": 6,
        "backend": "numpy",
        "record": Recording(variables=["v_tuft"], start=3, curve_points=1, curve_rows=2),
        "manipulations": [Manipulation(kind="silence_sst", start=2, stop=4, washout=1)],
    }
    resumed = broken_up(circuit, task, [3], stop_at, tmp_path / "run.nc", **options)
    assert_same(resumed, simulate(circuit, task, **options))


def test_a_runaway_stays_the_outcome(task, stop_at, tmp_path):
    drive = Manipulation(kind="drive_sst", start=50, strength=1e4)
    options = {"level": "equations", "presentations": 2000, "manipulations": [drive]}
    unbroken = simulate(SMALL, task, **options)
    assert "diverged" in unbroken.outcome
    stops = [unbroken.scores["presentations"]]
    assert_same(broken_up(SMALL, task, stops, stop_at, tmp_path / "run.nc", **options), unbroken)


@pytest.fixture(scope="module")
def unbroken(circuit, digits):
    return simulate(circuit, digits, level="rate", presentations=200_000, record=BRIEF)


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_loses_nothing_and_leaves_nothing(name, status, unbroken, tmp_path, bmvr):
    (work := tmp_path / "work").mkdir()
    (scratch := tmp_path / "scratch").mkdir()
    arguments = ["run", "--level", "rate", "--sst", "16", "--presentations", "200000"]
    arguments += ["--set", "record.curve_points=1"] + ["--out", "run.nc"] * (name != "SIGINT")
    run = psutil.Popen(
        [*COMMAND, *arguments],
        cwd=work,
        env=os.environ | {"TMPDIR": str(scratch), "BMVR_CHECKPOINT_SECONDS": "0.3"},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def frozen_simulator():
        """Frozen, it cannot end by itself, and the run cannot finish before the signal."""
        assert run.poll() is None, "The run ended before it could be stopped. Lengthen it."
        if name == "SIGKILL" and not (
            list(work.glob("run.nc")) and Result.load(work / "run.nc").scores["seconds"]
        ):
            return None
        for child in run.children():
            try:
                if child.name() == "main":
                    child.suspend()
                    until(lambda: child.status() in ("stopped", "zombie"))  # noqa: B023
                    return run.children() if child.status() == "stopped" else None
            except psutil.NoSuchProcess:
                pass

    children = until(frozen_simulator)
    run.send_signal(getattr(signal, name))
    said = run.communicate()[1]
    assert run.returncode == status and "Traceback" not in said
    until(lambda: not any(map(is_alive, children)) and not list(scratch.glob("bmvr-*")))
    (path,) = work.glob("[!.]*")
    assert not Result.load(path).finished
    assert name == "SIGKILL" or f"bmvr resume {path}" in said

    code, printed, _ = bmvr("resume", path, "--json")
    assert code == 0 and json.loads(printed)["test_accuracy"] == unbroken.scores["test_accuracy"]
    assert_same(Result.load(path), unbroken)
    assert list(work.iterdir()) == [path]


def is_alive(process):
    try:
        return process.status() != "zombie"
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@posix
def test_a_run_killed_as_it_compiles_leaves_no_compiler_and_can_be_resumed(circuit, digits, tmp_path):
    (compiler := tmp_path / "compiler").write_text('#!/bin/sh\nsleep 600 &\ntouch "$0.started"\nwait\n')
    compiler.chmod(0o755)
    arguments = [
        "run",
        "--level",
        "rate",
        "--sst",
        "16",
        "--presentations",
        "200",
        "--out",
        tmp_path / "run.nc",
    ]
    environment = os.environ | {"BMVR_CACHE": str(tmp_path / "cache"), "CXX": str(compiler)}
    run = psutil.Popen([*COMMAND, *arguments], env=environment)
    until((tmp_path / "compiler.started").exists)
    children = run.children(recursive=True)
    run.kill()
    run.wait()
    until(lambda: not any(map(is_alive, children)) and not list(tmp_path.rglob("bmvr-scratch-*")))
    assert_same(
        resume(tmp_path / "run.nc", digits), simulate(circuit, digits, level="rate", presentations=200)
    )


def test_checkpoints_go_on_during_a_long_scoring(task, tmp_path, monkeypatch):
    score, path = scoring.score, tmp_path / "run.nc"

    def slow(setup, engine, state, done, rows=None):
        if rows is None:
            until(lambda: Result.load(path).scores["presentations"] == 300)
            then = path.stat().st_mtime_ns
            until(lambda: path.stat().st_mtime_ns > then)
        return score(setup, engine, state, done, rows)

    monkeypatch.setattr(scoring, "score", slow)
    monkeypatch.setenv("BMVR_CHECKPOINT_SECONDS", "0.05")
    assert simulate(SMALL, task, level="equations", presentations=300, out=path).finished


def test_a_slow_engine_gets_pieces_shorter_than_the_interval(task, monkeypatch):
    learn, clock, pieces = EquationsEngine.learn, [0.0], []

    def slow(engine, state, start, stop, watch):
        pieces.append(0.01 * (stop - start))
        clock[0] += pieces[-1]
        return learn(engine, state, start, stop, watch)

    monkeypatch.setattr(EquationsEngine, "learn", slow)
    monkeypatch.setattr("bmvr.circuit.run.loop.time.perf_counter", lambda: clock[0])
    monkeypatch.setattr("bmvr.circuit.run.loop.synapses", lambda *_: 10**7)
    simulate(SMALL, task, level="equations", presentations=20_000, record=BRIEF)
    assert 1 < np.median(pieces) <= max(pieces) < 5


def test_an_interrupted_run_with_no_file_saves_one_but_not_from_a_worker(
    task, stop_at, tmp_path, monkeypatch
):
    def run():
        record = Recording(variables=["activity"])
        return simulate(SMALL, task, level="equations", presentations=300, record=record)

    monkeypatch.chdir(tmp_path)
    stop_at(100)
    with ThreadPoolExecutor() as pool:
        assert isinstance(pool.submit(run).exception(), KeyboardInterrupt)
    assert not list(tmp_path.iterdir())
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    stop_at(100)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    (path,) = tmp_path.glob("bmvr-interrupted-*.nc")
    assert_same(resume(path, task), run())


def test_a_checkpoint_cannot_pass_for_a_result(checkpoint, task, tmp_path):
    saved = Result.load(checkpoint)
    assert not saved.finished and saved.scores["objective"] is None and "Checkpoint" in repr(saved)
    for use in (
        lambda: saved.weights,
        lambda: saved.curve,
        lambda: saved.predict(task.x),
        lambda: saved.save(tmp_path / "copy.nc"),
        lambda: simulate(SMALL, task, level="equations", init=saved),
        lambda: resume(checkpoint, task, presentations=5),
    ):
        with pytest.raises(InputError, match="unfinished"):
            use()
    with xr.open_dataset(checkpoint) as plain:
        assert not plain.variables and plain.status.startswith("Unfinished")


def test_recordings_past_the_checkpoint_are_dropped_and_damaged_ones_noticed(checkpoint, task, tmp_path):
    elsewhere = resume(checkpoint, task, out=tmp_path / "elsewhere.nc")
    part = tmp_path / "run.nc.recordings/part-2.bin"
    sound = part.read_bytes()
    for damaged in (sound[:-8], sound[:-8] + b"damaged!"):
        part.write_bytes(damaged)
        with pytest.raises(InputError, match="recordings so far cannot be read"):
            resume(checkpoint, task)
    part.write_bytes(sound + b"written just before a kill")
    assert_same(resume(checkpoint, task), elsewhere)


def test_exactness_is_not_promised_under_other_versions_or_back_ends(checkpoint, task, monkeypatch):
    newer = versions() | {"numpy": "99.0"}
    monkeypatch.setattr(sys.modules["bmvr.circuit.resume"], "versions", lambda: newer)
    with pytest.warns(BMVRWarning):
        said = [text for text in resume(checkpoint, task, backend="numpy").warnings if "not promised" in text]
    assert "(now 99.0)" in said[0] and "began on the numba back end" in said[1]


def test_moved_or_changed_data_are_caught(task, stop_at, tmp_path, bmvr):
    data, moved, path = tmp_path / "data.npz", tmp_path / "moved.npz", tmp_path / "run.nc"
    np.savez(data, x=task.x, y=task.y)
    options = {"level": "equations", "presentations": 300}
    unbroken = simulate(SMALL, datasets.load(data), **options)
    stop_at(100)
    with pytest.raises(KeyboardInterrupt):
        simulate(SMALL, datasets.load(data), out=path, **options)
    data.rename(moved)
    code, _, said = bmvr("resume", path)
    assert code == 2 and "data.npz" in said and "--data NEW_PATH" in said
    np.savez(data, x=task.x + 1e-9, y=task.y)
    code, _, said = bmvr("resume", path)
    assert code == 2 and "hash" in said
    assert bmvr("resume", path, "--data", moved)[0] == 0
    assert_same(Result.load(path), unbroken)

    assert bmvr("resume", path, "--presentations", 50, "--out", tmp_path / "more.nc")[0] == 0
    assert Result.load(tmp_path / "more.nc")["start"].identical(unbroken.weights)
    moved.unlink()
    before = path.read_bytes()
    code, printed, said = bmvr("resume", path, "--json")
    assert code == 0 and json.loads(printed)["presentations"] == 300 and "finished already" in said
    assert path.read_bytes() == before


def test_a_pair_of_npy_files_can_move_together(task, tmp_path, bmvr):
    (old := tmp_path / "old").mkdir()
    np.save(old / "x.npy", task.x)
    np.save(old / "y.npy", task.y)
    stored = datasets.load(old / "x.npy", target=[str(old / "y.npy")])
    simulate(SMALL, stored, level="equations", presentations=50, out=tmp_path / "run.nc")
    new = old.rename(tmp_path / "new")
    assert bmvr("resume", tmp_path / "run.nc", "--presentations", 5, "--data", new / "x.npy")[0] == 0


@pytest.mark.parametrize("level", ["equations", *slow_cases("rate")])
def test_learning_more_matches_one_longer_run(level, task):
    rates = {"eta_basal": 0.01, "eta_tuft": 0.01, "eta_sst": 0.01, "t0": 100}
    circuit = Circuit(pyramidal=2, activation="linear", plasticity=rates)
    options = {"level": "equations", "backend": "numpy"}
    first = simulate(circuit, task, presentations=130, **options)
    second = resume(first, task, presentations=70, level=level, record=BRIEF)
    third = resume(second, task, presentations=50, level="equations")
    longer = simulate(circuit, task, presentations=250, **options)
    xr.testing.assert_allclose(third.weights, longer.weights, rtol=1e-9)
    assert (second.level, second.scores["presentations"]) == (level, 70)


def test_a_finished_stack_learns_on_with_each_areas_rates(few_digits):
    stack, options = Circuit(pyramidal=(40, 24), sst=(12, 10)), {"level": "equations", "record": BRIEF}
    first, longer = (simulate(stack, few_digits, presentations=total, **options) for total in (3000, 3500))
    assert analysis.weight_difference(resume(first, few_digits, presentations=500), longer) < 1e-10


@pytest.mark.slow
def test_learning_goes_on_into_and_out_of_dales_law(circuit, few_digits):
    brief = {"presentations": 20, "record": BRIEF}
    theory = simulate(circuit, few_digits, level="equations", presentations=3000)
    cortex = resume(theory, few_digits, level="cortical", **brief)
    assert cortex.circuit.synapses.dale and not cortex.circuit.plasticity.tied
    assert any("changed the learned weights" in warning for warning in cortex.warnings)
    cortex = simulate(circuit, few_digits, level="cortical", **brief)
    again, back = (resume(cortex, few_digits, level=level, **brief) for level in (None, "equations"))
    for result in (again, back):
        xr.testing.assert_allclose(result["start"], cortex.weights, atol=1e-12)
    assert not back.circuit.synapses.dale and not back.circuit.plasticity.tied


def test_further_learning_can_itself_be_resumed_and_repeated(task, stop_at, tmp_path):
    linear = SMALL.replace(activation="linear")
    first = simulate(linear, task, level="equations", presentations=130, out=tmp_path / "first.nc")
    unbroken = resume(first, task, presentations=300)
    stop_at(100)
    with pytest.raises(KeyboardInterrupt):
        resume(first, task, presentations=300, out=tmp_path / "more.nc")
    assert_same(resume(tmp_path / "more.nc", task), unbroken)
    assert_same(run_experiment(unbroken, task=task), unbroken)


def test_a_result_to_start_from_brings_its_scaling(task):
    first = simulate(SMALL, task, level="equations", presentations=100)
    shifted = Task(3 * task.x + 1, task.y)
    more = simulate(SMALL, shifted, level="equations", presentations=10, init=first)
    assert more["scaling"].identical(first["scaling"])
    with pytest.raises(InputError, match="leave scaling out"):
        simulate(SMALL, task, level="equations", scaling="none", init=first)
