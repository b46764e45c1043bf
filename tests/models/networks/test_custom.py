"""Users' own equations: the manual's examples, a rule, and mistakes."""

import manual
import numpy as np
import pytest
from held_input import NO_REVERSAL

from bmvr.circuit import Circuit, Custom, InputError, Recording, Result, Task, simulate
from bmvr.circuit.engines import builds
from bmvr.models.core.brian_import import brian2
from bmvr.models.core.grammar import quantity

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
BRIEF = Recording(curve_points=1)


@pytest.fixture(scope="module")
def examples():
    return manual.run("custom.md")


@pytest.mark.slow
def test_the_nmda_current_is_compiled_recorded_and_learns(examples):
    result = examples["with_nmda"]
    traces = result["traces"]
    assert result.tree.attrs["backend"] == "standalone" and result.scores["test_accuracy"] > 0.75
    assert (traces.g_nmda.units, traces.I_nmda.units) == ("nS", "pA")
    v = traces.v_tuft.values
    np.testing.assert_allclose(traces.I_nmda, -traces.g_nmda * v / (1 + np.exp(-0.062 * v) / 3.57), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("double_precision")
def test_the_nmda_current_reaches_the_tuft_and_its_calcium(examples, few_digits):
    record = Recording(variables="v_tuft,calcium,I_nmda,g_nmda,spikes", curve_points=1)
    frozen = examples["circuit"].replace({"plasticity.freeze": "basal,tuft,sst"} | NO_REVERSAL)
    on, off = (
        simulate(frozen.replace({"custom.W2.values.g_peak": g}), few_digits, presentations=100, record=record)
        for g in ("3 nS", "0 nS")
    )
    spikes, g = on["spikes_teacher"], 0
    for time in range(1000):
        g = g * (1 - 1 / 50) + 3 * on.weights.W2.values[spikes.cell.values[spikes.time == time]].clip(0).sum(
            0
        )
    np.testing.assert_allclose(on["traces"].g_nmda.sel(time=999), g, rtol=1e-5)
    added = (on["traces"] - off["traces"]).mean()
    assert added.I_nmda > 1
    assert added.v_tuft == pytest.approx(float(added.I_nmda) / (24.3 + 2), rel=0.01)
    assert added.calcium == pytest.approx(
        float(added.I_nmda) * 1e-12 / float(on.circuit.tuft.current), rel=0.01
    )


@pytest.mark.slow
def test_the_in_vivo_example_has_its_current_and_its_decay(examples):
    result = examples["with_h"]
    traces = result["traces"]
    v = traces.v_tuft.values
    # Over 1.5 s, the gate's mean is close to that of its steady state.
    gate = traces.I_h.values / (5 * (-30 - v))
    assert np.median(gate.mean(0) / (1 / (1 + np.exp((v + 80) / 8))).mean(0)) == pytest.approx(1, abs=0.05)
    assert result.weights.W1.mean() < 0.95 * result["start"].W1.mean()


@pytest.mark.slow
def test_vip_cells_gate_plateaus_and_learning(examples):
    result = examples["result"]
    time = result["spikes_vip"].time
    assert 10_000 < time.min() < 10_030 and 19_970 < time.max() <= 20_000
    sst = np.histogram(result["spikes_sst"].time, [0, 10_000, 20_000, 30_000])[0]
    assert sst[1] < 0.5 * min(sst[0], sst[2])
    plateaus = (result["activity"].plateau > 0).values.reshape(3, -1).sum(axis=1)
    grown = result["snapshots"].W1.diff("presentation").clip(0).values.reshape(3, -1).sum(axis=1)
    assert plateaus[0] == plateaus[2] == 0 and plateaus[1] > 20
    assert grown[0] == grown[2] == 0 < grown[1]


@pytest.mark.slow
def test_a_stored_custom_circuit_repeats_its_run(examples, tmp_path):
    examples["result"].save(tmp_path / "vip.nc")
    stored = Result.load(tmp_path / "vip.nc")
    again = simulate(stored.circuit, examples["task"], record=BRIEF, **stored.options)
    assert again.weights.equals(stored.weights)


@pytest.fixture
def tiny(rng):
    return Task(rng.uniform(size=(6, 3)), rng.normal(size=(6, 2)))


def test_a_custom_basal_rule_and_a_replaced_equation(tiny):
    custom = {
        "W1": Custom(rule="output_post * (x_pre - output_post * w)"),
        "pyramidal": Custom(equations="output = k * z : 1", values={"k": 2}, replacing="output"),
    }
    circuit = Circuit(pyramidal=2, activation="linear", custom=custom).replace({"plasticity.eta_basal": 0.01})
    result = simulate(
        circuit, tiny, level="rate", backend="numpy", presentations=30, order="given", scaling="none"
    )
    w = result["start"].W1.values
    for t in range(30):
        z = 2 * (w @ tiny.x[t % 6])[:, None]
        w = w + 0.01 * z * (tiny.x[t % 6] - z * w)
    np.testing.assert_allclose(result.weights.W1, w, rtol=1e-12)


@pytest.mark.slow
def test_a_custom_rule_reaches_the_synapses_of_silent_fibres(tiny):
    circuit = Circuit(pyramidal=2, presentation="25 ms", custom={"W1": Custom(rule="-w")})
    task = Task(tiny.x * [1, 1, 0], tiny.y)
    circuit = circuit.replace({"plasticity.eta_basal": 0.1})
    result = simulate(circuit, task, backend="numpy", presentations=4, scaling="none", record=BRIEF)
    np.testing.assert_allclose(result.weights.W1, result["start"].W1 * 0.9**4, rtol=1e-12)


@pytest.mark.slow
def test_users_noise_follows_the_seed(tiny):
    noisy = Custom(size=500, equations="v = randn() : 1\np = rand() : 1")
    circuit = Circuit(pyramidal=2, presentation="21 ms", custom={"noisy": noisy})
    record = Recording(variables="v,p", curve_points=1)
    first, again, other = (
        simulate(
            circuit, Task(tiny.x[:2], tiny.y[:2]), backend="numpy", presentations=1, seed=seed, record=record
        )["traces"]
        for seed in (0, 0, 1)
    )
    assert first.equals(again) and not (first.v == other.v).any()
    moments = [
        first.v.mean(),
        first.v.std(),
        first.p.mean(),
        np.corrcoef(first.v.values.flat, first.p.values.flat)[0, 1],
    ]
    assert list(map(float, moments)) == pytest.approx([0, 1, 0.5, 0], abs=0.03)


def test_values_keep_their_units_through_text():
    custom = Custom(
        values={"a": 0.062 / brian2.mV, "b": "0.062 / mV", "c": 3 * brian2.nS / brian2.ms, "d": "2"}
    )
    assert Custom(**custom.model_dump()) == custom and custom.values["d"] == 2
    assert quantity(custom.values["a"]) == quantity(custom.values["b"]) == 0.062 / brian2.mV
    assert quantity(custom.values["c"]) == 3 * brian2.nS / brian2.ms


@pytest.mark.parametrize(
    ("group", "fields", "message"),
    [
        (
            "pyramidal",
            dict(equations="I = g_tuft * v_tuff : amp"),
            "custom.pyramidal: .*Did you mean 'v_tuft'",
        ),
        ("pyramidal", dict(equations="dv/dt = -v : volt"), "custom.pyramidal: Inconsistent units.*'v'"),
        ("pyramidal", dict(equations="I_tuft += 3*mV"), "custom.pyramidal: .*inconsistent units"),
        ("pyramidal", dict(equations="I_tuff += 3*pA"), "Did you mean 'I_tuft'"),
        ("pyramidal", dict(equations="a : 1"), "a exists already"),
        ("pyramidal", dict(values={"g_tuft": "1 nS"}), "g_tuft exists already"),
        ("pyramidal", dict(equations="dv/dt = -v / ms"), "not an equation"),
        ("pyramidal", dict(equations="v = 5 mV : volt"), r"Is a \* missing"),
        ("pyramidal", dict(equations="v = z^2 : 1"), "powers with"),
        ("pyramidal", dict(equations="v = exp(z : 1"), "never closed"),
        ("pyramidal", dict(equations="v : vlot"), "Did you mean 'volt'"),
        ("pyramidal", dict(equations="dv/dt = xi / ms**0.5 : 1"), "would not follow the seed"),
        ("pyramidal", dict(equations="g : siemens", values={"g": "1 mV"}), "declared in siemens"),
        ("pyramidal", dict(values={"g": "nan"}), "not a number"),
        ("pyramidal", dict(rule="w"), "Give it under W1"),
        ("pyramidl", dict(equations="g : 1"), "Did you mean 'pyramidal'"),
        ("W1", dict(rule="plateu_post * x_pre"), "custom.W1: .*Did you mean 'plateau_post'"),
        ("W1", dict(rule="v_tuft_post"), "custom.W1: .*unit"),
        ("W2", dict(on_spike="g_post += 1"), "custom.W2: .*g_post"),
        ("W2", dict(on_spike="w += 1"), "may not change w"),
        ("new", dict(source="vip", target="sst"), "Unknown population 'vip'"),
        ("new", dict(size=2, on_spike="v = 0"), "threshold is missing"),
        # Text that is more than arithmetic reaches neither Python nor the compiler.
        ("W1", dict(rule="open('marker', 'w')"), "Unknown function 'open'"),
        ("W1", dict(rule="w.real"), "more than arithmetic"),
        ("W1", dict(rule="'text'"), "more than arithmetic"),
        ("W2", dict(on_spike="a_post += 1; } int f() {"), "not a statement"),
        ("a b", dict(size=2), "names of letters"),
    ],
)
def test_a_mistake_is_named_before_anything_compiles(tiny, monkeypatch, group, fields, message):
    monkeypatch.setattr(builds, "_compile", lambda *_: pytest.fail("it compiled"))
    with pytest.raises(InputError, match=message):
        simulate(Circuit(pyramidal=2, custom={group: fields}), tiny, presentations=1)


def test_the_equations_level_refuses_custom_equations(tiny):
    with pytest.raises(InputError, match="Run the rate level"):
        simulate(Circuit(custom={"W1": Custom(rule="-w")}), tiny, level="equations")
