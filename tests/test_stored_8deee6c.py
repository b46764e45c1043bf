"""What release 8deee6c stored opens whole, predicts as well as it did, and finishes."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from marks import slow_cases
from stored import learned
from stored.learned import CUES, RUNS, TASK

from bmvr.circuit import InputError, Result, resume
from bmvr.simulations import run_experiment, sweep
from bmvr.simulations.replications import store as animals
from bmvr.simulations.sweeps import store as sweeps

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
# The others need a build.
EACH_RUN = ["trials-equations", *slow_cases(*(name for name in RUNS if name != "trials-equations"))]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(learned.FOLDER, tmp_path / "stored")


@pytest.mark.parametrize("name", RUNS)
def test_a_result_opens_whole(name, bmvr):
    path = learned.FOLDER / f"{name}.nc"
    result = Result.load(path)
    with xr.open_datatree(path, decode_timedelta=False) as stored:
        assert result.scores.items() >= json.loads(stored.attrs["scores"]).items()
        np.testing.assert_array_equal(result.weights["W1"], stored["W1"])
        # The network's state and added projections may be laid out anew.
        for group in set(stored.children) - {"state", "projections"}:
            for variable, values in stored[group].to_dataset(inherit=False).variables.items():
                np.testing.assert_array_equal(result[group][variable], values)
    assert result.level == RUNS[name][0] and result.circuit.sst == 4
    assert "pyramidal" in bmvr("show", path, status=0)[1]


def test_changed_in_vivo_values_are_kept():
    values = Result.load(learned.FOLDER / "in-vivo-changed.nc").circuit.model_dump_json()
    assert all(value in values for value in ("180 pF", "55 nS", "28 Hz", "22 nS", "cancelling"))


@pytest.mark.parametrize("name", EACH_RUN)
def test_a_result_predicts_as_well_as_it_did(name):
    result = Result.load(learned.FOLDER / f"{name}.nc")
    if RUNS[name][1] is TASK:
        accuracy, before = (result.predict(TASK.x_test) == TASK.y_test).mean(), result.scores["test_accuracy"]
    else:
        answers = result.predict(CUES[TASK.y_test]).argmax(axis=1)
        accuracy, before = (answers == TASK.y_test).mean(), result.scores["mean_correct"]
    assert before > 0.8 and accuracy >= before - 0.15


@pytest.mark.parametrize("name", EACH_RUN)
def test_a_checkpoint_finishes(name, folder):
    _, task, total = RUNS[name]
    checkpoint, whole = Result.load(folder / f"{name}-checkpoint.nc"), Result.load(folder / f"{name}.nc")
    assert checkpoint.scores["presentations"] == total - 5
    resumed = resume(checkpoint, task)
    assert resumed.finished and resumed.scores["presentations"] == total
    score = "test_accuracy" if task is TASK else "mean_correct"
    assert resumed.scores[score] >= whole.scores[score] - 0.15
    for weights in ("W1", "W2", "Q"):
        assert np.corrcoef(*(run.weights[weights].values.ravel() for run in (resumed, whole)))[0, 1] > 0.98
    assert resumed["activity"].sizes == whole["activity"].sizes
    if task is not TASK:
        assert resumed.trials["total"].tolist() == list(range(1, total + 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in-vivo-changed", "added"])
def test_the_experiment_in_a_result_runs_again(name):
    result = Result.load(learned.FOLDER / f"{name}.nc")
    assert run_experiment(result, task=TASK).scores["test_accuracy"] >= result.scores["test_accuracy"] - 0.15


@pytest.mark.slow
def test_an_experiment_file_with_the_in_vivo_names_runs():
    data = sweep(learned.FOLDER / "in-vivo.toml", workers=0)
    assert data["outcome"].values.ravel().tolist() == ["done", "done"]
    assert data["pyramidal_hz"][0] != data["pyramidal_hz"][1]
    values = run_experiment(learned.FOLDER / "in-vivo.toml").circuit.model_dump_json()
    assert all(value in values for value in ("180 pF", "cancelling"))


def test_an_in_vivo_sweep_opens_whole(bmvr):
    data, records = sweeps.load(path := learned.FOLDER / "in-vivo-sweep.nc")
    assert len(records) == 2 and np.isfinite(data["test_accuracy"]).all()
    assert "180" in bmvr("show", path, status=0)[1]


def test_a_sweep_knows_its_runs_again_but_takes_no_others_for_them(folder):
    path, said = folder / "in-vivo-sweep.nc", []
    before = xr.load_dataset(path)
    after = sweep(before.attrs["experiment"], TASK, out=path, announce=said.append)
    assert said[-1].startswith("Runs to do: 0, besides 2")
    np.testing.assert_array_equal(after["objective"], before["objective"])
    with pytest.raises(InputError, match="other settings"):
        sweep(before.attrs["experiment"], TASK, out=path, presentations=21)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "level"), [("fit", "spiking"), ("fit-in-vivo", "in-vivo")])
def test_a_fitted_cell_runs(name, level):
    fit = xr.load_dataset(learned.FOLDER / name / "fit.nc", engine="h5netcdf")
    assert fit["recorded_spikes"].values.tolist() == [0, 2, 6, 10, 13]
    changes = {"pyramidal": 8, "presentations": 5, "record.curve_points": 1}
    result = run_experiment(learned.FOLDER / name / "fit.toml", changes, task=TASK)
    capacitance = next(
        v for key, v in json.loads(fit.attrs["changes"]).items() if "soma" in key and "capa" in key
    )
    assert result.level == level and capacitance in result.circuit.model_dump_json()


def test_the_animals_of_a_replication_open_whole():
    folder = learned.FOLDER / "replication"
    observed = [animals.load(path) for path in sorted((folder / "animals").glob("*.json"))]
    findings = pd.read_csv(folder / "findings.csv").set_index("finding")
    assert len(observed) == 2
    for finding, effect in findings["effect"].items():
        treated, control = np.transpose([each.values[finding] for each in observed])
        assert (treated - control).mean() == pytest.approx(effect)
