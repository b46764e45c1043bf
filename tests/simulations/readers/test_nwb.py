"""NWB's own rules: events, intervals, invalid times, links, and units that are of no use."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from bmvr.circuit import InputError
from bmvr.simulations import datasets

pynwb = pytest.importorskip("pynwb")
REWARDS = np.array([1.25, 4.05, 5.55, 9.05, 10.35, 15.75])
AMOUNTS = np.array([2.5, 5, 2.5, 2.5, 5, 2.5])
T = np.arange(200) / 10


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    rng, file = np.random.default_rng(0), pynwb.NWBFile("made up", "id", datetime(2020, 1, 1, tzinfo=UTC))
    file.add_unit_column("quality", "")
    for quality, seen in (("good", 1), ("noise", 1), ("mua", 1), ("good", 0)):
        times = np.sort(rng.uniform(0, 20, 100 * seen))
        file.add_unit(spike_times=times, quality=quality, obs_intervals=np.array([[0.0, 20.0]])[:seen])
    clock = pynwb.TimeSeries(name="clock", data=T, unit="cm", rate=10.0)
    irregular = {"data": AMOUNTS, "unit": "ul", "timestamps": REWARDS}
    for series in (
        clock,
        pynwb.TimeSeries(name="linked", data=clock, unit="cm", rate=10.0, starting_time=0.2),
        pynwb.TimeSeries(name="block", data=T // 5 % 3, unit="n.a.", rate=10.0),
        pynwb.TimeSeries(name="short", data=T, unit="cm", timestamps=T),
        pynwb.TimeSeries(name="reward", continuity="instantaneous", **irregular),
        pynwb.TimeSeries(name="level", continuity="step", **irregular),
        pynwb.TimeSeries(name="unmarked", **irregular),
        pynwb.misc.IntervalSeries(name="running", data=np.int8([1, -1, 1, -1]), timestamps=[1.0, 2, 3, 16]),
    ):
        file.add_acquisition(series)
    file.add_invalid_time_interval(17.0, 19.0)
    with pynwb.NWBHDF5IO(path := tmp_path_factory.mktemp("nwb") / "s.nwb", "w") as io:
        io.write(file)
    with h5py.File(path, "a") as raw:
        del raw["acquisition/short/timestamps"], raw["acquisition/clock/starting_time"]
        raw["acquisition/short/timestamps"] = np.append(T, 20)
        raw["acquisition/clock/starting_time"] = [0.0]  # as Igor stores a scalar
        raw["acquisition/clock/starting_time"].attrs["rate"] = [10.0]
    return path


def load(path, **options):
    return datasets.load(path, **{"inputs": "clock", "step": "100 ms", "hold_out": 0} | options)


def test_events_are_zero_between_their_moments(path):
    task = load(path, target="reward")
    (rows,) = task.y[:, 0].nonzero()
    np.testing.assert_array_equal(task.y[rows, 0], AMOUNTS)
    np.testing.assert_allclose(task.x[rows, 0], REWARDS, atol=0.1)
    with pytest.raises(InputError, match=r"'unmarked' has irregular times.*continuity"):
        load(path, target="unmarked")


def test_intervals_and_steps_last_from_one_marker_to_the_next(path):
    assert load(path, target="running").y.tolist() == [1] * 10 + [0] * 10 + [1] * 130
    task = load(path, target="level")
    assert len(task.x) >= 140
    np.testing.assert_array_equal(task.y[:, 0], AMOUNTS[np.searchsorted(REWARDS, task.x[:, 0]) - 1])


@pytest.mark.parametrize("step", [None, "100 ms"])
def test_invalid_times_are_left_out_and_whole_numbers_that_last_are_states(path, step):
    task, valid = load(path, target="block", step=step), (T < 17) | (T >= 19)
    np.testing.assert_allclose(task.x[:, 0], T[valid])
    assert task.y.tolist() == (T // 5 % 3)[valid].tolist() and task.classes.tolist() == [0, 1, 2]


def test_linked_data_have_their_own_start(path):
    task = load(path, target="linked")
    np.testing.assert_allclose(task.x - task.y, 0.2)


def test_units_that_are_noise_or_were_never_observed_are_left_out(path):
    task = load(path, inputs="units", target="clock")
    assert task.input_names == ["unit 0", "unit 2"] and "quality is noise" in " ".join(task.notes)
    assert load(path, inputs="quality=noise", target="clock").input_names == ["unit 1"]
    with pytest.raises(InputError, match="Unit 3 was never observed"):
        load(path, inputs="id=3", target="clock")


def test_a_series_that_does_not_fit_its_timestamps_is_named(path):
    with pytest.raises(InputError, match="'short' has 201 rows"):
        load(path, target="short")
