"""Files that an earlier release wrote. They are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from stored import awkward
from stored.make import TASK, small_sweep

from bmvr.circuit import Result, Task, resume
from bmvr.simulations.sweeps import store

# What the spiking results and checkpoints were run on.
X = (np.arange(18).reshape(6, 3) ** 2 % 7).astype(float)
FIRST = Task(X, X @ np.array([[1.0, 0], [2, -1], [0, 3]]) / 8, name="references")
SECOND = Task(X, FIRST.y[::-1], name="reversed")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored", tmp_path / "stored")


def test_a_result_predicts_and_a_checkpoint_resumes(folder):
    result = Result.load(folder / "result-1.nc")
    resumed = resume(folder / "checkpoint-1.nc", TASK)
    np.testing.assert_allclose(result.predict(TASK.x_test), result["held_out"].predicted, rtol=1e-9)
    for group in ("activity", "held_out"):
        xr.testing.assert_allclose(resumed[group], result[group], rtol=1e-9)


def test_each_area_of_a_spiking_stack_predicts_as_it_did(folder):
    result = Result.load(folder / "stack-1.nc")
    assert result.areas == ("area1", "area2")
    for area in map(result.area, result.areas):
        assert area["spikes_sst"].sizes["spike"]
        # The fibres' noise is not that of its release.
        then = area["held_out"].predicted.values
        assert np.median(abs(area.predict(TASK.x_test) - then)) < 0.5 * then.std()


def test_a_sweep_keeps_its_runs_and_can_grow(folder):
    path, said = folder / "sweep-1.nc", []
    before = xr.load_dataset(path)
    after = small_sweep(path, seeds=3, announce=said.append)
    assert said[-1].startswith("Runs to do: 2, besides 4")
    xr.testing.assert_equal(after["objective"].sel(seed=[0, 1]), before["objective"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
def test_a_sweep_does_the_runs_that_it_lacks(folder):
    path = folder / "wide-sweep-1.nc"
    before, records = store.load(path)
    before["outcome"] = xr.full_like(before["outcome"], "failed", dtype="U6")
    store.save(path, before, {key: record | {"outcome": "failed"} for key, record in records.items()})
    assert (awkward.wide_sweep(path)["outcome"] == "done").all()
    assert len(store.load(path)[1]) == len(records)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
@pytest.mark.parametrize("kind", ["spiking", "cortical", "custom", "manipulated", "custom-rule"])
def test_a_spiking_checkpoint_finishes_near_where_its_release_did(folder, kind):
    result = Result.load(folder / f"{kind}-1.nc")
    resumed = resume(folder / f"{kind}-checkpoint-1.nc", FIRST, SECOND if result.second_task else None)
    for name in ("W1", "W2", "Q", "R"):
        ours, theirs = resumed.weights[name], result.weights[name]
        assert np.linalg.norm(ours - theirs) < 0.4 * np.linalg.norm(theirs)
