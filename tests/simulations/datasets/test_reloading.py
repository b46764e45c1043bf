"""Stored runs find their data again, unless the release that stored them misread the file."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from stored.split import OPTIONS, TABLE

from bmvr.circuit import BMVRWarning, Circuit, InputError, Result, resume, simulate
from bmvr.simulations import datasets, run_experiment

STORED = Path(__file__).parents[2] / "stored"
U, V = np.arange(40) ** 2 % 17 / 4, np.arange(40) ** 3 % 11 / 8
QUICK = {"level": "equations", "backend": "numpy", "presentations": 60}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("id.csv", np.c_[1:41, U, V, U - V], "%g", ",", header="id,u,v,y", comments="")
    np.save("sorted.npy", np.c_[np.arange(40), U, np.arange(40) // 20])
    TABLE.to_csv("table.csv", index=False)
    for file in [*STORED.glob("read-id-*.nc"), *STORED.glob("8deee6c/split-*.nc")]:
        shutil.copy(file, tmp_path)


@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
@pytest.mark.parametrize("way", ["command", "file", "frame"])
def test_a_checkpoint_finishes_on_the_split_that_it_began_with(bmvr, way):
    stored, data = Result.load("split-rows.nc"), TABLE if way == "frame" else "table.csv"
    today = datasets.load(data, **OPTIONS["split-rows"])
    assert today.input_names == ["u", "v"] and today.classes is None
    if way == "command":
        bmvr("resume split-rows-checkpoint.nc --data table.csv", status=0)
    else:
        with pytest.warns(BMVRWarning, match="may be too good"):
            resume("split-rows-checkpoint.nc", today)
    finished = Result.load("split-rows-checkpoint.nc")
    xr.testing.assert_allclose(finished.weights, stored.weights, rtol=1e-9)
    xr.testing.assert_equal(finished["held_out"], stored["held_out"])
    # Further learning must not be tested on rows that were learned from.
    more = simulate(Circuit(pyramidal=4), today, init=stored, **QUICK)
    assert more["held_out"].row.equals(stored["held_out"].row)


@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
def test_the_first_releases_checkpoint_keeps_its_columns():
    finished = resume("read-id-checkpoint-1.nc", datasets.load("id.csv", target="y"))
    xr.testing.assert_allclose(finished.weights, Result.load("read-id-1.nc").weights, rtol=1e-9)


def test_a_run_that_ignored_its_clock_or_learned_from_ids_is_not_repeated():
    with pytest.raises(InputError, match="an earlier release misread"):
        resume(
            "split-steps-checkpoint.nc", datasets.load("table.csv", target="v", step="100 ms", clock="time")
        )
    with pytest.raises(InputError, match="took a clock or an id as an input"):
        run_experiment("read-id-1.nc", task=datasets.load("id.csv", target="y"))


def test_an_experiment_keeps_the_split_of_its_fingerprint():
    np.savez("twice.npz", x=np.c_[U, V, np.sqrt(np.arange(40))].repeat(2, axis=0), y=U.repeat(2))
    earlier = datasets.load("twice.npz", groups="none")
    text = "level = 'equations'\npresentations = 60\n[task]\ndata = 'twice.npz'\n"
    text += f"fingerprint = '{earlier.fingerprint}'"
    with pytest.warns(BMVRWarning) as caught:
        assert run_experiment(text).task["source"]["groups"] == "none"
    assert any("may be too good" in str(each.message) for each in caught)


def test_predictions_are_from_the_columns_learned_from():
    x, _ = datasets.load_inputs("id.csv", Result.load("read-id-1.nc"))
    np.testing.assert_array_equal(x, np.c_[1:41, U, V])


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
