"""The rival rules through `simulate`, and their comparison."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

from bmvr.circuit import (
    Circuit,
    InputError,
    Manipulation,
    Recording,
    Result,
    SimulationError,
    Task,
    simulate,
)
from bmvr.models.theory.rivals import RIVALS
from bmvr.simulations import datasets, plot, rivals
from bmvr.simulations.studies.rule_comparison import presentations_needed, update_angles

each_rule = pytest.mark.parametrize("rule", RIVALS)


def run(rule, task, pyramidal=(24, 16), presentations=1500, changes=None, **options):
    circuit = Circuit(pyramidal=pyramidal).replace({"plasticity.rule": rule} | (changes or {}))
    options = {"record": Recording(curve_points=1)} | options
    return simulate(circuit, task, level="equations", presentations=presentations, **options)


def assert_same_weights(first, second, atol=0.0):
    for name in ("area1", "area2"):
        xr.testing.assert_allclose(first.area(name).weights, second.area(name).weights, rtol=0, atol=atol)


@pytest.mark.slow
@pytest.mark.parametrize("pyramidal", [32, (32, 32)])
@each_rule
def test_chosen_rates_learn_the_digits_far_beyond_a_frozen_control(rule, pyramidal, digits):
    learned = run(rule, digits, pyramidal, 30_000).scores
    frozen = run(rule, digits, pyramidal, 30_000, {"plasticity.freeze": "basal"}).scores
    assert learned["test_accuracy"] > 0.92
    assert learned["objective"] < 0.7 * frozen["objective"]


@pytest.mark.slow
@pytest.mark.parametrize("pyramidal", [4, (4, 4)])
@each_rule
def test_chosen_rates_learn_a_linear_task_alike_in_any_units(rule, pyramidal):
    task, linear = datasets.low_rank(8, 4, 2, samples=400), {"activation": "linear"}
    small, large = (
        run(rule, Task(task.x * unit, task.y / unit), pyramidal, 50_000, linear).scores["explained"]
        for unit in (1e-3, 1e3)
    )
    assert small > 0.97 and large == pytest.approx(small, abs=1e-3)


@each_rule
def test_a_seed_gives_every_rule_bmvrs_start_and_samples(rule, few_digits):
    record = Recording(variables="activity", curve_points=1)
    still = {"plasticity.freeze": "basal,tuft,sst"}
    ours, theirs = (
        run(name, few_digits, (24, 16), 200, still, seed=3, record=record) for name in ("bmvr", rule)
    )
    for name in ("area1", "area2"):
        z = [result.area(name)["activity"].z.values for result in (ours, theirs)]
        gain = 1 if name == "area1" else z[0].std() / z[1].std()
        np.testing.assert_allclose(z[0], gain * z[1], atol=1e-12)
    np.testing.assert_array_equal(ours["start"].W2, theirs["start"].W2)


@pytest.mark.slow
@each_rule
def test_the_back_ends_agree_and_recording_changes_nothing(rule, few_digits):
    plain = run(rule, few_digits)
    assert_same_weights(plain, run(rule, few_digits, backend="numpy"), atol=1e-10)
    record = Recording(variables="activity", start=1000, stop=1040, weights_every=7, curve_points=5)
    assert_same_weights(plain, run(rule, few_digits, record=record))


@each_rule
def test_a_saved_result_predicts(rule, few_digits, tmp_path):
    whole = run(rule, few_digits, out=tmp_path / "whole.nc")
    answers = Result.load(whole.path).predict(few_digits.x_test)
    assert (answers == few_digits.y_test).mean() == whole.scores["test_accuracy"] > 0.3


def test_the_microcircuit_starts_self_predicting_from_given_weights_too(few_digits, rng):
    W2 = rng.normal(0, 0.05, (10, 16))
    result = run("dendritic_error", few_digits, 16, init={"W2": W2})
    np.testing.assert_array_equal(result["start"].R, W2)
    np.testing.assert_allclose(result.weights.R, result.weights.W2, atol=1e-12)
    assert abs(result.weights.W2 - W2).max() > 0.01


def test_a_shuffled_teacher_reaches_a_rival(few_digits):
    shuffled = run("feedback_alignment", few_digits, manipulations=[Manipulation(kind="shuffle_teacher")])
    assert (
        shuffled.scores["train_accuracy"]
        < 0.3
        < run("feedback_alignment", few_digits).scores["train_accuracy"]
    )


@pytest.mark.parametrize(
    ("rule", "changes", "message"),
    [
        ("dendritic_error", {"sst": 4}, "one SST cell for each cell above.*16,10"),
        ("feedback_alignment", {"plasticity.nudge": 0.1}, "nudge is for the rule"),
        ("bmvr", {"plasticity.inverse_noise": 0.1}, "inverse_noise is for the rule"),
        ("backprop", {"top_down": True}, "top_down has no meaning"),
        ("target_propagation", {"plasticity.plateau_gain": 0}, "plateau_gain has no meaning"),
    ],
)
def test_settings_that_a_rule_would_ignore_are_refused(rule, changes, message, few_digits):
    with pytest.raises(InputError, match=message):
        run(rule, few_digits, changes=changes)


@each_rule
def test_high_rates_are_named_as_the_cause_of_a_divergence(rule, few_digits):
    with pytest.raises(SimulationError, match="rates are too high"):
        run(rule, few_digits, changes={"plasticity.eta_tuft": 30})


@pytest.mark.parametrize("rule", ["bmvr", "feedback_alignment", "dendritic_error"])
def test_the_angle_is_that_between_the_steps_that_two_runs_take(rule, few_digits):
    task = Task(few_digits.x[:12, 18:28] / 16, np.eye(3)[few_digits.y[:12] % 3])
    result = run(rule, task, 8, 300, scaling="none")
    start = {name: result.weights[name].values for name in result.weights}

    def steps(name, init):
        # Rates so low that the weights stay as they were for every sample.
        rates = {"plasticity.eta_basal": 1e-8, "plasticity.freeze": "tuft,sst", "plasticity.mean_rate": 0}
        record = Recording(weights_every=1, curve_points=1)
        moved = run(name, task, 8, 12, rates, scaling="none", init=init, record=record)
        change = np.diff(moved["snapshots"].W1, axis=0).ravel()
        return change / np.linalg.norm(change)

    cosine = steps(rule, start) @ steps("backprop", {name: start[name] for name in ("W1", "W2", "zbar")})
    assert update_angles(result, task) == [pytest.approx(np.degrees(np.arccos(cosine)), abs=0.01)]


def test_presentations_needed_is_the_first_crossing_in_log_time():
    curve = np.array([0, 100, 10_000, 20_000, 40_000]), np.array([0.1, 0.4, 0.8, 0.5, 0.9])
    assert [presentations_needed(*curve, c) for c in (0.05, 0.3, 0.6)] == [0, 100, pytest.approx(1000)]
    assert math.isnan(presentations_needed(*curve, 0.95))


SMALL = {"presentations": 1000, "seeds": (0, 1), "budget": 3}


@pytest.mark.slow
def test_every_rule_gets_the_same_budget_and_the_held_out_rows_choose_nothing(few_digits):
    circuit, x, y = Circuit(pyramidal=(24, 16)), few_digits.x, few_digits.y
    found = rivals(circuit, few_digits, **SMALL)
    assert [len(search.trials) for search in found.searches.values()] == [6] * 6
    for row in found.table.itertuples():
        tuned = found.searches[row.rule].circuit
        again = [simulate(tuned, few_digits, level="equations", presentations=1000, seed=s) for s in (0, 1)]
        scores = [result.scores["test_accuracy"] for result in again]
        assert (row.score, row.score_sd) == pytest.approx((np.mean(scores), np.std(scores, ddof=1)))
        assert row.fitted == pytest.approx(np.mean([result.scores["fitted_accuracy"] for result in again]))
    angles = found.table.set_index("rule")
    assert angles.angle_area1["backprop"] == angles.angle_area2["target_propagation"] == 0
    assert 5 < angles.angle_area1["feedback_alignment"] < 90
    relabelled = Task(x, y, few_digits.x_test, few_digits.y_test[::-1])
    other = rivals(circuit, relabelled, only="dendritic_error", **SMALL)
    assert other.searches["dendritic_error"].circuit == found.searches["dendritic_error"].circuit
    assert other.table.score[0] < 0.3 and other.table.seeds_at_criterion[0] == 0


def test_a_run_that_diverges_is_counted_and_the_others_go_on(few_digits, monkeypatch):
    def fragile(circuit, task, **options):
        rate = (
            {"plasticity.eta_tuft": 30, "plasticity.eta_basal": 0}
            if options["seed"] and task is few_digits
            else {}
        )
        return simulate(circuit.replace(rate), task, **options)

    monkeypatch.setattr("bmvr.simulations.experiments.planner.simulate", fragile)
    found = rivals(Circuit(pyramidal=16), few_digits, only="backprop", criterion=0.3, **SMALL)
    [row] = found.table.to_dict("records")
    assert (row["trouble"], row["score"]) == ("1 of 2 diverged", found.runs.score[0])
    assert row["seeds_at_criterion"] == 1 and math.isnan(row["presentations_needed"])
    assert "1 of 2 diverged" in [text.get_text() for text in plot.rivals(found)[2].texts]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"only": "backprob"}, "backprop"),
        ({}, {"seeds": (1, 1)}, "seeds must differ"),
        ({}, {"budget": 0}, "budget"),
        ({}, {"criterion": 90}, "share"),
        ({"plasticity.eta_basal": 0.1}, {}, "Leave them out"),
    ],
)
def test_a_comparison_that_makes_no_sense_is_refused(changes, options, message, few_digits):
    with pytest.raises(InputError, match=message):
        rivals(Circuit().replace(changes), few_digits, **options)


@pytest.mark.slow
def test_the_command_writes_one_table_and_one_figure_and_overwrites_neither(bmvr):
    line = "rivals --pyramidal 16,16 --presentations 1500 --seeds 2 --budget 1"
    status, out, _ = bmvr(line)
    assert status == 0 and "Asks for" in out
    table = pd.read_csv("bmvr-rivals/rivals.csv").set_index("rule")
    assert list(table.index) == ["bmvr", *RIVALS, "frozen"]
    assert table.score["backprop"] > table.score["frozen"] + 0.1
    assert list(table.index[table.one_to_one_wiring == "yes"]) == ["dendritic_error"]
    assert imread("bmvr-rivals/rivals.png").std() > 0.05
    assert bmvr(line)[0] == 2


def test_a_comparison_needs_held_out_rows(few_digits):
    with pytest.raises(InputError, match="held-out rows"):
        rivals(Circuit(), Task(few_digits.x, few_digits.y), **SMALL)


def test_run_takes_a_rule_by_name(bmvr):
    assert (
        bmvr("run --level equations --presentations 500 --set plasticity.rule=dendritic_error --out a.nc")[0]
        == 0
    )
    assert Result.load("a.nc").weights.R.shape == (10, 64)
    status, _, error = bmvr("run --set plasticity.rule=dendritic_error")
    assert status == 2 and "run the equations level" in error
