"""Recorded spikes come back from the fibres at their own time steps."""

import numpy as np
import pytest
import small_runs

from bmvr.circuit import BMVRWarning, Circuit, InputError, Manipulation, Recording, Result, simulate
from bmvr.circuit.engines import replay
from bmvr.circuit.engines.description import Description
from bmvr.circuit.run.checkpoints import Checkpointer
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models import VaryingDurations
from bmvr.models.cells.replayed import NO_RATE
from bmvr.simulations import datasets
from bmvr.simulations.analysis import weight_difference

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
STEP, ROWS = 0.06, 10  # a row needs two words
SMALL = Circuit(pyramidal=4, sst=2)


def trains(cells, seed, seconds=STEP * ROWS):
    rng = np.random.default_rng(seed)
    return [np.sort(rng.uniform(0, seconds - 0.01, rng.integers(20, 90))) for _ in range(cells)]


def one_by_one(train):
    """The time step of each spike: its own, or else the first after the spike before it."""
    fired = [-1]
    for time in train:
        fired.append(max(int(time * 1000 + 1e-6), fired[-1] + 1))
    return fired[1:]


def exact_task(inputs, teacher, **options):
    options = {"hold_out": 0, "stop": f"{STEP * ROWS} s", "exact": True} | options
    return datasets.time_series(datasets.Spikes(inputs), datasets.Spikes(teacher), step="60 ms", **options)


X, Y = trains(3, 0), trains(2, 1)
TASK = exact_task(X, Y)


def steps_in(words):
    """Each column's time steps, from rows x words x columns."""
    bits = words.astype(np.int64)[:, :, None] >> np.arange(31)[:, None] & 1
    return [np.flatnonzero(own).tolist() for own in bits.reshape(ROWS, 62, -1)[:, :60].reshape(600, -1).T]


@pytest.mark.parametrize("delay", [0, 7])
def test_no_spike_is_lost_where_several_share_a_step(delay):
    crowded = [0.003, 0.0591, 0.0592, 0.0593, 0.06, 0.5991, 0.5992]
    tape = replay.Tape(exact_task([*X, crowded], Y)._spikes["inputs"], 1e-3, 60, delay)
    expected = [*map(one_by_one, X), [3, 59, 60, 61, 62, 598, 599]]
    assert steps_in(tape.words(np.arange(ROWS))) == [
        sorted((k + delay) % 600 for k in own) for own in expected
    ]
    setup = prepare(SMALL, exact_task([crowded], [[0.1, 0.3]]), Options(), None)
    (message,) = replay.late_spikes(setup)
    assert "2 of the 7 spikes of the inputs" in message


def test_spikes_stay_with_their_rows_through_gaps_and_holding_out():
    speed = datasets.Signal(np.where(np.arange(60) // 6 == 2, np.nan, np.arange(60.0)), np.arange(60) / 100)
    task = datasets.time_series(datasets.Spikes(X), speed, step="60 ms", exact=True, hold_out=0.3)
    rows = np.delete(np.arange(ROWS), 2)
    for name, own in (("inputs", np.delete(rows, task.test_rows)), ("held-out inputs", rows[task.test_rows])):
        spikes = task._spikes[name]
        for cell, train in enumerate(X):
            row, seconds = spikes.of_column(cell)
            found = STEP * own[row] + seconds
            np.testing.assert_allclose(found, train[np.isin(train // STEP, own)])


def test_the_fingerprint_and_the_notes_tell_spikes_from_rates():
    binned, nudged = exact_task(X, Y, exact=False), exact_task([X[0] + 1e-9, *X[1:]], Y)
    np.testing.assert_array_equal(binned.x, nudged.x)
    assert len({task.fingerprint for task in (TASK, binned, nudged)}) == 3
    assert [any("draw new spikes" in note for note in task.notes) for task in (TASK, binned)] == [False, True]


def test_a_manipulated_teacher_draws_its_spikes():
    removed = Manipulation(kind="remove_teacher", start=4, stop=6)
    (area,) = prepare(
        SMALL, TASK, Options(presentations=10, order="given", manipulations=[removed]), None
    ).areas
    sample = replay.while_learning(area.samples(0, ROWS)[1], area, "teacher", 0, ROWS)
    assert sample[:, 0].tolist() == [NO_RATE] * 4 + [0, 0] + [NO_RATE] * 4
    assert steps_in(sample[:, 2:].reshape(ROWS, 2, 2))[1] == [
        k for k in one_by_one(Y[1]) if not 240 <= k < 360
    ]


def test_a_fibres_spikes_add_up_to_the_scaled_row():
    setup = prepare(SMALL.replace(activation="linear"), TASK, Options(), None)
    state = Description(setup.design).starting_state(setup.starts, 1)
    for name, rates, seen in (("inputs", TASK.x, setup.data.x), ("teacher", TASK.y, setup.data.y)):
        np.testing.assert_allclose(
            rates * state[f"{name}.per_spike"] - state[f"{name}.offset"], seen, atol=1e-9
        )


def test_a_second_tasks_spikes_follow_its_columns_names():
    first, second = (
        exact_task(dict(pairs), Y) for pairs in (zip("abc", X, strict=True), zip("cba", X[::-1], strict=True))
    )
    options = Options(
        presentations=20, order="given", manipulations=[Manipulation(kind="switch_task", start=10)]
    )
    (area,) = prepare(SMALL, first, options, None, second).areas
    sample = replay.while_learning(area.samples(ROWS, 20)[0], area, "inputs", ROWS, 20)
    assert steps_in(sample[:, 3:].reshape(ROWS, 2, 3)) == list(map(one_by_one, X))


def test_the_first_pass_keeps_the_recordings_order():
    times = np.arange(0, 60, 0.02)
    slow = datasets.Signal(times, times)
    task = datasets.time_series(datasets.Spikes(trains(3, 0, 60)), slow, step="20 ms", exact=True, hold_out=0)
    setup, count = prepare(SMALL.replace(settle="5 ms"), task, Options(order="stretches"), None), len(task.x)
    first, second = setup.rows(0, 2 * count).reshape(2, count).tolist()
    assert first == sorted(second) != second


def test_what_cannot_replay_is_refused_or_says_so():
    varying = SMALL.replace({"plasticity.timing": "continuous"}).add(durations=VaryingDurations())
    switch = dict(manipulations=[Manipulation(kind="switch_task", start=2)], presentations=4)
    for circuit, options, message in (
        (SMALL.replace(presentation="100 ms"), {}, "Leave presentation out"),
        (varying, {}, "durations cannot vary"),
        (SMALL, switch | {"second_task": exact_task(X, Y, exact=False)}, "Only one of the two tasks"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(circuit, TASK, **options)
    with pytest.warns(BMVRWarning, match="has no spikes, so it learns from the rates"):
        simulate(SMALL, TASK, level="equations", presentations=10, backend="numpy")
    rows = {"x": TASK.x, "y": TASK.y}
    for call, message in (
        (lambda: datasets.time_series(TASK.x, TASK.y, step="60 ms", exact=True), "there are none"),
        (lambda: datasets.load(rows, step="60 ms", exact=True), "--exact-spikes would change nothing"),
        (lambda: datasets.load(rows, exact=True), "Add its step"),
        (lambda: exact_task(X, Y[:1], target_type="labels"), "cannot be replayed as class labels"),
    ):
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "circuit", "copies"),
    [
        ("cortical", SMALL.replace(input_fibres=2), (2, 1)),
        ("in-vivo", SMALL.replace({"input_fibres": 2, "teacher_fibres": 3}), (2, 3)),
    ],
)
def test_both_kinds_of_fibre_fire_the_recorded_spikes(level, circuit, copies):
    record = Recording(variables="spikes", weights_every=4, curve_points=1, curve_rows=1)
    result = simulate(
        circuit, TASK, level=level, presentations=ROWS, backend="numpy", record=record, score=False
    )
    for name, recorded, each in zip(("inputs", "teacher"), (X, Y), copies, strict=True):
        expected = [one_by_one(train) for train in recorded for _ in range(each)]
        assert [own.tolist() for own in small_runs.trains(result, name)] == expected


@pytest.mark.slow
def test_a_file_of_spikes_is_replayed_repeated_resumed_and_predicted_for(bmvr, tmp_path):
    spikes = sorted((time, unit) for unit, train in enumerate(X) for time in train.tolist())
    (tmp_path / "spikes.csv").write_text("time,unit\n" + "".join(f"{t!r},{unit}\n" for t, unit in spikes))
    (tmp_path / "speed.csv").write_text(
        "time,speed\n" + "".join(f"{k / 50},{k % 7 / 3}\n" for k in range(30))
    )
    run = (
        "run --data spikes.csv --target-data speed.csv --step 60ms --exact-spikes --hold-out 0 --pyramidal 4"
    )
    status, _, error = bmvr(f"{run} --presentations 20 --set record.variables=spikes --out whole.nc")
    assert status == 0 and "replay the recorded spikes" in error
    whole = Result.load(tmp_path / "whole.nc")
    assert small_runs.trains(whole, "inputs")[0].tolist() == [
        k + n for n in (0, 600) for k in one_by_one(X[0])
    ]

    assert bmvr("run whole.nc --out again.nc")[0] == 0
    assert weight_difference(Result.load(tmp_path / "again.nc"), whole) == 0
    note = Checkpointer.note

    def interrupted(checkpointer, now):
        note(checkpointer, now)
        if now.done >= 7:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpointer, "note", interrupted)
        task, record = datasets.load(**whole.task["source"]), Recording(weights_every=7)
        simulate(Circuit(pyramidal=4), task, presentations=20, record=record, out=tmp_path / "cut.nc")
    assert not Result.load(tmp_path / "cut.nc").finished and bmvr("resume cut.nc")[0] == 0
    assert weight_difference(Result.load(tmp_path / "cut.nc"), whole) == 0

    assert bmvr("predict whole.nc --data spikes.csv --out predicted.npy")[0] == 0
    new = datasets.binned(datasets.Spikes(X), step="60 ms", exact=True)
    np.testing.assert_array_equal(np.load(tmp_path / "predicted.npy"), whole.predict(new))
    with pytest.warns(BMVRWarning, match="its fibres draw spikes at those rates"):
        assert not np.array_equal(whole.predict(np.asarray(new)), whole.predict(new))
