"""Steps of current are found in sweeps and tables as they were made."""

import struct
from datetime import UTC, datetime

import h5py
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


def write_abf1(path, sweeps, channels, outputs=b"", **more):
    """`channels` are names with their units, and `outputs` the units of the commands."""
    axon, width = pytest.importorskip("neo.rawio.axonrawio"), len(channels)
    fields = {
        "fFileSignature": [b"ABF "],
        "fFileVersionNumber": [1.83],
        "nOperationMode": [5],
        "lActualAcqLength": [len(sweeps) * width * RATE],
        "lActualEpisodes": [len(sweeps)],
        "lDataSectionPtr": [13],
        "nDataFormat": [1],
        "nADCNumChannels": [width],
        "fADCSampleInterval": [1e6 / RATE / width],
        "nADCPtoLChannelMap": range(16),
        "nADCSamplingSeq": [*range(width), *[-1] * (16 - width)],
        "sADCChannelName": [*map(str.encode, channels), *[b""] * (16 - width)],
        "sADCUnits": [*(unit.encode().ljust(8) for unit in channels.values()), *[b""] * (16 - width)],
    } | more
    header = bytearray(13 * 512)
    for name, offset, layout in axon.headerDescriptionV1:
        if name in fields:
            struct.pack_into(layout, header, offset, *fields[name])
    header[1346 : 1346 + len(outputs)] = outputs
    path.write_bytes(header + np.array([np.column_stack(each) for each in sweeps], "<f4").tobytes())
    return path


def test_a_paired_recording_needs_the_cells_own_current(tmp_path):
    (v1, i1), (v2, i2) = sweep(100, []), sweep(400, [0.5])
    channels = {"Vm1": "V", "Im1": "A", "Vm2": "V", "Im2": "A"}
    path = write_abf1(tmp_path / "pair.abf", [[v1, i1, v2, i2]], channels)
    with pytest.raises(InputError, match="its current among 'Im1', 'Im2'"):
        datasets.current_steps(path, channels="Vm2")
    check(*datasets.current_steps(path, channels="Vm2,Im2"), 400, [0.5])
    write_abf1(path, [[i1, v2, i2]], {"Im1": "A", "Vm2": "V", "Im2": "A"})
    with pytest.raises(InputError, match="'Im1', 'Im2' have different steps"):
        datasets.current_steps(path)


def test_voltage_clamp_is_left_out(tmp_path):
    path = write_abf1(tmp_path / "cell.abf", [sweep(200, [])], {"Vm": "V", "Im": "A"}, b"mV")
    with pytest.raises(InputError, match="1 as it is in voltage clamp"):
        datasets.current_steps(path)


def test_the_command_of_an_abf_1_file_is_rebuilt_from_its_epochs(tmp_path):
    epochs = {
        "nEpochType": [1, 1],
        "fEpochInitLevel": [0, 100],
        "fEpochLevelInc": [0, 150],
        "lEpochInitDuration": [3000 - RATE // 64, 5000],
    }
    fields = {name: [*values, *[0] * 18] for name, values in epochs.items()}
    fields |= {"nWaveformEnable": [1, 0], "nWaveformSource": [1, 0]}
    sweeps = [sweep(100, [])[:1], sweep(250, [0.5])[:1]]
    weak, strong = datasets.current_steps(
        write_abf1(tmp_path / "c.abf", sweeps, {"Vm": "V"}, b"pA", **fields)
    )
    check(weak, 100, [], holding=0)
    check(strong, 250, [0.5], holding=0)


def test_axon_channels_are_known_by_their_units(tmp_path):
    sweeps = [[1e9 * amps, 1e3 * volts] for volts, amps in (sweep(0, []), sweep(250, [0.5]))]
    header = write_abf1(tmp_path / "cell.abf", sweeps, {"Im": "nA", "Vm": "mV"}).read_bytes()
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
        (["pA", "rate"], {"duration": "1 s"}, "rates with theirs"),
        (["pA", "Hz", "rate (Hz)"], {"duration": "1 s"}, "could each be the rate"),
        (
            ["pA", "Hz", "threshold current (pA)"],
            {"duration": "1 s"},
            r"'threshold current \(pA\)' is unclear",
        ),
        (["pA", "Hz", "AP duration (ms)"], {}, "--duration"),
        (["pA", "Hz"], {"duration": "1 s", "offset": "1 mV"}, "for sweeps"),
    ],
)
def test_a_table_in_doubt_is_refused(columns, options, message):
    frame = pd.DataFrame(np.array([[-50, 0, 0], [200, 5, 9]])[:, : len(columns)], columns=columns)
    with pytest.raises(InputError, match=message):
        datasets.current_steps(frame, **options)


@pytest.mark.parametrize(
    ("columns", "channels"),
    [
        ({"rate (Hz)": [0, 5], "sweep count": 3, "spikes in burst": [0, 2], "AP threshold (mV)": -45}, None),
        ({"rate (spikes/min)": [0, 300]}, None),
        ({"rate (Hz)": [0, 5], "threshold current (pA)": 150}, "*,-threshold current (pA)"),
    ],
)
def test_a_columns_name_matches_whole_or_not_at_all(columns, channels):
    frame = pd.DataFrame({"current (pA)": [0, 100]} | columns)
    steps = datasets.current_steps(frame, duration="1 s", channels=channels)
    np.testing.assert_allclose([(1e12 * step.current, step.count) for step in steps], [(0, 0), (100, 5)])


def test_a_table_of_several_cells_is_not_taken_for_one():
    frame = pd.DataFrame({"cell": [1, 1, 2, 2], "pA": [0, 100, 0, 100], "Hz": [0, 5, 0, 30]})
    with pytest.raises(InputError, match="'cell' parts the sweeps into series"):
        datasets.current_steps(frame, duration="1 s")


def test_spikes_are_known_by_their_height_and_not_by_their_peak_or_an_edge():
    volts, amps = sweep(200, [0.4, 0.6])
    check(step_in("", -0.07 + 0.35 * (volts + 0.07), RATE, amps, RATE), 200, [0.4, 0.6])
    volts[3000:3003] = 0
    check(step_in("", volts, RATE, amps, RATE), 200, [0.4, 0.6])


def test_an_early_spike_may_disturb_the_current_but_pulses_may_not_force_spikes():
    volts, amps = sweep(300, [0.4, 0.6])
    amps[3000:3120] = np.repeat(2.8e-10 * np.array([0.6, 1, 1, 1, 1, 0.8, 0.75, 1.9, 0.5, 0.8, 1, 1]), 10)
    check(step_in("", volts, RATE, amps, RATE), 300, [0.4, 0.6])
    amps[3970:3990] = 2e-9
    with pytest.raises(InputError, match="pulses of current"):
        step_in("", volts, RATE, amps, RATE)


@pytest.mark.parametrize(("interval", "unit"), [(1e-4, b"s"), (0.1, b"ms"), (1, b"")])
def test_igor_waves_are_in_their_own_units(tmp_path, interval, unit):
    pytest.importorskip("igor2")
    for name, values, own in zip("AB", sweep(200, [0.4]), (b"V", b"A"), strict=True):
        header = bytearray(384)  # of version 5, from WaveMetrics' Technical Note 3
        struct.pack_into("<hhi", header, 0, 5, 0, 320 + 4 * RATE)
        struct.pack_into("<ih", header, 76, RATE, 2)
        struct.pack_into("<4i4d", header, 132, RATE, 0, 0, 0, interval, 1, 1, 1)
        struct.pack_into("4s4s", header, 212, own, unit)
        struct.pack_into("<H", header, 2, -int(np.frombuffer(bytes(header), "<u2").sum()) & 0xFFFF)
        (tmp_path / f"Record{name}0.ibw").write_bytes(header + values.astype("<f4").tobytes())
    if unit:
        check(*datasets.current_steps(tmp_path), 200, [0.4])
    else:
        with pytest.raises(InputError, match="lacks a unit"):
            datasets.current_steps(tmp_path)


def write_nwb(path, starts, bias=-2e-11):
    """As Igor writes it, with scalars as arrays. All sweeps have the number 1, and a stimulus in pA."""
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.2.4"
        for i, (start, late) in enumerate(starts, 1):
            volts, amps = sweep(100 * i, [0.4, 0.6], holding=0)
            for name, kind, data, unit, time in (
                (f"acquisition/v{i}", "CurrentClampSeries", volts, "volts", start),
                (
                    f"stimulus/presentation/i{i}",
                    "CurrentClampStimulusSeries",
                    1e12 * amps[late:],
                    "pA",
                    start + late / RATE,
                ),
            ):
                series = file.create_group(name)
                series.attrs.update(neurodata_type=kind, sweep_number=[1])
                series.update(data=data, starting_time=[time], bias_current=[bias])
                series["data"].attrs.update(unit=unit, conversion=[1.0])
                series["starting_time"].attrs["rate"] = [RATE]
    return path


def test_nwb_sweeps_are_lined_up_and_paired_by_their_times(tmp_path, bmvr):
    path = tmp_path / "cell.nwb"
    check(*datasets.current_steps(write_nwb(path, [(10, 2000)])), 100, [0.4, 0.6])
    assert "bmvr fit" in bmvr("inspect", path, status=0)[1]
    first, second = datasets.current_steps(write_nwb(path, [(10, 0), (20, 0)]))
    check(first, 100, [0.4, 0.6])
    check(second, 200, [0.4, 0.6])
    with pytest.raises(InputError, match="Several sweeps have the number 1"):
        datasets.current_steps(write_nwb(path, [(10, 0), (10, 0)]))
    with pytest.raises(InputError, match="bias_current of /acquisition/v1 is -20 A"):
        datasets.current_steps(write_nwb(path, [(10, 0)], bias=-20.0))
