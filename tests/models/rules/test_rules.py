"""A rule attaches to any projection."""

import numpy as np
import pytest
from small_runs import SMALL, TASK, matrix, run, trains

from bmvr.circuit import Custom, Manipulation
from bmvr.models import STDP, Population, Projection, preset

pytestmark = pytest.mark.slow


def pair_sums(result, source, target, rule):
    """The change of each weight, from every pair of spikes. A pair in one time step potentiates."""

    def change(pre, post):
        gaps = np.subtract.outer(post, pre)
        rise, fall = rule.potentiation * np.exp(-gaps / 20), rule.depression * np.exp(gaps / 20)
        return np.where(gaps >= 0, rise, -fall).sum()

    return np.array(
        [[change(pre, post) for post in trains(result, target)] for pre in trains(result, source)]
    )


def test_stdp_adds_up_its_pairs_on_new_and_built_in_synapses_and_stops_when_frozen():
    rule = STDP(potentiation=0.002, depression=0.001)
    circuit = SMALL.add(
        own=Population(size=3, current="uniform(250 pA, 400 pA)"),
        plastic=Projection(source="own", target="sst", receptor="ampa", weights=1, rule=rule),
        counting=Custom(source="own", target="sst", weights=0, on_post="w += 1"),
        W2=Custom(rule=rule),
    )
    result = run(circuit, manipulations=[Manipulation(kind="freeze", synapses="tuft", cells=[0])])
    np.testing.assert_allclose(matrix(result, "plastic", (3, 2)) - 1, pair_sums(result, "own", "sst", rule))
    expected = pair_sums(result, "teacher", "pyramidal", rule)
    assert expected.all()
    np.testing.assert_allclose(result.weights.W2 - result["start"].W2, expected * [0, 1, 1, 1], rtol=1e-6)
    assert (matrix(result, "counting", (3, 2)) == list(map(len, trains(result, "sst")))).all()


def test_no_added_synapse_changes_while_the_circuit_is_scored():
    growing = Projection(source="inputs", target="pyramidal", receptor="ampa", weights=0, on_post="w += 5")
    silence = Manipulation(kind="silence", population="pyramidal")
    growing, still = (
        run(SMALL.add(part=part), presentations=1, manipulations=[silence]).predict(np.repeat(TASK.x, 2, 0))
        for part in (growing, growing.replace(on_post=None))
    )
    assert np.ptp(still) > 0 and (growing == still).all()


def test_the_built_in_rules_written_out_give_the_same_weights_and_keep_a_presets_traces():
    rules = {
        "W1": "gate_post * plateau_post * x_pre",
        "W2": "z_post * y_pre - w",
        "Q": "z_post * n_pre - w",
        "R": "n_post * z_pre - w",
    }
    circuit = SMALL.replace(preset("ca1"))
    built_in = run(circuit)
    written = circuit.add(**{name: Custom(rule=rule) for name, rule in rules.items()})
    own = run(written)
    bypassing = run(written.replace({"custom.W1.rule": "gate_post * plateau_now_post * x_pre"}))
    for name in rules:
        np.testing.assert_allclose(own.weights[name], built_in.weights[name], rtol=1e-10)
    assert abs(bypassing.weights.W1 - built_in.weights.W1).max() > 1e-4


def test_a_written_rule_takes_the_place_of_the_usual_one_or_runs_at_its_own_rate():
    decay = Custom(rule="-w")
    new = Custom(source="sst", target="pyramidal", weights=2, rule="-w", learning_rate=0.5)
    circuit = SMALL.add(W2=decay, Q=decay, R=decay, new=new)
    result = run(circuit.replace({"plasticity.eta_tuft": 0.1, "plasticity.eta_sst": 0.2}), (), level="rate")
    for name, kept in (("W2", 0.9), ("Q", 0.8), ("R", 0.8)):
        np.testing.assert_allclose(result.weights[name], result["start"][name] * kept**6, rtol=1e-12)
    np.testing.assert_allclose(result["projections"].new, 2 * 0.5**6)
