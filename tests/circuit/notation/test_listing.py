"""What circuit.equations() says, against the network that runs."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bmvr.circuit import Circuit, Custom, Task
from bmvr.circuit.engines.description import Description
from bmvr.circuit.notation.expressions import tidy, wrapped
from bmvr.circuit.notation.symbols import symbols_of
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models import STDP, Adaptation, Projection, PVCells, preset
from bmvr.models.core import grammar
from bmvr.models.core.blueprint import Definition

TASK = Task(*np.random.default_rng(0).uniform(size=(2, 8, 3)))
SWITCHED = preset("layer5") | preset("ca1") | {"plasticity.rule": "milstein", "synapses.facilitation": True}
SWITCHED |= {"synapses.dale": True, "synapses.conductances": True, "plasticity.tau_eligibility_tuft": "70 ms"}
# Values that differ, so that a symbol cannot be tied to the wrong one of two like parameters.
UNLIKE = {"sst_cell.rest": "-71 mV", "sst_cell.threshold": "-51 mV", "sst_cell.reset": "-61 mV"}
UNLIKE |= {"sst_cell.refractory": "4 ms", "plasticity.tau_trace": "41 ms", "teacher.irregularity": 0.4}
UNLIKE |= {"plasticity.tau_eligibility": "43 ms", "tuft.tau_calcium": "47 ms", "teacher.peak_rate": "90 Hz"}
SYNAPSES = {"basal.tau_synapse": "6 ms", "tuft.tau_excitation": "7 ms", "tuft.tau_inhibition": "8 ms"}
PARTS = {
    "fs": PVCells(size=2),
    "slow": Adaptation(population="fs"),
    "to_fs": Projection(source="sst", target="fs", receptor="gaba_b", weights=1, rule=STDP()),
    "sst": Custom(values={"v_threshold": "-52 mV"}, replacing=["v_threshold"]),
}


@pytest.mark.parametrize(
    ("level", "changes", "parts"),
    [("spiking", SWITCHED | UNLIKE | SYNAPSES, PARTS), ("in-vivo", UNLIKE, {}), ("dynamic", SYNAPSES, {})],
)
def test_a_constant_has_the_value_that_is_given_for_it(level, changes, parts):
    setup = prepare(
        Circuit(pyramidal=4, sst=2).replace(changes).add(**parts), TASK, Options(level=level), None
    )
    description = Description(setup.design)
    state, checked = description.starting_state(setup.starts, 1), 0
    for (group, name), symbol in symbols_of(description).items():
        if symbol.is_equal and symbol.value is not None:
            expected = float(grammar.quantity(symbol.value))
            np.testing.assert_allclose(state[f"{group}.{name}"], expected, err_msg=f"{group}.{name}")
            checked += 1
    assert checked > 10


def test_the_biology_comes_first_with_values_and_nothing_is_left_out():
    circuit = Circuit().replace({"soma.capacitance": "300 pF"})
    biology, bookkeeping = circuit.equations().split("\nBookkeeping")
    assert biology.splitlines()[1].strip().startswith("dv_soma/dt")
    assert "C_soma = 300 pF" in biology and "tau_calcium: chosen for the data" in biology
    assert not re.search("watch_|spike_count|readout_count|cycle_steps", biology)
    blueprint = Description(prepare(circuit, TASK, Options(), None).design).blueprint
    for group in (*blueprint.populations, *blueprint.projections):
        assert all(re.search(rf"\bd?{name}\b", biology + bookkeeping) for name in group.units)


_EXPRESSIONS = st.recursive(
    st.sampled_from("abC"),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({} / C)".format, inner)
        | st.builds("(-{})".format, inner)
    ),
    max_leaves=10,
)


@given(_EXPRESSIONS)
def test_tidying_and_wrapping_keep_an_expressions_value(text):
    values = {"a": 1.3, "b": -0.7, "C": 2.9}
    right = wrapped(Definition("v", "v", tidy(text), "1"), 0).removeprefix("v = ").removesuffix(" : 1")
    assert eval(f"({right})", {}, values) == pytest.approx(eval(text, {}, values))
