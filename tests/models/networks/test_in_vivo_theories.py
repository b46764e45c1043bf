"""The in-vivo level with CA1's plateaus, and with the rival rules for the tuft's inhibition."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, Epoch, Manipulation, Recording, Trials, simulate
from bmvr.circuit.engines.description import Description
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models import preset
from bmvr.simulations.replications import belt

SMALL = Circuit(pyramidal=16, sst=4).replace({"input_fibres": 8})


@pytest.mark.parametrize(
    ("changes", "learns"),
    [
        ({}, [True, True]),
        ({"plasticity.sst_rule": "cancelling"}, [True, False]),
        ({"plasticity.sst_rule": "fixed"}, [False, False]),
        ({"plasticity.sst_rule": "fixed", "plasticity.hebbian_r": True}, [False, True]),
        ({"plasticity.hebbian_r": True, "plasticity.freeze": "sst"}, [False, False]),
    ],
)
def test_each_theory_lets_its_own_synapses_learn(changes, learns):
    design = prepare(SMALL.replace(changes), belt.laps(1), Options(level="in-vivo"), None).design
    rates = Description(design).mode(learning=True)
    assert [bool(rates[f"{name}.eta0"]) for name in "QR"] == learns


@pytest.mark.slow
def test_the_cancelling_rule_is_sst_activity_times_the_tufts_voltage_above_its_mean():
    def trial(rng, state):
        lights = [
            Manipulation(kind="inject_current", compartment="tuft", current=f"{pA} pA", cells=cells)
            for pA, cells in ((150, range(8)), (-150, range(8, 16)))
        ]
        yield Epoch(x=[1], duration=0.3, manipulation=lights)

    def resting(rng, state):
        yield Epoch(
            x=[1],
            duration=0.3,
            manipulation=[Manipulation(kind="inject_current", compartment="tuft", current="0 pA")] * 2,
        )

    circuit = SMALL.replace(
        {"plasticity.sst_rule": "cancelling", "synapses.sst_limit": 1, "plasticity.freeze": ["basal", "tuft"]}
    )
    circuit = circuit.replace({"input_fibres": 100, "plateau.calcium_conductance": "0 nS"})
    start = simulate(
        circuit,
        Trials(resting, 200, inputs=1, targets=1),
        level="in-vivo",
        init={"Q": np.full((16, 4), 0.01)},
    )
    after = simulate(circuit, Trials(trial, 5, inputs=1, targets=1), level="in-vivo", init=start)
    change = (after.weights.Q - start.weights.Q).to_numpy()
    assert (change[:8] > 0).all() and (change[8:] <= 0).all() and change[8:].sum() < 0
    assert np.array_equal(after.weights.R, start["start"].R)


@pytest.mark.slow
def test_five_long_plateaus_give_a_ca1_cell_a_field_of_a_realistic_rate():
    circuit = SMALL.replace(preset("ca1-in-vivo") | {"basal.drive": "15 nS", "pv_cell.from_inputs": "2 nS"})
    evoke = Manipulation(kind="evoke_plateau", cells=range(4))
    laps = belt.laps(34, lambda lap, place: evoke if 21 <= lap < 26 and place == 50 else None, reward=140)
    circuit = circuit.replace({"plasticity.freeze": ["tuft", "sst"]}, sst=12)
    record = Recording(variables="spikes", fibres=False)
    result, sham = (
        simulate(circuit, laps, level="in-vivo", record=record, sham=sham) for sham in (False, True)
    )
    assert not result.warnings and not result.unused and "spikes_inputs" not in result
    durations = result["plateaus"].duration
    assert durations.min() > 150 and durations.max() < 480 and 220 < durations.median() < 380
    lit, unlit = (
        belt.by_lap((e.spike_counts / (e.stop - e.start)).to_numpy())[26:, :, :4].mean(axis=(0, 2))
        for e in (result["epochs"], sham["epochs"])
    )
    peak = (lit - unlit).argmax()
    assert 25 < belt.PLACES[peak] < 60 and 2 * unlit[peak] < lit[peak] < 40
