"""A large state is stored with no copy, and a checkpoint's arrays go once it is written."""

import gc
import weakref

import numpy as np
import xarray as xr

from bmvr.circuit.results.result_file import write
from bmvr.circuit.run.checkpoints import Checkpointer
from bmvr.circuit.run.progress import Progress
from bmvr.circuit.storage import states
from bmvr.circuit.storage.spool import Spool


def test_large_arrays_are_shared_and_come_back(monkeypatch, rng, tmp_path):
    monkeypatch.setattr(states, "_APART", 100)
    state = {"a": rng.normal(size=3), "b": rng.normal(size=(5, 4)), "c": np.arange(50), "d": np.ones(2)}
    group = states.state_group(state)
    assert sum(np.shares_memory(v.data, state["b"]) for v in group.values()) == 1
    write(xr.DataTree(group), tmp_path / "state.nc", overwrite=False)
    np.testing.assert_equal(states.state_of(xr.load_dataset(tmp_path / "state.nc")), state)


def test_a_written_checkpoint_does_not_wait_for_the_garbage_collector(tmp_path):
    made = []

    def describe(_):
        made.append(weakref.ref(array := np.zeros(3)))
        return xr.DataTree.from_dict({"checkpoint": xr.Dataset({"values": ("index", array)})})

    gc.disable()
    try:
        Checkpointer(tmp_path / "run.nc", Progress(), Spool(None), describe)._save()
        assert made[0]() is None
    finally:
        gc.enable()
