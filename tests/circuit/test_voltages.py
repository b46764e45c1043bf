"""With default, preset or fitted values, no compartment reaches a voltage that a cell cannot have."""

import pytest

from bmvr.circuit import Circuit, Recording, simulate
from bmvr.models import Adaptation, FILine, preset
from bmvr.simulations import datasets

# What `bmvr fit` finds for a cell that fires at 0, 0, 2, 5, 8, 11 and 14 Hz, from 0 to 600 pA.
FITTED = {
    "soma.capacitance": "206.5 pF",
    "soma.leak": "7.37 nS",
    "basal.capacitance": "76.49 pF",
    "basal.leak": "2.73 nS",
    "basal.coupling": "23.75 nS",
    "added.soma_adaptation": Adaptation(step="4.897 nS", tau="223.6 ms"),
    "added.f_i_line": FILine(rheobase="196.4 pA", per_hertz="35.68 pA"),
}
VALUES = {
    "default": {},
    "linear": {"activation": "linear", "pyramidal": 4, "sst": 4},
    "fitted": FITTED,
    "layer5": preset("layer5"),
    "ca1": preset("ca1"),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
@pytest.mark.parametrize(
    ("values", "level", "data"),
    [
        ("default", "spiking", "digits"),
        ("default", "cortical", "digits"),
        ("default", "spiking", "yin-yang"),
        ("linear", "spiking", "low-rank"),
        ("layer5", "spiking", "digits"),
        ("layer5", "spiking", "yin-yang"),
        ("ca1", "spiking", "linear-track"),
        ("fitted", "spiking", "digits"),
        ("fitted", "spiking", "go-no-go"),
    ],
)
def test_every_compartment_stays_within_what_a_membrane_can_bear(values, level, data):
    is_in_trials = data == "go-no-go"
    record = Recording(variables="v_basal,v_soma,v_tuft,v_sst", start=-5 if is_in_trials else -100)
    circuit, task = Circuit(sst=16).replace(VALUES[values]), datasets.load(data)
    presentations = 50 if is_in_trials else 3000
    result = simulate(circuit, task, level=level, presentations=presentations, record=record, score=False)
    for name, millivolts in result["traces"].items():
        assert -100 < millivolts.min() < millivolts.max() < 60, name


@pytest.mark.slow
def test_a_strongly_adapting_cell_still_learns(circuit, digits):
    result = simulate(circuit.replace(FITTED), digits, presentations=10_000, record=Recording(curve_points=1))
    assert result.scores["test_accuracy"] > 0.88
