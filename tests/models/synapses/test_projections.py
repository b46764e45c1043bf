"""Added projections carry spikes as their wiring, weights and delays say, and are stored like all else."""

import numpy as np
import pytest
from held_input import NO_REVERSAL
from small_runs import SMALL, TASK, matrix, run, trains

from bmvr.circuit import Circuit, Custom, InputError, Result, resume
from bmvr.circuit.engines import builds
from bmvr.models import STDP, Population, Projection, PVCells
from bmvr.models.core.brian_import import brian2
from bmvr.simulations import export, run_experiment, sweep

SENDERS = Population(size=5, current="uniform(250 pA, 500 pA)")


def conductance(result, source, weights, delays, tau):
    """The sum of every spike's exponential, by forward Euler."""
    steps = result["traces"].sizes["time"]
    arriving = np.zeros((steps + max(delays), weights.shape[1]))
    for train, row, delay in zip(trains(result, source), weights, delays, strict=True):
        arriving[train + delay] += row
    for step in range(1, steps):
        arriving[step] += arriving[step - 1] * (1 - 1 / tau)
    return arriving[:steps]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("double_precision")
def test_any_wiring_and_delay_is_the_same_compiled_as_in_numpy_mode_and_as_written_out(seed):
    rng = np.random.default_rng(seed)
    wiring, weights = rng.uniform(size=(5, 4)) < 0.5, rng.uniform(1, 4, (5, 4))
    delays, loop = rng.integers(1, 130, 5), int(rng.integers(0, 70))
    circuit = SMALL.replace({"soma.delay": f"{seed} ms"}).add(
        own=SENDERS,
        onto=Projection(
            source="own",
            target="pyramidal",
            compartment=["basal", "soma", "tuft"][seed],
            receptor="ampa",
            matrix=wiring,
            weights=weights * brian2.nS,
            delay=delays * brian2.ms,
        ),
        loop=Projection(
            source="pyramidal",
            target="pyramidal",
            receptor="gaba_a",
            probability=rng.uniform(0.3, 1),
            weights="lognormal(1 nS, 0.5 nS)",
            delay=f"{loop} ms",
        ),
        dense=Projection(source="own", target="sst", receptor="ampa", weights=0.5, rule=STDP()),
        kicks=Custom(source="own", target="own", probability=0.6, delay="2 ms", on_spike="v_own_post += mV"),
    )
    # Snapshots cut the run into pieces, while spikes are under way.
    compiled, interpreted = (
        run(circuit, "spikes,g_onto,g_loop", backend=backend, weights_every=every, seed=seed)
        for backend, every in (("standalone", 1), ("numpy", None))
    )
    for population in ("own", "pyramidal", "sst"):
        assert compiled[f"spikes_{population}"].equals(interpreted[f"spikes_{population}"])
    np.testing.assert_allclose(compiled["projections"].dense, interpreted["projections"].dense, rtol=1e-12)
    assert (compiled["snapshots"].dense[-1] == compiled["projections"].dense).all()
    recurrent = matrix(compiled, "loop", (4, 4))
    assert not recurrent.diagonal().any()
    for name, expected in (
        ("g_onto", conductance(compiled, "own", wiring * weights, delays, 5)),
        ("g_loop", conductance(compiled, "pyramidal", recurrent, [loop + seed] * 4, 8)),
    ):
        assert expected.any()
        np.testing.assert_allclose(compiled["traces"][name], expected, rtol=1e-9, atol=1e-12)


def test_only_the_synapses_that_exist_are_made(monkeypatch):
    monkeypatch.setitem(brian2.prefs, "codegen.target", "numpy")
    sparse = Custom(source="many", target="many", probability=0.001, weights="lognormal(2, 1)")
    network = SMALL.add(many=PVCells(size=3000), sparse=sparse).network(TASK)["sparse"]
    pairs = set(zip(network.i[:], network.j[:], strict=True))
    assert len(network) == len(pairs) == round(0.001 * 3000 * 2999) and not (network.i == network.j[:]).any()
    assert np.bincount(network.j[:]).var() == pytest.approx(3, rel=0.1)  # as for independent draws
    assert (network.w[:].mean(), network.w[:].std()) == pytest.approx((2, 1), rel=0.05)


@pytest.mark.slow
def test_a_conductance_in_the_tuft_reaches_its_calcium():
    frozen = SMALL.replace({"plasticity.freeze": "basal,tuft,sst", "tuft.tau_calcium": "2 ms"} | NO_REVERSAL)
    slow = Projection(source="own", target="pyramidal", compartment="tuft", receptor="nmda", weights="1 nS")
    on, off = (
        run(frozen.add(own=SENDERS, slow=slow.replace(weights=w)), "v_tuft,calcium,g_slow") for w in (1, 0)
    )
    v, added = on["traces"].v_tuft, (on["traces"] - off["traces"]).mean()
    picoamperes = float((on["traces"].g_slow * -v / (1 + np.exp(-0.062 * v) / 3.57)).mean())
    assert added.v_tuft == pytest.approx(picoamperes / (24.3 + 2), rel=0.05)
    assert added.calcium == pytest.approx(picoamperes * 1e-12 / float(on.circuit.tuft.current), rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
def test_additions_are_stored_repeated_swept_exported_and_taken_over(tmp_path):
    plastic = Projection(source="own", target="sst", receptor="ampa", weights=1, probability=0.7, rule=STDP())
    circuit = SMALL.add(own=SENDERS, plastic=plastic)
    first = run(circuit, out=tmp_path / "run.nc", backend="standalone")
    stored = Result.load(tmp_path / "run.nc")
    assert stored.circuit.added == circuit.added and stored["projections"].plastic.units == "nS"
    assert stored["projections"].plastic_source.population == "own"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(builds, "_compile", lambda *_: pytest.fail("another seed or wiring needs no build"))
        assert run_experiment(stored.experiment, task=TASK)["projections"].equals(first["projections"])
        other = run_experiment(stored.experiment, {"seed": 1}, task=TASK)
        grid = {"added.plastic.weights": ["0 nS", "5 nS"]}
        swept = sweep(circuit, TASK, grid=grid, seeds=1, presentations=6, workers=0)
        more = resume(stored, TASK, presentations=2)
    assert (other["projections"].plastic_source != first["projections"].plastic_source).any()
    assert swept["sst_hz"].values.ravel()[1] > swept["sst_hz"].values.ravel()[0] + 10
    learned = matrix(first, "plastic", (5, 2))
    assert (learned != matrix(first, "plastic", (5, 2), "plastic_start")).any()
    assert (matrix(more, "plastic", (5, 2), "plastic_start") == learned).all()
    export.to_npz(stored, tmp_path / "weights.npz")
    assert (np.load(tmp_path / "weights.npz")["projection_plastic"] == stored["projections"].plastic).all()
    assert export.table(stored, "projections").weight.sum() == pytest.approx(learned.sum())


@pytest.mark.slow
def test_each_area_of_a_stack_has_its_own_additions():
    loop = Projection(source="pyramidal", target="pyramidal", receptor="ampa", weights=1)
    stack = SMALL.replace(pyramidal=(4, 3)).add(loop=loop)
    result = run(
        stack.replace({"area2.added.loop.weights": 2, "area2.added.pv": PVCells(size=2)}), presentations=1
    )
    lower, upper = (result.area(name) for name in result.areas)
    assert (matrix(lower, "loop", (4, 4)) == 1 - np.eye(4)).all()
    assert (matrix(upper, "loop", (3, 3)) == 2 - 2 * np.eye(3)).all()
    assert "spikes_pv" in upper and "spikes_pv" not in lower


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (dict(source="pvv"), "added.new: Unknown population 'pvv'"),
        (dict(target="inputs"), "inputs has no membrane"),
        (dict(compartment="tuft"), "compartment of sst, 'tuft'"),
        (dict(receptor=None), "receptor is missing"),
        (dict(weights=None), "weights is missing"),
        (dict(weights="2 mV"), "must be conductances"),
        (dict(weights="normal(1 nS, 5 nS)"), "negative conductance"),
        (dict(weights="gauss(1, 1)"), "Unknown distribution"),
        (dict(weights=np.ones((2, 4))), "Transpose it"),
        (dict(matrix=np.full((4, 2), 0.5)), "only 0 and 1"),
        (dict(matrix=np.ones((4, 2)), probability=0.5), "Drop one"),
        (dict(probability=0.01), "no synapse at all"),
        (dict(delay="1.5 ms"), "not a whole multiple"),
        (dict(delay="normal(2 ms, 1 ms)"), "can exceed"),
        (dict(delay=["1 ms", "2 ms"]), "has 2 values, but 4"),
        (dict(tau="1 ms"), "cannot represent"),
        (dict(learning_rate=0.1), "needs a rule"),
        (dict(rule="z_post"), "z_post"),
        (dict(on_post="import os"), "not a statement"),
    ],
)
def test_a_mistake_is_named_before_anything_compiles(monkeypatch, fields, message):
    monkeypatch.setattr(builds, "_compile", lambda *_: pytest.fail("it compiled"))
    usual = dict(source="pyramidal", target="sst", receptor="ampa", weights="1 nS")
    with pytest.raises(InputError, match=message):
        run(SMALL.add(new=Projection(**usual | fields)), backend="standalone")


def test_additions_need_spikes_and_names_of_their_own():
    circuit = Circuit().add(pv=PVCells(size=2))
    with pytest.raises(InputError, match=r"added\.pv needs spikes"):
        run(circuit, (), level="rate")
    with pytest.raises(InputError, match="has a part named pv"):
        circuit.add(pv=PVCells(size=3))
    with pytest.raises(InputError, match="a group named sst exists"):
        run(Circuit().add(sst=PVCells(size=2)))
