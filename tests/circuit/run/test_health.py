"""A run that cannot work, diverges, falls silent or stalls says so."""

import re
import warnings

import numpy as np
import pytest
import reference
import small_runs

from bmvr.circuit import BMVRWarning, Circuit, InputError, Recording, SimulationError, Task, simulate
from bmvr.circuit.run import causes, health
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.simulations import datasets

LINEAR = Circuit(pyramidal=4, activation="linear")


def with_rates(circuit, basal, tuft=0.002, sst=0.002):
    return circuit.replace(plasticity={"eta_basal": basal, "eta_tuft": tuft, "eta_sst": sst})


@pytest.mark.parametrize(
    ("level", "backend"), [("equations", "auto"), ("rate", "numpy"), ("rate", "standalone")]
)
def test_a_divergence_names_its_presentation(level, backend, rng):
    x, y = rng.normal(size=(50, 4)), rng.normal(size=(50, 3))
    init = {"W1": rng.normal(size=(2, 4)), "W2": rng.normal(size=(3, 2)), "Q": rng.normal(size=(2, 5))}
    circuit = with_rates(Circuit(pyramidal=2, sst=5, activation="linear", presentation="100 ms"), 0.3)
    options = {"scaling": "none", "order": "given", "init": init, "backend": backend}
    with pytest.raises(SimulationError, match=r"diverged at presentation \d+.*rates are too high") as error:
        simulate(circuit, Task(x, y), level=level, presentations=500, **options)
    step = int(re.search(r"\d+", str(error.value))[0])

    def largest(steps):
        weights, _ = reference.run(
            x, y, **init, R=None, steps=steps, relu=False, rates=(0.3, 0.002, 0.002), t0=0
        )
        return max(abs(matrix).max() for matrix in weights.values())

    assert largest(step - 1) < 1e13
    assert largest(step) > 1e11


@pytest.mark.slow
def test_a_spiking_runaway_is_reported_though_its_weights_stay_finite():
    task = datasets.load("low-rank")
    with pytest.raises(SimulationError, match=r"diverged by presentation 4000.*SST synapses are frozen"):
        simulate(with_rates(LINEAR, 0.5, sst=0), task, presentations=4000)
    with pytest.raises(SimulationError, match=r"diverged between presentations .*near its limit"):
        simulate(with_rates(LINEAR, 2, 0.05, 0.05), task, presentations=4000)


@pytest.mark.slow
def test_sst_cells_that_run_away_in_a_frozen_control_are_a_warning(circuit, few_digits, rng):
    frozen, init = circuit.replace({"plasticity.freeze": "basal"}), {"W1": rng.normal(size=(64, 64)) / 4}
    with pytest.warns(BMVRWarning, match="SST cells ran away.*scores are unaffected"):
        runaway = simulate(frozen, few_digits, presentations=3000, init=init)
    calm = simulate(
        frozen.replace({"plasticity.freeze": "basal,sst"}), few_digits, presentations=3000, init=init
    )
    assert runaway.scores["objective"] == calm.scores["objective"]


@pytest.mark.slow
@pytest.mark.parametrize("level", ["equations", "rate", "spiking"])
def test_silence_is_reported(circuit, few_digits, level):
    with pytest.raises(SimulationError, match=r"fell silent.*presentation.*starting basal weights"):
        simulate(circuit, few_digits, level=level, presentations=300, init={"W1": -np.ones((64, 64)) / 20})


@pytest.mark.filterwarnings("ignore:The run")
def test_too_few_sst_cells_get_a_warning_that_names_enough(digits):
    with pytest.warns(BMVRWarning, match="9 SST cells suffice"):
        result = simulate(Circuit(pyramidal=16, sst=8), digits, level="equations", presentations=10)
    assert "Too few SST" in result.warnings[0]
    enough = simulate(Circuit(pyramidal=16, sst=9), digits, level="equations", presentations=10)
    assert not any("SST" in warning for warning in enough.warnings)


def test_the_cortical_level_gets_as_many_sst_cells_as_the_task_needs(digits):
    def count(circuit):
        return prepare(circuit, digits, Options(level="cortical"), None).circuit.sst

    assert [count(c) for c in (Circuit(), Circuit(pyramidal=16), Circuit(pyramidal=16, sst=4))] == [16, 9, 4]


def test_a_run_that_fails_at_every_rate_does_not_blame_the_rates(few_digits, monkeypatch):
    monkeypatch.setattr(health, "_EXPLODED", 1e-3)
    with pytest.raises(SimulationError, match=r"presentation 1\. It failed too with rates up to 27 times"):
        warnings_of(Circuit(), few_digits, presentations=10)


@pytest.mark.slow
def test_in_vivo_cells_that_fire_as_fast_as_they_can_are_caught():
    circuit = Circuit(pyramidal=6, sst=2, input_fibres=10, teacher_fibres=4, presentation="100 ms")
    driven = circuit.replace({"soma.current": "50 nA"})
    with pytest.raises(SimulationError, match=r"pyramidal cell \d fired at \d+ Hz, near its limit"):
        small_runs.run(driven, (), 50, level="in-vivo", score=False)


def test_a_stalled_linear_run_says_what_to_change():
    task = datasets.load("low-rank")
    slow = with_rates(LINEAR, 1e-5).replace({"plasticity.t0": 100})
    with pytest.warns(BMVRWarning, match=r"stalled at .* of the explainable variance.*Leave the rates out"):
        simulate(slow, task, level="equations", presentations=50_000)
    with pytest.warns(BMVRWarning, match="more presentations"):
        simulate(LINEAR, task, level="equations", presentations=300, record=Recording(curve_start=10))
    assert simulate(LINEAR, task, level="equations", presentations=50_000).warnings == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"level": "spikng"},
            "level must be 'equations', 'rate', 'dynamic', 'spiking', 'cortical' or 'in-vivo'",
        ),
        ({"presentations": 0}, "presentations must be greater than or equal to 1"),
        ({"seed": -1}, "seed must be greater than or equal to 0"),
        ({"precision": "float32"}, "only at the equations level"),
        ({"init": {"W2": np.ones((64, 10))}}, r"needs \(10, 64\). Transpose it"),
        ({"init": {"w1": np.ones((64, 64))}}, "Unknown starting weight 'w1'"),
        ({"init": {"W1": np.full((64, 64), np.nan)}}, r"W1\[0, 0\] is nan"),
        ({"init": {"R": np.ones((16, 64))}}, "plasticity.tied"),
    ],
)
def test_bad_options_are_refused(circuit, few_digits, options, message):
    with pytest.raises(InputError, match=message):
        simulate(circuit, few_digits, **options)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([[0.1], [0.1], [0.1]], [0, 1, 0], "x is the same in every row"),
        ([[1], [2], [3]], [0.1, 0.1, 0.1], "y is the same in every row"),
        ([[1], [-1], [1], [-1]], [1.0, 1.0, -1.0, -1.0], "uncorrelated"),
        ([[1], [2]], [1e200, -1e200], "too large"),
    ],
)
def test_data_with_nothing_to_learn_are_refused(x, y, message):
    with pytest.raises(InputError, match=message):
        simulate(LINEAR, Task(x, y), level="equations")


def test_a_cell_whose_mean_has_drifted_towards_its_limit_is_named(circuit, few_digits):
    def warned(mean):
        zbar = np.where(np.arange(64) == 7, mean, 0.0)
        record, gained = Recording(curve_points=1, curve_rows=2), circuit.replace({"soma.gain": "50 Hz"})
        with warnings.catch_warnings(action="ignore", category=BMVRWarning):
            result = simulate(gained, few_digits, presentations=5, init={"zbar": zbar}, record=record)
        return [warning for warning in result.warnings if "slow mean" in warning]

    # A refractory period of 2 ms allows 500 Hz.
    assert warned(4.9) == []
    assert "cell 7 ended with a slow mean of 260 Hz" in warned(5.2)[0]


def warnings_of(circuit, task, changes=None, **options):
    options = {"level": "equations", "record": Recording(curve_points=1)} | options
    with warnings.catch_warnings(action="ignore", category=BMVRWarning):
        return simulate(circuit.replace(changes), task, **options).warnings


@pytest.mark.parametrize(("name", "value"), [("eta_tuft", 1), ("eta_sst", 1e-12)])
def test_a_run_near_chance_names_the_parameter_that_was_changed(digits, name, value):
    [warning] = warnings_of(
        Circuit(pyramidal=32), digits, {f"plasticity.{name}": value}, presentations=20_000
    )
    assert re.search(rf"near chance.* 96% for a linear.* cause: plasticity.{name} is {value}", warning)


def test_rows_sorted_by_label_are_named_as_the_cause_even_with_nothing_held_out(circuit, digits):
    order = np.argsort(digits.y, kind="stable")
    task = Task(digits.x[order], digits.y[order])
    [warning] = warnings_of(circuit, task, order="given", presentations=14_000)
    assert re.search("far below the linear floor.*Use order 'shuffled'", warning)
    assert warnings_of(circuit, task, presentations=14_000) == []


def test_inputs_that_say_nothing_are_not_blamed_on_the_circuit(rng):
    x, y = rng.normal(size=(600, 5)), rng.normal(size=600)
    [warning] = warnings_of(Circuit(), Task(x[:300], y[:300], x[300:], y[300:]), presentations=3000)
    assert "A linear read-out of the inputs does no better" in warning


def test_a_divergence_names_the_rate_that_was_changed(digits):
    with pytest.raises(SimulationError, match=r"plasticity.eta_sst is 1, and would be 0.002"):
        warnings_of(Circuit(pyramidal=32), digits, {"plasticity.eta_sst": 1}, presentations=20_000)


def test_a_parameter_that_cannot_act_is_never_the_likely_cause(digits):
    changes = {"tuft.current": "1 pA", "soma.gain": "1 Hz"}
    setup = prepare(Circuit(pyramidal=8).replace(changes), digits, Options(), None)
    assert {one.name for one in causes.unusual(setup, setup.areas[0])} == changes.keys()
    assert [one.name for one in causes.suspects(setup, setup.areas[0])] == ["soma.gain"]


@pytest.mark.slow
def test_a_spiking_failure_names_the_parameter_that_was_changed(circuit, few_digits):
    def said(changes):
        try:
            return " ".join(warnings_of(circuit, few_digits, changes, level="spiking", presentations=1500))
        except SimulationError as error:
            return str(error)

    for name, value in (
        ("soma.gain", "0.01 Hz"),
        ("sst_cell.gain", "5000 Hz"),
        ("tuft.tau_calcium", "100 s"),
    ):
        assert f"Likely cause: {name} is" in said({name: value})
    assert re.search("voltages are impossible.*v_sst was -1", said({"sst_cell.current": "-400 pA"}))
    assert "voltages" not in said({"basal.coupling": "0.1 nS"})
    assert not re.search("SST|voltages", said({"sst_cell.baseline": "5 Hz"}))
