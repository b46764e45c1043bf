"""Branches, added compartments and repeated parts obey the laws of a passive cable."""

import numpy as np
import pytest
from small_runs import SMALL, run, trains

from bmvr.circuit import Manipulation
from bmvr.models import Adaptation, Compartment, Population, Projection

STILL = SMALL.replace({"plasticity.freeze": "basal,tuft,sst", "plasticity.mean_rate": 0})
SILENT = STILL.replace({"soma.current": "0 pA"})
NO_INPUT = {"W1": np.zeros((4, 3)), "W2": np.zeros((1, 4)), "Q": np.zeros((4, 2))}


@pytest.mark.slow
def test_each_branch_has_its_own_synapses_and_their_mean_is_the_single_tuft():
    one, four = (
        run(STILL.replace({"tuft.branches": count, "teacher_fibres": 4}), "v_tuft,calcium", presentations=3)
        for count in (1, 4)
    )
    assert "branch" not in one["traces"].dims
    for name in ("v_tuft", "calcium"):
        branches = four["traces"][name]
        assert branches.dims == ("time", "pyramidal_cell", "branch") and branches.sizes["branch"] == 4
        assert (branches.std("branch").max("time") > 0).all()
    np.testing.assert_allclose(four["traces"].calcium.mean("branch"), one["traces"].calcium, atol=1e-9)


def test_the_equations_of_a_tuft_with_branches_can_be_printed():
    text = str(SMALL.replace({"tuft.branches": 4}).equations("cortical"))
    assert "v_tuft" in text and "branch" in text


@pytest.mark.slow
def test_a_thin_branch_is_stable_at_the_usual_time_step():
    # Its time constant is 0.19 ms, so forward Euler would multiply any deviation by -4.3 at each step.
    thin = SILENT.replace({"tuft.branches": 2, "tuft.capacitance": "5 pF"})
    step = Manipulation(kind="inject_current", compartment="tuft", current="263 pA")
    traces = run(thin, "v_tuft,v_soma", 4, init=NO_INPUT, manipulations=[step])["traces"]
    above_rest = traces.isel(time=slice(2, None)) + 70
    expected = (263 + 2 * above_rest.v_soma) / (24.3 + 2)
    assert abs(above_rest.v_tuft - expected).max() < 0.1


def test_an_added_compartment_divides_the_voltage_and_loads_the_soma():
    oblique = Compartment(parent="soma", leak="5 nS", coupling="15 nS")
    circuit = SILENT.replace({"soma.current": "200 pA"}).add(oblique=oblique)
    above_rest = run(circuit, "v_soma,v_oblique", init=NO_INPUT)["traces"].isel(time=-1) + 70
    # In nS: the soma's own leak, and those of two dendrites, each in series with its coupling.
    np.testing.assert_allclose(above_rest.v_soma, 200 / (13.5 + 5 * 30 / 35 + 5 * 15 / 20), rtol=1e-4)
    np.testing.assert_allclose(above_rest.v_oblique, above_rest.v_soma * 15 / 20, rtol=1e-4)


@pytest.mark.slow
def test_a_projection_reaches_an_added_compartment():
    circuit = SILENT.add(
        oblique=Compartment(to_parent="0 nS", coupling="0 nS", leak="10 nS"),
        own=Population(size=1, current="900 pA"),
        onto=Projection(source="own", target="pyramidal", compartment="oblique", receptor="ampa", weights=2),
    )
    traces = run(circuit, "v_oblique,g_onto", init=NO_INPUT)["traces"].isel(time=slice(100, None))
    synaptic, leaking = traces.g_onto * -traces.v_oblique, 10 * (traces.v_oblique + 70)
    assert float(leaking.mean()) == pytest.approx(float(synaptic.mean()), rel=0.02)
    assert leaking.mean() > 20


def test_two_adaptations_in_one_cell_each_follow_its_spikes():
    circuit = STILL.replace({"soma.current": "700 pA"}).add(
        fast=Adaptation(step="2 nS", tau="10 ms"), slow=Adaptation(step="0.5 nS", tau="200 ms")
    )
    result = run(circuit, "spikes,g_adapt,g_adapt_slow", 3, init=NO_INPUT)
    spikes, steps = trains(result, "pyramidal")[0], np.arange(result["traces"].sizes["time"])
    since = steps[:, None] - spikes
    assert len(spikes) > 3
    for name, step, tau in (("g_adapt", 2, 10), ("g_adapt_slow", 0.5, 200)):
        expected = (step * (1 - 1 / tau) ** since * (since >= 0)).sum(axis=1)
        np.testing.assert_allclose(result["traces"][name][:, 0], expected, atol=1e-9)
