"""Experiment files, and the commands that show and draw a result."""

import inspect
import json
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms, nS
from matplotlib.figure import Figure
from matplotlib.image import imread

from bmvr.circuit import (
    BMVRWarning,
    Circuit,
    Custom,
    InputError,
    Manipulation,
    Recording,
    Result,
    Task,
    simulate,
)
from bmvr.circuit.engines.equations import EquationsEngine
from bmvr.circuit.results.experiment_file import experiment_text
from bmvr.circuit.setup.setup import Options
from bmvr.models import preset
from bmvr.simulations import datasets, plot, run_experiment
from bmvr.simulations.experiments.planner import Planner
from bmvr.simulations.experiments.reading import read
from bmvr.simulations.experiments.settings import Data, dotted

FORMAT_1 = Path(__file__).parent / "experiment-1.toml"
SMALL = Circuit(pyramidal=3, activation="linear")
QUICK = {"level": "equations", "presentations": 300, "backend": "numpy"}
HEAD = 'level = "equations"\npresentations = 300\nbackend = "numpy"\n'

pytestmark = pytest.mark.filterwarnings("ignore:.*stalled", "ignore:Too few SST")


@pytest.fixture
def arrays(rng):
    x = rng.normal(size=(60, 4))
    return {"x": x, "y": x @ rng.normal(size=(4, 3)) + rng.normal(size=(60, 3)) / 3}


def described(text, **changes):
    return Planner(read(text)).experiment(dotted(changes))


def assert_repeats(again, result):
    assert again.weights.equals(result.weights)
    assert again.scores | {"seconds": 0} == result.scores | {"seconds": 0}
    for group in result.tree.children:
        assert again[group].equals(result[group]), group


def test_the_file_of_format_1_runs_as_it_reads(digits):
    circuit = Circuit(pyramidal=12, sst=10).replace({"plasticity.eta_tuft": 0.004, "soma.refractory": 3 * ms})
    expected = simulate(
        circuit,
        digits,
        level="equations",
        presentations=600,
        seed=3,
        manipulations=[Manipulation(kind="silence_sst", start=200, stop=300, cells=[0, 1], strength=0.5)],
        record=Recording(variables="activity", start=-20, curve_points=3),
    )
    result = run_experiment(FORMAT_1)
    assert_repeats(result, expected)
    assert result.circuit == expected.circuit


def test_every_kind_of_value_survives_the_text(digits):
    custom = Custom(
        equations="dh/dt = -h / tau_h : 1\nI_tuft += g * h * mV", values={"g": nS / 3, "tau_h": "7 ms"}
    )
    circuit = Circuit(custom={"pyramidal": custom, "size": Custom(size=2)}, dt=0.5 * ms).replace(
        {"plasticity.eta_basal": 0.1 + 0.2, "basal.leak": nS * 10 / 3, "plasticity.freeze": "tuft,sst"}
    )
    timed = Manipulation(kind="inject_current", start="1.5 s", stop=40, current="-20 pA", compartment="tuft")
    options = Options(seed=2**70, scaling="none", manipulations=[timed, Manipulation(kind="remove_teacher")])
    record = Recording(variables="spikes", pyramidal=[], start="-0.1 s", stop=-1)
    text = experiment_text(circuit, options, record, digits)
    experiment = described(text)
    assert (experiment.circuit, experiment.options, experiment.record) == (circuit, options, record)
    assert "\nI_tuft += g" in text  # the equations stay legible


def test_none_leaves_an_added_parts_parameter_open():
    text = "[circuit.added.held]\nkind = 'homeostasis'\nlift = '0 pA'\n"
    assert described(text).circuit.added["held"].lift is not None
    assert described(text, **{"added.held.lift": "none"}).circuit.added["held"].lift is None


@pytest.mark.parametrize("level", ["equations", "spiking"])
def test_a_results_text_repeats_it_to_the_last_bit(level, circuit, few_digits, tmp_path):
    second = Task(few_digits.x[:, ::-1], few_digits.y, few_digits.x_test[:, ::-1], few_digits.y_test)
    switch = [Manipulation(kind="switch_task", start=100)]
    record = Recording(variables="activity", start=-5, curve_points=2)
    options = {"level": level, "presentations": 200, "seed": 5, "manipulations": switch, "record": record}
    result = simulate(circuit, few_digits, second_task=second, out=tmp_path / "run.nc", **options)
    again = run_experiment(tmp_path / "run.nc", task=few_digits, second_task=second)
    assert_repeats(again, result)
    assert again.experiment == result.experiment


def test_a_run_on_files_is_repeated_from_another_folder(bmvr, arrays, tmp_path, monkeypatch, rng):
    np.savez("task.npz", a=arrays["x"], b=arrays["y"])
    np.savez("start.npz", W1=rng.normal(size=(3, 4)) / 10)
    task = "--data task.npz --inputs a --target b --hold-out 0.3 --hold-out-by blocks --hold-out-seed 2"
    common = "--level equations --pyramidal 3 --activation linear --presentations 300"
    status, out, err = bmvr(f"run {task} {common} --init start.npz --out first.nc --json")
    notes = json.loads(out)["notes"]
    assert status == 0 and notes and all(f"Note: {note}" in err for note in notes)
    assert Result.load("first.nc")["held_out"].sizes["row"] == 18
    assert bmvr(f"run {task} {common} --init first.nc --out second.nc")[0] == 0
    assert Result.load("second.nc")["start"].equals(Result.load("first.nc").weights)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for name in ("first", "second"):
        Path("again.toml").write_text(bmvr(f"show ../{name}.nc --experiment")[1], encoding="utf-8")
        assert bmvr("run again.toml --out again.nc --overwrite")[0] == 0
        assert_repeats(Result.load("again.nc"), Result.load(f"../{name}.nc"))


def test_what_was_made_in_memory_must_be_supplied_and_the_same(arrays, rng, bmvr):
    task, init = Task(**arrays, name="mine"), {"W1": rng.normal(size=(3, 4)) / 10}
    result = simulate(SMALL, task, init=init, out="run.nc", **QUICK)
    assert "task was made in memory" in result.experiment and "weights were made" in result.experiment
    assert_repeats(run_experiment(result.experiment, task=Task(**arrays), init=init), result)
    for supplied, message in (
        ({"init": init}, "needs the task 'mine', made in memory"),
        ({"task": task}, "needs the starting weights, made in memory"),
        ({"task": Task(arrays["x"][::-1], arrays["y"]), "init": init}, "does not match task.fingerprint"),
        ({"task": task, "init": {"W1": 2 * init["W1"]}}, "does not match init.fingerprint"),
    ):
        with pytest.raises(InputError, match=message):
            run_experiment(result, **supplied)
    np.savez("init.npz", **init)
    np.savez("task.npz", **arrays)
    assert bmvr("run run.nc --init init.npz")[0] == bmvr("run run.nc --init init.npz --data digits")[0] == 2
    assert bmvr("run run.nc --init init.npz --data task.npz --hold-out 0 --out again.nc")[0] == 0
    assert_repeats(Result.load("again.nc"), result)


def test_changed_data_are_refused_and_other_data_named_on_purpose_are_flagged(bmvr, arrays):
    np.savez("task.npz", **arrays)
    result = simulate(SMALL, datasets.load("task.npz"), out="run.nc", **QUICK)
    Path("task.npz").rename("moved.npz")
    assert "fingerprint" not in bmvr("run run.nc --data moved.npz --out again.nc")[2]
    assert_repeats(Result.load("again.nc"), result)
    arrays["x"][7, 1] += 1e-9
    np.savez("task.npz", **arrays)
    status, _, err = bmvr("run run.nc")
    assert status == 2 and re.search(r"run\.nc: .*task\.npz does not match task.fingerprint", err)
    status, out, _ = bmvr("run run.nc --data task.npz --json")
    assert status == 0 and "does not match" in json.loads(out)["warnings"][0]


def test_the_given_order_holds_no_rows_out_unless_asked(bmvr, arrays):
    np.savez("task.npz", **arrays)
    common = (
        "run --level equations --data task.npz --pyramidal 3 --activation linear --presentations 300 --json"
    )
    for options, held_out in (("", True), ("--order given", False), ("--order given --hold-out 0.2", True)):
        assert (json.loads(bmvr(f"{common} {options}")[1])["test_r2"] is not None) == held_out
    # In Python the task is loaded first, so its rows are held out whatever the order.
    result = simulate(SMALL, datasets.load("task.npz"), order="given", **QUICK)
    assert_repeats(run_experiment(result), result)


def test_the_choices_in_an_earlier_releases_file_are_made_afresh(digits):
    result = simulate(Circuit(pyramidal=12), digits, **QUICK)
    assert "eta_basal" not in result.experiment
    older = (
        f"revision = 1\n{result.experiment}[chosen]\nbasis = 'f00'\ncircuit.plasticity.eta_basal = 0.011\n"
    )
    with pytest.warns(BMVRWarning, match="chosen by today's rules"):
        assert_repeats(run_experiment(older), result)


def test_options_override_the_file_and_paths_start_from_it(bmvr, arrays, tmp_path):
    (tmp_path / "study" / "data").mkdir(parents=True)
    np.savez("study/data/task.npz", a=arrays["x"], b=arrays["y"])
    Path("study/e.toml").write_text(
        f"{HEAD}seed = 4\n[task]\ndata = 'data\\task.npz'\ninputs = 'a'\ntarget = ['b']\n"
        "[circuit]\npyramidal = 3\nplasticity = {t0 = 50, eta_basal = 0.001}\n"
        "[[manipulations]]\nkind = 'remove_teacher'\nstart = 100\n[record]\nvariables = ['activity']\n"
    )
    changes = "--seed 0 --sham --set plasticity.t0=none --set manipulations.0.start=150"
    assert bmvr(f"run study/e.toml {changes} --out a.nc")[0] == 0
    result = Result.load("a.nc")
    assert (result.seed, result.options["sham"], result.options["manipulations"][0]["start"]) == (
        0,
        True,
        150,
    )
    assert (result.circuit.plasticity.t0, result.circuit.plasticity.eta_basal) == (None, 0.001)
    assert result.weights.W1.shape == (3, 4) and "activity" in result
    status, out, err = bmvr("run study/e.toml --data digits --json --set manipulations=[]")
    assert status == 0 and json.loads(out)["test_accuracy"] is not None and "recordings are left out" in err


def test_a_preset_yields_to_its_file_and_overrides_a_stored_one(digits):
    tweaked = described('[circuit]\nplateau.duration = "200 ms"\npreset = "ca1"\n').circuit
    assert tweaked == Circuit().replace(preset("ca1") | {"plateau.duration": "200 ms"})
    stored = experiment_text(Circuit(sst=5).replace(preset("layer5")), Options(), Recording(), digits)
    assert described(stored, preset="ca1").circuit == Circuit(sst=5).replace(preset("ca1"))


def test_a_file_can_name_every_option_of_load():
    # In a file, the fingerprint chooses the reading.
    options = set(inspect.signature(datasets.load).parameters) - {"source"}
    assert options <= set(Data.model_fields)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_read_the_same(encoding, tmp_path):
    text = FORMAT_1.read_text(encoding="utf-8").replace("3 ms", "3000 µs")
    (tmp_path / "e.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert described(tmp_path / "e.toml") == described(FORMAT_1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("levle = 'rate'", "Unknown key 'levle'. Did you mean 'level'"),
        ("[circuit.soma]\ntreshold = '1 mV'", "Did you mean 'circuit.soma.threshold'"),
        ("[circuit]\nrefractory = '3 ms'", "Did you mean 'circuit.soma.refractory'"),
        ("[recording]\nstart = 3", "Did you mean 'record.start'"),
        ("[task]\nholdout = 0.1", "Did you mean 'task.hold_out'"),
        ("pyramidal = 3", "Did you mean 'circuit.pyramidal'"),
        ("[circuit]\nlevel = 'rate'", "Move it to the top"),
        ("[circuit]\nsoma = 3", "is a table of settings"),
        ("[[manipulations]]\nkind = 'freeze'\nstrat = 3", "Did you mean 'start'"),
        ("[manipulations]\nkind = 'remove_teacher'", "[[manipulations]]"),
        ("[circuit.soma]\nrefractory = '3 mV'", "soma.refractory must be one value in ms"),
        ("[circuit.soma]\nrefractory = 3", "soma.refractory must be one value in ms"),
        ("[circuit.soma]\nrefractory = '-3 ms'", "soma.refractory must be above 0 ms"),
        ("[circuit.variability]\nspread = 0.5", "less than or equal to 0.3, but is 0.5"),
        ("[record]\ncurve_points = 0", "record.curve_points must be greater than or equal to 1"),
        ("[task]\ndata = 3", "task.data must be"),
        ("[task]\ndata = 'missing.npz'", "no file"),
        ('[task]\ndata = "data\\new.npz"', "a backslash starts an escape"),
        ('[task]\ndata = "C:\\data.npz"', "Write a path with /"),
        ("[second_task]\nhold_out = 0.1", "Add second_task.data"),
        ("level = 'rate'\n[circuit.synapses]\ndale = true", "no meaning at the rate level"),
        ("[circuit]\ndt = 1 ms", "line 2, column 8): 'dt = 1 ms'"),
        ("level = \u201crate\u201d", "straight quotes"),
        ("seed = 1\nseed = 2", "once"),
        ("format = 3", "has format 3, and this bmvr reads format 2"),
        ("# nothing", "sets nothing"),
        ("PK\x03\x04\x00\x00", "not an experiment file"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(bmvr, text, message):
    Path("bad.toml").write_text(text, encoding="utf-8")
    status, out, err = bmvr("run bad.toml")
    assert (status, out) == (2, "")
    assert "Error: bad.toml" in err and message in err


def test_show_summarises_a_result(bmvr, recorded):
    recorded.tree.to_netcdf("run.nc", engine="h5netcdf")
    status, out, _ = bmvr("show run.nc")
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert status == 0 and lines["test_accuracy"] == f"{recorded.scores['test_accuracy']:.4g}"
    assert lines["task"] == "few digits, made in memory" and "16 SST" in lines["circuit"]
    assert "v_soma" in lines["traces"] and "time 4000" in lines["traces"]
    assert json.loads(bmvr("show run.nc --json")[1]).items() >= recorded.scores.items()
    assert bmvr("show missing.nc")[0] == 2


def test_a_checkpoint_is_shown_as_unfinished(bmvr, arrays):
    def stop(*arguments):
        shutil.copy("run.nc", "checkpoint.nc")
        return learn(*arguments)

    learn = EquationsEngine.learn
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(EquationsEngine, "learn", stop)
        simulate(SMALL, Task(**arrays), out="run.nc", **QUICK)
    status, out, _ = bmvr("show checkpoint.nc")
    assert status == 0 and "of 300 presentations. Go on with: bmvr resume checkpoint.nc" in out
    assert bmvr("show checkpoint.nc --experiment")[1] == Result.load("run.nc").experiment
    assert "bmvr resume" in bmvr("plot checkpoint.nc")[2]


def test_the_overview_draws_what_the_result_holds(recorded):
    axes = {ax.get_ylabel() + ax.get_title("left"): ax for ax in plot.overview(recorded, Figure())}
    curve = next(ax for name, ax in axes.items() if name.startswith("Accuracy"))
    np.testing.assert_allclose(curve.lines[0].get_ydata(), 100 * recorded.curve.test_accuracy[1:])
    basal = next(ax for name, ax in axes.items() if "$W_1$" in name)
    np.testing.assert_array_equal(basal.images[0].get_array(), recorded.weights.W1)
    voltage, cell = axes["SST\n(mV)"], int(axes["SST\n(mV)"].get_title("right").split()[-1])
    np.testing.assert_array_equal(voltage.lines[0].get_ydata(), recorded["traces"].v_sst[-600:, cell])
    spikes = recorded["spikes_sst"].time
    assert len(axes["SST\ncell"].lines[0].get_xdata()) == (spikes >= 2994 * 100).sum() > 0


def test_plot_needs_no_recordings_and_overwrites_nothing(bmvr, arrays):
    simulate(SMALL, Task(**arrays, name="$5 $_"), out="run.nc", **QUICK)
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.simplefilter("ignore", DeprecationWarning)  # pyparsing's, of Matplotlib 3.9, are both
        assert bmvr("plot run.nc")[0] == 0
    assert imread("run.png").std() > 0.05
    assert "--overwrite" in bmvr("plot run.nc")[2] and ".svg" in bmvr("plot run.nc --out run.doc")[2]
