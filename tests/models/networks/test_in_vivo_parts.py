"""The in-vivo level's assumptions, added one at a time to the spiking level."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.models import BasalConductances, SpikeTriggeredCalcium, Volleys

pytestmark = [pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning"), pytest.mark.slow]
X = np.array([[1.0, 0], [0, 1]])
CELLS = 20
ALL = Circuit(pyramidal=CELLS, sst=2).add(
    volleys=Volleys(rate="0 Hz"), basal=BasalConductances(), readings=SpikeTriggeredCalcium()
)


def run(circuit, variables, presentations, W1):
    record = Recording(variables=variables, curve_points=1)
    init = {"W1": np.full((CELLS, 2), W1)}
    return simulate(
        circuit, Task(X, X), presentations=presentations, record=record, init=init, scaling="none"
    )


def test_volleys_come_as_a_poisson_process_of_each_cells_own():
    changes = {"added.volleys.rate": "5 Hz", "added.volleys.share": 0.05, "plasticity.freeze": "basal,sst"}
    result = run(ALL.replace(changes), "v_soma", 200, 0.0)
    v = result["traces"].v_soma.values[200:]
    jumps = np.diff(v, axis=0) > 1
    seconds = len(jumps) * float(result.circuit.dt)
    intervals = np.concatenate([np.diff(np.flatnonzero(cell)) for cell in jumps.T])
    assert jumps.sum() / CELLS / seconds == pytest.approx(5, rel=0.1)
    assert intervals.std() / intervals.mean() == pytest.approx(1, abs=0.1) and jumps.sum(axis=1).max() < 5


def test_a_conductance_cannot_take_the_dendrites_past_its_reversal_potential():
    def lowest(reversal):
        circuit = ALL.replace({"added.basal.inhibitory_reversal": reversal, "plasticity.freeze": "basal,sst"})
        return float(run(circuit, "v_basal", 10, -24.0)["traces"].v_basal.min())

    assert -85 < lowest("-85 mV") < -72 < lowest("-72 mV")


@pytest.mark.usefixtures("double_precision")
def test_only_the_calcium_after_a_spike_changes_a_synapse():
    circuit = ALL.replace({"plasticity.gated": False, "plasticity.t0": 1e12, "plasticity.eta_basal": 1e-3})
    result = run(circuit, "spikes,calcium", 1, 1.0)
    dt, steps = result.circuit.dt, result.circuit.presentation_steps
    wait, calcium = (
        result.circuit.steps_in(ALL.added["readings"].reading_delay),
        result["traces"].calcium.values,
    )
    expected = np.zeros(CELLS)
    for cell in range(CELLS):
        spikes, due, mean = result["spikes_pyramidal"], -1, 0.0
        for step in np.rint(spikes.time.values[spikes.cell == cell] / (1e3 * float(dt))).astype(int):
            if step >= due and (due := step + wait) < steps:
                expected[cell] += (calcium[due, cell] - mean) * wait / steps
                mean += (calcium[due, cell] - mean) / (2 + 5 * due * float(dt))
    # All cells share the input's trace, so the changes are these sums times one number.
    change = (result.weights.W1 - result["start"].W1).sum("input").values
    factor = change @ expected / (expected @ expected)
    assert change == pytest.approx(factor * expected) and 0.5e-3 < factor < 1.5e-3
