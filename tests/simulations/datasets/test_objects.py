"""Objects that carry times or units are read with them, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brian2 import ms, mV

from bmvr.circuit import BMVRWarning, Circuit, Custom, InputError, Recording, Task
from bmvr.circuit.tasks.arrays import new_inputs
from bmvr.simulations import datasets
from bmvr.simulations.datasets import Signal, Spikes

TRAINS = [np.sort(np.random.default_rng(cell).uniform(0, 10, 150)) for cell in range(4)]
RATES = np.column_stack([np.histogram(train, 100, (0, 10))[0] / 0.1 for train in TRAINS])
T = np.arange(500) / 50
XY = np.c_[np.sin(T), np.cos(T)]
MEANS = XY.reshape(100, 5, 2).mean(axis=1)
WHOLE = {"step": "100 ms", "hold_out": 0}
DATES = pd.Timestamp("2024-03-01 12:00") + pd.to_timedelta(np.arange(500) * 20, unit="ms")
TIMED = {
    "durations": pd.DataFrame(XY, index=pd.to_timedelta(T, unit="s")),
    "index called time": pd.DataFrame(XY, index=pd.Index(T, name="Time (s)")),
    "index in ms": pd.DataFrame(XY, index=pd.Index(np.arange(500) * 20, name="time_ms")),
    "index of fractions": pd.DataFrame(XY, index=T),
    "xarray": xr.DataArray(XY, {"time": T}, ("time", "axis")),
    "xarray, time last": xr.DataArray(XY.T, {"time": ("time", T * 1e3, {"units": "ms"})}, ("axis", "time")),
    "dataset": xr.Dataset({"x": ("time", XY[:, 0]), "y": ("time", XY[:, 1])}, {"time": T}),
    "Brian2's times": Signal(XY, T * 1e3 * ms),
}


@pytest.mark.parametrize("kind", TIMED)
def test_a_teacher_is_read_on_its_own_clock(kind):
    task = datasets.time_series(Spikes([train[:, None] for train in TRAINS]), TIMED[kind], **WHOLE)
    np.testing.assert_allclose(np.c_[task.x, task.y], np.c_[RATES, MEANS], atol=1e-12)


def test_load_reads_times_too():
    frame = TIMED["durations"].set_axis(["a", "b"], axis=1)
    for data, target in ((frame, "b"), (TIMED["dataset"], "y"), ({"x": frame[["a"]], "y": frame.b}, ())):
        task = datasets.load(data, target=target, **WHOLE)
        np.testing.assert_allclose(np.c_[task.x, task.y], MEANS, atol=1e-12)
        assert len(datasets.load(data, target=target, hold_out=0).x) == 500


def test_objects_that_are_in_steps_already_are_read_as_arrays_are(rng):
    index, y = pd.to_timedelta(np.arange(100) * 100, unit="ms"), rng.integers(0, 3, 100)
    x, labels = pd.DataFrame(RATES, index), pd.Series(y, index)
    assert (
        datasets.time_series(x, labels, **WHOLE).fingerprint
        == datasets.time_series(RATES, y, **WHOLE).fingerprint
    )
    data = {"x": x[:80], "y": labels[:80], "x_test": x[80:], "y_test": labels[80:]}
    assert datasets.load(data, step="100 ms").y_test.tolist() == y[80:].tolist()
    with pytest.raises(InputError, match="no test set such as x_test"):
        datasets.load(data, step="200 ms")
    named = xr.DataArray(RATES, {"cell": list("abcd")}, ("row", "cell"))
    task = datasets.load({"x": named, "y": y * 1.0, "x_test": named[:, ::-1], "y_test": y * 1.0})
    assert task.x_test.tolist() == RATES.tolist() and task.classes.tolist() == [0, 1, 2]


def test_dates_pair_only_with_dates():
    x, y = pd.Series(XY[:, 0], DATES), pd.Series(XY[:, 1], DATES)[50:]
    task = datasets.time_series(x, y, **WHOLE)
    np.testing.assert_allclose(np.c_[task.x, task.y], MEANS[10:], atol=1e-12)
    with pytest.raises(InputError, match="timed by dates"):
        datasets.time_series(Spikes(TRAINS), y, **WHOLE)


@pytest.mark.slow
def test_pynapple_objects_agree_with_pynapples_own_bins():
    nap = pytest.importorskip("pynapple")
    support = nap.IntervalSet([0, 6], [4, 10])
    group = nap.TsGroup({3 * i: nap.Ts(t) for i, t in enumerate(TRAINS)}, time_support=support)
    frame = nap.TsdFrame(T + 0.005, XY, columns=["x", "y"])
    task = datasets.time_series(group, frame, start="0.1 s", **WHOLE)
    np.testing.assert_allclose(task.x, group.count(0.1).values[1:] / 0.1)
    np.testing.assert_allclose(task.y, frame.bin_average(0.1, support).values[1:], atol=1e-12)
    assert (task.input_names[-1], task.target_names) == ("unit 9", ["x", "y"])
    for x, y, message in (
        (group, np.arange(4), "holds times"),
        (frame, nap.Tsd(T * 2, T), "different times"),
    ):
        with pytest.raises(InputError, match=message):
            Task(x, y)


def test_a_pynapple_group_with_no_time_support_is_as_plain_spikes(rng):
    nap = pytest.importorskip("pynapple")
    trains = [np.sort(rng.uniform(0.05, 10, 50)) for _ in range(2)]
    group = nap.TsGroup({cell: nap.Ts(train) for cell, train in enumerate(trains)})
    ours, plain = (datasets.binned(s, step="1 s", start="0 s", stop="10 s") for s in (group, Spikes(trains)))
    np.testing.assert_array_equal(ours, plain)


def test_nan_is_a_gap_and_part_of_a_step_is_enough():
    lost = XY.copy()
    lost[100:112, 0] = np.nan
    task = datasets.time_series(Spikes(TRAINS), Signal(lost, T), **WHOLE)
    np.testing.assert_allclose(task.x, np.delete(RATES, [20, 21], axis=0))
    np.testing.assert_allclose(task.y[20], XY[112:115].mean(axis=0))
    with pytest.warns(BMVRWarning, match="2 of 100 steps are left out"):
        datasets.binned(Signal(lost, T), step="100 ms")
    assert len(datasets.time_series(lost, T, missing="drop", **WHOLE).x) == 488


def test_angles_are_averaged_on_the_circle():
    heading = np.resize([350.0, 10, 350, 10, 0, 80, 100, 80, 100, 90], 500)
    labelled = xr.DataArray(np.radians(heading), {"time": T}, attrs={"units": "rad"})
    for teacher in (Signal(heading, T, holds="degrees"), labelled, pd.Series(heading, T, name="heading_deg")):
        task = datasets.time_series(RATES, teacher, **WHOLE)
        np.testing.assert_allclose(task.y, [[0, 1], [1, 0]] * 50, atol=1e-12)
    eye = pd.Series(XY[:, 0] * 20, T, name="eye_deg")
    np.testing.assert_allclose(datasets.time_series(RATES, eye, **WHOLE).y, MEANS[:, :1] * 20)
    turning = T * 90 % 360  # nothing but its course says that it is an angle
    middles = np.radians(turning[2::5])
    on_the_circle = np.c_[np.sin(middles), np.cos(middles)]
    task = datasets.time_series(Signal(np.c_[XY[:, 0], turning], T), Signal(turning, T), **WHOLE)
    np.testing.assert_allclose(np.c_[task.x[:, 1:], task.y], np.tile(on_the_circle, 2), atol=1e-9)
    assert datasets.time_series(RATES, Signal(turning, T, holds="amounts"), **WHOLE).targets == 1


def test_whole_numbers_that_could_be_states_are_not_averaged_unasked():
    codes = Signal(np.arange(500) % 3, T)
    with pytest.raises(InputError, match="could be amounts"):
        datasets.time_series(RATES, codes, **WHOLE)
    assert datasets.time_series(RATES, codes, target_type="values", **WHOLE).y[0] == 0.8


def test_states_are_labels_and_brief_events_are_shares():
    states, licks = np.array([0, 2, 1])[(np.arange(500) + 2) // 63 % 3], np.arange(500) % 20 == 0
    assert datasets.time_series(RATES, pd.Series(states, T), **WHOLE).y.tolist() == states[2::5].tolist()
    np.testing.assert_allclose(
        datasets.time_series(RATES, pd.Series(licks, T), **WHOLE).y[:, 0], [0.2, 0, 0, 0] * 25
    )


@pytest.mark.parametrize(
    ("teacher", "message"),
    [
        (Signal(XY, T + 100), "do not overlap: the spikes, 0 s to 10 s; a signal, 100 s to 110 s"),
        (Signal(XY, T * 1e3), "hardly overlap"),
        (Signal(XY, T * mV), "no known unit of time"),
        (Signal(XY * [1, np.nan], T), "no value at any time: 2"),
        (Signal(XY, T, holds="degree"), "Did you mean 'degrees'"),
        (xr.DataArray(T, {"time": ("time", T, {"units": "frames"})}), "'frames'"),
    ],
)
def test_doubtful_clocks_are_refused(teacher, message):
    with pytest.raises(InputError, match=message):
        datasets.time_series(Spikes(TRAINS, span=(0, 10)), teacher, **WHOLE)


def test_a_task_keeps_to_times_units_and_names():
    frame = TIMED["durations"]
    assert "lag of 0.1 s" in Task(frame[:-5], frame[5:]).notes[0]
    with pytest.raises(InputError, match="different times"):
        Task(frame[:250], frame[::2])
    volts, millivolts = (xr.DataArray(XY, attrs={"units": unit}) for unit in ("V", "mV"))
    with pytest.raises(InputError, match="x is in V but x_test is in mV"):
        Task(volts, T, millivolts, T)
    assert Task(XY * mV, T, step="100 ms").step == 0.1 and "in volt" in Task(XY * mV, T).notes[0]
    labelled = xr.DataArray(XY, {"cell": ["a", "b"]}, ("row", "cell"))
    assert Task(labelled, T).input_names == ["a", "b"]
    for x, names in (
        (labelled, ["b", "a"]),
        (pd.DataFrame(XY), ["1", "0"]),
        (pd.DataFrame(XY, columns=[1, 0]), None),
    ):
        assert new_inputs(x, names, 2).tolist() == XY[:, ::-1].tolist()


def test_parameters_take_neos_quantities():
    units = pytest.importorskip("quantities")
    changed = Circuit().replace({"soma.refractory": 0.003 * units.s, "soma.gain": 0.04 * units.kHz})
    assert changed == Circuit().replace({"soma.refractory": "3 ms", "soma.gain": "40 Hz"})
    assert Custom(values={"tau": 2 * units.s}).values == Custom(values={"tau": 2000 * ms}).values
    assert Recording(start=2 * units.s) == Recording(start="2 s")
    for changes, message in (
        ({"soma.refractory": 3 * units.mV}, "in ms"),
        ({"plasticity.t0": 3 * units.s}, "no unit"),
    ):
        with pytest.raises(InputError, match=message):
            Circuit().replace(changes)
