"""The physiology of made-up spike trains whose statistics are known, and of a real run."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread
from pytest import approx

from bmvr.circuit import Circuit, InputError, Manipulation, Recording, Result, simulate
from bmvr.simulations import analysis, plot
from bmvr.simulations.analysis import in_vivo

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
FIRST, SLOT = 10_000, 100  # the first presentation recorded, and the ms that each lasts


def spikes(trains):
    """Times are in ms since the recording began. The cells are numbered with gaps."""
    cells = np.repeat(3 * np.arange(len(trains)), [len(train) for train in trains])
    times = np.floor(np.concatenate(trains)) + FIRST * SLOT
    order = np.argsort(times, kind="stable")
    variables = {"cell": ("spike", cells[order]), "time": ("spike", times[order])}
    return xr.Dataset(variables, {"recorded": 3 * np.arange(len(trains))})


def poisson(rng, hz, edges=None):
    """Trains at these rates, presentations x cells."""
    edges = SLOT * np.arange(len(hz) + 1) if edges is None else edges
    lengths = np.diff(edges)
    windows = [np.repeat(np.arange(len(hz)), n) for n in rng.poisson(hz.T * lengths / 1e3)]
    return [edges[window] + lengths[window] * rng.random(len(window)) for window in windows]


def activity(row, **more):
    variables = {name: ("presentation", values) for name, values in ({"row": row} | more).items()}
    return xr.Dataset(variables, {"presentation": FIRST + np.arange(len(row))}).set_coords("row")


@pytest.fixture
def made_up(recorded):
    """A spiking result whose recordings are replaced, as are any of its options."""

    def result(count, pyramidal, options=None, drop=(), **groups):
        tree = recorded.tree.copy()
        tree.children = {"scaling": xr.DataTree(recorded["scaling"].drop_vars(drop))}
        for name, group in (groups | {"spikes_pyramidal": spikes(pyramidal)}).items():
            tree[name] = xr.DataTree(group)
        total = {"presentations": FIRST + count}
        changed = {"options": recorded.options | total | (options or {}), "scores": recorded.scores | total}
        changed["recording"] = {"start": FIRST}
        tree.attrs = tree.attrs | {name: json.dumps(value) for name, value in changed.items()}
        return Result(tree)

    return result


def said(measured, words):
    return any(words in note for note in measured.notes)


def test_rates_of_every_cell_type_count_the_silent_cells(made_up):
    hz = np.array([0, 0.05, 0.1, 1, 2, 20])
    trains = [np.linspace(0, 39_999, int(40 * rate)) for rate in hz]
    others = {f"spikes_{name}": spikes(trains[3:]) for name in ("vip", "inputs", "teacher", "pv", "sst")}
    measured = analysis.physiology(made_up(400, trains, **others))
    assert measured.populations == ["pyramidal", "sst", "pv", "vip"] and measured.seconds == 40
    assert (measured.pyramidal_mean_hz, measured.pyramidal_median_hz) == approx((hz.mean(), 0.55))
    assert measured.pyramidal_skewness == approx(scipy.stats.skew(hz))
    assert measured.pyramidal_silent_share == approx(2 / 6)
    assert measured.pyramidal_hz_percentiles.sel(percentile=[0, 80, 100]).values == approx([0, 2, 20])
    assert measured.pv_median_hz == 2 and measured.pv_mean_hz.in_vivo == [17.3, 17.3]
    assert "in_vivo" not in measured.vip_mean_hz.attrs
    assert said(measured, "record 'activity'") and said(measured, "For voltages")
    assert "pyramidal_fano" not in measured and "pyramidal_best_median_hz" not in measured


@pytest.mark.parametrize("shape", [0.5, 1, 4])
def test_gamma_trains_have_their_cv(made_up, rng, shape):
    trains = [train[train < 400_000] for train in rng.gamma(shape, 200 / shape, (9, 3000)).cumsum(axis=1)]
    # Cells with a handful of spikes have no CV to speak of, and must not enter the median.
    measured = analysis.physiology(made_up(4000, trains + [np.arange(5) * 100.0] * 20))
    assert measured.pyramidal_cv == approx(shape**-0.5, rel=0.03)
    assert "9 of 29 cells" in measured.pyramidal_cv.long_name


def test_gamma_trains_have_the_square_of_their_cv_as_fano_factor(made_up, rng):
    trains = [train[train < 200_000] for train in rng.gamma(4, 5 / 4, (5, 41_000)).cumsum(axis=1)]
    measured = analysis.physiology(made_up(2000, trains, activity=activity(np.arange(2000) % 10)))
    # Cox's correction for a window of 20 intervals.
    assert measured.pyramidal_fano == approx(1 / 4 + (1 - 1 / 16) / 6 / 20, rel=0.05)


@pytest.mark.parametrize("rows", [4, 2000])
def test_tuned_poisson_cells_have_a_fano_factor_of_one_even_with_two_repeats(made_up, rng, rows):
    row = rng.permutation(4000) % rows
    hz = rng.uniform(0, 60, (rows, 1)) * rng.uniform(0.5, 1, 20)  # strong signal correlations
    measured = analysis.physiology(made_up(4000, poisson(rng, hz[row]), activity=activity(row)))
    assert measured.pyramidal_fano == approx(1, abs=0.03)
    assert measured.pyramidal_noise_correlation == approx(0, abs=0.005)
    assert (measured.repeats_of, measured.count_ms) == ("row", 100)


def test_shared_input_correlates_cells_by_the_share_of_their_spikes(made_up, rng):
    shared, *own = poisson(rng, np.tile([6, *[24] * 12], (4000, 1)))
    trains = [np.concatenate([shared, train]) for train in own]
    measured = analysis.physiology(made_up(4000, trains, activity=activity(np.arange(4000) % 7)))
    assert measured.pyramidal_noise_correlation == approx(6 / 30, abs=0.015)
    assert "66 pairs" in measured.pyramidal_noise_correlation.long_name


def test_a_class_stands_in_for_rows_that_do_not_recur_and_the_notes_say_what_that_adds(made_up, rng):
    def measure(row):
        hz = np.repeat(np.where(row % 4 < 2, 10, 50)[:, None], 12, axis=1)
        return analysis.physiology(made_up(4000, poisson(rng, hz), activity=activity(row, label=row % 2)))

    once, twice = measure(np.arange(4000)), measure(np.arange(4000) % 2000)
    # Within a class the expected count is 1 or 5: a variance of 4, beside Poisson's 3.
    assert (once.pyramidal_fano, once.pyramidal_noise_correlation) == approx((7 / 3, 4 / 7), rel=0.03)
    assert twice.pyramidal_fano == approx(1, abs=0.04)
    assert said(once, "differences within a class") and not said(twice, "differences within a class")


def test_best_rates_are_by_class_with_labels_from_the_result_or_the_task(made_up, few_digits, digits):
    row = np.arange(240) % 120
    label = few_digits.y[row]
    # Cell i fires i times in each presentation of class i % 10, and never otherwise.
    trains = [(SLOT * np.flatnonzero(label == i % 10)[:, None] + np.arange(i)).ravel() for i in range(101)]
    with_labels = made_up(240, trains, activity=activity(row, label=np.array(list("abcdefghij"))[label]))
    without = made_up(240, trains, activity=activity(row))
    for measured in (analysis.physiology(with_labels), analysis.physiology(without, few_digits)):
        assert [measured[f"pyramidal_best_{n}_hz"] for n in ("median", "p90", "p99")] == approx(
            [500, 900, 990]
        )
    measured = analysis.physiology(without)
    assert "pyramidal_best_median_hz" not in measured and said(measured, "physiology(result, task)")
    with pytest.raises(InputError, match="not learned on these data"):
        analysis.physiology(without, digits)


def test_a_regression_has_rows_for_stimuli_if_they_recur(made_up, rng):
    def measure(row):
        trains = [SLOT * np.flatnonzero(row == row[0]) + 1.0] * 3
        return analysis.physiology(made_up(300, trains, drop="classes", activity=activity(row)))

    often, never = measure(np.arange(300) % 10), measure(np.arange(300))
    assert (
        often.pyramidal_best_median_hz == approx(10)
        and "best row" in often.pyramidal_best_median_hz.long_name
    )
    assert not [name for name in never if "best" in name or "fano" in name or "noise" in name]
    assert said(never, "nearly every row") and said(never, "100 repeats") and not said(never, "no labels")


@pytest.mark.parametrize("absolute", [True, False])
def test_stimuli_of_unequal_length_are_counted_from_their_onsets(made_up, rng, absolute):
    late, row = rng.integers(0, 51, 4000), rng.integers(0, 2, 4000)
    edges = np.append(SLOT * np.arange(4000) + late, SLOT * 4000)
    trains = poisson(rng, np.tile(np.where(row, 100, 0)[:, None], 10), edges)
    shown = activity(row, label=row, onset=1.0 * (edges[:-1] + FIRST * SLOT if absolute else late))
    measured = analysis.physiology(made_up(4000, trains, activity=shown))
    assert measured.pyramidal_best_median_hz == approx(100, rel=0.01)
    assert measured.count_ms == np.diff(edges).min()
    assert measured.pyramidal_fano == approx(1, abs=0.04)
    assert measured.pyramidal_noise_correlation == approx(0, abs=0.01)


def test_a_burst_is_two_or_more_spikes_at_most_15_ms_apart(made_up):
    second = np.array([0, 15, 100, 116, 300, 305, 310, 315, 600.0])  # two bursts and three single spikes
    measured = analysis.physiology(
        made_up(100, [(1000 * np.arange(10)[:, None] + second).ravel(), np.zeros(0)])
    )
    assert (measured.pyramidal_burst_share, measured.pyramidal_burst_hz) == approx((2 / 5, 1))


def test_voltages_are_read_in_blocks_and_their_spread_is_in_time(made_up, rng, monkeypatch):
    monkeypatch.setattr("bmvr.circuit.storage.mapping.BLOCK_BYTES", 1000)
    v = rng.normal([-70, -50], [2, 6], (1000, 2))
    traces = xr.Dataset({"v_pv": (("time", "pv_cell"), v, {"units": "mV"})})
    traces["v_gate"] = traces["v_pv"].assign_attrs(units="1")
    measured = analysis.physiology(made_up(10, [np.zeros(0)], traces=traces))
    found = [measured[f"v_pv_{name}"] for name in ("min", "max", "mean", "sd")]
    assert (
        found == approx([v.min(), v.max(), v.mean(), v.std(axis=0).mean()]) and "v_gate_min" not in measured
    )


@pytest.fixture
def with_plateaus(made_up):
    """Seven events, of which three set off a plateau, and a plateau that no spike set off."""
    trains = [np.array([100, 110, 120, 130, 500, 520, 700, 900.0]), np.array([115, 600.0]), np.zeros(0)]
    plateaus = spikes([np.array([100, 510, 711.0]), np.array([605.0]), np.zeros(0)]).rename(spike="plateau")
    plateaus["duration"] = ("plateau", [30, 40, 50, 60.0])
    others = {"spikes_pv": spikes(trains), "spikes_vip": spikes(trains)}
    return made_up(10, trains, {"level": "in-vivo"}, plateaus=plateaus, **others)


def test_an_event_is_a_spike_outside_its_own_cells_plateaus(with_plateaus):
    measured = analysis.physiology(with_plateaus)
    assert (measured.plateau_share, measured.plateau_hz, measured.plateau_ms) == approx((3 / 7, 4 / 3, 45))
    assert said(measured, "1 of 4 plateaus had no somatic event")


def test_set_points_and_baselines_are_marked_as_calibrated(with_plateaus, recorded):
    def calibrated(result):
        return {name for name, v in analysis.physiology(result).items() if v.attrs.get("calibrated")}

    found = calibrated(with_plateaus)
    assert {"pyramidal_mean_hz", "pyramidal_median_hz", "pv_mean_hz", "plateau_share", "plateau_hz"} <= found
    assert not [name for name in found if name.endswith(("_cv", "_fano", "_ms")) or "best" in name]
    assert calibrated(recorded) == {"sst_mean_hz"}


@pytest.mark.parametrize("train", [np.zeros(0), np.arange(0, 20_000, 10.0)], ids=["silent", "clockwork"])
def test_cells_that_never_vary_give_notes_and_no_nan(made_up, train, tmp_path):
    row = np.arange(200) % 2
    measured = analysis.physiology(made_up(200, [train] * 3, activity=activity(row, label=row)))
    assert all(np.isfinite(values).all() for values in measured.values())
    assert not {"pyramidal_skewness", "pyramidal_noise_correlation", "pyramidal_silent_share"} & set(measured)
    assert said(measured, "skewness") and said(measured, "orrelations") and said(measured, "at least 30 s")
    assert "not measured" in plot.physiology(measured, Figure().subplots(8))[4].texts[0].get_text()
    measured.to_netcdf(tmp_path / "measured.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "measured.nc"), measured)


@pytest.mark.filterwarnings("ignore:.*copy.*deprecated")
def test_a_real_run_agrees_with_elephant_and_with_firing_rates(recorded):
    from elephant.statistics import cv, cv2, isi

    measured, sst = analysis.physiology(recorded), recorded["spikes_sst"]
    each = [cv(isi(sst.time.values[sst.cell == cell]), ddof=1) for cell in sst.recorded.values]
    assert measured.sst_cv == approx(np.median(each))
    each = [cv2(isi(sst.time.values[sst.cell == cell])) for cell in sst.recorded.values]
    assert measured.sst_cv2 == approx(np.median(each))
    rates = analysis.firing_rates(recorded, burst_spikes=2)
    assert measured.pyramidal_mean_hz == approx(float(rates.pyramidal_hz.mean()))
    assert measured.pyramidal_burst_hz == approx(float(rates.burst_hz.mean()))
    assert measured.v_tuft_max == recorded["traces"].v_tuft.max()
    assert not said(measured, "more than half") and not said(measured, "manipulated")


@pytest.mark.slow
def test_all_or_none_plateaus_are_counted_and_a_disturbed_recording_is_noted(circuit, few_digits):
    record = Recording(variables="spikes,activity", curve_points=1)
    switch = {"second_task": few_digits, "manipulations": [Manipulation(kind="switch_task", start=100)]}
    result = simulate(circuit, few_digits, level="cortical", presentations=300, record=record, **switch)
    measured = analysis.physiology(result)
    assert measured.plateau_hz == approx(10 * result.scores["plateau_fraction"]) and measured.plateau_hz > 0
    assert measured.plateau_ms == 40 and measured.plateau_ms.calibrated
    assert "plateau_share" not in measured and "pyramidal_fano" not in measured
    assert all(said(measured, words) for words in ("more than half", "manipulated", "switched tasks"))


def test_the_figure_draws_the_distributions_beside_those_in_vivo(with_plateaus):
    measured = analysis.physiology(with_plateaus)
    axes = plot.physiology(measured, Figure(layout="constrained").subplots(2, 4))
    run, real, own = axes[0].lines[2:]
    np.testing.assert_array_equal(own.get_xdata(), measured.vip_hz_percentiles)
    np.testing.assert_array_equal(run.get_xdata(), measured.pv_hz_percentiles)
    assert real.get_xydata()[2].tolist() == [12.2, 50]
    assert axes[6].patches[0].get_width() == approx(300 / 7)
    assert "calibrated" in axes[6].get_yticklabels()[0].get_text()
    with pytest.raises(InputError, match="needs 8 axes"):
        plot.physiology(measured, axes[:3])
    with pytest.raises(InputError, match="what the analysis returns"):
        plot.physiology(with_plateaus)


def test_the_command_prints_and_draws(recorded, few_digits, bmvr):
    Result(recorded.tree).save("run.nc")
    measured = analysis.physiology(recorded)
    _, out, err = bmvr("physiology run.nc --out run.png", status=0)
    (line,) = (line for line in out.splitlines() if line.startswith("sst_mean_hz"))
    assert line.split()[1:5] == [f"{measured.sst_mean_hz:.3g}", "Hz", "*", "12.6"]
    assert all(note in err for note in measured.notes) and imread("run.png").std() > 0
    printed = json.loads(bmvr("physiology run.nc --json", status=0)[1])
    values = {name: measure["value"] for name, measure in printed["measures"].items()}
    assert values == {name: float(value) for name, value in measured.items() if not value.dims}
    assert "exists already" in bmvr("physiology run.nc --out run.png", status=2)[2]
    simulate(Circuit(), few_digits, level="equations", presentations=10, out="theory.nc")
    assert "record.variables=spikes" in bmvr("physiology theory.nc", status=2)[2]


@pytest.mark.parametrize(("kind", "name"), [("pyramidal", "Exc"), ("sst", "SST"), ("pv", "PV")])
def test_the_rates_in_vivo_are_those_of_the_allen_institutes_table(kind, name):
    if not (path := Path(os.environ.get("BMVR_DATA", ""), "allen-v1/OSI_DSI_neuropixels_v4.csv")).exists():
        pytest.skip("the Allen Institute's table is not under BMVR_DATA")
    cells = pd.read_csv(path, sep=" ").query(f"cell_type == 'L5 {name}'")
    mean, best = cells["Ave_Rate(Hz)"], cells["max_mean_rate(Hz)"]
    for key, rates in (("hz", mean), ("best_hz", best)):
        expected = np.percentile(rates, in_vivo.PERCENTILES)
        assert in_vivo.DISTRIBUTIONS[f"{kind}_{key}"] == approx(expected, rel=0.005)
    found = [in_vivo.REFERENCES[f"{kind}_{key}"].low for key in ("mean_hz", "skewness", "silent_share")]
    assert found == approx([mean.mean(), scipy.stats.skew(mean), (mean < 0.1).mean()], rel=0.005)
