"""What a sweep runs, keeps and draws. The runs share this process; test_clusters.py has Dask."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import manual
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brian2 import ms, second
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy import stats

from bmvr.circuit import BMVRWarning, Circuit, InputError, Manipulation, Recording, SimulationError, simulate
from bmvr.simulations import datasets, export, plot, sweep
from bmvr.simulations.batch.pools import Pool
from bmvr.simulations.experiments import planner
from bmvr.simulations.sweeps import store

TASK = datasets.low_rank(inputs=6, targets=4, rank=2, samples=200)
LINEAR = Circuit(pyramidal=2, activation="linear")
QUICK = {"level": "equations", "presentations": 400, "record": Recording(curve_points=2)}
FILE = """
level = "equations"
presentations = 400
record.curve_points = 2
task = "low-rank"
circuit = {activation = "linear", pyramidal = 4}
[sweep]
"""

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def swept(circuit=LINEAR, **given):
    return sweep(circuit, TASK, **{"workers": 0} | QUICK | given)


@pytest.fixture
def ran(monkeypatch):
    """The size and seed of each run that is made."""
    calls = []

    def counted(circuit, task, **options):
        calls.append((circuit.pyramidal, options["seed"]))
        return simulate(circuit, task, **options)

    monkeypatch.setattr(planner, "simulate", counted)
    return calls


@pytest.fixture(scope="module")
def grid():
    with pytest.warns(BMVRWarning, match="6 of 18 runs have no scores"):
        return swept(grid={"plasticity.eta_basal": [0.03, 0.01, 500], "pyramidal": [2, 3]}, seeds=[5, 0, 2])


def test_each_value_is_the_run_that_its_labels_name(grid):
    assert grid.test_r2.dims == ("plasticity.eta_basal", "pyramidal", "seed")
    for rate, cells, seed in ((0.03, 2, 5), (0.01, 3, 0), (0.03, 3, 2)):
        circuit = LINEAR.replace({"plasticity.eta_basal": rate}, pyramidal=cells)
        alone = simulate(circuit, TASK, seed=seed, **QUICK)
        point = grid.sel({"plasticity.eta_basal": rate, "pyramidal": cells, "seed": seed})
        assert point.test_r2 == pytest.approx(alone.scores["test_r2"], rel=1e-9)
        np.testing.assert_allclose(point.curve_objective, alone.curve.objective, rtol=1e-9)


def test_the_intervals_are_students(grid):
    point = grid.isel({"plasticity.eta_basal": 1, "pyramidal": 0})
    interval = stats.ttest_1samp(point.explained, 0).confidence_interval(0.95)
    assert (point.explained_ci_low, point.explained_ci_high) == pytest.approx(interval, rel=1e-9)
    assert point.explained_mean == pytest.approx(np.mean(point.explained.values))
    assert point.curve_objective_mean[1] == pytest.approx(np.mean(point.curve_objective.values[:, 1]))


def test_a_point_that_diverges_is_recorded_and_the_rest_go_on(grid):
    assert grid.seeds_scored.values.tolist() == [[3, 3], [3, 3], [0, 0]]
    hasty = grid.sel({"plasticity.eta_basal": 500})
    assert (hasty.outcome == "diverged").all() and hasty.test_r2_mean.isnull().all()
    assert hasty.reason.str.contains("rates are too high").all()


def test_manipulations_are_swept_beside_their_shams_and_a_control():
    removed = Manipulation(kind="remove_teacher", start=100)
    data = swept(grid={"manipulations": [[], [removed]], "sham": [False, True]})
    assert data.manipulations.values.tolist() == ["none", "remove_teacher(start=100)"]
    (plain, nothing_to_sham), (treated, sham) = data.objective.values[..., 0]
    assert plain == nothing_to_sham == pytest.approx(sham, rel=1e-9)
    alone = simulate(LINEAR, TASK, manipulations=[removed], **QUICK).scores["objective"]
    assert treated == pytest.approx(alone, rel=1e-9) and treated != pytest.approx(plain, rel=1e-3)
    xr.testing.assert_equal(sweep(data.attrs["experiment"], TASK, workers=0), data)
    with pytest.raises(InputError, match="made in memory"):
        sweep(data.attrs["experiment"], workers=0)


def test_a_run_cut_short_by_a_manipulation_keeps_its_curve_but_has_no_score():
    fast = LINEAR.replace(
        {"plasticity.eta_basal": 0.05, "plasticity.eta_tuft": 0.5, "plasticity.eta_sst": 1e-3}
    )
    silence = [Manipulation(kind="silence_sst", start=1)]
    data = swept(fast, manipulations=silence, grid={"manipulations.0.strength": [1.0]}, presentations=3000)
    assert data.outcome.item() == "diverged" and "silence_sst" in data.reason.item()
    assert (
        "test_r2" not in data and data.curve_objective.count() > 0 and data.curve_objective_mean.count() == 0
    )


def test_a_list_crosses_a_grid_and_senseless_combinations_are_recorded():
    points = [{"label": "ridge", "plasticity": {"ridge": 0.1}}, {"pyramidal": 3, "sst": 4}, {}]
    data = swept(points=points, grid={"activation": ["linear", "relu"]})
    assert data.point.values.tolist() == ["ridge", "pyramidal=3, sst=4", "unchanged"]
    assert data.pyramidal.values.tolist() == [2, 3, 2]
    assert data.outcome.values[..., 0].tolist() == [["done", "refused"], ["done"] * 2, ["done"] * 2]
    assert "linear form only" in data.reason[0, 1].item()


def test_quantities_become_numbers_with_their_unit(ran):
    data = swept(grid={"soma.refractory": ["0.002 s", 3 * ms], "tuft.tau_calcium": [0.04, 0.05] * second})
    assert len(ran) == 4  # though neither can act at this level
    assert data["soma.refractory"].values.tolist() == [2, 3]
    assert data["tuft.tau_calcium"].values.tolist() == [40, 50]
    assert data["soma.refractory"].attrs == {"units": "ms"}


@pytest.mark.slow
def test_levels_run_side_by_side_even_in_brians_numpy_mode():
    data = swept(level="rate", presentations=20, backend="numpy", seeds=2)
    theory = swept(presentations=20, seeds=2)
    np.testing.assert_allclose(data.objective, theory.objective, rtol=1e-9)


@pytest.mark.slow
def test_run_again_it_does_only_what_is_missing(ran, tmp_path):
    out = tmp_path / "sweep.nc"
    swept(grid={"pyramidal": [2, 3]}, seeds=2, out=out)
    ran.clear()
    extended = swept(grid={"pyramidal": [4, 3, 2]}, seeds=3, out=out)
    assert sorted(ran) == [(2, 2), (3, 2), (4, 0), (4, 1), (4, 2)]
    xr.testing.assert_identical(extended, swept(grid={"pyramidal": [4, 3, 2]}, seeds=3))
    xr.testing.assert_identical(xr.load_dataset(out), extended)
    ran.clear()
    assert swept(grid={"pyramidal": [3]}, out=out).outcome.size == 1
    xr.testing.assert_identical(swept(grid={"pyramidal": [4, 3, 2]}, seeds=3, out=out), extended)
    assert not ran
    swept(grid={"pyramidal": [3], "plasticity.plateau_gain": [1, 0.5]}, out=out)  # a new dimension
    assert ran == [(3, 0)]


def test_ctrl_c_says_what_is_kept(tmp_path, monkeypatch, ran):
    def interrupted(pool):
        if out.exists():
            raise KeyboardInterrupt

    def waiting(circuit, task, **options):
        if options["seed"] == 1:
            threading.Event().wait()
        return simulate(circuit, task, **options)

    out, said = tmp_path / "sweep.nc", []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(planner, "simulate", waiting)
        patch.setattr(Pool, "_while_waiting", interrupted)
        patch.setattr("bmvr.simulations.batch.pools._GRACE_SECONDS", 0)
        swept(seeds=2, out=out, announce=said.append)
    assert "Run the sweep again" in said[-1]
    assert xr.load_dataset(out).outcome.values.tolist() == ["done", "pending"]
    assert swept(seeds=2, out=out).seeds_scored == 2 and ran == [(2, 1)]


@pytest.mark.slow
def test_a_failure_of_the_machine_is_tried_again(monkeypatch, bmvr):
    def full(circuit, task, **options):
        if options["seed"] == 1:
            raise SimulationError("The disk is full.")
        return simulate(circuit, task, **options)

    Path("s.toml").write_text(FILE + "seeds = 3")
    with monkeypatch.context() as patch:
        patch.setattr(planner, "simulate", full)
        status, out, err = bmvr("sweep s.toml --workers 0")
    assert status == 1 and "2 done, 1 failed" in out and "The disk is full" in err
    status, out, err = bmvr("sweep s.toml --workers 0")
    assert status == 0 and "Runs to do: 1, besides 2" in err and "3 done" in out


@pytest.mark.slow
def test_another_sweeps_file_is_never_silently_replaced(tmp_path, ran):
    out = tmp_path / "sweep.nc"
    swept(seeds=1, out=out)
    before = out.read_bytes()
    with pytest.raises(InputError, match="other settings or data"):
        swept(seeds=1, out=out, presentations=500)
    with pytest.raises(InputError, match="other settings or data"):
        sweep(LINEAR, datasets.low_rank(6, 4, 2, samples=200, seed=1), seeds=1, out=out, workers=0, **QUICK)
    with pytest.raises(InputError, match="Another run is writing"):
        swept(seeds=1, out=out, announce=lambda message: swept(seeds=2, out=out))
    assert out.read_bytes() == before
    with xr.open_datatree(out) as tree:
        newer = tree.load()
    newer.attrs["bmvr_sweep_format"] = 2
    for content, message in ((newer.to_netcdf(engine="h5netcdf"), "Upgrade bmvr"), (before[:900], "damaged")):
        out.write_bytes(content)
        with pytest.raises(InputError, match=message):
            swept(seeds=1, out=out)
    assert swept(seeds=1, out=out, overwrite=True).outcome.item() == "done" and len(ran) == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "nothing to sweep"),
        ("seed = 3", "Did you mean 'seeds'"),
        ("pyramidal = [1, 2]", "go under [sweep.grid]"),
        ("seeds = [1, 1]", "seeds must differ"),
        ("seeds = 0", "seeds must be from 1"),
        ("seeds = 2\ngrid.seed = [1]", "both in the grid"),
        ("grid.piramidal = [1]", "Did you mean 'pyramidal'"),
        ("grid.pyramidal = 4", "must be a list"),
        ("grid.pyramidal = [4, 0]", "No point can run with pyramidal = 0: pyramidal must be greater"),
        ("grid.soma.refractory = ['2 ms', '0.002 s']", "twice"),
        ("grid.manipulations.0.start = [1, 2]", "needs an entry 0"),
        ("grid.custom.pyramidal.values.g = [1, 2]", "no custom equation uses it"),
        ("grid.sham = [false, true]", "A sham needs"),
        ("grid.sst = [4]\npoints = [{sst = 5}]", "varied twice"),
        ("points = [{seed = 5}]", "Use seeds"),
        ("points = [3]", "table of settings"),
        ("seeds = 99999\ngrid.sst = [4, 5]", "limit is 100,000"),
        ("seeds = 1\nslurm = {walltime = '01:00:00', memory = 4}", "memory must be"),
        ("seeds = 1\nslurm = {walltime = '1h', memory = '4 GB'}", 'such as "02:00:00"'),
        ("seeds = 1\nslurm = {walltime = '1:00:00', memory = '4 GB', queue = \"a\\nrm x\"}", "one word"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(bmvr, ran, table, message):
    Path("bad.toml").write_text(FILE + table)
    status, out, err = bmvr("sweep bad.toml --workers 0")
    assert (status, out, ran) == (2, "", []) and not Path("bad.nc").exists()
    assert "Error: bad.toml" in err and message in err


def test_a_supplied_task_cannot_be_varied():
    with pytest.raises(InputError, match="can have no effect"):
        swept(grid={"task.hold_out_seed": [0, 1]})


@pytest.mark.slow
def test_the_command_writes_a_data_set_that_shows_plots_and_repeats(bmvr, tmp_path):
    (tmp_path / "study").mkdir()
    for name, rows in (("a", slice(100)), ("b", slice(100, 200))):
        np.savez(f"study/{name}.npz", x=TASK.x[rows], y=TASK.y[rows], x_test=TASK.x_test, y_test=TASK.y_test)
    Path("study/s.toml").write_text(
        FILE + "seeds = 5\n[sweep.grid]\ntask.data = ['a.npz', 'b.npz']\nsst = [4, 6]"
    )
    status, out, _ = bmvr("sweep study/s.toml --workers 0 --seeds 2 --set pyramidal=2 --json")
    data = xr.load_dataset("study/s.nc")
    assert status == 0 and imread("study/s.png").std() > 0.05
    assert json.loads(out)["outcomes"] == {"done": 8} and json.loads(out) == json.loads(
        bmvr("show study/s.nc --json")[1]
    )
    for row in json.loads(out)["points"]:
        assert (
            row["test_r2_mean"] == data.test_r2.sel({"task.data": row["task.data"], "sst": row["sst"]}).mean()
        )
    assert f"{float(data.test_r2_mean[1, 0]):.4g}" in bmvr("show study/s.nc")[1]
    assert bmvr("plot study/s.nc --score objective --out objective.svg")[0] == 0
    assert "Objective" in Path("objective.svg").read_text(encoding="utf-8")
    Path("again.toml").write_text(bmvr("show study/s.nc --experiment")[1], encoding="utf-8")
    assert bmvr("sweep again.toml --workers 0")[0] == 0
    np.testing.assert_array_equal(xr.load_dataset("again.nc").test_r2, data.test_r2)


@pytest.mark.slow
def test_a_sweep_exports_each_run_once(grid, bmvr):
    store.save(Path("s.nc"), grid, {})
    export.to_csv(grid, "python.csv")
    for table, rows in (("scores", 18), ("means", 6), ("curve", 18 * grid.sizes["curve_presentation"])):
        assert bmvr(f"export s.nc --table {table} --out {table}.csv")[0] == 0
        assert len(pd.read_csv(f"{table}.csv")) == rows
    assert Path("python.csv").read_bytes() == Path("scores.csv").read_bytes()
    written = pd.read_csv("scores.csv").set_index(list(grid.test_r2.dims))
    assert written.test_r2[0.01, 3, 2] == pytest.approx(grid.test_r2.loc[0.01, 3, 2].item())
    for bad in ("--out a.npz", "--out a.csv --table traces", "--out a.csv --area area1"):
        assert bmvr(f"export s.nc {bad}")[0] == 2


def test_a_sweeps_learning_curves_are_drawn(grid):
    data = grid.sel(pyramidal=3).isel({"plasticity.eta_basal": [0, 1]})
    lines, _ = plot.sweep(data, Figure(), score="curve_objective")
    marks, expected = lines.containers[0][0], data.curve_objective_mean.sel({"plasticity.eta_basal": 0.01})
    np.testing.assert_array_equal(marks.get_xdata(), data.curve_presentation[1:])
    np.testing.assert_array_equal(np.array(marks.get_ydata(), float), expected[1:])


def test_ticks_are_round_and_levels_keep_their_colours(grid):
    data = grid.isel({"plasticity.eta_basal": 0}).assign_coords(curve_presentation=[0, 172, 883])
    data = data.rename(pyramidal="level").assign_coords(level=["in-vivo", "spiking"])
    lines, heat = plot.sweep(data, figure := Figure(), score="curve_objective")
    figure.draw_without_rendering()
    assert (
        all(tick % 100 == 0 for tick in lines.get_xticks()) and heat.get_xticklabels()[0].get_text() == "200"
    )
    colours = [plot.COLOURS["in-vivo"], plot.COLOURS["spiking"]]
    assert [marks[0].get_color() for marks in lines.containers] == colours
    along = plot.sweep_lines(data, Figure().add_subplot(), x="level")
    assert [line.get_color() for line in along.lines if line.get_color() in colours] == colours


def test_the_figures_show_the_means_and_intervals(grid):
    lines, heat = plot.sweep(grid, Figure())
    ordered = grid.sortby("plasticity.eta_basal")
    marks, _, (bars,) = lines.containers[1]
    np.testing.assert_array_equal(marks.get_xdata(), [0.01, 0.03, 500])
    np.testing.assert_array_equal(np.array(marks.get_ydata(), float), ordered.test_r2_mean[:, 1])
    expected = ordered.test_r2_ci_low[0, 1], ordered.test_r2_ci_high[0, 1]
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], expected)
    np.testing.assert_array_equal(heat.images[0].get_array().filled(np.nan), ordered.test_r2_mean.T)
    assert [text.get_text() for text in heat.texts].count("diverged") == 2
    with pytest.raises(InputError, match="two dimensions"):
        plot.sweep_map(grid.sel(pyramidal=2))


@pytest.mark.slow
def test_without_dask_a_sweep_runs_here_and_a_single_run_never_imports_it():
    script = f"""
import sys
from bmvr.circuit import InputError
from bmvr.simulations.cli import main
from bmvr.simulations.sweeps import sweep
try:
    main("run --level equations --presentations 50 --backend numpy --data low-rank".split())
except SystemExit as stopped:
    assert stopped.code == 0
assert "distributed" not in sys.modules and "dask_jobqueue" not in sys.modules
sys.modules["distributed"] = None
print("ran", sweep({FILE!r}, seeds=2, backend="numpy").outcome.values.tolist())
try:
    sweep({FILE!r}, seeds=2, scheduler="tcp://127.0.0.1:1")
except InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ran ['done', 'done']" in done.stdout and "needs Dask" in done.stdout, done.stderr


@pytest.mark.slow
def test_the_pages_files_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, listed, _ = manual.blocks("sweeps.md", "toml")
    for text in (first, listed):
        assert (sweep(text, seeds=1, workers=0).outcome != "refused").all()
