"""A result tells how its cells respond, before learning and after, and a run can go without scores."""

import json

import numpy as np
import pytest
from marks import slow_cases

from bmvr.circuit import Circuit, Epoch, InputError, Recording, Result, Task, Trials, resume, simulate
from bmvr.circuit.engines.equations import EquationsEngine

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
FROZEN = {"plasticity.freeze": ("basal", "tuft", "sst")}


def test_without_spikes_a_response_is_the_output_of_the_equations(few_digits):
    task = Task(few_digits.x / 16, few_digits.y)
    result = simulate(Circuit(pyramidal=(12, 8)), task, level="equations", presentations=300, scaling="none")
    for when in ("start", "end"):
        z = task.x
        for area in map(result.area, result.areas):
            weights = area["start"] if when == "start" else area.weights
            z = np.maximum(z @ weights["W1"].values.T, 0) - weights["zbar"].values
            np.testing.assert_allclose(area.responses(task.x, when), z, atol=1e-12)
    with pytest.raises(InputError, match="start"):
        result.responses(task.x, when="stat")


@pytest.mark.parametrize("level", ["spiking", *slow_cases("cortical", "in-vivo")])
def test_responses_are_the_rates_at_which_the_cells_fire(level, circuit, few_digits, tmp_path):
    def counted(init):
        """Each cell's rate while frozen synapses see every row, from its recorded spikes."""
        record, rows = Recording(variables=["spikes"]), len(few_digits.x)
        how = {"level": level, "presentations": rows, "record": record, "init": init, "score": False}
        run = simulate(circuit.replace(FROZEN), few_digits, **how)
        seconds = rows * float(run.circuit.presentation)
        return np.bincount(run["spikes_pyramidal"].cell, minlength=64) / seconds

    simulate(circuit, few_digits, level=level, presentations=1500, score=False, out=tmp_path / "run.nc")
    result = Result.load(tmp_path / "run.nc")
    before, after = result.responses(few_digits.x, when="start"), result.responses(few_digits.x)
    assert before.shape == after.shape == (120, 64)
    window = float(result.circuit.presentation - result.circuit.settle)
    for hz in (before, after):
        np.testing.assert_allclose(hz * window, np.round(hz * window), atol=1e-3)
    if level != "in-vivo":  # whose teacher and homeostasis change the rates even with frozen synapses
        np.testing.assert_allclose(after.mean(axis=0), counted(result), rtol=0.2, atol=2)
        assert abs(after.mean(axis=0) - before.mean(axis=0)).max() > 5


@pytest.mark.parametrize("level", ["spiking", *slow_cases("rate", "in-vivo")])
def test_the_responses_at_the_start_do_not_depend_on_what_was_learned(level, circuit, few_digits):
    rates = {f"plasticity.eta_{name}": 0.002 for name in ("basal", "tuft", "sst")} | {"plasticity.t0": 1e4}
    short, long = (
        simulate(circuit.replace(rates), few_digits, level=level, presentations=count, score=False)
        for count in (1, 500)
    )
    x = few_digits.x[:20]
    np.testing.assert_array_equal(short.responses(x, "start"), long.responses(x, "start"))
    assert not np.array_equal(long.responses(x, "start"), long.responses(x))


def test_a_run_without_scores_learns_the_same_and_asks_for_no_response(circuit, few_digits, monkeypatch):
    how = {"level": "equations", "presentations": 2}
    scored = simulate(circuit, few_digits, **how)
    with monkeypatch.context() as patch:
        patch.delattr(EquationsEngine, "respond")
        bare = simulate(circuit, few_digits, score=False, **how)
        assert resume(bare, few_digits, presentations=2).scores["objective"] is None
    assert bare.weights.identical(scored.weights) and not bare.curve and "held_out" not in bare
    assert {name for name, value in bare.scores.items() if value} == {"level", "presentations", "seconds"}
    assert any("chance" in warning for warning in scored.warnings) and not bare.warnings
    np.testing.assert_array_equal(bare.predict(few_digits.x_test), scored["held_out"].predicted)


def test_trials_without_scores_keep_their_table():
    def trial(rng, state):
        yield Epoch(x=[1, 0], y=1, duration=1)
        return {"lick": True}

    result = simulate(
        Circuit(pyramidal=4), Trials(trial, 3, inputs=2, targets=1), level="equations", score=False
    )
    assert result.trials["lick"].all() and "mean_lick" not in result.scores and not result.curve


def test_the_commands_take_a_result_without_scores(bmvr):
    line = "run --level equations --pyramidal 8,8 --presentations 50 --no-score --out run.nc --json"
    assert json.loads(bmvr(line, status=0)[1])["test_accuracy"] is None
    assert json.loads(bmvr("run run.nc --json", status=0)[1])["test_accuracy"] is None
    assert json.loads(bmvr("run run.nc --score --json", status=0)[1])["test_accuracy"] > 0
    for line in ("show run.nc", "plot run.nc --out run.png", "export run.nc --out run.csv"):
        bmvr(line, status=0)
