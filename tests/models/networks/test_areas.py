"""Stacked areas."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import reference
from matplotlib.figure import Figure

from bmvr.circuit import (
    Circuit,
    Custom,
    InputError,
    Manipulation,
    Recording,
    Result,
    SimulationError,
    Task,
    simulate,
)
from bmvr.circuit.engines.brian import BrianEngine
from bmvr.circuit.engines.equations import EquationsEngine
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models import Plasticity
from bmvr.simulations import (
    analysis,
    compare,
    datasets,
    export,
    ladder,
    plot,
    protocols,
    run_experiment,
    sweep,
)

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
STACK = Circuit(pyramidal=(40, 24), sst=(12, 10))
WIDE = Circuit(pyramidal=(64, 64), sst=16)
TRACED = ("activity", "spikes", "v_basal", "v_soma", "v_tuft", "calcium")


def run(circuit, task, presentations=300, level="equations", backend="auto", record=None, **options):
    record = Recording(curve_points=1, curve_rows=2, **(record or {}))
    return simulate(
        circuit, task, level=level, presentations=presentations, backend=backend, record=record, **options
    )


def stepped(circuit, task, level, presentations, watch=None, **options):
    """In one call to Brian2's NumPy mode, as each costs a second. Gives each area's weights, too."""
    options = Options(level=level, presentations=presentations, backend="numpy", **options)
    engine = BrianEngine(prepare(circuit, task, options, None), lambda: None, print)
    state, recorded = engine.learn(engine.start, 0, presentations, watch)
    return engine.weights(engine.start), engine.weights(state), state | recorded


def weights(result):
    return [result.area(name).weights[w].values for name in result.areas for w in ("W1", "W2", "Q", "R")]


def assert_same(result, other):
    for ours, theirs in zip(weights(result), weights(other), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.fixture(scope="module")
def tiny(digits):
    return Task(digits.x[:6], digits.y[:6])


@pytest.fixture(scope="module")
def learned(few_digits):
    return run(STACK, few_digits, 3000, record={"variables": ["activity"], "start": -60, "weights_every": 1})


@pytest.fixture(scope="module")
def spiking(digits):
    record = Recording(variables=TRACED, start=-30, weights_every=5, curve_points=1, curve_rows=5)
    return simulate(WIDE, digits, presentations=15_000, record=record, backend="standalone")


@pytest.mark.parametrize(
    ("level", "backend", "relu", "top_down", "steps"),
    [
        *[("equations", "auto", relu, False, 4500) for relu in (True, False)],
        *[
            ("equations", "numpy", relu, top_down, 300)
            for relu in (True, False)
            for top_down in (True, False)
        ],
        *[("rate", "numpy", relu, top_down, 200) for relu, top_down in ((False, False), (True, True))],
    ],
)
def test_three_areas_equal_the_equations_written_out(level, backend, relu, top_down, steps, rng):
    cells, sst, rates = (
        (35, 3, 6),
        (4, 2, 7),
        [(0.004, 0.003, 0.004), (0.01, 0.002, 0.001), (0.02, 0.005, 0.003)],
    )
    x = rng.normal(size=(37, 7)) / np.sqrt(7)
    y = 0.3 * x @ rng.normal(size=(7, 2)) + 0.1 * rng.normal(size=(37, 2))
    heard = (*cells[1:], 2) if top_down else (2, 2, 2)
    start, changes = [], {}
    for number, (m, k, s, n, own) in enumerate(zip((7, *cells), cells, sst, heard, rates, strict=False), 1):
        shapes = {"W1": (k, m), "W2": (n, k), "Q": (k, s)}
        start.append(
            {name: rng.normal(size=shape) / np.sqrt(2 * max(shape)) for name, shape in shapes.items()}
        )
        given = dict(zip(("eta_basal", "eta_tuft", "eta_sst"), own, strict=True))
        changes[f"area{number}"] = {"plasticity": Plasticity(**given, mean_rate=relu * 1e-4)}
    circuit = Circuit(
        pyramidal=cells, sst=sst, activation="relu" if relu else "linear", top_down=top_down, **changes
    )
    init = {f"area{i}_{name}": w for i, area in enumerate(start, 1) for name, w in area.items()}
    options = {"scaling": "none", "order": "given", "init": init, "record": {"variables": ["activity"]}}
    result = run(circuit, Task(x, y), steps, level, backend, **options)
    final, outputs = reference.run_stack(x, y, start, steps, relu, rates, top_down)
    for name, expected, z, before in zip(result.areas, final, outputs, start, strict=True):
        area = result.area(name)
        for values, wanted in [*((area.weights[w], expected[w]) for w in expected), (area["activity"].z, z)]:
            assert abs(values.values - wanted).max() <= 1e-10 * abs(wanted).max(), (name, values.name)
        assert abs(expected["W1"] - before["W1"]).max() > 1e-6
    np.testing.assert_array_equal(result.tree["W1"], result.area("area3").weights.W1)


@pytest.mark.slow
def test_the_first_area_learns_as_it_would_alone(learned, few_digits, tiny):
    alone = run(STACK.areas()[0], few_digits, 3000)
    assert_same(learned.area("area1"), alone)
    assert learned.area("area1").scores["objective"] == alone.scores["objective"]
    stack = STACK.replace(presentation="30 ms", input_fibres=2)
    (start, end, _), (_, alone, _) = (stepped(c, tiny, "cortical", 8) for c in (stack, stack.areas()[0]))
    np.testing.assert_equal(end[0], alone[0])
    assert abs(end[1].W1 - start[1].W1).max() > 1e-4


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_run_does_not_depend_on_how_it_is_cut(precision, few_digits):
    options = Options(level="equations", presentations=9000, precision=precision)
    engine = EquationsEngine(prepare(STACK, few_digits, options, None))
    whole, state = engine.learn(engine.start, 0, 9000, None)[0], engine.start
    for start, stop in ((0, 5), (5, 11), (11, 4101), (4101, 9000)):
        state = engine.learn(state, start, stop, None)[0]
    assert whole.keys() == state.keys() and all(np.array_equal(whole[name], state[name]) for name in whole)


def test_chosen_rates_teach_every_area(digits):
    result = run(Circuit(pyramidal=(64, 64, 64), sst=16), digits, 40_000)
    control = run(result.circuit.replace({"plasticity.freeze": ["basal"]}), digits, 10_000)
    objectives = [area["objective"] for area in result.scores["areas"].values()]
    assert objectives[2] < objectives[0] and objectives[1] < objectives[0]
    assert min(area["test_accuracy"] for area in result.scores["areas"].values()) > 0.94
    assert control.scores["test_accuracy"] < 0.85


def test_a_linear_area_is_judged_by_the_narrowest_below_it():
    task = datasets.low_rank(samples=600, condition=10)
    result = run(Circuit(pyramidal=(6, 2, 5), activation="linear"), task, 300_000)
    scaling = result["scaling"]
    x = ((task.x - scaling.x_offset.values) / scaling.x_scale.values) @ scaling.x_mixing.values
    y = task.y - task.y.mean(axis=0)
    sizes = np.linalg.svd(x @ np.linalg.lstsq(x, y)[0], compute_uv=False)
    for name, rank in zip(result.areas, (6, 2, 2), strict=True):
        area = result.area(name)
        assert area.scores["optimum"] == pytest.approx(((y**2).sum() - (sizes[:rank] ** 2).sum()) / len(y))
        assert area.scores["explained"] > 0.95
        distance = analysis.distance_to_optimum(area, task)
        assert distance.objective[-1] == pytest.approx(area.scores["objective"])
        assert distance.optimum == pytest.approx(area.scores["optimum"])
    angles = analysis.principal_angles(result, task)
    assert angles.sizes["direction"] == 2 and angles.angle.max() < angles.at_start.max() / 2


def test_areas_taught_from_above_stay_active_and_are_read_out_through_the_tufts(few_digits):
    result = run(STACK.replace(top_down=True), few_digits, 6000)
    lower, upper, scaling = result.area("area1"), result.weights, result["scaling"]
    x = (few_digits.x_test - scaling.x_offset.values) / scaling.x_scale.values
    z = np.maximum(x @ lower.weights.W1.values.T, 0) - lower.weights.zbar.values
    predicted = z @ lower.weights.W2.values.T @ upper.W2.values.T + scaling.y_offset.values
    np.testing.assert_array_equal(lower["held_out"].predicted, predicted.argmax(axis=1))
    assert result.scores["train_accuracy"] > 0.7


@pytest.mark.slow
def test_both_spiking_areas_learn(spiking, digits):
    first, second = (area["test_accuracy"] for area in spiking.scores["areas"].values())
    assert first > 0.88 and second > 0.88
    assert spiking.scores["objective"] < spiking.area("area1").scores["objective"]
    assert analysis.plateau_against_equations(spiking, digits).correlation > 0.5
    for name in spiking.areas:
        area = spiking.area(name)
        np.testing.assert_array_equal(area.predict(digits.x_test), area["held_out"].predicted)


@pytest.mark.slow
def test_axons_carry_their_cells_spikes_up_and_down(tiny):
    noting = Custom(equations="heard : 1\nlatest : second", on_spike="heard += 1\nlatest = t")
    circuit = STACK.replace(
        {"area2.soma.delay": "3 ms", "soma.gain": "150 Hz"}, presentation="30 ms", top_down=True
    )
    circuit = circuit.replace({"area2.custom.inputs": noting, "area1.custom.teacher": noting})
    state = stepped(circuit, tiny, "spiking", 8, Recording(variables=["spikes"]))[2]
    for sender, axons, delay in (("area1", "area2_inputs", 0), ("area2", "area1_teacher", 3)):
        cell, time = (state[f"{sender}_pyramidal_spikes.{name}"] for name in "it")
        spikes = pd.DataFrame({"cell": cell, "time": np.round(1e3 * time)})
        arrived = spikes.assign(time=spikes.time + delay).query("time < 240").groupby("cell").time
        cells = arrived.count().index
        assert len(cells) > 2 and state[f"{axons}.heard"].sum() == arrived.count().sum()
        np.testing.assert_allclose(1e3 * state[f"{axons}.latest"][cells], arrived.max())


def test_the_dynamic_level_tends_to_the_equations(tiny):
    fast = {name: "2 ms" for name in STACK.flat() if ".tau_" in name and STACK.flat()[name] is not None}
    fast |= {"plasticity.tau_trace": "2 ms", "tuft.tau_calcium": "2 ms", "presentation": "40 ms"}
    start, end, _ = stepped(STACK.replace(fast, top_down=True), tiny, "dynamic", 10)
    theory = run(STACK.replace(top_down=True), tiny, 10)
    for name, before, after in zip(theory.areas, start, end, strict=True):
        ours, theirs = after.W1 - before.W1, theory.area(name).weights.W1 - before.W1
        assert abs(ours - theirs).max() < 0.01 * abs(theirs).max()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["silence_sst", "remove_teacher"])
def test_a_manipulation_reaches_the_area_that_it_names(kind, tiny):
    def named(area):
        return [Manipulation(kind=kind, area=area, start=10, stop=30, strength=0.5)]

    def manipulated(area):
        return run(STACK, tiny, 40, backend="numpy", manipulations=named(area))

    plain, upper, lower, both = (
        run(STACK, tiny, 40, backend="numpy"),
        *map(manipulated, ("area2", "area1", None)),
    )
    assert_same(upper.area("area1"), plain.area("area1"))
    assert_same(lower.area("area1"), both.area("area1"))
    for one, other in ((upper, plain), (lower, plain), (lower, both)):
        assert analysis.weight_difference(one.area("area2"), other.area("area2")) > 1e-5
    in_brian = stepped(STACK, tiny, "rate", 40, manipulations=named("area2"))[1]
    for ours, theirs in zip((w for area in in_brian for w in area[:4]), weights(upper), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


def test_all_areas_switch_task(few_digits):
    second = Task(few_digits.x, (few_digits.y + 1) % 10, few_digits.x_test, (few_digits.y_test + 1) % 10)
    switch = [Manipulation(kind="switch_task", start=100)]
    result = run(STACK, few_digits, 4000, manipulations=switch, second_task=second)
    for name in result.areas:
        area = result.area(name)
        assert area.scores["train_accuracy"] == (area.predict(second.x) == second.y).mean() > 0.7


@pytest.mark.slow
def test_a_custom_rule_is_for_the_area_that_it_names(tiny):
    still = Custom(rule="0 * x_pre")
    start, end, _ = stepped(STACK.replace({"area2.custom.W1": still}), tiny, "rate", 20)
    np.testing.assert_array_equal(end[1].W1, start[1].W1)
    np.testing.assert_allclose(end[0].W1, run(STACK, tiny, 20).area("area1").weights.W1, rtol=0, atol=1e-12)
    with pytest.raises(InputError, match=r"area2: custom\.W1: Unknown name 'x_per'"):
        run(STACK.replace({"area2.custom.W1.rule": "x_per"}), tiny, 20, "rate", "numpy")


def test_recordings_come_from_the_areas_asked_for(tiny):
    record = {"variables": ["activity"], "areas": "area1", "pyramidal": [39], "weights_every": 100}
    result = run(STACK, tiny, record=record)
    assert result.area("area1")["activity"].z.shape == (300, 1) and "activity" not in result
    assert result["snapshots"].W1.shape == (4, 24, 40)
    assert_same(result, run(STACK, tiny))


def test_an_areas_own_values():
    circuit = STACK.replace({"area2.soma.gain": "0.04 kHz", "soma.gain": "30 Hz", "input_fibres": 2})
    lower, upper = circuit.areas()
    assert lower == Circuit(pyramidal=40, sst=12, input_fibres=2).replace({"soma.gain": "30 Hz"})
    assert upper == Circuit(pyramidal=24, sst=10).replace({"soma.gain": "40 Hz"})
    assert Circuit(**json.loads(circuit.model_dump_json())) == circuit
    assert circuit.replace({"soma.gain": "50 Hz"}) == STACK.replace({"soma.gain": "50 Hz"}, input_fibres=2)
    assert Circuit(pyramidal=[8], sst="4") == Circuit(pyramidal=8, sst=4)
    assert "area2_inputs: the axons of area1_pyramidal" in circuit.equations("cortical")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"pyramidal": "40,0"}, {}, "pyramidal must be greater"),
        ({"pyramidal": "40,"}, {}, "pyramidal must be"),
        ({"pyramidal": ()}, {}, "one for each area"),
        ({"sst": (1, 2, 3)}, {}, "sst has 3 numbers"),
        ({"pyramidal": 8, "sst": 8, "top_down": True}, {}, "needs an area above"),
        ({"area3.soma.gain": "9 Hz"}, {}, "no area 'area3'"),
        ({"area1.soma.gian": "9 Hz"}, {}, "area1: .*Did you mean 'gain'"),
        ({"area1.dt": "0.5 ms"}, {}, "area1.dt cannot be set for one area"),
        ({"area1": 3}, {}, "table of parameters"),
        ({"area2.synapses.dale": True}, {}, "area2: synapses.dale = True has no meaning"),
        ({"pyramidal": (40, 10**6)}, {}, "1,000,040 pyramidal cells"),
        ({}, {"record": {"areas": "area3"}}, "no area 'area3'"),
        ({}, {"record": {"variables": ["activity"], "pyramidal": [30]}}, "area2: Cannot record"),
        ({}, {"manipulations": [{"kind": "silence_sst", "area": "V1"}]}, "no area 'V1'"),
        (
            {"top_down": True},
            {"manipulations": [{"kind": "remove_teacher", "area": "area1"}]},
            "only the last",
        ),
        ({}, {"init": {"W1": np.zeros((24, 40))}}, "which area"),
        ({}, {"init": {"area2_W1": np.zeros((24, 64))}}, r"area2: .* needs \(24, 40\)"),
    ],
)
def test_bad_requests(changes, options, message, tiny):
    with pytest.raises(InputError, match=message):
        run(STACK.replace(changes), tiny, **options)


def test_what_is_for_one_area_or_for_all_says_so(learned, few_digits, tmp_path):
    for attempt in (STACK.rule, lambda: ladder(STACK, few_digits), lambda: protocols.bac(STACK)):
        with pytest.raises(InputError, match="is for one area"):
            attempt()
    with pytest.raises(InputError, match="Save the whole"):
        learned.area("area1").save(tmp_path / "part.nc")
    with pytest.raises(InputError, match="pyramidal to 40,24"):
        run(STACK.areas()[1], few_digits, init=learned)


def test_a_runaway_names_its_area(few_digits):
    with pytest.raises(SimulationError, match=r"area2: .*eta_basal is 500"):
        run(STACK.replace({"area2.plasticity.eta_basal": 500}), few_digits, 2000)


@pytest.mark.parametrize("top_down", [False, True])
def test_analyses_give_each_area_its_own_input_and_teacher(top_down, few_digits):
    record = {"variables": ["activity"], "start": -50, "weights_every": 1}
    result = run(STACK.replace(top_down=top_down), few_digits, 500, record=record)
    for part in (result, result.area("area1")):
        paired, changes = (
            analysis.plateau_against_equations(part, few_digits, rows=50),
            analysis.weight_changes(part, few_digits, rows=50),
        )
        np.testing.assert_allclose(paired.equations, paired.simulated, atol=1e-12)
        np.testing.assert_allclose(changes.equations, changes.measured, atol=1e-12)
        assert analysis.output_covariance(part, few_digits).covariance.shape[0] == part.weights.W1.shape[0]
        assert analysis.q_against_r(part).difference.max() == 0


def test_comparisons_name_the_areas(learned):
    compared = compare(learned)
    assert compared.run.values.tolist() == ["equations, area1 of 2", "equations, area2 of 2"]
    assert compared.objective.values.tolist() == [a["objective"] for a in learned.scores["areas"].values()]
    assert compare(learned, area="area1").objective == compared.objective[0]


@pytest.mark.slow
def test_spikes_are_exported_and_drawn_by_area(spiking):
    segment = export.to_neo(spiking).segments[0]
    for name in spiking.areas:
        trains = [t for t in segment.spiketrains if t.annotations["population"] == f"{name}_pyramidal"]
        assert sum(map(len, trains)) == spiking.area(name)["spikes_pyramidal"].sizes["spike"] > 0
    assert {"area1_v_soma", "area2_v_soma"} <= {signal.name for signal in segment.analogsignals}
    axes = plot.traces(spiking, list(Figure().subplots(8)), presentations=30)
    assert len(axes[0].lines[0].get_xdata()) == spiking.area("area1")["spikes_pyramidal"].sizes["spike"]


@pytest.mark.slow
def test_the_command_line(bmvr):
    line = "run --level equations --pyramidal 40,24 --sst 12 --presentations 2000"
    status, out, _ = bmvr(f"{line} --set area1.plasticity.eta_basal=0.1 --out a.nc --json")
    scores, result = json.loads(out), Result.load("a.nc")
    assert status == 0 and scores["objective"] == scores["areas"]["area2"]["objective"]
    assert [area.plasticity.eta_basal == 0.1 for area in result.circuit.areas()] == [True, False]
    assert tomllib.loads(result.experiment)["circuit"]["area1"] == {"plasticity": {"eta_basal": 0.1}}
    assert_same(run_experiment("a.nc"), result)
    changed = run_experiment("a.nc", {"plasticity.eta_basal": 0.05})
    assert [area.plasticity.eta_basal for area in changed.circuit.areas()] == [0.05, 0.05]
    assert "area1.soma.gain" in bmvr(f"{line} --set area1.soma.gian=3Hz")[2]

    shown = bmvr("show a.nc")[1]
    assert "area1 circuit      40 pyramidal" in shown
    assert all(f"{area['objective']:.4g}" in shown for area in scores["areas"].values())
    assert bmvr("plot a.nc")[0] == bmvr("plot a.nc --area area1 --out lower.png")[0] == 0
    assert bmvr("predict a.nc --data digits --area area1 --out p.npy")[0] == 0
    np.testing.assert_array_equal(np.load("p.npy"), result.area("area1")["held_out"].predicted)
    assert bmvr("export a.nc --table scores --out s.csv")[0] == bmvr("export a.nc --out w.npz")[0] == 0
    table = pd.read_csv("s.csv", index_col="area")
    assert table.objective["area1"] == pytest.approx(scores["areas"]["area1"]["objective"])
    assert bmvr(f"{line} --init w.npz --out b.nc")[0] == 0
    for name in result.areas:
        np.testing.assert_array_equal(
            Result.load("b.nc").area(name)["start"].W1, result.area(name).weights.W1
        )


def test_a_sweep_varies_areas_and_keeps_the_scores_of_each(few_digits):
    grid = {"pyramidal": [16, [16, 12]], "area1.plasticity.eta_basal": [0.02, 0.1]}
    data = sweep(Circuit(), few_digits, grid=grid, level="equations", presentations=300, workers=0)
    objective = data.objective.squeeze("seed").values
    assert len(np.unique(objective)) == 4
    np.testing.assert_array_equal(data.area1_objective.squeeze("seed")[1], objective[0])
    np.testing.assert_array_equal(data.area2_objective.squeeze("seed")[1], objective[1])
