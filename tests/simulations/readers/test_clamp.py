"""Steps of current are found in sweeps and tables as they were made."""

import struct
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from bmvr.circuit import BMVRWarning, InputError
from bmvr.simulations import datasets
from bmvr.simulations.readers.clamp_steps import step_in

RATE = 10_000
TIMES = np.arange(RATE) / RATE


def sweep(picoamps, spikes, holding=-20):
    """Volts and amperes: a test pulse, and then a step from 0.3 to 0.8 s, both with noise."""
    rng, on = np.random.default_rng(0), (TIMES >= 0.3) & (TIMES < 0.8)
    amps = holding + picoamps * on + 300 * (abs(TIMES - 0.1) < 0.01) + rng.normal(0, 30, RATE)
    volts = -70 + 0.05 * picoamps * on + rng.normal(0, 0.5, RATE)
    for time in spikes:
        volts += 90 * np.exp(-(((TIMES - time) / 2e-3) ** 2))
        amps += 900 * (abs(TIMES - time) < 1e-3)
    return 1e-3 * volts, 1e-12 * amps


def check(step, picoamps, spikes, holding=-20):
    assert (1e12 * step.current, 1e12 * step.holding) == pytest.approx((holding + picoamps, holding), abs=3)
    assert (step.duration, step.count) == (0.5, len(spikes))
    np.testing.assert_allclose(step.spike_times + 0.3, spikes, atol=5e-4)


@pytest.mark.parametrize(("picoamps", "spikes"), [(-100, []), (80, [0.4]), (400, [0.31, 0.325, 0.79])])
def test_a_step_is_told_from_a_test_pulse_noise_and_spikes(picoamps, spikes):
    volts, amps = sweep(picoamps, [*spikes, 0.9])
    check(step_in("", volts, RATE, amps, RATE), picoamps, spikes)


def test_what_is_no_step_from_rest_is_left_out():
    volts, amps = sweep(200, [0.4])
    for v, i, reason in (
        (volts, 3e-10 * np.clip(TIMES - 0.3, 0, None), "no whole step"),
        (volts[:6000], amps, "no whole step"),
        (1e3 * volts, amps, "does not start between"),
        (*sweep(200, [0.28]), "fires just before"),
    ):
        with pytest.raises(InputError, match=reason):
            step_in("", v, RATE, i, RATE)


@pytest.mark.slow
@pytest.mark.parametrize("as_table", [True, False])
def test_nwb_pairs_by_its_table_or_by_sweep_number(tmp_path, as_table):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("steps", "id", datetime(2020, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    for cell, scale in (("left", 1), ("right", 2)):
        electrode = file.create_icephys_electrode(name=cell, description="", device=device)
        for number, spikes in enumerate(([], [0.4, 0.6]), 1):
            volts, amps = sweep(100 * number * scale, spikes, holding=0)
            both = dict(electrode=electrode, gain=1.0, rate=float(RATE))
            both |= {} if as_table else {"sweep_number": np.uint32(number)}
            response = pynwb.icephys.CurrentClampSeries(
                name=f"v{cell}{number}", data=1e3 * volts, conversion=1e-3, bias_current=-2e-11, **both
            )
            stimulus = pynwb.icephys.CurrentClampStimulusSeries(
                name=f"i{cell}{9 - number}", data=1e12 * amps, conversion=1e-12, **both
            )
            if as_table:
                file.add_intracellular_recording(electrode=electrode, stimulus=stimulus, response=response)
            else:
                file.add_acquisition(response)
                file.add_stimulus(stimulus)
    with pynwb.NWBHDF5IO(tmp_path / "cells.nwb", "w") as io:
        io.write(file)
    with pytest.raises(InputError, match=r"'left', 'right' all hold.*--channels"):
        datasets.current_steps(tmp_path)
    weak, strong = datasets.current_steps(tmp_path, channels="right", offset="-14 mV")
    check(weak, 200, [])
    check(strong, 400, [0.4, 0.6])
    assert weak.voltage[weak.times < 0].mean() == pytest.approx(-0.084, abs=1e-4)


@pytest.mark.slow
def test_axon_channels_are_known_by_their_units(tmp_path):
    axon = pytest.importorskip("neo.rawio.axonrawio")
    sweeps = [sweep(0, []), sweep(250, [0.5])]
    fields = {
        "fFileSignature": [b"ABF "],
        "fFileVersionNumber": [1.83],
        "nOperationMode": [5],
        "lActualAcqLength": [4 * RATE],
        "lActualEpisodes": [2],
        "lDataSectionPtr": [13],
        "lSynchArrayPtr": [12],
        "lSynchArraySize": [2],
        "nDataFormat": [1],
        "nADCNumChannels": [2],
        "fADCSampleInterval": [1e6 / RATE / 2],
        "nADCPtoLChannelMap": range(16),
        "nADCSamplingSeq": [0, 1, *[-1] * 14],
        "sADCChannelName": [b"Im", b"Vm", *[b""] * 14],
        "sADCUnits": [b"nA      ", b"mV      ", *[b""] * 14],
    }
    header = bytearray(13 * 512)
    for name, offset, layout in axon.headerDescriptionV1:
        if name in fields:
            struct.pack_into(layout, header, offset, *fields[name])
    struct.pack_into("4i", header, 12 * 512, 0, 2 * RATE, 2 * RATE, 2 * RATE)
    samples = np.array([np.column_stack([1e9 * amps, 1e3 * volts]) for volts, amps in sweeps], "<f4")
    (tmp_path / "cell.abf").write_bytes(header + samples.tobytes())
    with pytest.warns(BMVRWarning, match="1 of 2 sweeps are left out"):
        (step,) = datasets.current_steps(tmp_path / "cell.abf")
    check(step, 250, [0.5])
    with pytest.raises(InputError, match="given twice"):
        datasets.current_steps([tmp_path, tmp_path])
    (tmp_path / "cell.abf").write_bytes(header[:100])
    with pytest.raises(InputError, match=r"cell\.abf: The file is damaged"):
        datasets.current_steps(tmp_path)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("current (pA),rate (Hz)\n100,0\n250,9\n", {"duration": "2 s"}),
        ("Spike count;I_nA;Duration (ms)\n0;0,1;2000\n18;0,25;2000\n", {}),
        ("holding_pA\tstep_pA\tspikes/s\n-50\t150\t0\n-50\t300\t9\n", {"duration": "2000 ms"}),
    ],
)
def test_a_table_gives_currents_and_counts_in_its_own_units(tmp_path, text, options):
    (tmp_path / "fi.csv").write_text(text)
    steps = datasets.current_steps(tmp_path / "fi.csv", **options)
    found = [(1e12 * step.current, step.duration, step.count) for step in steps]
    np.testing.assert_allclose(found, [(100, 2, 0), (250, 2, 18)])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["current", "rate"], {"duration": "1 s"}, "currents with their unit"),
        (["pA", "Hz"], {}, "--duration"),
        (["pA", "Hz"], {"duration": 1}, "must be one value in ms"),
        (["Hz", "pA"], {"duration": "1 s"}, "Row 1 has an impossible rate"),
        (["pA", "Hz", "peak Hz"], {"duration": "1 s"}, "could each be the rate"),
        (["pA", "Hz"], {"duration": "1 s", "channels": "IN 0"}, "for sweeps"),
    ],
)
def test_a_table_in_doubt_is_refused(columns, options, message):
    frame = pd.DataFrame(np.array([[-50, 0, 0], [200, 5, 9]])[:, : len(columns)], columns=columns)
    with pytest.raises(InputError, match=message):
        datasets.current_steps(frame, **options)
