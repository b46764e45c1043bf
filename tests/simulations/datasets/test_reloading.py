"""Stored runs find their data again, unless the release that stored them misread the file."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from bmvr.circuit import Circuit, InputError, Result, resume, simulate
from bmvr.simulations import datasets, run_experiment

STORED = Path(__file__).parents[2] / "stored"
U, V = np.arange(40) ** 2 % 17 / 4, np.arange(40) ** 3 % 11 / 8
QUICK = {"level": "equations", "backend": "numpy", "presentations": 60}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("id.csv", np.c_[1:41, U, V, U - V], "%g", ",", header="id,u,v,y", comments="")
    np.save("sorted.npy", np.c_[np.arange(40), U, np.arange(40) // 20])
    for file in STORED.glob("read-id-*.nc"):
        shutil.copy(file, tmp_path)


def test_a_run_that_took_row_numbers_as_an_input_is_refused_with_the_cause():
    with pytest.raises(InputError, match="an earlier release misread"):
        resume("read-id-checkpoint-1.nc", datasets.load("id.csv", target="y"))
    with pytest.raises(InputError, match="an earlier release misread"):
        run_experiment("read-id-1.nc", task=datasets.load("id.csv", target="y"))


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
