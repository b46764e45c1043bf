import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from bmvr.circuit import InputError, Recording, SimulationError, Task, simulate
from bmvr.circuit.engines.builds import NoCompiler
from bmvr.models.core.errors import Runaway
from bmvr.simulations import analysis, ladder
from bmvr.simulations.experiments import planner


@pytest.fixture
def asked(monkeypatch):
    """The runs that the ladder asks for. Each fails at once, so that nothing is compiled."""
    calls = []

    def fail(circuit, task, *, level, **options):
        calls.append((circuit, level))
        raise Runaway("The pyramidal cells fell silent.", "fell silent")

    monkeypatch.setattr(planner, "simulate", fail)
    return calls


def test_each_row_is_the_run_that_it_names_paired_with_spiking(circuit, few_digits):
    table = ladder(circuit, few_digits, presentations=400, seeds=(4, 1), only=("frozen", "equations"))
    assert list(table.rung) == ["equations"] * 2 + ["spiking"] * 2 + ["frozen"] * 2
    assert set(table.measure) == {"test_accuracy"} and set(table.outcome) == {"done"}
    options = {"presentations": 400, "seed": 1, "record": Recording(curve_points=1)}
    runs = {
        "equations": simulate(circuit, few_digits, level="equations", **options),
        "spiking": simulate(circuit, few_digits, **options),
        "frozen": simulate(circuit.replace({"plasticity.freeze": "basal"}), few_digits, **options),
    }
    rows = table[table.seed == 1].set_index("rung")
    for name, run in runs.items():
        assert rows.score[name] == run.scores["test_accuracy"]
        assert rows.change[name] == run.scores["test_accuracy"] - runs["spiking"].scores["test_accuracy"]
        assert rows.fitted[name] == run.scores["fitted_accuracy"]
        assert rows.fitted_change[name] == rows.fitted[name] - runs["spiking"].scores["fitted_accuracy"]
        assert rows.floor[name] == run.scores["floor_accuracy"]
    assert rows.pyramidal_hz["spiking"] == runs["spiking"].scores["pyramidal_hz"]


def test_every_rung_is_a_different_run_that_the_circuit_accepts(circuit, few_digits, asked):
    table = ladder(circuit, few_digits, seeds=[0]).set_index("rung")
    assert len(set(asked)) == len(table) == 31 and set(table.outcome) == {"fell silent"}
    assert not table.label.str.contains("already").any()
    assert table.label["few-sst"] == "only 4 SST cells" and table.sst["few-sst"] == 4
    assert table.warnings["few-sst"].startswith("Too few SST cells") and table.warnings["spiking"] == ""


def test_rungs_that_change_nothing_or_make_no_sense_say_so(circuit, few_digits, asked):
    table = ladder(circuit.replace({"synapses.dale": True}), few_digits, seeds=[0]).set_index("rung")
    assert table.label["dale"] == "Dale's law (already in spiking)"
    assert table.outcome["equations"] == "refused" and "synapses.dale" in table.reason["equations"]
    assert "equations" not in [level for _, level in asked]


def test_a_rung_that_diverges_is_recorded_and_the_rest_go_on(circuit, few_digits):
    targets = (np.eye(10)[labels] for labels in (few_digits.y, few_digits.y_test))
    task = Task(few_digits.x, next(targets), few_digits.x_test, next(targets))
    hasty = circuit.replace({"plasticity.eta_basal": 1000})
    table = ladder(hasty, task, presentations=300, seeds=[0], only=("equations", "frozen")).set_index("rung")
    assert table.outcome["equations"] == "diverged" and "rates are too high" in table.reason["equations"]
    assert np.isnan(table.score["equations"]) and set(table.measure) == {"test_r2"}
    assert table.outcome["frozen"] == "done" and -1 < table.score["frozen"] < 1


def test_a_missing_compiler_is_not_blamed_on_the_rungs(circuit, few_digits, monkeypatch):
    def fail(*arguments, **options):
        raise NoCompiler("make is not on the PATH")

    monkeypatch.setattr(planner, "simulate", fail)
    with pytest.raises(SimulationError, match="compiler"):
        # An error waits for no other run, so a second seed could reach the next test's stand-in.
        ladder(circuit, few_digits, only="spiking", seeds=1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"only": ["dael"]}, "Did you mean 'dale'"),
        ({}, {"seeds": (1, 1)}, "seeds must differ"),
        ({}, {"seeds": 0}, "seeds must be from 1"),
        ({}, {"seeds": (0, -1)}, "seed must be"),
        ({}, {"presentations": 0}, "presentations must be"),
        ({"synapses.dale": True}, {"only": "rate"}, "The rung 'rate' cannot run"),
    ],
)
def test_bad_input_is_refused_before_any_run(circuit, few_digits, asked, changes, options, message):
    with pytest.raises(InputError, match=message):
        ladder(circuit.replace(changes), few_digits, **options)
    assert not asked


def test_without_held_out_rows_the_measure_says_so(circuit, few_digits, asked):
    values = Task(few_digits.x, np.eye(10)[few_digits.y])
    linear = circuit.replace(activation="linear")
    assert ladder(linear, values, seeds=[0], only="spiking").measure[0] == "explained"
    labels = Task(few_digits.x, few_digits.y)
    assert ladder(circuit, labels, seeds=[0], only="spiking").measure[0] == "train_accuracy"
    with pytest.raises(InputError, match="Add x_test and y_test"):
        ladder(circuit, values)


def test_costs_use_the_pairs_that_finished():
    table = pd.DataFrame(
        {"score": [0.8, np.nan, 0.6, 0.1], "change": [-0.1, np.nan, -0.3, np.nan]}
        | {"outcome": ["done", "diverged", "done", "done"]}
    ).assign(rung="dale", label="Dale's law", level="spiking", measure="test_r2")
    cost = analysis.ladder_costs(table).loc["dale"]
    np.testing.assert_allclose(cost[["score", "change", "sem", "pairs"]].tolist(), [0.5, -0.2, 0.1, 2])
    assert cost["trouble"] == "1 of 4 diverged"


def test_the_command_writes_the_table_and_the_figure(few_digits, tmp_path, bmvr):
    arrays = {name: getattr(few_digits, name) for name in ("x", "y", "x_test", "y_test")}
    np.savez(tmp_path / "task.npz", **arrays)
    line = "ladder --presentations 300 --data task.npz --seeds 2 --only equations --out ."
    _, out, _ = bmvr(line, status=0)
    table = pd.read_csv(tmp_path / "ladder.csv")
    assert list(table.seed) == [0, 1, 0, 1] and set(table.sst) == {16}
    first, second = 100 * table.change[:2]
    assert f"{(first + second) / 2:+.1f} ± {abs(first - second) / 2:.1f}" in out
    assert f"{100 * table.fitted[:2].mean():.1f}" in out and f"{100 * table.floor[0]:.1f}." in out
    assert imread(tmp_path / "ladder.png").std() > 0
    assert "exists already" in bmvr(line, status=2)[2]


def test_the_command_fails_if_no_run_finished_but_keeps_the_reasons(asked, tmp_path, bmvr):
    _, _, err = bmvr("ladder --presentations 300 --only dale --out .", status=1)
    assert "dale, seed 0, 1, 2: The pyramidal cells fell silent." in err
    assert set(pd.read_csv(tmp_path / "ladder.csv").outcome) == {"fell silent"}
