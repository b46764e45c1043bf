import json

import numpy as np
import pytest
import reference
import xarray as xr
from matplotlib.image import imread

from bmvr.circuit import Result

KEYS = "level presentations seconds objective optimum explained train_accuracy test_accuracy test_r2"
KEYS += " pyramidal_hz sst_hz plateau_fraction"


def test_a_fully_specified_run_equals_the_equations(bmvr, rng):
    x = rng.normal(size=(30, 4)) + 0.3
    y = x @ rng.normal(size=(4, 3)) / 4
    init = {
        "W1": rng.normal(size=(2, 4)) / 5,
        "W2": rng.normal(size=(3, 2)) / 5,
        "Q": rng.normal(size=(2, 5)) / 5,
    }
    np.savez("task.npz", x=x, y=y)
    np.savez("init.npz", **init)
    status, out, _ = bmvr(
        "run --level equations --data task.npz --pyramidal 2 --sst 5 --activation linear --presentations 700 "
        "--eta 0.02,0.01,0.005 --t0 300 --scaling none --order given --init init.npz --out run.nc --json"
    )
    assert status == 0
    weights, _ = reference.run(x, y, **init, R=None, steps=700, relu=False, rates=(0.02, 0.01, 0.005), t0=300)
    with xr.open_dataset("run.nc") as saved:
        for name, expected in weights.items():
            np.testing.assert_allclose(saved[name], expected, rtol=1e-10)
    scores = json.loads(out)
    assert scores["objective"] == pytest.approx(((y - x @ weights["W1"].T @ weights["W2"].T) ** 2).sum() / 30)
    assert [key for key in KEYS.split() if scores[key] is None] == KEYS.split()[6:]


def test_a_spiking_run_with_settings_and_recordings(bmvr):
    status, out, err = bmvr(
        "run --sst 16 --presentations 300 --seed 4 --freeze tuft --set soma.refractory=3ms --json "
        "--out a/run.nc --set record.variables=spikes,v_soma --set record.pyramidal=1,2 --set record.start=-2"
    )
    assert status == 0
    assert "300/300" in err
    scores, result = json.loads(out), Result.load("a/run.nc")
    assert [key for key in KEYS.split() if scores[key] is None] == [
        "optimum",
        "explained",
        "test_r2",
        "plateau_fraction",
    ]
    assert (result.seed, result.circuit.plasticity.freeze) == (4, ("tuft",))
    assert float(result.circuit.soma.refractory) == 0.003
    assert result["traces"].v_soma.shape == (200, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--level fast", "level must be"),
        ("--data digit", "Did you mean 'digits'"),
        ("--data missing.npz", "no file"),
        ("--split paper", "does not exist for digits"),
        ("--target label", "built in"),
        ("--pyramidal 0", "pyramidal must be"),
        ("--presentations many", "presentations must be"),
        ("--eta 0.1", "three rates"),
        ("--eta a,b,c", "eta_basal must be a valid number"),
        ("--freeze apical", "freeze must be"),
        ("--set soma", "KEY=VALUE"),
        ("--set soma.treshold=1mV", "Did you mean 'soma.threshold'"),
        ("--set tuft.tau_calcium=0.1ms", "tuft.tau_calcium is 0.1 ms"),
        ("--set sst=3 --sst 4", "both"),
        ("--set record.variables=spikes", "--out"),
        ("--init missing.npz", "no file"),
        ("--out taken.nc", "--overwrite"),
        ("--out taken.nc/run.nc", "Cannot write"),
        ("--out .", "is a folder"),
        ("--bogus", "No such option"),
    ],
)
def test_bad_input_exits_with_2(bmvr, tmp_path, options, message):
    (tmp_path / "taken.nc").touch()
    status, out, err = bmvr(f"run {options} --json")
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.slow
def test_a_divergence_exits_with_1_and_a_stall_with_0(bmvr, tmp_path):
    common = (
        "run --level equations --data low-rank --activation linear --pyramidal 4 --presentations 3000 --json"
    )
    status, out, err = bmvr(f"{common} --eta 50,0.1,0.1 --out run.nc")
    assert (status, out) == (1, "")
    assert "diverged at presentation" in err
    assert not list(tmp_path.iterdir())
    status, out, err = bmvr(f"{common} --eta 1e-7,1e-7,1e-7")
    assert status == 0
    assert "stalled" in json.loads(out)["warnings"][0]


@pytest.mark.slow
def test_the_demo_writes_its_table_results_and_figure_and_keeps_earlier_ones(bmvr, tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "spiking.nc").write_text("precious")
    status, out, _ = bmvr("demo --out here --presentations 600")
    assert status == 0
    for level in ("equations", "rate", "spiking"):
        accuracy = Result.load(f"here/{level}.nc").scores["test_accuracy"]
        assert any(level in line and f"{100 * accuracy:.1f} %" in line for line in out.splitlines())
    assert float(out.split("equations: ")[1].split()[0]) < 1e-10
    assert imread("here/demo.png").std() > 0.05
    assert (tmp_path / "here" / "earlier-1" / "spiking.nc").read_text() == "precious"
