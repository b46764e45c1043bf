"""The files of spike sorters, imaging, pose tracking and NWB, alone and in pairs."""

import json
import os
import pickle
import shlex
import shutil
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

from bmvr.circuit import Circuit, InputError, Result, simulate
from bmvr.circuit.tasks.splits import Splitter
from bmvr.simulations import datasets

TRAINS = [
    np.sort(np.random.default_rng(n).choice(300_000, 100 * n, replace=False)) / 3e4 for n in (1, 2, 3, 4)
]
RATES = np.column_stack(
    [np.bincount((t * 3e4).round().astype(int) // 3000, minlength=100) * 10 for t in TRAINS]
)
SPIKES = pd.DataFrame(
    {"unit": np.repeat([2, 5, 7, 11], [100, 200, 300, 400]), "time": np.concatenate(TRAINS)}
)
SPIKES = SPIKES.sort_values("time")
T = np.arange(500) / 50
SPEED = np.sin(T)
MEANS = SPEED.reshape(100, 5).mean(axis=1, keepdims=True)
F, NEUROPIL = np.random.default_rng(0).random((2, 5, 100))
CELLS = (F - 0.7 * NEUROPIL)[[0, 2, 3]].T
WHOLE = {"step": "100 ms", "hold_out": 0}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": T, "speed": SPEED}).to_csv("run.csv", index=False)
    Path("sorted").mkdir()
    np.save("sorted/spike_times.npy", (SPIKES[["time"]] * 3e4).round().astype("uint64"))
    np.save("sorted/spike_clusters.npy", SPIKES.unit.astype("int32"))
    Path("sorted/params.py").write_bytes(
        b"dat_path = r'D:\\a b.bin'\r\nsample_rate = 30000.\r\nopen('ran', 'w')\r\n"
    )
    Path("imaged/plane0").mkdir(parents=True)
    for name, array in {
        "F": F,
        "Fneu": NEUROPIL,
        "spks": F**2,
        "iscell": np.c_[[1, 0, 1, 1, 0], F[:, 0]],
    }.items():
        np.save(f"imaged/plane0/{name}.npy", array)


def beside_speed(data, **options):
    return datasets.load(data, **{"target_data": "run.csv"} | WHOLE | options)


def test_a_sorters_good_units():
    task = beside_speed("sorted")
    np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[RATES, MEANS])
    assert not Path("ran").exists()
    labels = "cluster_id\tKSLabel\n2\tgood\n5\tmua\n7\tgood\n11\tgood\n"
    for name in ("KSLabel", "group"):  # Kilosort writes the same into both
        Path(f"sorted/cluster_{name}.tsv").write_text(labels)
    assert beside_speed("sorted").input_names == ["unit 2", "unit 7", "unit 11"]
    assert beside_speed("sorted", inputs="id=0-8").input_names == ["unit 2", "unit 7"]
    Path("sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n7\tnoise\n")
    assert beside_speed("sorted").input_names == ["unit 2", "unit 11"]
    Path("sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n5\tgood\n7\tmua\n")
    np.testing.assert_allclose(beside_speed("sorted").x, RATES[:, [1]])
    np.testing.assert_allclose(beside_speed("sorted", inputs="group=good,group=mua").x, RATES[:, 1:3])


def test_an_infinite_spike_time_is_refused_even_in_a_unit_that_is_not_used():
    times, clusters = (np.load(f"sorted/spike_{name}.npy").ravel() for name in ("times", "clusters"))
    np.save("sorted/spike_times.npy", np.where(clusters == 5, np.inf, times))
    with pytest.raises(InputError, match=r"spike_times\.npy: It holds NaN or infinity"):
        beside_speed("sorted", inputs="id=2")


def test_a_sorters_output_is_never_taken_for_samples_or_seconds():
    with pytest.raises(InputError, match=r'spike sorter.*--data "sorted"'):
        datasets.load("sorted/spike_times.npy", target="sorted/spike_clusters.npy")
    Path("sorted/params.py").unlink()
    with pytest.raises(InputError, match="--spike-unit"):
        beside_speed("sorted")
    np.testing.assert_allclose(beside_speed("sorted/spike_times.npy", spike_unit="30 kHz").x, RATES)


SPIKE_TABLES = {
    "plain": SPIKES.to_csv(index=False),
    "no header": SPIKES.to_csv(index=False, header=False, sep=" "),
    "time first": SPIKES[["time", "unit"]].to_csv(index=False, header=False, sep="\t"),
    "ms": SPIKES.assign(time=SPIKES.time * 1e3).to_csv(
        header=["Cluster ID", "Time (ms)"], sep=";", decimal=","
    ),
    "named units": SPIKES.assign(unit=SPIKES.unit.map("u{:02}".format), size=range(1000)).to_csv(index=False),
}


@pytest.mark.parametrize("form", SPIKE_TABLES)
def test_a_table_of_spikes(form):
    Path("spikes.txt").write_text(SPIKE_TABLES[form])
    np.testing.assert_allclose(beside_speed("spikes.txt").x, RATES)


def test_one_area_of_a_table_of_spikes_predicts_another():
    SPIKES.assign(area=np.where(SPIKES.unit < 6, "V1", "V2")).to_csv("spikes.csv")
    task = datasets.load("spikes.csv", target="area=V2", **WHOLE)
    np.testing.assert_allclose(np.c_[task.x, task.y], RATES)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_suite2p_gives_cells_less_their_neuropil():
    np.save("speed.npy", MEANS[:, 0])
    task = datasets.load("imaged", target="speed.npy", hold_out=0)
    np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[CELLS, MEANS])
    assert task.input_names == ["roi 0", "roi 2", "roi 3"]
    assert "contiguous blocks" in datasets.load("imaged", target="speed.npy").notes[-1]
    with pytest.raises(InputError, match='--clock "30 Hz"'):
        beside_speed("imaged")
    np.testing.assert_allclose(
        beside_speed("imaged", clock="10 Hz", inputs="spks,id=0-2").x, F[[0, 2]].T ** 2
    )

    np.save("imaged/plane0/ops.npy", np.array({"meanImg": F, "a": Trap(), "fs": 20.0, "neucoeff": 0.5}))
    shutil.copytree("imaged/plane0", "imaged/plane1")
    task = beside_speed("imaged")
    expected = (F - 0.5 * NEUROPIL)[[0, 2, 3] * 2].T.reshape(50, 2, 6).mean(axis=1)
    np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[expected, MEANS[:50]])
    assert not Path("sprung").exists()


@pytest.mark.parametrize("animals", [[], [["m1", "m2"]]])
def test_deeplabcut_tables(animals, rng):
    levels = [["net"], *animals, ["nose", "tail"], ["x", "y", "likelihood"]]
    names = ["scorer", *["individuals"] * len(animals), "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product(levels, names=names)
    values = rng.uniform(0.95, 1, (100, len(columns)))
    values[[3, 40], 2] = 0.2, np.nan
    frame, nose = pd.DataFrame(values, columns=columns), "m1 nose" if animals else "nose"
    frame.to_csv("pose.csv")
    for data in ("pose.csv", frame):
        task = datasets.load(data, target=nose, hold_out=0)
        assert task.y.tolist() == values[:, :2].tolist() and task.target_names == [f"{nose} x", f"{nose} y"]
        assert task.inputs == len(columns) // 3 * 2 - 2 and "In 2 of 100 frames" in task.notes[1]
        assert len(datasets.load(data, target=nose, likelihood=0.9, hold_out=0).x) == 98
    frame.drop(index=41).to_csv("pose.csv")  # later frames keep their times
    options = {"target": nose, "target_clock": "10 Hz from 2 s", "likelihood": 0.9}
    task = beside_speed("sorted", target_data="pose.csv", **options)
    np.testing.assert_allclose(
        np.c_[task.x, task.y], np.delete(np.c_[RATES[20:], values[:80, :2]], [3, 40, 41], 0)
    )


def test_each_signal_has_its_own_clock():
    scipy.io.savemat(
        "t.mat", {"dff": F, "t_dff": np.arange(100) / 10, "speed": SPEED, "t_speed": T, "c": T * 1e3}
    )
    np.save("frames.npy", np.arange(100) / 10)
    pd.DataFrame({"c": T * 1e3, "speed": SPEED}).to_csv("ms.csv", index=False)
    for options in (
        {"clock": "t_dff"},
        {"clock": "10 Hz", "target_clock": "c in ms"},
        {"clock": "frames.npy", "target_clock": "50 Hz"},
        {"target_data": "ms.csv", "target_clock": "c in ms", "target": ()},
    ):
        task = datasets.load("t.mat", inputs="dff", transpose=True, **{"target": "speed"} | WHOLE | options)
        np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[F.T, MEANS], atol=1e-12)
        assert datasets.load(**json.loads(json.dumps(task.source))).fingerprint == task.fingerprint


def test_a_sample_with_no_time_is_missing_and_frame_numbers_are_no_target():
    run = pd.DataFrame(
        {"frame": range(500), "time": np.where((T >= 2) & (T < 2.09), np.nan, T), "speed": SPEED}
    )
    run.to_csv("run.csv", index=False)
    with pytest.raises(InputError, match=r"Row 102, column 'time' is empty.*--missing drop"):
        beside_speed("sorted")
    np.testing.assert_allclose(beside_speed("sorted", missing="drop").y, np.delete(MEANS, 20, axis=0))


def test_a_brief_signal_beside_slow_cells_is_read_once_the_unit_is_vouched_for():
    pd.DataFrame({"unit": 1, "time": np.r_[0.05, 3.25, 100.5:5000:100]}).to_csv("slow.csv", index=False)
    with pytest.raises(InputError, match=r"hardly overlap.*--spike-unit s"):
        beside_speed("slow.csv")
    assert np.flatnonzero(beside_speed("slow.csv", spike_unit="s").x).tolist() == [0, 32]


def test_a_long_table_of_samples_is_not_spikes():
    pd.DataFrame({"cell": np.repeat([1, 2], 500), "time": np.tile(T, 2), "dff": 0.5}).to_csv("long.csv")
    with pytest.raises(InputError, match="samples and not spikes"):
        beside_speed("long.csv")


def test_a_tables_times_overrule_the_step():
    pd.DataFrame({"time": T, "a": SPEED * 2, "speed": SPEED}).to_csv("t.csv", index=False)
    for options in ({}, {"clock": "time"}):
        task = datasets.load("t.csv", target="speed", **options, **WHOLE)
        np.testing.assert_allclose(np.c_[task.x, task.y], MEANS * [2, 1])
    arrays = {"x": SPEED * 2, "y": SPEED, "t": T}
    np.testing.assert_allclose(datasets.load(arrays, **WHOLE).y, MEANS)
    assert len(datasets.load(arrays | {"t": np.arange(500) * 100}, **WHOLE).x) == 500  # in ms
    with pytest.raises(InputError, match="Say what it counts"):
        datasets.load(arrays | {"t": T * 1000}, **WHOLE)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            "sorted",
            {"target_clock": "50 Hz from 60 s"},
            "do not overlap: the spikes, 0 s to 10 s; .* 60 s to 70 s",
        ),
        ("sorted", {"spike_unit": "100 Hz"}, "hardly overlap"),
        ("sorted", {"spike_unit": "samples"}, "Give s, ms or us"),
        ("sorted", {"clock": "30 Hz"}, "--clock would change nothing"),
        ("sorted", {"likelihood": 0.5}, "--likelihood would change nothing"),
        ("sorted", {"step": None}, "--step"),
        ("sorted", {"target_data": None}, "--target-data"),
        ("sorted", {"target": "sped"}, r"run\.csv: .*Did you mean 'speed'"),
        ("imaged", {"clock": "30 ms"}, "sampling rate"),
        ("imaged", {"step": None}, "100 rows but 'speed' has 500"),
        ("imaged", {"missing": "fill"}, "Give drop"),
        (".", {}, "not Kilosort's"),
        ("digits", {"step": None, "hold_out": None}, "--target-data is for your own data"),
    ],
)
def test_refusals_name_the_option(data, options, message):
    with pytest.raises(InputError, match=message):
        beside_speed(data, **options)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    pynwb = pytest.importorskip("pynwb")
    nwb = pynwb.NWBFile("a session", "id", datetime.now(UTC))
    probe = nwb.create_device(name="probe")
    group = nwb.create_electrode_group(name="shank", description="", location="cortex", device=probe)
    for area in ("V1", "V1", "V2"):
        nwb.add_electrode(group=group, location=area)
    for train, electrodes in zip(TRAINS, ([0], [0, 1], [2], [1, 2]), strict=True):
        nwb.add_unit(spike_times=train, electrodes=electrodes)
    for column in ("choice", "contrast"):
        nwb.add_trial_column(column, "")
    for i in range(10):
        nwb.add_trial(i + 0.0, i + 0.5, choice=["left", "right"][i % 2], contrast=i / 7 if i else np.nan)
    heading = np.resize([350.0, 10, 350, 10, 0, 80, 100, 80, 100, 90], 500)
    series = pynwb.behavior.SpatialSeries(name="heading", data=heading, reference_frame="north", rate=50.0)
    nwb.add_acquisition(pynwb.behavior.CompassDirection(series))
    state = np.array([0, 2, 1])[(np.arange(500) + 2) // 63 % 3]
    for name, data, unit, rate in (
        ("state", state, "n.a.", 50.0),
        ("level", state, "pixels", 50.0),
        ("speed", np.where((T >= 2) & (T < 2.19), np.nan, SPEED), "m/s", 50.0),
        ("dff", F.T, "a.u.", 10.0),
        ("sideways", F, "a.u.", 10.0),
    ):
        nwb.add_acquisition(pynwb.TimeSeries(name=name, data=data, unit=unit, rate=rate))
    with pynwb.NWBHDF5IO(path := tmp_path_factory.mktemp("nwb") / "s.nwb", "w") as io:
        io.write(nwb)
    return SimpleNamespace(path=path, state=state, load=lambda **given: datasets.load(path, **WHOLE | given))


def test_nwb_units_go_by_their_electrodes_area(session):
    task = session.load(inputs="location=V1", target="Location=v2")
    np.testing.assert_allclose(np.c_[task.x, task.y], RATES[:, :3])


def test_nwb_trials_are_rows_or_label_the_steps_within_them(session):
    within = RATES.reshape(10, 10, 4)[:, :5]
    task = session.load(target="choice", step=None)
    np.testing.assert_allclose(task.x, within.mean(axis=1))
    assert task.y.tolist() == ["left", "right"] * 5
    task = session.load(target="choice")
    np.testing.assert_allclose(task.x, within.reshape(50, 4))
    assert task.y.tolist() == (["left"] * 5 + ["right"] * 5) * 5
    task = session.load(inputs="dff 1", target="trials.contrast", step=None)
    assert Splitter(task.x, task.y, task.structure).by == "blocks"  # trials follow one another in time
    np.testing.assert_allclose(
        np.c_[task.x, task.y], np.c_[F[1].reshape(10, 10)[1:, :5].mean(1), np.arange(1, 10) / 7]
    )


def test_nwb_series_are_read_as_what_they_are(session):
    np.testing.assert_allclose(session.load(target="HEADING").y, [[0, 1], [1, 0]] * 50, atol=1e-12)
    assert session.load(target="state").y.tolist() == session.state[2::5].tolist()
    steps = session.state.reshape(100, 5)
    for options in ({"target": "level"}, {"target": "state", "target_type": "values"}):
        np.testing.assert_allclose(session.load(**options).y[:, 0], steps.mean(axis=1))
    task = session.load(inputs="state", target="dff 4")
    np.testing.assert_allclose(
        np.c_[task.x, task.y], np.c_[(steps[..., None] == range(3)).mean(axis=1), F[4]]
    )
    np.testing.assert_allclose(session.load(target="speed").y, np.delete(MEANS, [20, 21], axis=0))
    task = session.load(inputs="dff", target="dff 3-4")
    np.testing.assert_allclose(np.c_[task.x, task.y], F.T)
    with pytest.raises(InputError, match="--transpose"):
        session.load(inputs="sideways", target="level")
    np.testing.assert_allclose(session.load(inputs="sideways", target="level", transpose=True).x, F.T)


def test_inspect_lists_the_contents_and_a_command_that_loads(bmvr, session):
    Path("gap.csv").write_text(
        "rat,u,kind\n" + "".join(f"r{i},{i**2 or 'NA'},{'ab'[i % 2]}\n" for i in range(12))
    )
    np.save("wide.npy", F)
    for data, listed, suggested in (
        (session.path, "speed signal 500 m/s 0 to 10", "--inputs units --target trials.choice"),
        ("sorted", "units spikes 4 trains s", "--step '100 ms'"),
        ("imaged", "units signal 100 x 3", "--target id=3"),
        ("gap.csv", "u numbers 12 1 missing", "--target kind --inputs '*,-rat' --missing drop"),
        ("wide.npy", "numbers 5 x 100", "--transpose"),
    ):
        out = bmvr("inspect", data, status=0)[1]
        assert listed in " ".join(out.split())
        assert " ".join(shlex.split(suggested)) in " ".join(
            shlex.split(out.splitlines()[-1], posix=os.name != "nt")
        )
    assert "no file" in bmvr("inspect absent.csv", status=2)[2]


@pytest.mark.slow
def test_runs_on_folders_repeat_and_predict(bmvr, session):
    quick = "--presentations 500 --pyramidal 4 --overwrite --out run.nc"
    command = shlex.split(bmvr("inspect sorted", status=0)[1].splitlines()[-1])
    bmvr("", *command[1:], *quick.split(), status=0)
    for data, options, again, x in (
        ("sorted", "--target-data run.csv --step 100ms", "", RATES),
        ("imaged", "--target-data run.csv --step 100ms --clock 10Hz", "--clock 10Hz", CELLS),
        (session.path, "--target choice", "", RATES.reshape(10, 10, 4)[:, :5].mean(axis=1)),
    ):
        bmvr(f"run --level equations {quick} {options} --data", data, status=0)
        bmvr("run run.nc --out again.nc --overwrite", status=0)
        result = Result.load("run.nc")
        assert result.weights.equals(Result.load("again.nc").weights)
        bmvr(f"predict run.nc --out p.npy --overwrite {again} --data", data, status=0)
        assert len(np.load("p.npy")) == len(x)
        np.testing.assert_allclose(datasets.load_inputs(data, result, clock=again[8:] or None)[0], x)
    Path("e.toml").write_text('[task]\ndata = "sorted"\ntarget_data = "run.csv"\nstep = "100 ms"\n')
    os.chdir("imaged")
    bmvr(f"run ../e.toml --level equations {quick}", status=0)


def test_a_labs_own_matlab_file_equals_its_nwb_conversion():
    folder = Path(os.environ.get("BMVR_DATA", "")) / "linear-track"
    if not folder.is_dir():
        pytest.skip("the linear-track recording is not under BMVR_DATA")
    options = {"target": "position", "step": "500 ms"}
    task = datasets.load(folder / "spikes.mat", target_data=folder / "session.nwb", **options)
    assert task.inputs == 31
    assert task.fingerprint == datasets.load(folder / "session.nwb", **options).fingerprint


def write_labels(name, **columns):
    pd.DataFrame({"cluster_id": [2, 5, 7, 11], **columns}).to_csv(f"sorted/{name}", sep="\t", index=False)


def test_labels_follow_phys_order_of_precedence():
    write_labels("cluster_groups.csv", group=["good"] * 4)
    write_labels("cluster_info.tsv", group=["good"] * 4, KSLabel=["good"] * 4, fr=[0.7, 3.2, 30, 9])
    write_labels("cluster_group.tsv", group=["noise", "Good", "good", "good"])
    assert beside_speed("sorted").input_names == ["unit 5", "unit 7", "unit 11"]
    assert beside_speed("sorted", inputs="fr=0.5-9.5").input_names == ["unit 5", "unit 11"]


def test_the_summary_of_an_earlier_sorting_is_ignored():
    write_labels("cluster_info.tsv", KSLabel=["good"] * 4, group=["good", "good", "noise", "noise"])
    for name in ("KSLabel", "group"):
        write_labels(f"cluster_{name}.tsv", KSLabel=["mua", "mua", "good", "good"])
    assert beside_speed("sorted").input_names == ["unit 7", "unit 11"]


def test_spikeinterfaces_folder_with_a_rate_that_is_commented_out():
    Path("sorted/params.py").write_text("sample_rate = 3e4  # calibrated\n# sample_rate = 25000.\n")
    shutil.move("sorted", Path("run/sorter_output"))
    np.testing.assert_allclose(beside_speed("run").x, RATES)


def test_a_column_that_divides_a_units_spikes_must_be_settled():
    by_channel = SPIKES.assign(Channel=SPIKES.unit // 6, unit=SPIKES.unit.map({2: 0, 5: 1, 7: 0, 11: 1}))
    by_channel.to_csv("spikes.csv", index=False)
    with pytest.raises(InputError, match=r"'Channel'.*\"Channel\+unit\".*\"units,-Channel\""):
        beside_speed("spikes.csv")
    np.testing.assert_allclose(beside_speed("spikes.csv", inputs="Channel+unit").x, RATES)
    merged = beside_speed("spikes.csv", inputs="units,-Channel")
    np.testing.assert_allclose(merged.x, RATES[:, :2] + RATES[:, 2:])
    task = datasets.load("spikes.csv", inputs="Channel+unit", target="id=1+1", **WHOLE)
    np.testing.assert_allclose(np.c_[task.x, task.y], RATES)
    SPIKES.assign(trial=SPIKES.time // 2, time=SPIKES.time % 2).to_csv("spikes.csv")
    with pytest.raises(InputError, match="'trial'"):
        datasets.load("spikes.csv", target="id=2", **WHOLE)


def test_a_column_of_spike_times_for_each_unit(bmvr):
    pd.DataFrame({f"SPK{i}": pd.Series(t) for i, t in enumerate(TRAINS)}).to_csv(
        "nex.txt", sep="\t", index=False
    )
    np.testing.assert_allclose(beside_speed("nex.txt").x, RATES)
    task = datasets.load("nex.txt", target="SPK3", **WHOLE)
    np.testing.assert_allclose(np.c_[task.x, task.y], RATES)
    with pytest.raises(InputError, match="Give the bin"):
        datasets.load("nex.txt", target="SPK3", missing="drop")
    assert "--inputs units" in bmvr("inspect nex.txt", status=0)[1]
    np.save("one.npy", TRAINS[3])
    np.testing.assert_allclose(beside_speed("one.npy", inputs="units").x, RATES[:, 3:])


def test_suite2ps_planes_and_their_combination():
    shutil.copytree("imaged/plane0", "imaged/plane1")
    Path("imaged/combined").mkdir()
    for name, traces in (("F", F), ("Fneu", NEUROPIL)):
        np.save(f"imaged/plane1/{name}.npy", traces[:, :-1])
        np.save(f"imaged/combined/{name}.npy", np.r_[traces, np.c_[traces[:, :-1], np.zeros(5)]])
    np.save("imaged/combined/iscell.npy", np.tile(np.load("imaged/plane0/iscell.npy"), (2, 1)))
    for folder in ("imaged", "imaged/combined"):
        np.testing.assert_allclose(beside_speed(folder, clock="10 Hz").x, np.tile(CELLS[:-1], 2))
    np.save("imaged/plane1/iscell.npy", np.c_[[1, 0, 0, 0, 0], F[:, 0]])
    with pytest.raises(InputError, match=r"planes' iscell\.npy and that of combined.*plane=0-1"):
        beside_speed("imaged", clock="10 Hz")
    assert datasets.load("imaged", inputs="plane=1", target="id=0").input_names == ["roi 5"]


def test_suite2ps_settings_may_be_nested_numpy_numbers():
    np.save(
        "imaged/plane0/settings.npy", {"fs": np.int32(10), "extraction": {"neuropil_coefficient": F[0, 0]}}
    )
    np.testing.assert_allclose(beside_speed("imaged").x, (F - F[0, 0] * NEUROPIL)[[0, 2, 3]].T)
    Path("imaged/plane0/settings.npy").write_text("damaged")
    with pytest.raises(InputError, match=r"settings\.npy: The file is damaged"):
        beside_speed("imaged")


def test_fall_mat_reads_as_the_folder_does():
    arrays = {path.stem: np.load(path) for path in Path("imaged/plane0").iterdir()}
    scipy.io.savemat(fall := "imaged/plane0/Fall.mat", arrays | {"ops": {"fs": 10.0, "neucoeff": 0.7}})
    np.testing.assert_allclose(beside_speed(fall).x, CELLS)
    np.save("imaged/plane0/iscell.npy", np.ones((5, 2)))
    with pytest.raises(InputError, match=r"other cells than the iscell\.npy"):
        beside_speed(fall)
    np.testing.assert_allclose(beside_speed(fall, inputs="iscell=1").x, CELLS)


def poses(coordinates, rng):
    names = ["scorer", "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product([["net"], ["nose", "tail"], coordinates], names=names)
    return pd.DataFrame(rng.uniform(0.7, 1, (100, 6)), columns=columns)


def test_deeplabcut_in_three_dimensions_and_with_a_part_never_found(bmvr, rng):
    frame = poses(["x", "y", "z"], rng)
    frame.to_csv("pose.csv")
    assert datasets.load("pose.csv", target="tail", hold_out=0).y.tolist() == frame.values[:, 3:].tolist()
    assert "blocks" in " ".join(datasets.load("pose.csv", target="tail").notes)
    frame["net", "port", "x"] = np.nan
    frame.to_csv("pose.csv")
    assert "--target tail --inputs '*,-port x'" in bmvr("inspect pose.csv", status=0)[1].replace('"', "'")


def save_as_pandas_does(frame, layout, labels=None):
    with h5py.File("pose.h5", "w") as file:
        group = file.create_group("df_with_missing")
        group.attrs["pandas_type"] = np.bytes_(layout)
        if layout == "frame_table":
            rows = np.empty(len(frame), [("index", "i8"), ("values_block_0", "f8", frame.shape[1])])
            rows["index"], rows["values_block_0"] = frame.index, frame.values
            group["table"] = rows
            group["table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(labels or list(frame), 0))
            return
        group.attrs["block0_items_nlevels"] = 3
        group.update(block0_values=frame.values, axis1=frame.index)
        for i, (names, codes) in enumerate(zip(frame.columns.levels, frame.columns.codes, strict=True)):
            group[f"block0_items_level{i}"], group[f"block0_items_label{i}"] = np.array(names, "S"), codes


@pytest.mark.parametrize("layout", ["frame_table", "frame"])
def test_deeplabcuts_h5_file_reads_as_its_csv_file_does(layout, rng):
    frame = poses(["x", "y", "likelihood"], rng).drop(index=41)
    frame.to_csv("pose.csv")
    save_as_pandas_does(frame, layout)
    options = {"target": "nose", "target_clock": "10 Hz", "likelihood": 0.75}
    ours, csv = (beside_speed("sorted", target_data=name, **options) for name in ("pose.h5", "pose.csv"))
    assert ours.fingerprint == csv.fingerprint


def test_nothing_pickled_in_an_h5_file_is_run(rng):
    save_as_pandas_does(poses(["x", "y", "z"], rng), "frame_table", [Trap()] * 6)
    with pytest.raises(InputError, match="not an HDF5 file of DeepLabCut's"):
        datasets.load("pose.h5", target="nose")
    assert not Path("sprung").exists()


def test_frames_that_sleap_skipped_keep_the_later_ones_in_time():
    frames = np.r_[0:30, 45:100]
    table = pd.DataFrame({"track": "a", "frame_idx": frames, "instance.score": 0.9, "nose.x": frames / 7})
    table.to_csv("sleap.csv", index=False)
    task = beside_speed("sorted", target_data="sleap.csv", target_clock="10 Hz")
    np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[RATES[frames], frames / 7])
    pd.concat([table, table.assign(track="b")]).to_csv("sleap.csv", index=False)
    with pytest.raises(InputError, match="row 87, column 'frame_idx'"):
        beside_speed("sorted", target_data="sleap.csv", target_clock="10 Hz")


def test_other_kinds_of_file_are_named(bmvr):
    Path("s.nwb.zarr").mkdir()
    for name in ("s.nwb.zarr/.zgroup", "cell.abf"):
        Path(name).write_text("{}")
    assert "Zarr" in bmvr("inspect s.nwb.zarr", status=2)[2]
    assert bmvr("inspect cell.abf", status=0)[1].endswith("bmvr fit cell.abf\n")


@pytest.mark.parametrize(
    ("inputs", "target"), [("Channel+unit", "id=0+2"), ("units,-Channel", "id=2"), ((), "u0")]
)
def test_new_spikes_are_read_as_those_learned_from(inputs, target):
    table = SPIKES.assign(Channel=np.arange(1000) % 2) if inputs else pd.DataFrame(map(pd.Series, TRAINS)).T
    table.rename(columns=lambda name: name if inputs else f"u{name}").to_csv("spikes.csv", index=False)
    task = datasets.load("spikes.csv", inputs=inputs, target=target, **WHOLE)
    result = simulate(Circuit(pyramidal=2), task, level="equations", presentations=10, score=False)
    np.testing.assert_array_equal(datasets.load_inputs("spikes.csv", result)[0], task.x)
