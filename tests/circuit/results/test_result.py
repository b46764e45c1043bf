import numpy as np
import pytest
import xarray as xr

from bmvr.circuit import Circuit, InputError, Recording, Result, Task, simulate


def test_a_result_survives_its_file(recorded, tmp_path):
    recorded.save(tmp_path / "run.nc")
    loaded = Result.load(tmp_path / "run.nc")
    assert loaded.tree.identical(recorded.tree)
    assert loaded.circuit == recorded.circuit
    assert {"python", "bmvr", "brian2", "numpy"} <= set(loaded.versions)
    with xr.open_dataset(tmp_path / "run.nc") as plain:
        shapes = {name: plain[name].shape for name in ("W1", "W2", "Q", "R")}
        assert shapes == {"W1": (64, 64), "W2": (10, 64), "Q": (64, 16), "R": (16, 64)}
        assert plain.attrs["bmvr_format"] == 2


def test_a_result_holds_what_repeats_it(recorded, few_digits, tmp_path):
    recorded.save(tmp_path / "run.nc")
    loaded = Result.load(tmp_path / "run.nc")
    assert None not in (loaded.circuit.plasticity.eta_basal, loaded.circuit.soma.gain, loaded.circuit.sst)
    assert simulate(loaded.circuit, few_digits, **loaded.options).weights.identical(recorded.weights)


@pytest.mark.parametrize("classes", [["left", "rîght"], [False, True], [7, -2]])
def test_labels_come_back_as_given(classes, tmp_path, rng):
    x = rng.normal(size=(200, 3))
    y = np.array(classes)[(x[:, 0] > 0).astype(int)]
    task = Task(x[:150], y[:150], x[150:], y[150:])
    simulate(Circuit(pyramidal=8), task, level="equations", presentations=5000).save(tmp_path / "run.nc")
    assert (Result.load(tmp_path / "run.nc")["held_out"].predicted.values == y[150:]).mean() > 0.8


def test_empty_recordings_survive_their_file(circuit, few_digits, tmp_path):
    record = Recording(variables=["spikes", "v_sst", "activity"], sst=[], curve_points=1)
    result = simulate(circuit, few_digits, presentations=2, record=record, out=tmp_path / "run.nc")
    assert result["spikes_sst"].sizes["spike"] == 0
    assert Result.load(tmp_path / "run.nc").tree.identical(result.tree)


def test_an_existing_file_is_replaced_only_on_request(recorded, tmp_path):
    (path := tmp_path / "run.nc").write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        recorded.save(path)
    assert path.read_text() == "precious"
    recorded.save(path, overwrite=True)
    assert Result.load(path).seed == 0


def test_other_files_are_refused_clearly(recorded, tmp_path):
    recorded.save(tmp_path / "run.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "run.nc").read_bytes()[:50_000])
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    xr.Dataset(attrs={"bmvr_format": 99}).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    messages = {
        "cut": "damaged",
        "text": "damaged",
        "foreign": "not a bmvr",
        "newer": "Upgrade",
        "no": "no file",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            Result.load(tmp_path / f"{name}.nc")
