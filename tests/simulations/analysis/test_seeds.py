"""Analyses and their figures take one result, several, their files or a sweep."""

import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

from bmvr.circuit import Circuit, InputError, Recording, simulate
from bmvr.simulations import analysis, compare, datasets, plot, sweep

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
OPTIONS = {"level": "equations", "presentations": 300}


def new_axes():
    return Figure().add_subplot()


def interval(values):
    return scipy.stats.t.interval(0.95, len(values) - 1, np.mean(values, 0), scipy.stats.sem(values))


@pytest.fixture(scope="module")
def runs(circuit, few_digits):
    record = Recording(variables=["activity"], curve_points=1)
    return [simulate(circuit, few_digits, seed=seed, record=record, **OPTIONS) for seed in range(3)]


def test_results_files_and_a_sweep_give_the_same_interval(runs, circuit, few_digits, tmp_path):
    each = [analysis.weight_changes(run, few_digits) for run in runs]
    for run in runs:
        run.save(tmp_path / f"{run.seed}.nc")
    files = sorted(tmp_path.glob("*.nc"))
    swept = sweep(circuit, few_digits, seeds=3, measure="weight_changes", workers=0, **OPTIONS)
    for given in (runs, files, swept):
        found = analysis.weight_changes(given, few_digits)
        ends = found.angle_hebbian_ci_low, found.angle_hebbian_ci_high
        np.testing.assert_allclose(ends, interval([one.angle_hebbian for one in each]))
    for given in (each, found, swept):
        bars = np.array(plot.weight_changes(given, new_axes()).collections[-1].get_segments())
        np.testing.assert_allclose(bars[..., 1].T, interval([one.binned_measured for one in each]))
    assert analysis.weight_changes(files[0], few_digits).equals(each[0])
    assert compare(files).equals(compare(*runs))
    with pytest.raises(InputError, match="measure='q_against_r'"):
        analysis.q_against_r(swept)
    with pytest.raises(InputError, match="needs eigenvalues"):
        plot.output_covariance(swept)


def test_runs_that_are_not_seeds_of_one_are_refused(runs, circuit, few_digits):
    longer = simulate(circuit, few_digits, level="equations", presentations=310, seed=5)
    for given, message in (([runs[0]] * 2, "no seed twice"), ([runs[0], longer], "differ in presentations")):
        with pytest.raises(InputError, match=message):
            analysis.q_against_r(given)


def test_figures_of_rows_have_intervals_or_pool_the_cells(runs, few_digits):
    tested = analysis.against_bmvr(runs, few_digits, rows=100)
    for figure, found, values in (
        (plot.plateau_against_equations, tested, "binned_plateau"),
        (plot.taught_variances, tested, "variances"),
        (plot.output_covariance, analysis.output_covariance(runs, few_digits), "eigenvalues"),
        (plot.principal_angles, analysis.principal_angles(runs, few_digits, runs[0]), "at_start"),
    ):
        tops = np.array(figure(found, new_axes()).collections[0].get_segments())[:, 1, 1]
        np.testing.assert_allclose(tops, np.minimum(interval(found[values].values)[1], 90)[: len(tops)])
    change = analysis.tuning_change(runs, few_digits)
    dots = plot.tuning_change(change, Figure().subplots(1, 3))[2].collections[0].get_offsets()
    np.testing.assert_allclose(dots[64:128], 100 * change.selectivity[1].T)


def test_figures_of_spikes_and_trials_have_intervals(circuit):
    trials, record = datasets.go_no_go(20), Recording(variables=["spikes"])
    sessions = [simulate(circuit, trials, seed=seed, record=record) for seed in range(2)]
    aligned = analysis.psth(sessions, "cue", by="go")
    means = [analysis.psth(one, "cue", by="go")["mean"][0] for one in sessions]
    ax = plot.psth(aligned, new_axes())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.mean(means, axis=0))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        np.nanmax(interval(means)[1])
    )
    bars = plot.performance(analysis.performance(sessions, block=10), new_axes(), rates=True).collections
    assert max(bar[1, 1] for each in bars for bar in each.get_segments()) <= 100
    assert plot.tuning(analysis.tuning(sessions, "go"), new_axes()).images[0].get_array().shape == (128, 2)
    rates, measured = analysis.firing_rates(sessions), analysis.physiology(sessions)
    assert plot.firing_rates(rates, new_axes()).collections
    assert len(plot.cell_rates(rates, new_axes()).lines[0].get_xdata()) == 128
    assert plot.physiology(measured, Figure().subplots(2, 4))[0].collections
    with pytest.raises(InputError, match="one cell in one run"):
        plot.raster(aligned)


def test_a_sweep_with_several_points_is_refused_by_name(few_digits):
    grid = {"pyramidal": [8, 16]}
    swept = sweep(Circuit(), few_digits, grid=grid, seeds=2, measure="q_against_r", workers=0, **OPTIONS)
    with pytest.raises(InputError, match="no place for pyramidal"):
        plot.q_against_r(swept)
    assert plot.q_against_r(swept.isel(pyramidal=0), new_axes()).collections
