"""Manipulations do what they say, to the cells and at the times chosen, at every level."""

import numpy as np
import pytest
from held_input import NO_REVERSAL

from bmvr.circuit import Circuit, InputError, Manipulation, Recording, SimulationError, Task, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
ACTIVITY = Recording(variables=["activity"], curve_points=1)
RATES = {"plasticity.eta_basal": 0.02, "plasticity.eta_tuft": 0.01, "plasticity.eta_sst": 0.03}
SMALL = Circuit(pyramidal=4, sst=3).replace(RATES)
TIME_CONSTANTS = ("rate", "synapse", "excitation", "inhibition", "calcium", "trace")


def planned(*fields):
    return [Manipulation(**each) for each in fields]


@pytest.fixture(scope="module")
def tasks():
    rng = np.random.default_rng(1)
    return [Task(rng.uniform(size=(rows, 5)), 0.3 * rng.normal(size=(rows, 2))) for rows in (7, 11)]


def by_hand(start, first, second, washout=(0.75, 0.5, 0.25)):
    """The experiment of the next test, sharing no code with the package."""
    W1, W2, Q, R = (start[name].values.copy() for name in ("W1", "W2", "Q", "R"))
    zbar, plateaus = np.zeros(4), []

    def sample(t):
        task = second if 30 <= t < 45 else first
        return task.x[t % len(task.x)], task.y[t % len(task.x)].copy()

    for t in range(60):
        x, y = sample(t)
        if 40 <= t < 50:
            y = sample(t - 3)[1]
        if 52 <= t < 55:
            y[1] = 0
        u = W1 @ x
        z, gate = np.maximum(u, 0) - zbar, u > 0
        n = R @ z
        n[1] += 0.4 * (8 <= t < 12)
        n[:2] *= 1 - 0.5 * dict(enumerate(washout, 15)).get(t, 10 <= t < 15)
        plateau = W2.T @ y - Q @ n
        if t in (5, 25):
            plateau[2] += 0.7
            gate[2] = True
        plateaus.append(plateau)
        for i in range(4):
            if gate[i] and not (i == 0 and t >= 20):
                W1[i] += 0.02 * plateau[i] * x
            if not (i == 3 and 22 <= t < 33):
                W2[:, i] += 0.01 * (z[i] * y - W2[:, i])
                Q[i] += 0.03 * (z[i] * n - Q[i])
                R[:, i] += 0.03 * (z[i] * n - R[:, i])
        zbar += 1e-4 * z
    return {"W1": W1, "W2": W2, "Q": Q, "R": R}, np.array(plateaus)


EXPERIMENT = planned(
    dict(kind="evoke_plateau", start=5, every=20, times=2, cells=[2], strength=0.7),
    dict(kind="drive_sst", start=8, stop=12, cells=[1], strength=0.4),
    dict(kind="silence_sst", start=10, stop=15, washout=3, cells=[0, 1], strength=0.5),
    dict(kind="block_plasticity", start=20, cells=[0]),
    dict(kind="freeze", synapses="tuft,sst", start=22, stop=33, cells=[3]),
    dict(kind="switch_task", start=30, stop=45),
    dict(kind="delay_teacher", start=40, stop=50, delay=3),
    dict(kind="remove_teacher", start=52, stop=55, cells=[1]),
)


@pytest.mark.parametrize(("level", "backend"), [("equations", "auto"), ("rate", "numpy")])
def test_a_whole_experiment_equals_one_written_out_by_hand(tasks, level, backend):
    result = simulate(
        SMALL,
        tasks[0],
        second_task=tasks[1],
        manipulations=EXPERIMENT,
        level=level,
        backend=backend,
        presentations=60,
        order="given",
        scaling="none",
        record=ACTIVITY,
    )
    weights, plateaus = by_hand(result["start"], *tasks)
    for name, expected in weights.items():
        np.testing.assert_allclose(result.weights[name], expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(result["activity"].plateau, plateaus, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_the_dynamic_level_follows_the_equations_through_an_experiment(tasks):
    slow = SMALL.replace(presentation="60 ms", dt="1 ms", settle="0 ms")
    slow = slow.replace({name: "2 ms" for name in slow.flat() if name.split(".tau_")[-1] in TIME_CONSTANTS})
    options = dict(second_task=tasks[1], manipulations=EXPERIMENT, order="given", scaling="none")
    result = simulate(
        slow, tasks[0], level="dynamic", backend="numpy", presentations=60, record=ACTIVITY, **options
    )
    # Here the washout goes on within a presentation, and the calcium lags it by some 6 ms.
    weights, plateaus = by_hand(result["start"], *tasks, washout=(0.7, 0.367, 0.033))
    np.testing.assert_allclose(result["activity"].plateau, plateaus, atol=1e-3)
    np.testing.assert_allclose(result.weights.W1, weights["W1"], atol=1e-4)


def test_recording_does_not_change_a_manipulated_run_of_the_kernel(digits):
    options = dict(level="equations", presentations=300)
    options["manipulations"] = planned(dict(kind="silence_sst", start=37, stop=45, every=101))
    cut_up = Recording(variables=["activity"], start=11, stop=140, weights_every=7)
    first, second = (simulate(Circuit(), digits, record=r, **options) for r in (ACTIVITY, cut_up))
    assert first.weights.equals(second.weights)


@pytest.mark.parametrize("kind", ["shuffle_teacher", "remove_teacher"])
def test_without_a_true_teacher_nothing_is_learned_but_in_the_sham(digits, kind):
    options = dict(level="equations", presentations=4000, manipulations=planned(dict(kind=kind)))
    real, sham = (simulate(Circuit(pyramidal=32), digits, sham=sham, **options) for sham in (False, True))
    assert real.scores["test_accuracy"] < 0.3 and sham.scores["test_accuracy"] > 0.8


def test_after_a_switch_the_scores_are_those_of_the_second_task(digits):
    renamed = Task(digits.x, 9 - digits.y, digits.x_test, 9 - digits.y_test)
    switch = planned(dict(kind="switch_task", start=3000))
    result = simulate(
        Circuit(pyramidal=32),
        digits,
        second_task=renamed,
        manipulations=switch,
        level="equations",
        presentations=9000,
    )
    predicted = result["held_out"].predicted.values
    assert result.scores["test_accuracy"] == (predicted == renamed.y_test).mean() > 0.8


@pytest.mark.slow
def test_a_runaway_after_silencing_is_an_outcome_with_the_data_up_to_it(digits):
    circuit = Circuit(pyramidal=16).replace({"plasticity.eta_tuft": 0.05})
    options = dict(level="equations", presentations=50_000, record=Recording(variables=["activity"]))
    silence = planned(dict(kind="silence_sst", start=500))
    result = simulate(circuit, digits, manipulations=silence, **options)
    done = result.scores["presentations"]
    assert 500 < done < 50_000
    assert f"diverged at presentation {done + 1}" in result.outcome and "silence_sst" in result.outcome
    z = result["activity"].z
    assert z.sizes["presentation"] == done and np.isfinite(z).all() and abs(z[-1]).max() > 1e6
    assert simulate(circuit, digits, manipulations=silence, sham=True, **options).outcome is None


def test_a_runaway_before_any_manipulation_is_still_an_error(digits):
    circuit = Circuit(activation="linear").replace({"plasticity.eta_basal": 50})
    late = planned(dict(kind="silence_sst", start=900))
    with pytest.raises(SimulationError, match="rates are too high"):
        simulate(circuit, digits, level="equations", presentations=1000, manipulations=late)


# Spiking runs share one build, by having every electrode in place and leaving most at zero.
RACK = {
    "silence": dict(kind="silence_sst", strength=0),
    "drive": dict(kind="drive_sst", strength=0),
    "evoke": dict(kind="evoke_plateau", strength=0),
    "block": dict(kind="block_plasticity", strength=0),
    "current": dict(kind="block_plateau_current", strength=0),
    "freeze": dict(kind="freeze", synapses="tuft,sst", strength=0),
    "soma": dict(kind="inject_current", compartment="soma", current="0 pA"),
    "tuft": dict(kind="inject_current", compartment="tuft", current="0 pA"),
    "delay": dict(kind="delay_teacher", delay="1 ms", start=199),
}
QUIET = {"plateau.threshold": 1e6, "plasticity.freeze": "tuft,sst"}
EVERYTHING = Recording(variables="activity,spikes,v_tuft,calcium", weights_every=50, curve_points=1)


def spiking(task, changes=None, sham=False, **settings):
    circuit = Circuit(pyramidal=64, sst=16).replace({"plateau.all_or_none": True} | (changes or {}))
    rack = planned(*(fields | settings.get(name, {}) for name, fields in RACK.items()))
    return simulate(circuit, task, presentations=200, manipulations=rack, sham=sham, record=EVERYTHING)


def spike_times(result, population, cells, start=0, stop=np.inf):
    spikes = result[f"spikes_{population}"]
    time = spikes.time.values
    return time[np.isin(spikes.cell, cells) & (time >= start) & (time < stop)]


@pytest.mark.slow
def test_a_sham_has_the_same_noise_and_is_the_same_until_the_onset(few_digits):
    silence = dict(strength=1, start="10 s")
    real, sham = (spiking(few_digits, sham=sham, silence=silence) for sham in (False, True))
    assert real["spikes_inputs"].equals(sham["spikes_inputs"])
    before = dict(time=slice(None, 9999))
    assert real["traces"].sel(before).equals(sham["traces"].sel(before))
    assert not len(spike_times(real, "sst", range(16), 10_000))
    # Losing their tonic inhibition, the tufts fire more plateaus.
    real, sham = ((r["activity"].plateau[100:120, :16] > 0).mean() for r in (real, sham))
    assert real > 1.5 * sham


@pytest.mark.slow
def test_partial_silencing_removes_its_share_of_spikes_and_washes_out(few_digits):
    silence = dict(strength=0.6, cells=list(range(8)), start="2 s", stop="8 s", washout="6 s")
    result = spiking(few_digits, QUIET, silence=silence)
    control = spiking(few_digits, QUIET)

    def share(cells, start, stop):
        return len(spike_times(result, "sst", cells, start, stop)) / len(
            spike_times(control, "sst", cells, start, stop)
        )

    shares = [share(range(8), *span) for span in ((0, 2000), (2000, 8000), (8000, 14000), (14000, 20000))]
    assert shares == pytest.approx([1, 0.4, 0.7, 1], abs=0.05)
    assert share(range(8, 16), 2000, 8000) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_driving_sst_cells_adds_to_n(few_digits):
    driven, control = (
        spiking(few_digits, QUIET, drive=dict(strength=0.3, cells=[3])),
        spiking(few_digits, QUIET),
    )
    added = (driven["activity"].n - control["activity"].n).mean("presentation").values
    assert added == pytest.approx(0.3 * (np.arange(16) == 3), abs=0.03)


@pytest.mark.slow
def test_the_plateaus_plasticity_and_its_current_are_blocked_separately(few_digits):
    silent = {
        "soma.bias": 0.8,
        "soma.gain": "1 Hz",
        "plasticity.freeze": "tuft,sst",
        "plateau.threshold": 1e6,
    }
    evoke = dict(strength=0.1, start="5030 ms", every="5 s", cells=[20, 21, 22])
    block, current = dict(strength=1, cells=[21]), dict(strength=1, cells=[22])
    result = spiking(few_digits, silent, evoke=evoke, block=block, current=current)
    changed = abs(result.weights.W1 - result["start"].W1).sum("input").values > 0
    assert np.flatnonzero(changed).tolist() == [20, 22]
    bursts = [len(spike_times(result, "pyramidal", [cell], 5030, 5100)) for cell in range(20, 24)]
    assert bursts[0] >= 2 and bursts[1] >= 2 and bursts[2:] == [0, 0]
    assert result.scores["plateau_fraction"] == pytest.approx(3 * 3 / (64 * 200))
    tuft = result["traces"].v_tuft.sel(pyramidal_cell=20)
    assert (
        tuft.sel(time=5029) < -60
        and tuft.sel(time=slice(5045, 5068)).min() > -40
        and tuft.sel(time=5130) < -60
    )


@pytest.mark.slow
@pytest.mark.usefixtures("double_precision")
def test_injected_current_obeys_ohms_law_to_the_time_step(few_digits):
    changes = QUIET | NO_REVERSAL | {"tuft.from_soma": "0 nS"}
    pulse = dict(current="-243 pA", start="1013 ms", stop="1213 ms", cells=[5])
    result, control = spiking(few_digits, changes, tuft=pulse), spiking(few_digits, changes)
    moved = (result["traces"] - control["traces"]).sel(pyramidal_cell=5)
    assert moved.v_tuft.sel(time=1012) == 0 > moved.v_tuft.sel(time=1013)
    assert moved.v_tuft.sel(time=1212) == pytest.approx(-243 / 24.3, rel=1e-6)
    assert moved.calcium.sel(time=1212) == pytest.approx(
        -243e-12 / float(result.circuit.tuft.current), rel=0.01
    )
    firing = spiking(few_digits, changes, soma=dict(current="500 pA", cells=[5]))
    assert len(spike_times(firing, "pyramidal", [5])) > 5 * len(spike_times(control, "pyramidal", [5])) + 1000


@pytest.mark.slow
def test_synapses_are_frozen_only_for_their_time(few_digits):
    result = spiking(few_digits, freeze=dict(strength=1, start=50, stop=100))
    moved = abs(result["snapshots"].diff("presentation"))
    for name in ("W2", "Q", "R"):
        assert [bool(step.any()) for step in moved[name]] == [True, False, True, True]
    assert moved.W1[1].any()


@pytest.mark.slow
def test_the_teacher_can_be_late_by_part_of_a_presentation(few_digits):
    late, control = spiking(few_digits, delay=dict(delay="230 ms", start=0)), spiking(few_digits)
    labels = few_digits.y[control["activity"].row.values]
    spikes = late["spikes_teacher"].where(late["spikes_teacher"].time > 230, drop=True)
    assert (spikes.cell == labels[((spikes.time.values - 230) // 100).astype(int)]).all()
    assert spikes.sizes["spike"] > 3000


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (dict(kind="silense_sst"), "Did you mean 'silence_sst'"),
        (dict(start=3), "kind is missing"),
        (dict(kind="silence_sst", strength=2), "at most 1"),
        (dict(kind="silence_sst", cells=[]), "cells is missing or empty"),
        (dict(kind="silence_sst", washout=5), "washout needs stop"),
        (dict(kind="silence_sst", start=-1), "at least 0"),
        (dict(kind="silence_sst", start="3 mV"), "must be one value in ms"),
        (dict(kind="freeze"), "synapses is missing"),
        (dict(kind="switch_task", cells=[1]), "cells has no meaning"),
        (dict(kind="switch_task"), "second_task go together"),
        (dict(kind="silence_sst", cells=[16]), "Manipulation 1, silence_sst: there is no sst cell 16"),
        (dict(kind="silence_sst", start=100), "after the last of the 100"),
        (dict(kind="silence_sst", start=5, stop="500 ms"), "stop must come after start"),
        (dict(kind="silence_sst", start="0.5 ms"), "not a whole multiple"),
        (dict(kind="silence_sst", stop=10, every=5), "every is shorter"),
        (dict(kind="remove_teacher", start="50 ms"), "within a presentation"),
        (dict(kind="block_plateau_current"), "graded plateau passes no current"),
        (dict(kind="inject_current", current="1 nA", compartment="soma", level="rate"), "has no currents"),
        (dict(kind="silence_sst", start="1 s", level="equations"), "this level has none"),
    ],
)
def test_what_makes_no_sense_is_refused(circuit, few_digits, fields, message):
    level = fields.pop("level", "spiking")
    with pytest.raises(InputError, match=message):
        simulate(circuit, few_digits, level=level, presentations=100, manipulations=planned(fields))
