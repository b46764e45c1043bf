"""A run of trials shows the circuit what its function yields, and hands back what the circuit did."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brian2 import ms

from bmvr.circuit import (
    BMVRWarning,
    Circuit,
    Epoch,
    InputError,
    Manipulation,
    Recording,
    Result,
    SimulationError,
    Task,
    Trials,
    resume,
    simulate,
)

slow = pytest.mark.slow
SMALL = Circuit(pyramidal=6)
# The sizes of the digits, whose builds the other tests share.
SIZES = {"inputs": 64, "targets": 10}
CUES = (np.random.default_rng(1).uniform(size=(10, 64)) < 0.5).astype(float)
ANSWERS = np.eye(10)


def closed_loop(rng, state):
    """Both its cue and its length depend on what the circuit did."""
    cue = (state.get("last", 0) + rng.integers(2)) % 10
    yield Epoch(duration=rng.uniform(0.02, 0.1))
    seen = yield Epoch(x=CUES[cue], duration=0.073, name="cue", learn=False)
    state["last"] = seen.prediction.argmax()
    yield Epoch(x=CUES[cue], y=ANSWERS[cue], duration=0.11 + 0.01 * state["last"], name="outcome")
    return {"cue": cue, "correct": state["last"] == cue}


def of(*epochs, count=1, **more):
    def trial(rng, state):
        for epoch in epochs:  # noqa: UP028
            yield epoch

    return Trials(trial, count, **SIZES | more)


def assert_same(one, other):
    assert one.tree.children.keys() == other.tree.children.keys()
    for group in one.tree.children:
        xr.testing.assert_equal(one[group], other[group])
    xr.testing.assert_equal(one.weights, other.weights)


@pytest.mark.parametrize(
    ("level", "changes"),
    [
        ("equations", {}),
        ("spiking", {"teacher.delay": "30 ms"}),
        ("equations", {"pyramidal": (12, 16), "top_down": True}),
        pytest.param("rate", {}, marks=slow),
        pytest.param("cortical", {}, marks=slow),
        pytest.param("dynamic", {}, marks=slow),
    ],
)
def test_epochs_of_one_presentation_repeat_an_ordinary_run(circuit, level, changes):
    x, y = np.vstack([CUES, 1 - CUES]), np.vstack([ANSWERS, ANSWERS[::-1]])
    epochs = [Epoch(x=a, y=b, duration=0.1) for a, b in zip(x, y, strict=True)]
    how = {"level": level, "record": Recording(variables=["activity"], curve_points=1)}
    how["backend"] = "numpy" if level == "equations" else "auto"
    trials = simulate(circuit.replace(changes | {"settle": "0 ms"}), of(*epochs, count=2), **how)
    start = {name: values.to_numpy() for name, values in trials["start"].items()}
    init = {
        f"{area}_" * (len(trials.areas) > 1) + name: values.to_numpy()
        for area in trials.areas
        for name, values in trials.area(area)["start"].items()
    }
    with pytest.warns(BMVRWarning):  # of so few rows
        how |= {"presentations": 40, "scaling": "none", "order": "given", "init": init}
        rows = simulate(trials.circuit, Task(x, y), **how)
    xr.testing.assert_equal(trials.weights, rows.weights)
    assert not np.allclose(trials.weights.W1, start["W1"])
    np.testing.assert_array_equal(trials["activity"].output, rows["activity"].output)
    np.testing.assert_allclose(trials["epochs"].output, rows["activity"].output, atol=1e-12)
    first = start["W2"] @ rows["activity"].output[0].data
    np.testing.assert_allclose(trials["epochs"].prediction[0], first, atol=1e-6)  # W2 may be in float32


def test_a_response_holds_the_recorded_spikes_of_its_epoch(circuit):
    counts = []

    def trial(rng, state):
        for name in ("a", "b"):
            seen = yield Epoch(x=CUES[rng.integers(10)], duration=rng.uniform(0.01, 0.3), name=name)
            counts.append(seen.spike_counts)

    record = Recording(variables=["spikes", "v_soma"], pyramidal=None)
    result = simulate(circuit, Trials(trial, 4, **SIZES), record=record)
    spikes, table = result["spikes_pyramidal"], result.trials
    edges = np.r_[0, table[["a_stop", "b_stop"]].to_numpy().ravel()] * 1e3
    binned = np.histogram2d(spikes.time, spikes.cell, [edges - 0.5, np.arange(65) - 0.5])[0]
    assert binned.sum() > 50 and np.array_equal(counts, binned)
    assert np.array_equal(table.b_spikes, binned[1::2].sum(axis=1))
    assert np.array_equal(result["traces"].time, np.arange(round(edges[-1])))
    assert result.scores["pyramidal_hz"] == pytest.approx(binned.sum() / 64 / table.stop.iloc[-1])


@pytest.mark.parametrize("pieces", [1, 9])
def test_fibres_follow_epochs_to_the_step_even_those_shorter_than_their_delay(circuit, pieces):
    reward = [Epoch(y=ANSWERS[3], duration=0.117 / pieces)] * pieces
    trials = of(Epoch(duration=43 * ms), *reward, Epoch(duration="90 ms"))
    fast = {"teacher.delay": "30 ms", "teacher.peak_rate": "1000 Hz"}
    spikes = simulate(circuit.replace(fast), trials, record=Recording(variables=["spikes"]))["spikes_teacher"]
    assert set(spikes.cell.data) == {3} and np.array_equal(spikes.time, np.arange(73, 190))


@pytest.mark.parametrize("level", ["equations", "spiking"])
def test_a_probe_has_no_teacher_and_changes_no_weight(circuit, level):
    record = Recording(variables=["activity"])
    result = simulate(
        circuit, of(Epoch(x=CUES[0], y=ANSWERS[0], duration=0.3, learn=False)), level=level, record=record
    )
    xr.testing.assert_equal(result.weights, result["start"])
    assert result["activity"].z.any() and not result["activity"].a.any()


def test_looking_at_responses_changes_nothing(circuit):
    def trial(rng, state):
        seen = yield Epoch(x=CUES[cue := rng.integers(10)], y=ANSWERS[cue], duration=rng.uniform(0.1, 0.3))
        if state["looks"]:
            seen.prediction[:] = 0

    assert_same(*(simulate(circuit, Trials(trial, 20, **SIZES, state={"looks": b})) for b in (True, False)))


def test_the_table_has_times_epochs_and_what_was_returned(tmp_path):
    def trial(rng, state):
        number = state["trial"] = state.get("trial", -1) + 1
        yield Epoch(duration=1 + number)
        if number:
            for duration in (0.25, 0.75):
                yield Epoch(x=[1, duration], y=1, duration=duration, name="cue")
        return {"trial": number, "kind": "ab"[number % 2], "pair": np.array([1, number])} | (
            {"late": True} if number else {}
        )

    result = simulate(SMALL, Trials(trial, 3, inputs=2, targets=1), level="equations", out=tmp_path / "a.nc")
    predicted = result["epochs"].prediction.data[[2, 3, 5, 6], 0].reshape(2, 2) @ [0.25, 0.75]
    expected = {"start": [0.0, 1, 4], "stop": [1.0, 4, 8], "epochs": [1, 3, 3]}
    expected |= {
        "cue_start": [np.nan, 3, 7],
        "cue_stop": [np.nan, 4, 8],
        "cue_prediction": [np.nan, *predicted],
    }
    expected |= {"trial": [0, 1, 2], "kind": ["a", "b", "a"], "pair_0": 1, "pair_1": [0, 1, 2]}
    pd.testing.assert_frame_equal(result.trials, pd.DataFrame(expected | {"late": [np.nan, 1, 1]}))
    pd.testing.assert_frame_equal(Result.load(tmp_path / "a.nc").trials, result.trials)
    assert result.scores["mean_trial"] == 2 and result.curve.mean_pair_1.data.tolist() == [0, 1, 2]


def test_rows_of_unlike_lengths_share_their_columns():
    def trial(rng, state):
        yield Epoch(duration=1)
        state["n"] = state.get("n", -1) + 1
        return {"licks": np.arange(state["n"]) + 0.5, "single": [state["n"]]}

    table = simulate(SMALL, Trials(trial, 3, inputs=2, targets=1), level="equations").trials
    expected = {"single": [0, 1, 2], "licks_0": [np.nan, 0.5, 0.5], "licks_1": [np.nan, np.nan, 1.5]}
    pd.testing.assert_frame_equal(table.iloc[:, 3:], pd.DataFrame(expected))


def test_the_next_trial_finds_the_state_as_it_was_left():
    left, found = (
        {"seen": {0: 1, "0": 2, 0.5: (1, [2, (3,)])}, 7: {"dict": [], "tuple": ()}, "none": None},
        [],
    )

    def trial(rng, state):
        found.append(dict(state))
        state[np.int64(3)] = np.float32(0.5)
        yield Epoch(duration=1)

    simulate(SMALL, Trials(trial, 2, inputs=2, targets=1, state=left), level="equations")
    assert found == [left, left | {3: 0.5}]


def test_settle_is_listed_as_unused(circuit):
    trials = of(Epoch(duration=0.2, x=CUES[0], y=ANSWERS[0]))
    with pytest.warns(BMVRWarning, match="settle cannot change"):
        late = simulate(circuit.replace(settle="80 ms"), trials)
    usual = simulate(circuit, trials)
    assert (late.unused, usual.unused) == (["settle"], []) and late.trials.equals(usual.trials)


def test_oversized_trials_are_refused_before_they_run(circuit, monkeypatch):
    def endless(rng, state):
        while True:
            yield Epoch(duration=1)

    with pytest.raises(InputError, match=r"1,000,000 targets would need about [\d,]+ TB"):
        Trials(endless, 1, inputs=30, targets=10**6)
    with pytest.raises(InputError, match=r"Trial 0: .* 1,000,000,000,000 time steps"):
        simulate(circuit, of(Epoch(duration=1e9)))
    monkeypatch.setattr("bmvr.circuit.storage.resources._granted", lambda: [4 * 10**9])
    with pytest.raises(InputError, match=r"Trial 0: .* recordings would need about \d+ GB"):
        simulate(circuit, of(Epoch(duration=10**4)), record=Recording(variables=["v_soma"]))
    monkeypatch.setattr("bmvr.circuit.run.session._MOST_EPOCHS", 50)
    with pytest.raises(InputError, match="Let the function end"):
        simulate(SMALL, Trials(endless, 1, **SIZES), level="equations")


def test_ranges_give_predictions_in_the_users_units():
    def trial(rng, state):
        high = rng.integers(2)
        yield Epoch(x=[40 * high, 40 - 40 * high], y=100 + 50 * high, duration=1)

    trials = Trials(trial, 600, inputs=2, targets=1, x_range=(0, 40), y_range=(100, 150))
    result = simulate(Circuit(pyramidal=16), trials, level="equations")
    np.testing.assert_allclose(result.predict([[0, 40], [40, 0]])[:, 0], [100, 150], atol=6)


def lit(manipulation, on=(2, 4)):
    def trial(rng, state):
        state["n"] = state.get("n", -1) + 1
        light = manipulation if state["n"] in on else None
        yield Epoch(x=CUES[0], y=ANSWERS[0], duration=0.237, manipulation=light, name="cue")
        yield Epoch(x=CUES[1], duration=0.1)

    return Trials(trial, 6, **SIZES)


@slow
def test_light_on_an_epoch_acts_then_and_only_then_and_not_in_a_sham(circuit):
    trials = lit(Manipulation(kind="silence", population="sst", start="50 ms"))
    record = Recording(variables=["spikes"])
    light, sham = (simulate(circuit, trials, sham=sham, record=record) for sham in (False, True))
    assert light.trials.manipulated.tolist() == [False, False, True, False, True, False]
    for result, is_silent in ((light, True), (sham, False)):
        times = result["spikes_sst"].time.data
        for start in (674, 1348):
            counts = np.histogram(times, start + np.array([0, 50, 237, 280]) - 0.5)[0]
            assert (counts > 0).tolist() == [True, not is_silent, True]
    xr.testing.assert_equal(sham.weights, simulate(circuit, lit(None)).weights)
    assert light.predict(CUES[:2]).shape == (2, 10)


@slow
@pytest.mark.usefixtures("double_precision")
def test_numpy_mode_takes_up_new_electrodes_as_compiled_code_does(circuit):
    trials = lit(Manipulation(kind="silence", population="sst", start="50 ms"), on=[1])
    compiled, interpreted = (
        simulate(circuit, trials, presentations=2, backend=backend) for backend in ("standalone", "numpy")
    )
    xr.testing.assert_equal(compiled["epochs"].spike_counts, interpreted["epochs"].spike_counts)
    xr.testing.assert_allclose(compiled.weights, interpreted.weights, rtol=1e-9)


@slow
def test_an_error_just_after_new_electrodes_goes_back_to_the_last_whole_trial(circuit, tmp_path):
    sound = lit(Manipulation(kind="silence", population="sst"))

    def faulty(rng, state):
        yield from sound.function(rng, state)
        assert state["n"] != 2

    with pytest.raises(SimulationError, match="first 2 trials are saved"):
        simulate(circuit, Trials(faulty, 6, **SIZES), out=tmp_path / "run.nc")
    with pytest.warns(BMVRWarning, match="function has changed"):
        assert_same(resume(tmp_path / "run.nc", sound), simulate(circuit, sound))


def test_a_runaway_after_an_epochs_manipulation_is_a_finding():
    trials = lit(Manipulation(kind="drive_sst", strength=1e30), on=[3])
    with pytest.warns(BMVRWarning, match="diverged in trial 3"):
        result = simulate(SMALL, trials, level="equations")
    assert "diverged in trial 3" in result.outcome and len(result.trials) == 3


def test_a_manipulation_of_the_whole_run_counts_trials():
    drive = {"kind": "drive_sst", "strength": 0.3}

    def trial(rng, state):
        state["n"] = state.get("n", -1) + 1
        light = Manipulation(**drive, stop="5 ms") if state["n"] in state["lit"] else None
        for cue in (0, 1):
            yield Epoch(x=CUES[cue], y=ANSWERS[cue], duration=1, manipulation=light)

    def weights(lit, *manipulations):
        trials = Trials(trial, 6, **SIZES, state={"lit": lit})
        return simulate(SMALL, trials, level="equations", manipulations=manipulations).weights

    xr.testing.assert_equal(weights([2, 3]), weights([], Manipulation(**drive, start=2, stop=4)))
    assert not weights([2, 3]).equals(weights([]))


@pytest.mark.parametrize("level", ["equations", "spiking"])
def test_an_error_names_its_trial_and_the_mended_function_goes_on(circuit, level, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def faulty(rng, state):
        state["n"] = state.get("n", -1) + 1
        returned = yield from closed_loop(rng, state)
        return returned if state["n"] != 7 else 1 / 0

    how = {"level": level, "record": Recording(variables=["activity"] + ["spikes"] * (level == "spiking"))}
    circuit = circuit.replace({"teacher.delay": "90 ms"} if level == "spiking" else {})
    with pytest.raises(SimulationError, match=r"Trial 7: .*ZeroDivisionError.*first 7 trials are saved"):
        simulate(circuit, Trials(faulty, 12, **SIZES), **how)
    (path,) = tmp_path.glob("*.nc")
    with pytest.raises(InputError, match="are not those"):
        resume(path, Trials(closed_loop, 13, **SIZES))
    with pytest.warns(BMVRWarning, match="function has changed"):
        resumed = resume(path, Trials(closed_loop, 12, **SIZES))
    unbroken = simulate(circuit, Trials(closed_loop, 12, **SIZES), **how)
    for group in unbroken.tree.children:
        xr.testing.assert_equal(resumed[group], unbroken[group])


def test_a_divergence_names_its_trial():
    def trial(rng, state):
        seen = yield Epoch(x=CUES[0], y=ANSWERS[0], duration=1)
        return {"rounded": round(seen.prediction[0])}

    with pytest.raises(SimulationError, match=r"diverged in trial \d+\. Likely cause: the rates"):
        linear = SMALL.replace({"plasticity.eta_basal": 50, "sst": 6}, activation="linear")
        simulate(linear, Trials(trial, 90, **SIZES), level="equations")


def returning(value, state_gets=0):
    def trial(rng, state):
        yield Epoch(duration=1)
        state["kept"] = state_gets
        return value

    return Trials(trial, 1, **SIZES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Epoch(duration=0), "above 0"),
        (lambda: Epoch(duration="3 mV"), "in ms or a like unit"),
        (lambda: Epoch(duration=1, x=CUES), "one row"),
        (lambda: Epoch(duration=1, manipulation="silence"), "must be a Manipulation"),
        (lambda: Trials(closed_loop(0, 0), 1, **SIZES), "pass it uncalled"),
        (lambda: Trials(lambda: 0, 1, **SIZES), "two arguments"),
        (lambda: Trials(closed_loop, 0, **SIZES), "count must be"),
        (lambda: Trials(closed_loop, 1, **SIZES, x_range=(1, 1)), "to a larger one"),
        (lambda: Trials(lambda rng, state: [], 1, **SIZES), "Trial 0: .* not a generator"),
        (lambda: of(), "Trial 0: .* no Epoch"),
        (lambda: of(3), "Trial 0: .* yielded a int"),
        (lambda: of(Epoch(duration=1, x=[1, 0])), "Trial 0: x has 2 values, but inputs is 64"),
        (lambda: of(Epoch(duration=1, y=ANSWERS[2] * 2)), r"y\[2\] is 2, outside .* y_range"),
        (lambda: of(Epoch(duration=1, y=ANSWERS[2] * np.nan)), r"y\[0\] is nan"),
        (lambda: of(Epoch(duration=1, manipulation=Manipulation(kind="remove_teacher"))), "change y"),
        (lambda: of(Epoch(duration=1, manipulation=Manipulation(kind="silence_sst", stop=3))), "is a time"),
        (lambda: returning([1]), "must be a dictionary"),
        (lambda: returning({"a": CUES}), "one row of numbers"),
        (lambda: returning({"a/b": 1}), "no '/'"),
        (lambda: returning(None, CUES), "tolist"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        simulate(SMALL, make(), level="equations")


@pytest.mark.parametrize(
    ("trials", "options", "message"),
    [
        (of(Epoch(duration=1, x=np.eye(64)[0])), {}, "as examples"),
        (of(Epoch(duration=1)), {"sham": True}, "left nothing undone"),
        (of(Epoch(duration=1), eligibility=1), {}, "no eligibility traces"),
    ],
)
def test_what_would_mislead_gets_a_warning(circuit, trials, options, message):
    with pytest.warns(BMVRWarning, match=message):
        simulate(circuit, trials, **{"level": "equations"} | options)


def test_what_a_brief_reward_teaches_does_not_depend_on_when_it_comes(circuit):
    def learned(circuit, pause):
        cue = Epoch(x=CUES[0], duration=0.2), Epoch(x=CUES[0], y=ANSWERS[0], duration=0.05)
        trials = of(Epoch(duration=0.3 + pause), *cue, Epoch(duration=0.15 - pause), count=100)
        result = simulate(circuit, trials)
        return np.linalg.norm(result.weights.W2[0] - result["start"].W2[0] * decay(result))

    def decay(result):
        """What is left of the starting weights, from the targets that were never taught."""
        return float(
            (result.weights.W2[1:] * result["start"].W2[1:]).sum() / (result["start"].W2[1:] ** 2).sum()
        )

    assert learned(circuit, 0) == pytest.approx(learned(circuit, 0.05), rel=0.15)
    with pytest.warns(BMVRWarning, match="may miss it"):
        early, late = (learned(circuit.replace({"plasticity.timing": "cycle"}), pause) for pause in (0, 0.05))
    assert late > 2 * early


def test_a_fingerprint_follows_the_function_and_the_values_that_it_uses():
    def made(cue, seconds):
        def trial(rng, state):
            yield Epoch(x=cue, duration=seconds)

        return Trials(trial, 1, **SIZES).fingerprint

    others = [made(CUES[1], 1), made(CUES[0], 2), Trials(closed_loop, 1, **SIZES).fingerprint]
    assert made(CUES[0], 1) == made(CUES[0].copy(), 1) and len({made(CUES[0], 1), *others}) == 4
