"""NumPy and MATLAB files: what they give, and what they must not be able to do."""

import io
import itertools
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from bmvr.circuit import InputError
from bmvr.simulations import datasets
from bmvr.simulations.readers import matlab

X, Y, WORDS = np.arange(12.0).reshape(4, 3) / 4, np.array([1, 2, 1, 2]), ["pyr", "pv é", "pyr", "pv é"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_v73(path, variables):
    """As MATLAB lays them out: a header before the HDF5 file, and every array transposed."""

    count = itertools.count()

    def refer(group, name, values):
        refs = group.file.require_group("#refs#")
        cells = [put(refs, str(next(count)), value).ref for value in values.flat]
        cells = np.reshape(cells, np.atleast_2d(values).shape).T
        return group.create_dataset(name, data=cells, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif scipy.sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        elif value.dtype.names:
            item, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                refer(item, field, value[field])
        elif value.dtype == object:
            item, kind = refer(group, name, value), "cell"
        elif not value.size:
            item, kind = group.create_dataset(name, data=[0, 0]), "double"
            item.attrs["MATLAB_empty"] = 1
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "v6": scipy.io.savemat,
    "v7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
}


@pytest.mark.parametrize("version", SAVERS)
def test_matlab_files(version):
    variables = {"X": X, "Y": Y * 1.0, "words": np.array(WORDS, object), "sparse": scipy.sparse.csc_array(X)}
    SAVERS[version]("t.mat", variables | {"s": {"inner": {"r": X}}, "turned": X.T, "gap": X * [1, np.nan, 1]})
    task = datasets.load("t.mat")
    assert (task.x.tolist(), task.y.tolist(), task.classes.tolist()) == (X.tolist(), Y.tolist(), [1, 2])
    task = datasets.load("t.mat", inputs=["sparse", "s.inner.r"], target="words")
    assert (task.x.tolist(), task.y.tolist()) == (np.c_[X, X].tolist(), WORDS)
    for inputs, message in {
        "s": "fields: 's.inner'",
        "turned": "turned looks transposed",
        "gap": r"gap\[0, 1\] is nan \(row 1, column 2",
        "words": "words holds text",
        "Z": "Unknown variable 'Z'; there are .*'sparse'",
    }.items():
        with pytest.raises(InputError, match=rf"t\.mat: .*{message}"):
            datasets.load("t.mat", inputs=inputs)


def cells(*values):
    array = np.empty(len(values), object)
    for i, value in enumerate(values):
        array[i] = value
    return array


def structs(**fields):
    return np.rec.fromarrays([cells(*values) for values in fields.values()], names=list(fields)).view(
        np.ndarray
    )


@pytest.mark.parametrize("version", SAVERS)
def test_a_struct_array_has_a_row_for_each_trial(version):
    late = [np.array([1.0]), np.empty(0), np.array([1.0]), np.array([2.0])]
    SAVERS[version]("t.mat", {"trials": structs(rates=X, side=WORDS, late=late)})
    task = datasets.load("t.mat", inputs="trials.rates", target="Trials.Side")
    assert (task.x.tolist(), task.y.tolist()) == (X.tolist(), WORDS)
    task = datasets.load("t.mat", inputs="trials.rates", target="trials.late", missing="drop")
    assert (task.x.tolist(), task.y.tolist()) == (X[[0, 2, 3]].tolist(), [1, 1, 2])
    with pytest.raises(InputError, match=r"fields: .*'trials\.rates'"):
        datasets.load("t.mat", inputs="trials.rate", target="trials.side")


@pytest.mark.parametrize("version", SAVERS)
def test_spike_times_in_cells_and_structs(version, rng):
    trains = [np.sort(rng.uniform(0, 4, count)) for count in (40, 50, 60, 60)]
    rates = np.column_stack([np.histogram(train, 8, (0, 4))[0] * 2 for train in trains])
    a, b, c, d = ({"time": train[:, None], "depth": np.ones(1)} for train in trains)
    variables = {
        "flat": cells(*trains),
        "flat_ms": cells(*(train * 1e3 for train in trains)),
        "units": structs(times=trains, depth=np.ones((4, 1))),
        "spikes": cells(cells(a, np.empty(0), b), np.empty(0), cells(c, d)),
        "days": cells(cells(*trains), cells(*(train + 10 for train in trains))),
        "by_trial": cells(*trains).reshape(2, 2),
        "samples": cells(*(np.floor(train * 3e4) for train in trains)),
        "run": {"t": np.arange(40) / 10, "speed": np.arange(40) / 4},
    }
    SAVERS[version]("t.mat", variables)
    options = {"target": "run.speed", "step": "500 ms", "hold_out": 0}
    for inputs in ("flat", "flat_ms", "units.times", "spikes", "spikes.time", "days{1}", "flat 0-1,flat 2-3"):
        task = datasets.load("t.mat", inputs=inputs, **options)
        np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[rates, 0.5 + 1.25 * np.arange(8)])
    np.testing.assert_allclose(
        datasets.load("t.mat", inputs="samples", spike_unit="30 kHz", **options).x, rates
    )
    for inputs, message in {
        "days": "several days",
        "by_trial": "cells by trials",
        "samples": "--spike-unit",
    }.items():
        with pytest.raises(InputError, match=message):
            datasets.load("t.mat", inputs=inputs, **options)


def test_matrices_are_turned_and_gaps_dropped_on_request():
    x, y = np.arange(18.0).reshape(6, 3) ** 2, np.arange(12.0).reshape(6, 2) / 7
    for saved_x, saved_y in ((x.T, y), (x.T, y.T), (x, y.T)):
        np.save("x.npy", saved_x)
        np.save("y.npy", saved_y)
        scipy.io.savemat("t.mat", {"x": saved_x, "y": saved_y})
        with pytest.raises(InputError, match="--transpose"):
            datasets.load("t.mat")
        for task in (
            datasets.load("t.mat", transpose=True),
            datasets.load("x.npy", target="y.npy", transpose=True),
        ):
            assert (task.x.tolist(), task.y.tolist()) == (x.tolist(), y.tolist())
    with pytest.raises(InputError, match="--transpose would change nothing"):
        datasets.load({"x": x, "y": y}, transpose=True)
    data = {"x": np.ma.masked_equal(x, 16), "y": pd.Series(["a", "b", None, "b", "a", "b"])}
    task = datasets.load(data, missing="drop")
    assert (task.x.tolist(), task.y.tolist()) == (x[[0, 3, 4, 5]].tolist(), list("abab"))


@pytest.mark.parametrize("name", ["testhdf5_7.4_GLNX86", "testdouble_7.4_GLNX86", "testdouble_6.1_SOL2"])
def test_files_that_matlab_itself_wrote(name):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"{name}.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test files")
    np.testing.assert_allclose(matlab.variables(path).read("testdouble"), np.pi / 4 * np.arange(9))


def test_no_damaged_byte_crashes_the_matlab_reader():
    content = io.BytesIO()
    scipy.io.savemat(content, {"x": scipy.sparse.csc_array(X), "y": np.array(WORDS, object)})
    content, refused = content.getvalue(), 0
    for at in range(124, len(content)):
        Path("t.mat").write_bytes(content[:at] + bytes([content[at] ^ 0x6B]) + content[at + 1 :])
        try:
            datasets.load("t.mat")
        except InputError:
            refused += 1
    assert refused > 100


def test_a_false_length_in_a_matlab_file_is_refused_before_memory_is_set_aside():
    scipy.io.savemat("t.mat", {"x": X.astype(float), "y": Y})
    true, false = (struct.pack("<II", 9, size) for size in (8 * X.size, 2**32 - 8))
    Path("t.mat").write_bytes(Path("t.mat").read_bytes().replace(true, false))
    with pytest.raises(InputError, match="longer than what holds it"):
        datasets.load("t.mat")


def test_npy_files():
    np.save("x.npy", X)
    np.save("y.npy", Y)
    np.save("both.npy", np.c_[Y, X])
    np.save("named.npy", pd.DataFrame(X, columns=list("abc")).assign(y=Y).to_records(index=False))
    for source, target in {"x.npy": "y.npy", "both.npy": "1", "named.npy": "y"}.items():
        task = datasets.load(source, target=target)
        assert (task.x.tolist(), task.y.tolist()) == (X.tolist(), Y.tolist())
    assert datasets.load("x.npy", target="y.npy").source["target"] == [str(Path("y.npy").absolute())]
    np.save("short.npy", Y[:2])
    with pytest.raises(InputError, match=r"x\.npy has 4 rows but short\.npy has 2"):
        datasets.load("x.npy", target="short.npy")
    with pytest.raises(InputError, match="--target"):
        datasets.load("x.npy")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_pickles_are_never_opened():
    np.save("x.npy", np.array([Trap()]))
    np.savez("t.npz", x=np.array([Trap()]), y=Y)
    for name, target in (("x.npy", "1"), ("t.npz", "y")):
        with pytest.raises(InputError, match="could run code"):
            datasets.load(name, target=target)
    assert not Path("sprung").exists()
    np.load("x.npy", allow_pickle=True)
    assert Path("sprung").exists()


def test_huge_declared_shapes_are_refused_with_the_estimate():
    with Path("t.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "|u1", "fortran_order": False, "shape": (10**6, 10**4)}
        )
    with zipfile.ZipFile("t.npz", "w") as archive:
        archive.write("t.npy", "x.npy")
        archive.write("t.npy", "y.npy")
    with h5py.File("new.mat", "w") as file:
        file.create_dataset("x", (10**4, 10**6), "f8", chunks=(10, 10), compression="gzip")
        file["y"] = Y
    scipy.io.savemat("old.mat", {"x": {"r": X}, "y": Y})
    content = Path("old.mat").read_bytes()
    Path("old.mat").write_bytes(content.replace(struct.pack("<ii", 4, 3), struct.pack("<ii", 10**6, 10**4)))
    scipy.io.savemat("sparse.mat", {"x": scipy.sparse.csc_array((10**6, 10**4)), "y": Y})
    for name in ("t.npy", "t.npz", "new.mat", "old.mat", "sparse.mat"):
        with pytest.raises(InputError, match=f"{name}: .*about 80 GB, and the limit is 2 GB"):
            datasets.load(name, target="y")


def test_compressed_bombs_are_refused_unopened(monkeypatch):
    monkeypatch.setenv("BMVR_DATA_LIMIT_GB", "0.001")
    arrays = {"x": np.zeros((1000, 1000)), "y": Y}
    np.savez_compressed("t.npz", **arrays)
    SAVERS["v7"]("t.mat", arrays)
    for name in ("t.npz", "t.mat"):
        with pytest.raises(InputError, match=r"about 0\.008 GB"):
            datasets.load(name)
    # One that declares less than it holds.
    scipy.io.savemat("plain.mat", {"x": X})
    content = Path("plain.mat").read_bytes()
    packed = zlib.compress(content[128:] + bytes(10**7))
    Path("liar.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="does not end where it should"):
        matlab.variables(Path("liar.mat")).read("x")


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_files_cannot_read_other_files(kind):
    with h5py.File("other.h5", "w") as file:
        file["x"] = X.T
    X.T.tofile("other.bin")
    with h5py.File("t.mat", "w") as file:
        file["y"] = Y
        if kind == "link":
            file["x"] = h5py.ExternalLink("other.h5", "x")
        elif kind == "storage":
            file.create_dataset("x", (3, 4), "f8", external="other.bin")
        else:
            layout = h5py.VirtualLayout((3, 4), "f8")
            layout[:] = h5py.VirtualSource("other.h5", "x", (3, 4))
            file.create_virtual_dataset("x", layout)
    with pytest.raises(InputError, match="x links to another file"):
        datasets.load("t.mat")


@pytest.mark.parametrize("version", SAVERS)
def test_cells_are_counted_down_their_columns(version):
    grid = cells(*(X + 10 * row + column for row in (1, 2) for column in (1, 2, 3))).reshape(2, 3)
    numbers = cells(*map(np.atleast_1d, X.flat)).reshape(X.shape)
    SAVERS[version]("t.mat", {"c": grid, "s": structs(r=list(grid.flat)).reshape(2, 3), "n": numbers, "y": Y})
    for name in ("c{%s}", "s(%s).r"):
        found = [datasets.load("t.mat", inputs=name % k).x[0, 0] for k in range(1, 7)]
        assert found == [11, 21, 12, 22, 13, 23]
    assert datasets.load("t.mat", inputs="c{2,1},c{1,3}").x[0, ::3].tolist() == [21, 13]
    assert datasets.load("t.mat", inputs="n").x.tolist() == X.tolist()
    with pytest.raises(InputError, match="beyond 2 x 3"):
        datasets.load("t.mat", inputs="c{3,1}")


def test_a_vector_of_spike_times_and_cellexplorers_spikes(bmvr, rng):
    trains = [np.sort(rng.uniform(0, 4, count)) for count in (40, 50, 60, 70)]
    rates = np.column_stack([np.histogram(train, 8, (0, 4))[0] * 2 for train in trains])
    spikes = {"ts": cells(*(np.round(t * 2e4) for t in trains)), "times": cells(*trains), "UID": np.r_[1:5]}
    scipy.io.savemat("t.mat", {"spikes": spikes, "Ch2": {"times": trains[0]}, "speed": np.arange(8) / 3})
    options = {"target": "speed", "target_clock": "2 Hz", "step": "500 ms", "hold_out": 0}
    for inputs, expected in (("spikes", rates), ("spikes.times", rates), ("Ch2.times", rates[:, :1])):
        np.testing.assert_allclose(datasets.load("t.mat", inputs=inputs, **options).x, expected)
    assert "--inputs 'spikes.times 0-1'" in bmvr("inspect t.mat", status=0)[1].replace('"', "'")


def test_lists_of_channels_and_clocks_are_no_spike_trains(bmvr):
    clocks = cells(np.arange(30) / 7, np.arange(40) / 7)
    scipy.io.savemat("t.mat", {"electrodeGroups": cells(np.r_[1.0:5], np.r_[5.0:10]), "time": clocks})
    out = bmvr("inspect t.mat", status=0)[1]
    assert "trains" not in out and "No command runs" in out


def test_a_file_that_the_user_has_open_is_read():
    save_v73("t.mat", {"x": X, "y": Y})
    with h5py.File("t.mat"):
        assert datasets.load("t.mat").x.tolist() == X.tolist()
