"""A mix of receptors opens each in its ratio, and a synapse's own variables can be recorded."""

import numpy as np
import pytest
from small_runs import SMALL, run, trains

from bmvr.circuit import Custom, InputError
from bmvr.models import Population, Projection

SENDER = Population(size=1, current="500 pA")
STILL = SMALL.replace({"plasticity.freeze": "basal,tuft,sst", "plasticity.mean_rate": 0})


def decaying(spikes, steps, tau):
    """The sum of an exponential for each spike, by forward Euler."""
    since = np.arange(steps)[:, None] - spikes
    return ((1 - 1 / tau) ** since * (since >= 0)).sum(axis=1)


def test_a_projection_opens_each_receptor_of_its_mix():
    mixed = Projection(source="own", target="sst", receptor="ampa + 0.5 nmda", weights="2 nS")
    result = run(SMALL.add(own=SENDER, mixed=mixed), "spikes,g_mixed,g_mixed_nmda", 2)
    [spikes] = trains(result, "own")
    assert len(spikes) > 2
    for name, peak, tau in (("g_mixed", 2, 5), ("g_mixed_nmda", 1, 50)):
        np.testing.assert_allclose(result["traces"][name][:, 0], peak * decaying(spikes, 100, tau), atol=1e-9)


@pytest.mark.slow
def test_mixes_slow_the_built_in_synapses_and_keep_their_charge():
    mixes = {
        "basal.receptors": "ampa + 0.2 nmda",
        "tuft.excitatory_receptors": "ampa + 0.2 nmda",
        "tuft.inhibitory_receptors": "gaba_a + 0.1 gaba_b",
        "sst_cell.receptors": "ampa + 0.2 nmda",
        "synapses.magnesium": 0,
    }
    ports = {"u": "inputs", "a": "teacher", "Qn": "sst"}
    watching = {
        "pyramidal": Custom(equations="\n".join(f"seen_{port} = {port}_now : 1" for port in ports)),
        "sst": Custom(equations="seen_n = n_now : 1"),
    }
    init = {"W1": np.full((4, 3), 0.3), "W2": np.full((1, 4), 0.5), "Q": np.full((4, 2), 0.2)}
    circuit = STILL.replace(mixes).add(**watching)
    result = run(circuit, "spikes,seen_u,seen_a,seen_Qn,seen_n", 4, init=init, scaling="none")
    ran = result.circuit

    def current(population, weight, gain, baseline, ratio, slow):
        """A spike brings the charge weight / gain, which the receptors share as ratio x tau."""
        spikes = np.concatenate(trains(result, population))
        opened = decaying(spikes, 200, 5) + ratio * decaying(spikes, 200, slow)
        # Each receptor starts at its steady state for the senders' baseline.
        start = (5 * 0.8 ** np.arange(1, 201) + ratio * slow * (1 - 1 / slow) ** np.arange(1, 201)) * baseline
        return weight / gain * ((1e3 * opened + start) / (5 + ratio * slow) - baseline)

    # The teacher's fibre spans -1 to 1 with 200 Hz, and the inputs' fibres 0 to 1.
    expected = {
        "seen_u": current("inputs", 0.3, 200, 0, 0.2, 50),
        "seen_a": current("teacher", 0.5, 100, 100, 0.2, 50),
        "seen_n": current("pyramidal", 0.2, 150, 0, 0.2, 50),
        "seen_Qn": current("sst", 0.2, float(ran.sst_cell.gain), 2 * 50, 0.1, 150),
    }
    for name, values in expected.items():
        assert values.std() > 0.01
        np.testing.assert_allclose(result["traces"][name][:, 0], values, atol=1e-6, err_msg=name)


def test_an_inhibitory_receptor_is_refused_on_an_excitatory_pathway():
    with pytest.raises(InputError, match="gaba_a"):
        SMALL.replace({"basal.receptors": "ampa + gaba_a"})


def test_a_variable_of_synapses_is_recorded_with_each_snapshot():
    recurrent = Custom(source="own", target="sst", equations="rise : volt", on_spike="rise += 2 * mV")
    result = run(SMALL.add(own=SENDER, recurrent=recurrent), "spikes,recurrent.rise", 3)
    [spikes] = trains(result, "own")
    rise = result["snapshots"].recurrent_rise
    counts = [(spikes < 50 * done).sum() for done in range(4)]
    assert rise.units == "mV" and counts[-1] > 3
    np.testing.assert_allclose(rise, 2 * np.outer(counts, [1, 1]))
