import pydantic
import pytest
from brian2 import Hz, ms, mV, nS, pF, second
from hypothesis import given
from hypothesis import strategies as st

from bmvr.circuit import Circuit, InputError
from bmvr.models import Soma, Tuft
from bmvr.models.core.parameters import Parameters


def test_quantities_and_text_mean_the_same():
    by_units = Circuit(soma=Soma(refractory=0.003 * second, capacitance=250 * pF), tuft=Tuft(to_soma=2 * nS))
    by_text = Circuit().replace(
        {"soma.refractory": "3ms", "soma.capacitance": "0.25 nF", "tuft.to_soma": "2*nS"}
    )
    assert by_units == by_text != Circuit()
    assert hash(by_units) == hash(by_text)
    assert by_text.soma.refractory == 3 * ms


def test_parameters_are_frozen():
    circuit = Circuit()
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        circuit.soma.rest = -60 * mV
    rest = circuit.soma.rest
    rest += 5 * mV
    circuit.replace({"soma.rest": -65 * mV})
    assert circuit.soma.rest == -70 * mV


@given(st.floats(1e-3, 1e3))
def test_a_stored_value_comes_back_to_the_last_bit(siemens):
    soma = Soma(leak=siemens * nS)
    assert float(Soma(**soma.model_dump()).leak) == float(soma.leak)


def test_every_parameter_is_documented():
    def fields(parameters):
        for name, field in type(parameters).model_fields.items():
            value = getattr(parameters, name)
            yield from fields(value) if isinstance(value, Parameters) else [(name, field.description)]

    assert [name for name, description in fields(Circuit()) if not description] == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pyramidal": 0}, "pyramidal must be greater than or equal to 1, but is 0"),
        ({"pyramidal": 2.5}, "pyramidal must be a valid integer"),
        ({"activation": "tanh"}, "activation must be 'linear' or 'relu'"),
        ({"soma.refactory": 3 * ms}, "Did you mean 'soma.refractory'"),
        ({"tau_calcium": 3 * ms}, "Did you mean 'tuft.tau_calcium'"),
        ({"soma": {"treshold": 1}}, "Did you mean 'threshold'"),
        ({"soma.refractory": 3}, "soma.refractory must be one value in ms"),
        ({"soma.refractory": 3 * mV}, "soma.refractory must be one value in ms"),
        ({"soma.refractory": "3 ms; import os"}, "soma.refractory must be one value in ms"),
        ({"soma.leak": -1 * nS}, "soma.leak must be above 0 nS"),
        ({"soma.rest": float("nan") * mV}, "soma.rest must be finite"),
        ({"soma.reset": -40 * mV}, "soma.reset must be below the threshold"),
        ({"plasticity.eta_basal": -1}, "plasticity.eta_basal must be greater than or equal to 0"),
        ({"plasticity.eta_basal": "nan"}, "plasticity.eta_basal must be a finite number"),
        ({"plasticity.t0": 3 * ms}, "plasticity.t0 must be a plain number"),
        ({"plasticity.freeze": "apical"}, "plasticity.freeze must be 'basal', 'tuft' or 'sst'"),
        ({"plasticity.ridge": 0.1}, "linear form only"),
        (
            {"tuft.tau_calcium": 0.5 * ms},
            "tuft.tau_calcium is 0.5 ms, which the time step, dt = 1 ms, cannot",
        ),
        ({"plasticity.tau_trace": 1 * ms}, "plasticity.tau_trace is 1 ms"),
        ({"inputs.peak_rate": 2000 * Hz}, "inputs.peak_rate is 2000 Hz.*at most 1000 Hz"),
        ({"sst_cell.baseline": 600 * Hz}, "sst_cell.baseline is 600 Hz.*below 500 Hz"),
        ({"soma.gain": 600 * Hz}, "soma.gain is 600 Hz.*below 500 Hz"),
        ({"soma.refractory": 0.4 * ms}, "soma.refractory is 0.4 ms, not a whole multiple"),
        ({"presentation": 100.5 * ms}, "presentation is 100.5 ms, not a whole multiple"),
        ({"presentation": 20 * ms, "settle": 20 * ms}, "settle must be shorter than presentation"),
    ],
)
def test_bad_parameters_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Circuit().replace(changes)


def test_a_finer_time_step_admits_faster_dynamics():
    assert Circuit().replace({"tuft.tau_calcium": 0.5 * ms}, dt=0.1 * ms).tuft.tau_calcium == 0.5 * ms


def test_the_levels_print_the_same_rules():
    rate, spiking = (Circuit().equations(level) for level in ("rate", "spiking"))
    rules = [line for line in rate.splitlines() if line.strip().startswith("w +=")]
    assert len(rules) == 4
    assert rules == [line for line in spiking.splitlines() if line.strip().startswith("w +=")]
    assert "dv_tuft/dt" in spiking
    assert "W1 +=" in Circuit().equations("equations")


def test_the_time_step_need_not_suit_a_mechanism_that_is_off():
    coarse = Circuit(dt="2 ms", basal={"capacitance": "400 pF"})
    with pytest.raises(InputError, match=r"synapses\.tau_feedforward is 2 ms"):
        coarse.replace({"synapses.dale": True, "synapses.tau_feedforward": "2 ms"})
