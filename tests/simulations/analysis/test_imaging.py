"""The microscope has each indicator's figures, equals a plain convolution, and exports to NWB."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, InputError, Recording, Result, simulate
from bmvr.simulations import analysis, datasets, export
from bmvr.simulations.analysis.fluorescence import INDICATORS, fluorescence

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def kernel(name, rate, seconds=3):
    options = {"count": 1, "frames": seconds * rate, "frame_rate": rate, "indicator": INDICATORS[name]}
    return fluorescence(np.zeros(1), np.zeros(1, int), **options)[:, 0]


@pytest.mark.parametrize(
    ("name", "figures"), [("GCaMP6f", (0.19, 45, 142)), ("jGCaMP8m", (0.61, 7.7, 40))], ids=str
)
def test_one_spike_has_the_published_peak_and_decay(name, figures):
    trace = kernel(name, 10_000)
    peak = trace.argmax()
    assert (trace.max(), peak / 10, (trace[peak:] > trace.max() / 2).sum() / 10) == pytest.approx(
        figures, 3e-3
    )


def test_an_indicator_has_the_peak_and_decay_of_its_authors_model():
    """The parameters are those of Zhang et al. (2023) for jGCaMP8s, with times in ms."""
    ms = np.arange(3000) / 10
    calcium = (np.exp(-ms / 86.26) + 0.19 * np.exp(-ms / 465.45)) * (1 - np.exp(-ms / 5.65))
    theirs = 7.4558 / (1 + np.exp(-0.34372 * (calcium - 1.2824))) - 2.91932
    np.testing.assert_allclose(kernel("jGCaMP8s", 10_000)[:1000], theirs[:1000], atol=0.01)


def convolved(events, cell, frames, name, step):
    """One cell's events on a fine grid, convolved with the response to a spike, at the frames."""
    own, start = events.isel({events.cell.dims[0]: events.cell.values == cell}), float(frames.time[0]) - 1
    grid = np.zeros(round((float(frames.time[-1]) + 1 - start) / step))
    firsts = np.rint((own.time.values / 1e3 - start) / step).astype(int)
    for first, ms in zip(firsts, own.get("duration", 0 * firsts), strict=True):
        last = first + round(float(ms) / 1e3 / step)
        if last > first:  # the trapezoid rule, in ms
            grid[first:last] += step * 500
            grid[first + 1 : last + 1] += step * 500
        else:
            grid[first] += 1
    return np.convolve(grid, kernel(name, round(1 / step)))[np.rint((frames.time - start) / step).astype(int)]


def test_somata_follow_their_own_spikes_within_the_recording(recorded):
    frames = analysis.microscope(
        recorded, "jGCaMP8m", frame_rate="20 Hz", noise=0, cells=[9, 2], population="sst"
    )
    np.testing.assert_allclose(frames.time, 296 + np.arange(80) / 20)
    for cell in (9, 2):
        expected = convolved(recorded["spikes_sst"], cell, frames, "jGCaMP8m", float(recorded.circuit.dt))
        np.testing.assert_allclose(frames.soma.sel(cell=cell), expected, atol=1e-4)
    assert frames.soma.max() > 1 and "tuft" not in analysis.microscope(recorded)


def test_the_seed_picks_the_cells_but_no_two_recordings_share_their_noise(recorded):
    other = Result(recorded.tree.copy(deep=True))
    other.tree["spikes_pyramidal/time"] = other["spikes_pyramidal"].time + 1e-3
    clean, first, second = (
        analysis.microscope(result, cells=20, noise=noise).soma
        for result, noise in ((recorded, 0), (recorded, 0.3), (other, 0.3))
    )
    assert first.equals(analysis.microscope(recorded, cells=20, noise=0.3).soma)
    assert first.cell.equals(second.cell) and len(set(first.cell.values)) == 20
    assert not first.cell.equals(analysis.microscope(recorded, cells=20, seed=1).cell)
    assert (first - clean).std() == pytest.approx(0.3, rel=0.05)
    assert (first - second).std() == pytest.approx(0.3 * 2**0.5, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indicator": "gcamp6f"}, "Unknown indicator"),
        ({"indicator": {"amplitude": 1, "time_to_peak": "1 s", "half_decay": "1 s"}}, "half_decay must"),
        ({"frame_rate": 0}, "frame_rate"),
        ({"noise": -1}, "noise"),
        ({"cells": 65}, "the 64 recorded"),
        ({"cells": [64]}, "not recorded"),
        ({"population": "pv"}, "Unknown population"),
    ],
)
def test_refusals(recorded, options, message):
    with pytest.raises(InputError, match=message):
        analysis.microscope(recorded, **options)


@pytest.fixture(scope="module")
def in_vivo():
    circuit = Circuit(pyramidal=64, sst=8).replace({"input_fibres": 4, "teacher_fibres": 5})
    record = Recording(variables="spikes", start=4)
    return simulate(circuit, datasets.go_no_go(12), level="in-vivo", record=record)


@pytest.mark.slow
def test_a_tuft_adds_its_plateaus_to_a_share_of_its_spikes(in_vivo):
    frames = analysis.microscope(in_vivo, frame_rate=25, noise=0, bap=0.5, plateau=0.1)
    cell = np.bincount(in_vivo["plateaus"].cell).argmax()
    spikes, plateaus = (
        convolved(in_vivo[group], cell, frames, "GCaMP6f", 1e-3) for group in ("spikes_pyramidal", "plateaus")
    )
    assert frames.time[0] == pytest.approx(in_vivo.trials.start[4]) and plateaus.max() > 1 and spikes.any()
    np.testing.assert_allclose(frames.tuft.sel(cell=cell), 0.5 * spikes + 0.1 * plateaus, atol=1e-3)


@pytest.mark.slow
def test_frames_reach_nwb_and_pass_the_inspector(in_vivo, recorded, tmp_path):
    pynwb, inspector = pytest.importorskip("pynwb"), pytest.importorskip("nwbinspector")
    frames, sst = analysis.microscope(in_vivo, cells=5), analysis.microscope(in_vivo, population="sst")
    export.to_nwb(in_vivo, path := tmp_path / "imaged.nwb", imaging=[frames, sst])
    faults = inspector.inspect_nwbfile(
        path, importance_threshold=inspector.Importance.BEST_PRACTICE_VIOLATION
    )
    assert [fault.message for fault in faults if fault.object_type != "Subject"] == []
    with pynwb.NWBHDF5IO(path) as file:
        signals = file.read().processing["ophys"]["DfOverF"].roi_response_series
        assert set(signals) == {"pyramidal_soma", "pyramidal_tuft", "sst_soma"}
        tuft = signals["pyramidal_tuft"]
        np.testing.assert_allclose(tuft.data[:], frames.tuft, atol=1e-6)
        np.testing.assert_allclose(tuft.get_timestamps(), frames.time)
        assert tuft.rois.table["cell"][:].tolist() == frames.cell.values.tolist()
    with pytest.raises(InputError, match="another run"):
        export.to_nwb(recorded, tmp_path / "other.nwb", imaging=frames)
