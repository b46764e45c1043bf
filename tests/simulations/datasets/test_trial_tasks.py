"""The built-in experiments are learned, and go through the command line, sweeps and a kill."""

import json
import os
import subprocess
import sys
import time
import types

import numpy as np
import psutil
import pytest
import xarray as xr

from bmvr.circuit import Circuit, Epoch, InputError, Result, Trials, simulate
from bmvr.simulations import analysis, datasets, run_experiment, sweep

slow = pytest.mark.slow
SMALL = Circuit(pyramidal=16)


def test_go_no_go_is_learned_and_reversed(circuit):
    result = simulate(circuit, datasets.go_no_go(), level="equations")
    table = result.trials
    assert (analysis.performance(result, block=200, trials=table.probe).d_prime[1::2] > 2).all()
    assert (table.go == (table.cue == (table.index >= 400))).all()
    assert table.outcome_start.isna().equals(table.probe)
    assert table.time_out_start.notna().equals(table.lick & ~table.go & ~table.probe)


@slow
def test_a_reward_after_a_gap_is_learned_only_with_traces(circuit):
    def effect(changes):
        scores = simulate(circuit.replace(changes), datasets.trace_conditioning(250)).scores
        return scores["mean_evoked_by_plus"] - scores["mean_evoked_by_minus"]

    none = dict.fromkeys(("plasticity.tau_eligibility", "plasticity.tau_eligibility_tuft"), "40 ms")
    assert effect({}) > 0.02 > 5 * abs(effect(none))


def test_on_the_belt_the_prediction_comes_to_peak_at_the_reward():
    result = simulate(SMALL, datasets.belt(16, reward=0.3), level="equations")
    last = result["epochs"].where(result["epochs"].trial == 15, drop=True)
    assert abs(last.position[last.prediction[:, 0].data.argmax()] - 0.3) < 0.06
    assert np.ptp(result.trials.stop - result.trials.start) > 1


@pytest.mark.filterwarnings("ignore:.*no eligibility traces")
def test_a_yoked_control_gets_the_other_runs_cursor_and_rewards():
    own = simulate(SMALL, datasets.bci(30, baseline=10), level="equations")
    yoked = simulate(SMALL, datasets.bci(30, baseline=10, yoked_to=own), level="equations", seed=1)
    assert own["epochs"].y.any() and np.array_equal(own["epochs"].y, yoked["epochs"].y)
    assert np.array_equal(own["epochs"].x[:, 15:], yoked["epochs"].x[:, 15:])
    assert not own.trials.hit.equals(yoked.trials.hit)
    with pytest.raises(InputError, match="at least 31 trials"):
        datasets.bci(31, yoked_to=own)


@pytest.mark.filterwarnings("ignore:.*no eligibility traces")
@pytest.mark.parametrize("recent", [5, None])
def test_the_interface_rewards_a_trial_that_beats_the_recent_ones_or_else_the_baseline(recent):
    table = simulate(SMALL, datasets.bci(40, baseline=10, recent=recent), level="equations").trials
    fixed = table.signal[:10].quantile(0.7)
    target = table.signal.rolling(recent).quantile(0.7).shift() if recent else fixed
    assert np.array_equal(table.rewarded, (table.signal > target) & ~table.baseline)
    assert np.array_equal(table.hit[10:], table.signal[10:] > fixed)
    assert np.array_equal(table.hit[10:], table.rewarded[10:]) == (recent is None)


def test_the_command_line_runs_exports_and_repeats_trials(bmvr):
    line = "run --data go-no-go --level equations --pyramidal 8 --presentations 20 --out run.nc --json"
    scores, result = json.loads(bmvr(line, status=0)[1]), Result.load("run.nc")
    assert scores["mean_correct"] == result.trials.correct[16:].mean()
    assert run_experiment("run.nc").trials.equals(result.trials)
    assert "mean_correct" in bmvr("show run.nc", status=0)[1]
    assert "--init" in bmvr("resume run.nc --presentations 5", status=2)[2]
    for command in ("ladder", "rivals", "ranks"):
        assert "trials" in bmvr(f"{command} --data go-no-go", status=2)[2].lower()


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=slow)])
def test_a_sweep_gathers_what_a_function_returns(workers):
    def trial(rng, state):
        seen = yield Epoch(x=rng.uniform(size=2), y=1, duration=1)
        return {"seen": seen.prediction}

    trials = Trials(trial, 10, inputs=2, targets=1)
    data = sweep(SMALL, trials, seeds=2, level="equations", workers=workers)
    alone = [simulate(SMALL, trials, level="equations", seed=seed).trials.seen[8:].mean() for seed in (0, 1)]
    np.testing.assert_allclose(data.mean_seen, alone, rtol=1e-9)
    assert alone[0] != alone[1] and data.curve_mean_seen.shape == (2, 10)


def test_a_sweep_notices_a_change_in_a_module_that_the_function_uses(tmp_path):
    helper = types.ModuleType("own_helper")

    def trial(rng, state):
        yield Epoch(duration=1)
        return {"gain": helper.gain()}

    def swept(gain):
        exec(f"def gain(): return {gain}", vars(helper))
        trials = Trials(trial, 2, inputs=2, targets=1)
        return sweep(SMALL, trials, seeds=1, level="equations", workers=0, out=tmp_path / "s.nc")

    assert swept(1).mean_gain.item() == 1
    with pytest.raises(InputError, match="other settings"):
        swept(2)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@slow
@pytest.mark.skipif(os.name == "nt", reason="a killed run's children are ended by a POSIX shell")
def test_a_closed_loop_that_is_killed_ends_its_simulator_and_resumes_bit_for_bit(circuit, bmvr, tmp_path):
    path, line = tmp_path / "run.nc", "run --data belt --pyramidal 64 --sst 16 --set record.variables=spikes"
    command = [sys.executable, "-c", "from bmvr.simulations.cli import main; main()", *line.split()]
    environment = os.environ | {"BMVR_CHECKPOINT_SECONDS": "0.3"}
    run = psutil.Popen([*command, "--out", path], env=environment, stderr=subprocess.DEVNULL)
    children = []
    while not (children and path.exists() and Result.load(path).scores["presentations"]):
        assert run.poll() is None
        time.sleep(0.1)
        children = run.children()
    run.kill()
    run.wait()
    while any(map(is_alive, children)):
        time.sleep(0.05)
    assert not Result.load(path).finished
    bmvr("resume run.nc", status=0)
    resumed, unbroken = Result.load(path), run_experiment(path)
    for group in unbroken.tree.children:
        xr.testing.assert_equal(resumed[group], unbroken[group])
