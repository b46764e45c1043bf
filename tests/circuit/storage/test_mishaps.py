"""Full disks, damaged files, rival runs and requests that cannot fit, each caused for real."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bmvr.circuit import Circuit, InputError, Recording, Result, SimulationError, Task, resume, simulate
from bmvr.circuit.engines import builds
from bmvr.circuit.run import checkpoints, scoring
from bmvr.circuit.storage.files import atomic_write, saved_together
from bmvr.simulations import export

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
QUICK = {"level": "equations", "presentations": 50}


@contextmanager
def full_disk(size):
    """No file can grow beyond this many bytes."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(scope="module")
def result(circuit, few_digits):
    return simulate(circuit, few_digits, **QUICK)


@pytest.fixture
def path(result, tmp_path):
    result.save(tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_a_disk_that_fills_at_any_point_of_a_write_leaves_the_old_file(result, path):
    before = path.read_bytes()
    for size in (0, 500, 5000, len(before) // 2, len(before) - 100, len(before) - 1):
        with pytest.raises(SimulationError, match="Could not write"), full_disk(size):
            result.save(path, overwrite=True)
        assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.parametrize("variables", [[], ["activity"]])
def test_a_disk_that_fills_during_a_run_keeps_the_last_checkpoint(
    variables, circuit, few_digits, tmp_path, monkeypatch
):
    options = {"level": "equations", "presentations": 2000, "record": Recording(variables=variables)}
    note, path, saved = checkpoints.Checkpointer.note, tmp_path / "run.nc", []

    def filling(checkpointer, now):
        note(checkpointer, now)
        if now.done and not saved:
            checkpointer._save()
            saved.append(path.read_bytes())
            disk.enter_context(full_disk(50_000))

    monkeypatch.setattr(checkpoints.Checkpointer, "note", filling)
    with pytest.raises(SimulationError, match=r"Could not write.*bmvr resume"), ExitStack() as disk:
        simulate(circuit, few_digits, out=path, **options)
    assert [path.read_bytes()] == saved
    resumed, unbroken = resume(path, few_digits), simulate(circuit, few_digits, **options)
    assert resumed.weights.identical(unbroken.weights)
    assert not variables or resumed["activity"].identical(unbroken["activity"])


def test_the_next_write_removes_what_a_killed_one_left_but_not_what_a_live_one_needs(tmp_path):
    script = (
        "import os, pathlib; from bmvr.circuit.storage.files import atomic_write, saved_together\n"
        "with saved_together():\n"
        "    for name in ('fit.nc', 'fit.png'):\n"
        "        with atomic_write(pathlib.Path(name)) as partial: partial.write_text('early')\n"
        "    os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert [file.name[0] for file in tmp_path.iterdir()] == [".", "."]
    with atomic_write(tmp_path / "slow") as slow:
        slow.write_text("slow")
        with ThreadPoolExecutor() as other:
            other.submit(export.to_csv, pd.DataFrame({"a": [1]}), tmp_path / "quick.csv").result()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["quick.csv", "slow"]


def test_files_that_belong_together_are_all_saved_or_none(tmp_path):
    with (
        pytest.raises(SimulationError, match=r"Could not write .*large.*Make room"),
        full_disk(100),
        saved_together(),
    ):
        for name, size in (("small", 1), ("large", 200)):
            with atomic_write(tmp_path / name) as partial:
                partial.write_bytes(bytes(size))
    assert not list(tmp_path.iterdir())


def test_a_run_needs_no_room_in_the_temporary_folder(circuit, few_digits):
    simulate(circuit, few_digits, level="rate", presentations=1, record=Recording(curve_points=1))
    with full_disk(10_000):
        assert simulate(circuit, few_digits, level="rate", presentations=100).scores["presentations"] == 100


def test_a_folder_that_cannot_be_written_is_refused_at_once(circuit, few_digits, path):
    # A file where a folder is needed stops even root, which permissions would not.
    for out, message in ((path / "new.nc", "Cannot write"), (path.parent, "is a folder")):
        with pytest.raises(InputError, match=message):
            simulate(circuit, few_digits, presentations=10**9, out=out, overwrite=True)


def test_a_result_is_never_replaced_unasked(circuit, few_digits, path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        simulate(circuit, few_digits, out=path, **QUICK)
    with pytest.raises(InputError, match="starts from"):
        resume(path, few_digits, presentations=5, out=path, overwrite=True)
    with pytest.raises(InputError, match="Unknown starting weight"):
        simulate(circuit, few_digits, out=path, overwrite=True, init={"W9": 1}, **QUICK)
    assert path.read_bytes() == before
    late = path.with_name("late.nc")
    with pytest.raises(InputError, match="exists already"), atomic_write(late, overwrite=False) as partial:
        partial.write_text("ours")
        late.write_text("theirs")
    assert late.read_text() == "theirs"


def test_a_name_in_use_is_refused_to_a_second_run(circuit, few_digits, result, tmp_path, monkeypatch):
    score, out, refused = scoring.score, tmp_path / "run.nc", []

    def with_rivals(*arguments):
        monkeypatch.setattr(scoring, "score", score)
        for rival in (
            lambda: simulate(circuit, few_digits, out=out, overwrite=True, seed=1, **QUICK),
            lambda: resume(out, few_digits),
            lambda: result.save(out, overwrite=True),
        ):
            with pytest.raises(InputError, match="Another run is writing"):
                rival()
            refused.append(rival)
        return score(*arguments)

    monkeypatch.setattr(scoring, "score", with_rivals)
    simulate(circuit, few_digits, out=out, **QUICK)
    assert len(refused) == 3 and Result.load(out).weights.identical(result.weights)
    assert list(tmp_path.iterdir()) == [out]


def test_a_run_that_diverges_at_once_leaves_no_file(circuit, few_digits, tmp_path):
    reckless = circuit.replace({"plasticity.eta_basal": 1e6})
    with pytest.raises(SimulationError, match="diverged"):
        simulate(reckless, few_digits, level="equations", presentations=5000, out=tmp_path / "run.nc")
    assert not list(tmp_path.iterdir())


def test_any_changed_bit_is_noticed(path, rng):
    sound = path.read_bytes()
    for place in (*range(64), *rng.integers(len(sound), size=100), len(sound) - 1):
        damaged = bytearray(sound)
        damaged[place] ^= 1
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            Result.load(path)


def test_a_result_that_another_program_has_edited_is_judged_by_its_contents(result, path):
    with xr.open_datatree(path) as tree:
        packed = {"/": {"W1": {"zlib": True}}}
        tree.to_netcdf(path.with_name("copy.nc"), engine="h5netcdf", encoding=packed)
    assert Result.load(path.with_name("copy.nc")).tree.identical(result.tree)
    for name, value, message in (("scores", "{", "no readable scores"), ("bmvr_format", 3, "Upgrade")):
        with h5py.File(path, "r+") as file:
            file.attrs[name] = value
        with pytest.raises(InputError, match=message):
            Result.load(path)


def test_a_file_that_unpacks_beyond_the_limit_or_reaches_outside_is_refused(path):
    linked = shutil.copy(path, path.with_name("linked.nc"))
    with h5py.File(linked, "r+") as file:
        file["other"] = h5py.ExternalLink(str(path), "/start")
    with pytest.raises(InputError, match="other is a link"):
        Result.load(linked)
    with h5netcdf.File(path, "a") as file:
        file.dimensions["many"] = 10**10
        file.create_variable("zeros", ("many",), float, compression="gzip")
    with pytest.raises(InputError, match=r"unpack to 80 GB in memory, and the limit is 1\.0 GB"):
        Result.load(path)


def test_a_result_opens_with_xarray_alone(recorded, tmp_path):
    recorded.save(tmp_path / "run.nc")
    script = (
        "import sys, json, xarray; tree = xarray.open_datatree('run.nc')\n"
        "assert 'bmvr.circuit' not in sys.modules and 'row' in tree['activity'].coords\n"
        "print(json.dumps([tree.W1.values.tolist(), tree['traces'].v_soma[-1].values.tolist()]))"
    )
    W1, voltages = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    np.testing.assert_array_equal(W1, recorded.weights.W1)
    np.testing.assert_array_equal(voltages, recorded["traces"].v_soma[-1])


@pytest.mark.skipif(os.name == "nt", reason="Windows has no bit that lets a program run")
def test_every_kind_of_damage_to_a_build_is_mended(circuit, few_digits, tmp_path, monkeypatch):
    built, build = [], builds.build
    monkeypatch.setattr("bmvr.circuit.engines.brian.build", lambda *a: built.append(build(*a)) or built[-1])
    options = {"level": "rate", "presentations": 5, "record": Recording(curve_points=1)}
    sound = simulate(circuit, few_digits, **options)
    monkeypatch.setenv("BMVR_CACHE", str(tmp_path))
    monkeypatch.setattr(builds, "_compile", lambda _, to: shutil.copytree(built[0], to, dirs_exist_ok=True))
    for damage in (
        lambda folder: folder.parent.mkdir() or folder.write_text("not a folder"),
        lambda folder: (folder / "main").chmod(0o644),
        lambda folder: (folder / "manifest.json").write_text("{}"),
        lambda folder: shutil.rmtree(folder / "static_arrays"),
    ):
        damage(tmp_path / "builds" / built[0].name)
        assert simulate(circuit, few_digits, **options).weights.identical(sound.weights)


@pytest.mark.parametrize(
    ("sizes", "level"),
    [
        ({"pyramidal": 10**7}, "spiking"),
        ({"pyramidal": 10**7, "sst": 1}, "equations"),
        ({"sst": 10**12}, "rate"),
        ({"input_fibres": 10**9}, "cortical"),
        ({"custom": {"extra": {"size": 10**13, "equations": "level : 1"}}}, "rate"),
    ],
)
def test_a_circuit_that_cannot_fit_is_refused_with_the_estimate(sizes, level, few_digits):
    with pytest.raises(InputError, match=r"would need about [\d,]+ TB of memory"):
        simulate(Circuit(**sizes), few_digits, level=level)


@pytest.mark.slow
@pytest.mark.parametrize("to_file", [True, False])
def test_long_recordings_stay_out_of_memory_and_of_checkpoints(to_file, tmp_path, rng, monkeypatch):
    x = rng.normal(size=(60, 50))
    task, record = Task(x, x[:, :2]), Recording(weights_every=1, curve_points=1)
    note, sizes = checkpoints.Checkpointer.note, []

    def measuring(checkpointer, now):
        note(checkpointer, now)
        if now.done % 100 == 10:
            sizes.append(checkpointer._describe(now).nbytes)

    monkeypatch.setattr(checkpoints.Checkpointer, "note", measuring)
    options = {"level": "equations", "backend": "numpy", "presentations": 400}
    tracemalloc.start()
    try:
        out = tmp_path / "run.nc" if to_file else None
        result = simulate(Circuit(pyramidal=200, sst=40), task, record=record, out=out, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < result["snapshots"].nbytes / 5
    assert len(sizes) == 4 and len(set(sizes)) == 1
    if out and os.name != "nt":
        simulate(Circuit(pyramidal=4), task, out=out, overwrite=True, **QUICK)
    np.testing.assert_array_equal(result["snapshots"].W1.sel(presentation=400), result.weights.W1)
    np.testing.assert_array_equal(result["snapshots"].Q[0], result["start"].Q)
