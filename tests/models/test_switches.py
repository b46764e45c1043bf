"""Each assumption does what it says, and they combine."""

import numpy as np
import pytest
from held_input import rates, steady

from bmvr.circuit import Circuit, InputError, Recording, Task, resume, simulate
from bmvr.circuit.engines.brian import BrianEngine
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.simulations import datasets
from bmvr.simulations.analysis import weight_difference

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
BRIEF = Recording(curve_points=1)
# With these on, every switch is compiled in. Tests then set the ones that they don't study to do nothing.
ALL_ON = {
    "plateau.all_or_none": True,
    "synapses.dale": True,
    "synapses.conductances": True,
    "synapses.facilitation": True,
    "variability.spread": 0.1,
    "variability.noise": "1 mV",
    "soma.delay": "3 ms",
    "sst_cell.delay": "2 ms",
}
IDLE = ALL_ON | {
    "plateau.threshold": 1e9,
    "synapses.excitatory_reversal": "1e9 mV",
    "synapses.inhibitory_reversal": "-1e9 mV",
    "synapses.release": 1e-9,
    "synapses.tau_facilitation": "2 ms",
    "synapses.basal_inhibition": 0,
    "synapses.tuft_inhibition": 0,
    "variability.spread": 1e-12,
    "variability.noise": "1e-9 mV",
    "sst_cell.mean_rate": 0,
    "sst_cell.gain": "30 Hz",
}


@pytest.fixture(scope="module")
def cortical(digits):
    record = Recording(variables=["activity"], start=-500, curve_points=1)
    return simulate(Circuit(pyramidal=64), digits, level="cortical", presentations=20_000, record=record)


@pytest.mark.slow
def test_the_cortical_level_learns_by_rare_plateaus(cortical):
    assert cortical.scores["test_accuracy"] > 0.85
    assert 0.005 < cortical.scores["plateau_fraction"] < 0.1
    plateau = cortical["activity"].plateau.values
    assert set(plateau[plateau > 0]) == {cortical.circuit.plateau.amplitude}


@pytest.mark.slow
def test_the_cortical_level_keeps_dales_law_and_its_sparse_wiring(cortical):
    w, start, synapses = cortical.weights, cortical["start"], cortical.circuit.synapses
    basal, tuft = w.W1.values + synapses.basal_inhibition, w.W2.values + synapses.tuft_inhibition
    assert min(basal.min(), tuft.min(), w.Q.min(), w.R.min()) == 0
    missing = start.W1.values == -synapses.basal_inhibition
    assert missing.mean() == pytest.approx(0.5, abs=0.03)
    assert not basal[missing].any()
    assert w.Q.shape == (64, 16)
    assert abs(start.Q - start.R).max() > 0.1 > 1e-6 > abs(w.Q - w.R).max()


@pytest.mark.slow
def test_the_cortical_level_has_a_frozen_control(cortical, digits):
    frozen = Circuit(pyramidal=64, plasticity={"freeze": "basal"})
    control = simulate(frozen, digits, level="cortical", presentations=8000, record=BRIEF)
    assert 0.4 < control.scores["test_accuracy"] < cortical.scores["test_accuracy"] - 0.08
    for name in ("pyramidal_hz", "sst_hz"):
        assert control.scores[name] == pytest.approx(cortical.scores[name], rel=0.4)
    # Learned weights, once frozen, keep the inhibition that they were learned against.
    kept = simulate(frozen, digits, level="cortical", presentations=1, init=cortical, record=BRIEF)
    assert kept.circuit.synapses.basal_inhibition == cortical.circuit.synapses.basal_inhibition
    assert resume(control, digits, presentations=1, record=BRIEF).circuit.soma == control.circuit.soma


@pytest.mark.slow
def test_the_linear_form_learns_at_the_cortical_level():
    circuit = Circuit(pyramidal=16, activation="linear")
    result = simulate(circuit, datasets.load("low-rank"), level="cortical", presentations=6000, record=BRIEF)
    assert result.scores["explained"] > 0.6
    assert -result.circuit.synapses.sst_inhibition <= result.weights.Q.min() < -0.1


def test_several_fibres_for_each_input_act_as_copies_of_its_column(circuit, few_digits, rng):
    init = {"W2": rng.normal(size=(10, 64)) / 10}

    def run(x, W1, eta, fibres):
        changed = circuit.replace({"plasticity.eta_basal": eta}, input_fibres=fibres)
        return simulate(
            changed, Task(x, few_digits.y), presentations=500, init=init | {"W1": W1}, record=BRIEF
        )

    # Eight pixels on eight fibres each have the structure of all the digits' pixels on one.
    x, W1 = few_digits.x[:, [20, 21, 26, 28, 36, 42, 43, 61]], rng.normal(size=(64, 8)) / 4
    bundled = run(x, W1, 0.4, 8)
    copied = run(np.repeat(x, 8, axis=1), np.repeat(W1, 8, axis=1) / 8, 0.05, 1)
    each = copied.weights.W1.values.reshape(64, 8, 8)
    np.testing.assert_allclose(bundled.weights.W1, each.sum(axis=2))
    assert bundled.scores["objective"] == pytest.approx(copied.scores["objective"])
    assert np.ptp(each, axis=2).max() > 1e-3  # each fibre has its own spikes


@pytest.mark.slow
@pytest.mark.usefixtures("double_precision")
def test_all_switches_together_agree_across_back_ends_and_cuts(circuit, digits):
    task = Task(digits.x[:14], np.arange(14) % 10)
    more = {"plasticity.timing": "continuous", "synapses.bounded": True, "synapses.sst_connectivity": 0.7}
    circuit = circuit.replace(ALL_ON | more | {"inputs.delay": "4 ms", "tuft.to_soma": "1 nS"})
    record = Recording(variables=["spikes"], curve_points=1, curve_rows=1)
    whole, cut = (
        simulate(circuit, task, level="cortical", presentations=12, record=request, backend=backend)
        for backend, request in (("numpy", record), ("standalone", record.replace(weights_every=1)))
    )
    assert cut.scores["plateau_fraction"] > 0
    assert whole["spikes_sst"].equals(cut["spikes_sst"])
    assert whole["spikes_pyramidal"].equals(cut["spikes_pyramidal"])
    assert weight_difference(whole, cut) < 1e-10


@pytest.mark.slow
def test_every_constant_of_every_switch_gets_a_value(circuit, few_digits):
    engine = BrianEngine(prepare(circuit.replace(ALL_ON), few_digits, Options(), None), lambda: None, print)
    declared = engine._program._manifest["state"]
    unset = {n.split(".")[1] for n, entry in declared.items() if entry["constant"] and n not in engine.start}
    assert unset == {"first", "probed", "watch_activity", "watch_spikes", "watch_traces"}


@pytest.mark.slow
def test_plateaus_follow_the_calcium_and_bring_a_burst():
    changes = IDLE | {"plateau.threshold": 0.1, "plateau.amplitude": 0.5, "tuft.current": "1 pA"}
    result = steady(np.r_[2, np.full(63, 1e-3)], changes, W2=0.25, presentations=110)
    plateau = result["activity"].plateau.values[:, 1:]
    assert (plateau > 0).mean() == pytest.approx((0.25 - 0.1) / 0.5, abs=0.02)
    assert result.scores["plateau_fraction"] == pytest.approx(0.3, abs=0.02)
    assert 2 <= rates(result, "pyramidal")[1:].mean() * 0.1 / (plateau > 0).mean() <= 5
    v_tuft = result["traces"].v_tuft.values[:, 1:].reshape(100, 100, 63)[1:]
    depolarised = (v_tuft > -45).sum(axis=1)
    assert 35 < depolarised[plateau[:-1] > 0].mean() < 50
    assert not depolarised[plateau[:-1] == 0].any()
    assert steady(2, changes, W2=0.09).scores["plateau_fraction"] == 0


@pytest.mark.slow
def test_feedforward_inhibition_cancels_its_share_of_the_excitation():
    u = np.linspace(0.5, 2, 64)
    plain, balanced = (steady(u, IDLE | {"synapses.basal_inhibition": g}) for g in (0, 0.02))
    np.testing.assert_allclose(rates(balanced, "pyramidal"), rates(plain, "pyramidal"), atol=3)
    # Net inhibition is possible only as far as the feedforward inhibition goes.
    low = steady(np.r_[2, np.full(63, -5)], IDLE | {"synapses.basal_inhibition": 0.02})
    np.testing.assert_allclose(low.weights.W1[1:], -0.02)


@pytest.mark.slow
def test_sst_conductances_shunt():
    def depolarisation(changes, Q):
        u = np.r_[2, np.full(63, 1e-3)]
        low, high = (steady(u, changes, W2=a, Q=Q)["traces"].v_tuft[:, 1].mean() for a in (0, 0.5))
        return float(high - low)

    assert depolarisation(IDLE, 0.05) == pytest.approx(depolarisation(IDLE, 0), rel=0.01)
    shunting = IDLE | {"synapses.inhibitory_reversal": "-85 mV"}
    # 16 SST cells at 50 Hz, a gain of 30 Hz, 243 pA a unit and 15 mV of driving force; 26.3 nS of leak.
    conductance = 16 * 0.05 * 50 / 30 * 243 / 15
    ratio = depolarisation(shunting, 0.05) / depolarisation(shunting, 0)
    assert ratio == pytest.approx(26.3 / (26.3 + conductance), rel=0.05)


@pytest.mark.slow
def test_delays_hold_back_each_pathway_by_the_stated_time(circuit):
    def traces(changes):
        u = np.r_[0.5, np.full(63, 1e-3)]
        quiet = {"sst_cell.baseline": "0 Hz", "sst_cell.bias": 0, "sst_cell.gain": "100 Hz"}
        return steady(
            u,
            IDLE | quiet | changes,
            R=2,
            Q=0.1,
            presentations=3,
            start=0,
            variables=("spikes", "v_sst", "calcium"),
        )

    def first_move(trace):
        return float(trace.time[np.flatnonzero(abs(trace.values) > 1e-3)[0]])

    result = traces({"soma.delay": "9 ms", "sst_cell.delay": "5 ms"})
    pyramidal, sst = (float(result[f"spikes_{name}"].time[0]) for name in ("pyramidal", "sst"))
    rises = result["traces"].v_sst[:, 0].diff("time") > 0.5
    assert float(rises.time[rises][0]) == pyramidal + 9 + 1
    assert first_move(result["traces"].calcium[:, 1]) == sst + 5 + 1
    late = traces({"inputs.delay": "13 ms", "teacher.delay": "7 ms"})
    for name, delay in (("inputs", 13), ("teacher", 7)):
        assert late[f"spikes_{name}"].time[0] - result[f"spikes_{name}"].time[0] == delay


@pytest.mark.slow
def test_facilitation_follows_tsodyks_and_markram():
    changes = IDLE | {"synapses.release": 0.09, "synapses.tau_facilitation": "670 ms"}
    results = [steady(np.linspace(0.3, 0.32, 64), c, R=0.02, presentations=60) for c in (changes, IDLE)]
    interval = 1 / rates(results[0], "pyramidal").mean()
    keeps, lacks = np.exp(-interval / 0.67), np.exp(-interval / 0.14)
    release = 0.09 / (1 - (1 - 0.09) * keeps)
    resources = (1 - lacks) / (1 - (1 - release) * lacks)
    facilitated, plain = (float(result["activity"].n.mean()) for result in results)
    assert facilitated / plain == pytest.approx(release * resources / 0.09, rel=0.1)


@pytest.mark.slow
def test_noise_has_the_stated_size():
    changes = IDLE | {"variability.noise": "2 mV", "sst_cell.baseline": "0 Hz", "sst_cell.bias": 0}
    traces = steady(2, changes, variables=["v_sst"], presentations=110)["traces"]
    assert float(traces.v_sst.std()) == pytest.approx(2, rel=0.05)


@pytest.mark.slow
def test_unlike_cells_have_the_stated_spread():
    changes = IDLE | {"variability.spread": 0.2, "tuft.from_soma": "0 nS", "tuft.bap_current": "0 pA"}
    traces = steady(2, changes, W2=0.5)["traces"]
    assert float(np.log(traces.v_tuft.mean("time") + 70).std()) == pytest.approx(0.2, abs=0.04)


@pytest.mark.slow
def test_bounds_hold_and_bite(circuit, few_digits):
    limits = {"synapses.bounded": True, "synapses.basal_limit": 0.25, "synapses.tuft_limit": 0.01}
    w = simulate(circuit.replace(ALL_ON | limits), few_digits, presentations=500, record=BRIEF).weights
    assert float(abs(w.W1).max()) == pytest.approx(0.25)
    assert 0.009 < max(float(abs(w[name]).max()) for name in ("W2", "Q", "R")) <= 0.01 + 1e-12


@pytest.mark.slow
@pytest.mark.usefixtures("double_precision")
def test_continuous_plasticity_learns_between_the_ends_of_presentations(circuit, digits):
    continuous = circuit.replace({"plasticity.timing": "continuous"})
    plastic, frozen = (
        simulate(
            continuous.replace({"plasticity.freeze": freeze}), digits, presentations=20_000, record=BRIEF
        )
        for freeze in ("", "basal")
    )
    assert plastic.scores["test_accuracy"] > frozen.scores["test_accuracy"] + 0.08
    # The rates keep their units: W2 forgets its start at the same speed, however often it is updated.
    forgetting = continuous.replace(
        {"plasticity.freeze": "basal", "plasticity.eta_tuft": 0.01, "soma.bias": 0}
    )
    init = {"W1": np.full((64, 64), 1e-9), "W2": np.ones((10, 64))}
    few = Task(digits.x[:40], digits.y[:40], target_type="labels")
    W2 = simulate(forgetting, few, presentations=34, init=init).weights.W2
    np.testing.assert_allclose(W2, (1 - 0.01 * 0.17) ** 200)


@pytest.mark.slow
def test_dynamic_tends_to_rate_as_its_time_constants_shrink(circuit, few_digits):
    rate = simulate(circuit, few_digits, level="equations", presentations=60, record=BRIEF)

    def distance(stretch):
        # Lengthening the presentation shrinks every time constant against it, at the same time step.
        stretched = circuit.replace(presentation=f"{100 * stretch} ms")
        dynamic = simulate(stretched, few_digits, level="dynamic", presentations=60, record=BRIEF)
        return weight_difference(dynamic, rate)

    distances = [distance(stretch) for stretch in (1, 2, 4, 12)]
    assert distances == sorted(distances, reverse=True)
    assert distances[0] > 0.01 and distances[-1] < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("level", ["dynamic", "spiking"])
def test_halving_the_time_step_changes_no_conclusion(circuit, digits, level):
    def scores(dt, freeze=""):
        changed = circuit.replace({"plasticity.freeze": freeze}, dt=dt)
        # With spikes, about one run in five is late to learn a class, which costs it four points.
        seeds = range(12 if level == "spiking" and not freeze else 1)
        runs = [
            simulate(changed, digits, level=level, presentations=12_000, seed=s, record=BRIEF) for s in seeds
        ]
        names = ("test_accuracy", "objective", "pyramidal_hz")
        return {name: np.mean([run.scores[name] or 0 for run in runs]) for name in names}

    coarse, fine, frozen = scores("1 ms"), scores("0.5 ms"), scores("0.5 ms", "basal")
    assert fine["test_accuracy"] == pytest.approx(coarse["test_accuracy"], abs=0.03)
    assert fine["objective"] == pytest.approx(coarse["objective"], rel=0.2)
    assert fine["test_accuracy"] > frozen["test_accuracy"] + 0.08
    if level == "spiking":
        assert fine["pyramidal_hz"] == pytest.approx(coarse["pyramidal_hz"], rel=0.15)


@pytest.mark.parametrize(
    ("level", "changes", "message"),
    [
        ("equations", {"synapses.dale": True}, "synapses.dale = True has no meaning at the equations level"),
        ("dynamic", {"plateau.all_or_none": True}, "plateau.all_or_none.*spiking or cortical"),
        ("rate", {"teacher.delay": "5 ms"}, "teacher.delay.*dynamic or spiking or cortical"),
        ("spiking", {"plasticity.rule": "backprop"}, "plasticity.rule.*run the equations level"),
        ("spiking", {"synapses.conductances": True}, "synapses.conductances needs synapses.dale"),
        ("cortical", {"synapses.basal_limit": 1}, "synapses.basal_limit needs synapses.bounded"),
        ("spiking", {"plasticity.interval": "7 ms"}, "needs plasticity.timing"),
        ("spiking", {"plasticity.timing": "continuous", "plasticity.interval": "20 ms"}, "same few moments"),
        ("spiking", {"teacher.delay": "100 ms"}, "teacher.delay must be shorter than presentation"),
        ("spiking", {"soma.delay": "61 ms"}, "soma.delay is over 60 time steps"),
        ("spiking", {"synapses.basal_connectivity": 0}, "basal_connectivity must be greater than 0"),
    ],
)
def test_combinations_that_make_no_sense_are_refused_by_name(circuit, few_digits, level, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(circuit.replace(changes), few_digits, level=level)
