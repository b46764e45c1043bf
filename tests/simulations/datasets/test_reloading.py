"""Runs from files that the first release read differently. That release made the references."""

import functools
import json
import pickle
import re
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from stored.first_reading import DIFFERENT, HERE, QUICK, SAME, U, V, write_files

from bmvr.circuit import BMVRWarning, Circuit, InputError, Result, resume, simulate
from bmvr.simulations import analysis, datasets, run_experiment, sweep
from bmvr.simulations.datasets.reloading import load_again

FINGERPRINTS = json.loads((HERE / "first-reading.json").read_text())
MOVED = {"task.data": "id.csv"}
EXPERIMENT = f"""level = "equations"
backend = "numpy"
presentations = 60
[circuit]
pyramidal = 4
[task]
data = "id.csv"
target = "y"
fingerprint = "{FINGERPRINTS["id"]}"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files()
    for file in HERE.glob("read-*.nc"):
        shutil.copy(file, tmp_path)


def warned():
    return pytest.warns(BMVRWarning, match="read as bmvr's first release read it")


def assert_as_stored(result):
    xr.testing.assert_allclose(result.weights, Result.load("read-id-1.nc").weights, rtol=1e-9)


@pytest.mark.parametrize("case", DIFFERENT)
def test_the_first_reading_is_used_if_only_it_matches(case):
    (file, options), said = DIFFERENT[case], []
    task = load_again({"source": file} | options, FINGERPRINTS[case], said.append)
    assert task.fingerprint == FINGERPRINTS[case]
    assert len(said) == 1 and "remove `fingerprint`" in said[0]
    assert load_again(task.source, task.fingerprint, said.append).fingerprint == FINGERPRINTS[case]


@pytest.mark.parametrize("case", SAME)
def test_what_is_named_is_read_as_it_was(case):
    file, options = SAME[case]
    for first in (False, True):
        assert datasets.load(file, **options, first_reading=first).fingerprint == FINGERPRINTS[case]


def test_a_result_repeats_and_so_does_its_repeat():
    with warned() as caught:
        again = run_experiment("read-id-1.nc", MOVED)
    assert any("'id' only counts the rows" in str(each.message) for each in caught)
    assert_as_stored(again)
    with warned():
        assert_as_stored(run_experiment(again))
    with warned():
        assert_as_stored(run_experiment("read-id-1.nc", task=datasets.load("id.csv", target="y")))


def test_other_options_keep_the_reading_and_no_fingerprint_corrects_it():
    with pytest.warns(BMVRWarning) as caught:
        assert run_experiment(EXPERIMENT, {"task.hold_out_seed": 1}).task["input_names"] == ["id", "u", "v"]
    assert any("first release" in str(each.message) for each in caught)
    assert run_experiment(re.sub("fingerprint.*", "", EXPERIMENT)).task["input_names"] == ["u", "v"]


def test_changed_data_are_still_refused():
    Path("id.csv").write_text(Path("id.csv").read_text().replace("0.25", "0.26"))
    with pytest.raises(InputError, match="not those of the recorded run"):
        run_experiment(EXPERIMENT)


def test_the_first_reading_takes_no_later_option():
    for option in ({"missing": "drop"}, {"transpose": True}, {"target_data": "sorted.csv"}):
        with pytest.raises(InputError, match="first release had no option"):
            datasets.load("id.csv", target="y", first_reading=True, **option)


def test_a_checkpoint_resumes_and_the_result_learns_more(bmvr):
    with warned():
        assert_as_stored(
            resume("read-id-checkpoint-1.nc", datasets.load("id.csv", target="y"), out="python.nc")
        )
    assert "first release" in bmvr("resume read-id-checkpoint-1.nc --data id.csv --out a.nc", status=0)[2]
    assert_as_stored(Result.load("a.nc"))
    assert "first release" in bmvr("resume python.nc --presentations 10 --out b.nc", status=0)[2]


@pytest.mark.parametrize("case", DIFFERENT)
def test_a_task_finds_its_first_reading(case, monkeypatch):
    file, options = DIFFERENT[case]
    try:
        task = pickle.loads(pickle.dumps(datasets.load(file, **options)))
    except InputError:
        task = datasets.load(file, **options, first_reading=True)
        assert task.fingerprint == FINGERPRINTS[case]
        return
    monkeypatch.chdir("..")
    with warned():
        assert task._as_learned(FINGERPRINTS[case]).fingerprint == FINGERPRINTS[case]
    assert task._as_learned("that of other data") is task


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_program_of_the_first_release_goes_on_with_its_result(as_frame):
    task = datasets.load(pd.read_csv("id.csv") if as_frame else "id.csv", target="y")
    stored = Result.load("read-id-1.nc")
    assert task.inputs == 2
    task.name = stored.task["name"]
    with warned():
        assert resume(stored, task, presentations=10).task["input_names"] == ["id", "u", "v"]
    with warned():
        assert simulate(Circuit(pyramidal=4), task, init=stored, **QUICK).weights.W1.shape == (4, 3)
    with warned():
        assert analysis.principal_angles(stored, task, stored).angle.max() < 1e-3
    with pytest.raises(InputError, match="not those that the run learned from"):
        resume(stored, datasets.load("id.csv", target="y", hold_out_seed=1), presentations=10)


@pytest.mark.parametrize(
    "name",
    ["s.my x", "s.x in degrees", "s.rate(Hz)", "s.x(1)", "rate(Hz)", "x{1}", "my s.x", "s." * 14 + "x"],
)
@pytest.mark.parametrize("hdf5", [False, True])
def test_matlab_names_that_the_first_release_read_are_still_read(name, hdf5):
    x = np.c_[U, U**2]
    if hdf5:
        with h5py.File("a.mat", "w") as file:
            file["y"], file[name.replace(".", "/")] = V[None], x.T
            file[name.replace(".", "/")].parent["about"] = "a first field that is no list of references"
    else:
        nested = functools.reduce(lambda inner, field: {field: inner}, name.split(".")[::-1], x)
        scipy.io.savemat("a.mat", nested | {"y": V})
    np.testing.assert_array_equal(datasets.load("a.mat", inputs=name, hold_out=0).x, x)


def test_the_first_reading_keeps_the_blanks_after_a_matlab_label():
    scipy.io.savemat("a.mat", {"x": U, "y": np.array(["a", "a ", "b", "b"] * 10, dtype=object)})
    assert datasets.load("a.mat").classes.tolist() == ["a", "b"]
    assert datasets.load("a.mat", first_reading=True).classes.tolist() == ["a", "a ", "b"]


def test_a_sweep_keeps_its_runs():
    text, said = xr.load_dataset("read-id-sweep-1.nc").attrs["experiment"], []
    with warned():
        sweep(text, changes=MOVED, seeds=3, out="read-id-sweep-1.nc", workers=0, announce=said.append)
    assert any("Runs to do: 1, besides 2" in each for each in said)


@pytest.mark.parametrize("supplied", [False, True])
def test_a_sweep_with_no_fingerprint_goes_by_its_stored_runs(supplied):
    text, said = re.sub("fingerprint.*", "", EXPERIMENT), []
    task = datasets.load("id.csv", target="y") if supplied else None
    with warned():
        sweep(text, task, seeds=3, out="read-id-sweep-1.nc", workers=0, announce=said.append)
    assert any("Runs to do: 1, besides 2" in each for each in said)
    sweep(text, task, seeds=1, out="read-id-sweep-1.nc", overwrite=True, workers=0, announce=said.append)
    assert any("'id' only counts the rows, and is left out" in each for each in said)


def test_predictions_are_from_the_columns_learned_from():
    result = Result.load("read-id-1.nc")
    np.testing.assert_array_equal(datasets.load_inputs("id.csv", result)[0], np.c_[1:41, U, V])
    result, (file, options) = Result.load("read-angle-1.nc"), DIFFERENT["angle as input"]
    with warned():
        x, _ = datasets.load_inputs(file, result)
    held = datasets.load(file, **options, first_reading=True).test_rows
    np.testing.assert_allclose(result.predict(x[held]), result["held_out"].predicted, rtol=1e-9)


def test_steps_that_look_like_spikes_are_predicted_from_as_they_were_learned():
    x = np.c_[np.arange(40) % 3, U]
    np.savetxt("steps.csv", np.c_[x, V], delimiter=",", header="cell,time,y")
    result = simulate(Circuit(pyramidal=4), datasets.load("steps.csv", target="y", step="100 ms"), **QUICK)
    np.testing.assert_array_equal(datasets.load_inputs("steps.csv", result)[0], x)


def test_row_names_never_stand_in_for_a_missing_input():
    with warnings.catch_warnings(action="ignore"):
        result = simulate(
            Circuit(pyramidal=4), datasets.load("sorted.npy", inputs="1,2", target="3"), **QUICK
        )
    Path("new.csv").write_text("rownames,u\n1,0.5\n2,0.25\n")
    with pytest.raises(InputError, match="There are 1 columns"):
        datasets.load_inputs("new.csv", result)
