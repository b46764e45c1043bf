import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from bmvr.circuit import Circuit, InputError, Manipulation, Recording, Result, simulate
from bmvr.simulations import analysis, compare, datasets, plot

# These runs are too short to learn, and say so.
pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def equations(circuit, task, presentations, init=None, **record):
    record = Recording(curve_points=1, **record)
    return simulate(
        circuit,
        task,
        level="equations",
        presentations=presentations,
        record=record,
        init=init,
        backend="numpy",
    )


def altered(result, groups=None, *, circuit=None, **weights):
    """A result with made-up contents, for which the answer is known."""
    nodes = result.tree.copy(deep=True).to_dict() | {f"/{name}": g for name, g in (groups or {}).items()}
    for name, values in weights.items():
        nodes["/"][name] = nodes["/"][name].copy(data=values)
    nodes["/"].attrs["circuit"] = json.dumps(result.circuit.replace(circuit).model_dump())
    return Result(xr.DataTree.from_dict(nodes))


def degrees_between(a, b):
    return np.degrees(np.arccos(np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)))


@pytest.fixture(scope="module")
def task():
    return datasets.low_rank(samples=600, condition=100)


@pytest.fixture(scope="module")
def linear(task):
    circuit = Circuit(pyramidal=4, activation="linear")
    return equations(circuit, task, 12_000, variables=["activity"], start=-3000, weights_every=1000)


@pytest.fixture(scope="module")
def regression(linear, task):
    """The data as the circuit saw them, and the best W1 and W2 by least squares and an SVD."""
    scaling = linear["scaling"]
    x = (task.x - scaling.x_offset.values) / scaling.x_scale.values @ scaling.x_mixing.values
    y = task.y - task.y.mean(axis=0)
    full = np.linalg.lstsq(x, y)[0]
    _, sizes, directions = np.linalg.svd(x @ full, full_matrices=False)
    return x, y, directions @ full.T, directions.T, sizes


@pytest.fixture(scope="module")
def stepwise(circuit, few_digits):
    return equations(circuit, few_digits, 600, variables=["activity"], start=-12, weights_every=1)


def test_the_distance_is_zero_at_any_rotation_of_the_optimum_and_one_for_silence(
    linear, task, regression, rng
):
    x, y, W1, W2, _ = regression
    mix = rng.normal(size=(4, 4))
    best = altered(linear, W1=mix @ W1[:4], W2=W2[:, :4] @ np.linalg.inv(mix))
    assert analysis.distance_to_optimum(best, task).excess[-1] == pytest.approx(0, abs=1e-10)
    silent = altered(linear, W2=np.zeros((10, 4)))
    assert analysis.distance_to_optimum(silent, task).excess[-1] == pytest.approx(1)
    found = analysis.distance_to_optimum(linear, task)
    assert found.presentation.values.tolist() == [0, 9000, 10_000, 11_000, 12_000]
    w = linear["snapshots"].sel(presentation=10_000)
    objective = ((y - x @ w.W1.values.T @ w.W2.values.T) ** 2).sum(axis=1).mean()
    assert found.objective.sel(presentation=10_000) == pytest.approx(objective)
    assert found.excess[-1] == pytest.approx(found.scored_excess.item())


def test_a_signal_turned_by_a_known_angle_is_found_whatever_the_rotation_of_z(linear, task, regression, rng):
    _, _, W1, W2, sizes = regression
    turned, mix = W1[:4].copy(), rng.normal(size=(4, 4))
    # The regression's signals are uncorrelated, though their filters are not orthogonal.
    turned[1] = np.cos(np.pi / 6) * W1[1] / sizes[1] + np.sin(np.pi / 6) * W1[6] / sizes[6]
    result = altered(linear, W1=mix @ turned, W2=W2[:, :4] @ np.linalg.inv(mix))
    found = analysis.principal_angles(result, task)
    np.testing.assert_allclose(found.angle, [0, 0, 0, 30], atol=1e-5)
    assert found.share[-1] == pytest.approx(sizes[1] ** 2 / (sizes[:4] ** 2).sum())
    with pytest.raises(InputError, match="span only 1 of 4"):
        analysis.principal_angles(altered(linear, W2=np.ones((10, 4))), task)


def test_with_as_many_cells_as_inputs_the_angles_still_tell_learning_from_none(circuit, few_digits, stepwise):
    longer = equations(circuit, few_digits, 2000)
    frozen = equations(circuit.replace({"plasticity.freeze": "basal"}), few_digits, 600)
    learned, control = (analysis.principal_angles(run, few_digits, longer) for run in (stepwise, frozen))
    assert learned.sizes == {"direction": 9}
    assert 0 < learned.angle.mean() < control.angle.mean() < learned.at_start.mean()


def test_the_covariance_of_a_linear_circuit_that_has_learned_is_the_identity(linear, task, regression):
    found, W1 = analysis.output_covariance(linear, task), linear.weights.W1.values
    np.testing.assert_allclose(found.covariance, np.cov(regression[0] @ W1.T, rowvar=False), atol=0.1)
    assert found.taught == 4 and found.distance < 0.05


def test_only_the_taught_directions_are_held_to_the_identity(circuit, few_digits, rng):
    result = equations(circuit, few_digits, 100, variables=["activity"])
    variances = np.concatenate([np.full(9, 1.5), np.full(55, 0.1)])
    white, rotation = (np.linalg.qr(rng.normal(size=(rows, 64)))[0] for rows in (100, 64))
    output = result["activity"].output.copy(data=white * np.sqrt(100 * variances) @ rotation)
    result = altered(result, {"activity": result["activity"].assign(output=output)})
    found = analysis.output_covariance(result, few_digits)
    np.testing.assert_allclose(found.eigenvalues, variances)
    assert found.taught == 9 and found.distance == pytest.approx(0.5)
    z = result["activity"].z.values
    found = analysis.output_covariance(result, few_digits, variable="z")
    np.testing.assert_allclose(found.covariance.values.diagonal(), (z**2).mean(axis=0))


def test_separate_q_and_r_close_in_as_the_equations_say(task):
    changes = {"plasticity.tied": False, "plasticity.t0": 200}
    circuit = Circuit(pyramidal=4, activation="linear").replace(changes)
    result = equations(circuit, task, 600, {"Q": np.eye(4), "R": np.eye(4) + 0.25}, weights_every=200)
    found, Q, R = analysis.q_against_r(result), result.weights.Q.values, result.weights.R.values
    assert found.difference[0] == pytest.approx(1) and found.difference[-1] < 0.9
    np.testing.assert_allclose(found.difference, found.expected, rtol=1e-9)
    assert found.angle == pytest.approx(degrees_between(Q.T, R))
    assert found.relative_difference == pytest.approx(np.linalg.norm(Q.T - R) / np.linalg.norm(Q))


def test_rates_add_up_to_the_recorded_spikes(recorded):
    rates = analysis.firing_rates(recorded)
    for name, cells in (("pyramidal", 64), ("sst", 16)):
        spikes = recorded[f"spikes_{name}"]
        edges = np.arange(2960, 3001) * 100 - 0.5, np.arange(cells + 1)
        counts = np.histogram2d(spikes.time, spikes.cell, edges)[0]
        np.testing.assert_allclose(rates[f"{name}_hz"], counts / 0.1)
    assert "plateau_fraction" not in rates


def test_bursts_and_plateaus_are_counted_by_the_stated_criteria(recorded):
    trains = {
        0: [0, 15, 30, 46, 200, 205, 210, 215, 220],  # a burst at the limit, a lone spike, a long burst
        1: [5, 10, 300, 316, 332],  # a pair, and a train that is just too slow
        2: [95, 99, 100],  # across two presentations
    }
    time = 296_000.0 + np.concatenate(list(trains.values()))
    cell = np.repeat(list(trains), [len(train) for train in trains.values()])
    spikes = xr.Dataset({"time": ("spike", time), "cell": ("spike", cell)}, {"recorded": np.arange(64)})
    activity = recorded["activity"].assign(plateau=xr.zeros_like(recorded["activity"].plateau))
    activity.plateau[:4, 0], activity.plateau[:9, 1] = 2.0, -0.5
    result = altered(recorded, {"spikes_pyramidal": spikes, "activity": activity})
    result.tree.attrs["scores"] = json.dumps(result.scores | {"plateau_fraction": 0.01})
    rates = analysis.firing_rates(result).isel(pyramidal_cell=slice(4))
    np.testing.assert_allclose(rates.burst_hz * 4, [2, 0, 1, 0])
    np.testing.assert_allclose(rates.pyramidal_hz[:2, 2], [20, 10])
    np.testing.assert_allclose(rates.plateau_fraction, [0.1, 0, 0, 0])
    np.testing.assert_allclose(rates.plateau_hz, [1, 0, 0, 0])
    loose = analysis.firing_rates(result, burst_interval="16 ms", burst_spikes=2)
    np.testing.assert_allclose(loose.burst_hz[:4] * 4, [2, 2, 1, 0])
    assert loose.attrs["burst"] == "2 or more spikes, at most 16 ms apart"


ACTIVITY = {"variables": ["activity"]}


@pytest.mark.parametrize(
    ("function", "changes", "record", "message"),
    [
        ("weight_changes", {"plasticity.plateau_gain": 0}, {}, "does not vary"),
        ("plateau_against_equations", {"plasticity.plateau_gain": 0}, {}, "does not vary"),
        ("output_covariance", {}, ACTIVITY, "needs more than 10 presentations"),
        ("output_covariance", {}, ACTIVITY | {"pyramidal": [0, 1]}, "every pyramidal cell"),
        ("distance_to_optimum", {}, {}, "Only the linear form"),
        ("principal_angles", {}, {}, "Only the linear form"),
    ],
)
def test_what_cannot_be_measured_is_refused(circuit, few_digits, function, changes, record, message):
    result = equations(circuit.replace(changes), few_digits, 10, **record)
    with pytest.raises(InputError, match=message):
        getattr(analysis, function)(result, few_digits)


def test_bad_arguments_are_refused(linear, task, few_digits, recorded):
    for call, message in (
        (lambda: analysis.distance_to_optimum(linear, few_digits), "not learned on these data"),
        (lambda: analysis.principal_angles(linear, task, recorded), "not learned on these data"),
        (lambda: analysis.principal_angles(linear, task, dimensions=5), "from 1 to 4"),
        (lambda: analysis.q_against_r(altered(linear, R=np.zeros((4, 4)))), "R is zero throughout"),
        (lambda: analysis.firing_rates(linear), "'spikes' among its variables"),
        (
            lambda: analysis.firing_rates(recorded, burst_interval=15),
            "burst_interval must be one value in ms",
        ),
    ):
        with pytest.raises(InputError, match=message):
            call()


def manipulated(circuit, task, first, last, sham=False, **manipulation):
    return simulate(
        circuit,
        task,
        level="equations",
        presentations=60,
        record=Recording(curve_points=1, variables=["activity"], start=first, stop=last, weights_every=1),
        manipulations=[Manipulation(**manipulation)],
        second_task=task if manipulation["kind"] == "switch_task" else None,
        sham=sham,
        backend="numpy",
    )


def test_a_moment_at_which_a_manipulation_acts_is_refused(circuit, few_digits):
    pulses = {"kind": "shuffle_teacher", "start": 10, "stop": 15, "every": 20, "times": 2}
    run, sham = (manipulated(circuit, few_digits, 0, 31, sham, **pulses) for sham in (False, True))
    for at in (None, 11, 15):
        with pytest.raises(InputError, match="shuffle_teacher acts"):
            analysis.weight_changes(run, few_digits, at=at, rows=20)
    for result, at in ((run, 10), (run, 16), (run, 60), (sham, 5), (sham, 12)):
        assert analysis.weight_changes(result, few_digits, at=at, rows=20).slope == pytest.approx(1)


def test_a_switch_of_task_is_refused_and_manipulated_runs_are_named(task):
    circuit = Circuit(pyramidal=4, activation="linear")
    switched, sham = (
        manipulated(circuit, task, 0, 5, sham, kind="switch_task", start=30) for sham in (False, True)
    )
    with pytest.raises(InputError, match="switch_task"):
        analysis.distance_to_optimum(switched, task)
    assert analysis.distance_to_optimum(sham, task).optimum == pytest.approx(sham.scores["optimum"])
    custom = altered(sham, circuit={"custom": {"W1": {"rule": "x_pre"}}})
    labels = compare(switched, sham, custom).run.values.tolist()
    assert labels == ["equations, switch task", "equations, sham", "equations, custom, sham"]
    lines = plot.comparison(compare(switched, sham), Figure().add_subplot()).lines
    assert [line.get_xdata()[0] for line in lines if line.get_label() == "onset"] == [30]
