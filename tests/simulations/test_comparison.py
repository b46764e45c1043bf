"""`bmvr compare`: its controls are what they are called, and its files hold its numbers."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from pytest import approx

from bmvr.circuit import Circuit, InputError, Task, simulate
from bmvr.simulations import analysis, datasets, plot, run_comparison
from bmvr.simulations.analysis.holding import held_network

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def test_the_command_gives_the_numbers_of_plain_runs(bmvr, digits):
    line = "compare --level equations --pyramidal 16 --presentations 1500 --seed 4 --seeds 2 --out o --json"
    printed = json.loads(bmvr(line, status=0)[1])
    options, circuit = {"level": "equations", "presentations": 1500}, Circuit(pyramidal=16)
    for name, one in (("frozen", circuit.replace({"plasticity.freeze": "basal"})), ("learned", circuit)):
        runs = [simulate(one, digits, seed=seed, **options) for seed in (4, 5)]
        assert printed["controls"][name] == approx(np.mean([run.scores["fitted_accuracy"] for run in runs]))
    assert printed["controls"].keys() == {"learned", "frozen", "shuffled_teacher", "no_sst", "inputs"}
    assert printed["controls"]["inputs"] == approx(runs[0].scores["floor_accuracy"])
    tested, table = analysis.against_bmvr(runs, digits), pd.read_csv("o/compare.csv", index_col="measure")
    for name in ("plateau_correlation", "inhibition_ratio", "drift_angle_teacher_only"):
        assert printed[name] == approx(float(tested[name].mean())) == table["mean"][name]
    assert printed["drift_angle"] < 1e-6 and imread("o/compare.png").shape[1] <= 180 / 25.4 * 300
    assert "compare.csv" in bmvr(line, status=2)[2]


@pytest.mark.slow
def test_spiking_controls_fire_as_fast_and_learn_less(circuit, digits):
    found = run_comparison(circuit, digits, presentations=10_000, seeds=2)
    controls = ["frozen", "shuffled_teacher", "no_sst"]
    rates = found.rate_mean.sel(condition=controls) / found.rate_mean.sel(condition="learned")
    np.testing.assert_allclose(rates, 1, atol=0.2)
    assert (found.advantage.sel(condition=controls) > 0.02).all() and (found.drift_angle < 10).all()
    assert abs(found.advantage_mean.sel(condition="input_spikes")) < 0.05
    for ax in plot.summary(found, Figure(layout="constrained")).axes[-2:]:
        assert max(p.vertices[:, 1].max() for band in ax.collections for p in band.get_paths()) <= 100


@pytest.mark.slow
def test_a_stack_is_compared_on_a_regression():
    found = run_comparison(Circuit(pyramidal=(16, 8)), datasets.linear_track(), presentations=3000, seeds=1)
    assert found.score == "test_r2" and found.fitted.notnull().all()
    assert found.drift_angle < found.drift_angle_hebbian


def test_the_input_spikes_are_counted_by_row_and_column(recorded, digits):
    x = digits.x[:300] / digits.x.max()
    counts = held_network(recorded, recorded.circuit.places[0]).input_counts(x)
    assert np.corrcoef(counts.ravel(), x.ravel())[0, 1] > 0.9 and not counts[x == 0].any()


def test_what_cannot_be_compared_is_refused_before_it_runs(circuit, digits):
    for one, task, message in (
        (circuit, Task(digits.x, digits.y), "held-out rows"),
        (circuit, datasets.go_no_go(10), "table of rows"),
        (circuit.replace({"plasticity.rule": "backprop"}), digits, "bmvr rivals"),
    ):
        with pytest.raises(InputError, match=message):
            run_comparison(one, task, level="equations")
