"""The levels share their parts and their parameters' names."""

import re

import numpy as np
import pytest
import quantities as pq
from small_runs import SMALL, TASK, run, trains

from bmvr.circuit import Circuit, Custom, InputError
from bmvr.models import STDP, Population, Projection
from bmvr.models.core.brian_import import brian2

IN_VIVO = Circuit(pyramidal=6, sst=2, input_fibres=10, teacher_fibres=4, presentation="100 ms")


def in_vivo(circuit, variables=(), presentations=2):
    return run(circuit, variables, presentations, level="in-vivo", score=False)


def test_flat_lists_what_acts_at_a_level_with_its_own_defaults():
    equations, spiking, vivo = (Circuit().flat(level) for level in ("equations", "spiking", "in-vivo"))
    assert "soma.capacitance" not in equations and "plateau.calcium_conductance" not in spiking
    assert (spiking["soma.capacitance"], spiking["pyramidal"]) == (270 * brian2.pF, 64)
    assert (vivo["soma.capacitance"], vivo["pyramidal"]) == (100 * brian2.pF, 400)
    assert Circuit(pyramidal=8).flat("cortical")["sst"] == 2


def test_circuits_that_run_differently_are_unequal():
    assert Circuit() != Circuit(pyramidal=64) and "64" not in repr(Circuit())
    assert Circuit(pyramidal=64) == Circuit().replace(pyramidal=64)


@pytest.mark.slow
def test_the_cells_parameters_act_in_vivo_and_the_result_has_what_ran():
    usual = in_vivo(IN_VIVO, "v_soma")
    changed = in_vivo(IN_VIVO.replace({"soma.capacitance": "200 pF"}), "v_soma")
    assert not np.allclose(changed["traces"].v_soma, usual["traces"].v_soma)
    assert not [warning for warning in changed.warnings if "cannot change" in warning]
    assert usual.circuit.soma.capacitance == 100 * brian2.pF and usual.circuit.synapses.conductances


@pytest.mark.slow
def test_the_printed_basal_rule_can_be_pasted_back():
    printed = re.search(r"^W1:.*?w \+= eta \* ([^\n#]*)", str(IN_VIVO.equations("in-vivo")), re.S | re.M)[1]
    own, pasted = (in_vivo(c, presentations=4) for c in (IN_VIVO, IN_VIVO.add(W1=Custom(rule=printed))))
    assert (own.weights.W1 != own["start"].W1).any()
    np.testing.assert_allclose(pasted.weights.W1, own.weights.W1, rtol=1e-9)


@pytest.mark.slow
def test_frozen_conductances_do_not_move():
    result = in_vivo(IN_VIVO.replace({"plasticity.freeze": "basal", "basal.ceiling": 1.5}))
    np.testing.assert_array_equal(result.weights.W1, result["start"].W1)


def onto_sst(**own):
    return Projection(source="pyramidal", target="sst", receptor="ampa", **own)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Population(size=1, refractory="2.5 ms"), "refractory .*whole"),
        (onto_sst(weights=1, delay=["1 ms", "1.4 ms", "1 ms", "1 ms"]), "delay .*whole"),
        (Custom(size=1, equations="dq/dt = -q / (0.6*ms) : 1", threshold="q > 1"), "q.*time step"),
        (onto_sst(weights="8 nS", rule=STDP()), "limit"),
    ],
)
def test_an_added_part_is_refused_what_the_circuits_own_would_be(part, message):
    with pytest.raises(InputError, match=message):
        run(SMALL.add(part=part), presentations=1)


@pytest.mark.parametrize(
    "weights",
    [
        [[1 * brian2.nS], [2 * brian2.nS]],
        [np.array([1.0]) * brian2.nS, np.array([2.0]) * brian2.nS],
        np.array([[0.001], [0.002]]) * pq.uS,
    ],
)
def test_a_table_of_weights_keeps_its_units(weights):
    np.testing.assert_allclose(onto_sst(weights=weights).weights, [[1], [2]])


@pytest.mark.slow
def test_pv_cells_inhibit_the_soma_at_the_spiking_level():
    driven = SMALL.replace({"soma.current": "600 pA", "plasticity.freeze": "basal,tuft,sst"})
    alone, inhibited = (run(driven.replace(pv=count), presentations=4).scores for count in (0, 8))
    assert inhibited["pv_hz"] > 5 and inhibited["pyramidal_hz"] < 0.8 * alone["pyramidal_hz"]


@pytest.mark.slow
def test_a_regenerative_plateau_needs_a_spike_and_the_teacher_together():
    circuit = SMALL.replace({"plateau.regenerative": True, "plasticity.freeze": "basal,tuft,sst"})
    circuit = circuit.replace({"homeostasis.opening_speed": "0 mV", "presentation": "100 ms"})
    # The cells are: firing and taught, only firing, only taught, and neither.
    init = {"W1": np.outer([1, 1, -1, -1], [0.06] * 3), "W2": [[1.5, 0, 1.5, 0]], "Q": np.zeros((4, 2))}
    calcium = run(circuit, "calcium", 2, init=init, scaling="none")["traces"].calcium.max("time").values
    assert 1 > calcium[0] > 3 * calcium[1:].max() and calcium[3] == 0


@pytest.mark.parametrize(
    ("rule", "learning"), [("bmvr", {"Q", "R"}), ("cancelling", {"Q"}), ("fixed", set())]
)
def test_the_sst_rule_says_which_synapses_learn(rule, learning):
    result = run(SMALL.replace({"plasticity.sst_rule": rule, "plasticity.tied": False}), presentations=3)
    assert {name for name in "QR" if (result.weights[name] != result["start"][name]).any()} == learning


@pytest.mark.slow
def test_with_jitter_the_inputs_change_at_the_recorded_onsets():
    circuit = SMALL.replace({"jitter": 0.4, "plasticity.timing": "continuous", "inputs.peak_rate": "1000 Hz"})
    result = run(circuit.replace({"inputs.irregularity": 0}), "spikes,activity", order="given")
    onsets = result["activity"].onset.values
    lateness = onsets - 50 * np.arange(6)
    assert 0 <= lateness.min() < lateness.max() <= 20
    # The first input is on in every other row, and its fibre then fires at each step.
    assert TASK.x[:, 0].tolist() == [1, 0]
    expected = np.concatenate([np.arange(*onsets[row : row + 2]) for row in (0, 2, 4)])
    np.testing.assert_array_equal(trains(result, "inputs")[0], expected)


def test_more_teacher_fibres_bring_the_same_mean_excitation():
    frozen = SMALL.replace({"plasticity.freeze": "basal,tuft,sst", "presentation": "300 ms"})
    init = {"W2": np.full((1, 4), 0.5)}
    result = run(frozen.replace(teacher_fibres=5), "spikes,activity", 2, init=init, order="given")
    assert len(trains(result, "teacher")) == 5
    np.testing.assert_allclose(result["activity"].a, 0.5 * TASK.y * np.ones(4), atol=0.02)
