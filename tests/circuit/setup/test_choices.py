"""With nothing but the data given, the chosen scaling, weights and rates learn the task."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import make_blobs

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.circuit.engines.description import Description
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models.theory.optimum import Moments
from bmvr.simulations import datasets

needs_data = pytest.mark.skipif(
    "BMVR_DATA" not in os.environ, reason="BMVR_DATA names no folder of data sets"
)


def linear(task, rank, **options):
    circuit = Circuit(pyramidal=rank, activation="linear")
    return simulate(circuit, task, level="equations", record=Recording(curve_points=1), **options)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    scale=st.sampled_from([1e-6, 1.0, 1e5]),
    offset=st.sampled_from([0.0, 1e3]),
    signal=st.sampled_from([0.05, 0.3, 0.99]),
    condition=st.sampled_from([1, 30, 1000]),
    seed=st.integers(0, 99),
)
def test_synthetic_tasks_reach_their_optimum(scale, offset, signal, condition, seed):
    task = datasets.low_rank(30, 8, 3, signal=signal, condition=condition, seed=seed)
    units = scale * 10 ** np.random.default_rng(seed).uniform(-2, 2, 30)
    moved = Task((task.x + offset) * units, (task.y - offset) / scale)
    assert linear(moved, 3, presentations=1_000_000).scores["explained"] >= 0.98


@pytest.mark.parametrize("scaling", ["auto", "none"])
def test_a_change_of_units_changes_nothing(scaling):
    task = datasets.load("low-rank")
    scaled = Task(task.x * 1e3, task.y * 1e-2, task.x_test * 1e3, task.y_test * 1e-2)
    plain, other = (linear(t, 4, presentations=30_000, scaling=scaling) for t in (task, scaled))
    np.testing.assert_allclose(other["held_out"].predicted * 1e2, plain["held_out"].predicted, atol=1e-8)
    residual = ((plain["held_out"].predicted.values - task.y_test) ** 2).sum()
    assert plain.scores["test_r2"] == pytest.approx(
        1 - residual / ((task.y_test - task.y.mean(axis=0)) ** 2).sum()
    )
    assert plain.scores["test_r2"] > 0.75


def test_given_rates_stay_constant_and_chosen_ones_decay():
    task = datasets.load("low-rank")
    given_rates = {"eta_basal": 0.01, "eta_tuft": 0.002, "eta_sst": 0.003}
    circuit = Circuit(pyramidal=4, activation="linear", plasticity=given_rates)
    used = simulate(circuit, task, level="equations", presentations=20_000).circuit.plasticity
    assert used.model_dump(include={*given_rates, "t0"}) == given_rates
    assert linear(task, 4, presentations=20_000).circuit.plasticity.t0 > 0


@pytest.mark.parametrize("seed", range(4))
def test_separate_q_and_r_learn_from_unrelated_starts(seed):
    circuit = Circuit(pyramidal=4, activation="linear", plasticity={"tied": False})
    result = simulate(circuit, datasets.load("low-rank"), level="equations", presentations=100_000, seed=seed)
    assert abs(result["start"].Q - result["start"].R).max() > 0.3
    assert result.scores["explained"] > 0.98


@pytest.mark.parametrize("pyramidal", [64, 512])
@pytest.mark.parametrize("inputs", [5, 100])
def test_wide_relu_layers_learn_clustered_tables(pyramidal, inputs):
    x, y = make_blobs(600, inputs, centers=6, cluster_std=2, random_state=0)
    task = Task(x[:400], y[:400], x[400:], y[400:])
    result = simulate(Circuit(pyramidal=pyramidal, sst=16), task, level="equations", presentations=15_000)
    assert result.scores["test_accuracy"] > 0.85


def test_a_long_frozen_control_stays_bounded(circuit, digits):
    frozen = circuit.replace({"plasticity.freeze": "basal"})
    result = simulate(frozen, digits, level="equations", presentations=500_000)
    assert abs(result.weights.Q).max() < 1
    assert result.scores["test_accuracy"] > 0.7


@given(inputs=st.integers(1, 6), targets=st.integers(1, 5), rank=st.integers(1, 7), seed=st.integers(0, 99))
def test_the_optimum_is_reduced_rank_regression_even_with_singular_inputs(inputs, targets, rank, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(40, inputs)), rng.normal(size=(40, targets))
    fitted = x @ np.linalg.lstsq(x, y, rcond=None)[0]
    best = ((y**2).sum() - (np.linalg.svd(fitted, compute_uv=False)[:rank] ** 2).sum()) / 40
    singular = np.c_[x * 10.0 ** rng.integers(-6, 6, inputs), x[:, 0], np.zeros(40)]
    moments = Moments(singular, y)
    w = moments.optimum(rank)
    assert moments.objective(w) == pytest.approx(best)
    assert ((y - singular @ w.W1.T @ w.W2.T) ** 2).sum() / 40 == pytest.approx(best)


@pytest.mark.parametrize("level", ["dynamic", "spiking", "cortical", "in-vivo"])
@pytest.mark.parametrize("step", [0.01, 0.02, 0.0333])
def test_the_times_that_were_left_out_suit_a_fast_step(step, level, rng):
    x = rng.uniform(size=(60, 3))
    setup = prepare(Circuit(pyramidal=4), Task(x, x[:, 0] - x[:, 1], step=step), Options(level=level), None)
    circuit = setup.circuit
    assert circuit.presentation_steps * float(circuit.dt) == pytest.approx(step, rel=1e-9)
    assert circuit.settle <= circuit.presentation / 2
    # The parts check their own times as they start.
    Description(setup.design).starting_state(setup.starts, 1)


@needs_data
def test_v1_to_v2():
    path = Path(os.environ["BMVR_DATA"]) / "v1v2" / "sample_data.mat"
    if not path.exists():
        pytest.skip("the V1/V2 recordings are not under BMVR_DATA")
    recordings = scipy.io.loadmat(path)
    scores = linear(Task(recordings["X"], recordings["Y_V2"]), 2).scores
    assert scores["optimum"] == pytest.approx(41.8716, abs=1e-4)
    assert scores["explained"] >= 0.98


@pytest.mark.slow
@needs_data
def test_mnist():
    task = datasets.load("mnist", split="test-only")
    x, y = (array - array.mean(axis=0) for array in (task.x, np.eye(10)[task.y]))
    explainable = np.linalg.svdvals(x @ np.linalg.lstsq(x, y, rcond=None)[0])[0] ** 2
    scores = linear(task, 1).scores
    assert scores["optimum"] == pytest.approx(((y**2).sum() - explainable) / len(y), rel=1e-6)
    assert scores["explained"] >= 0.98
    task = datasets.load("mnist", split="paper")
    result = simulate(Circuit(pyramidal=64), task, level="equations", presentations=2_000_000)
    assert result.scores["test_accuracy"] >= 0.93
