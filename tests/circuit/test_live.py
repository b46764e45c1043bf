"""Live runs, and the manipulations that change a parameter, show one row or act through opsins."""

import numpy as np
import pytest

from bmvr.circuit import (
    Circuit,
    InputError,
    LiveRun,
    Manipulation,
    Recording,
    Result,
    SimulationError,
    resume,
    simulate,
)
from bmvr.circuit.engines.stages import _BrianInStages
from bmvr.models.core.brian_import import brian2
from bmvr.simulations import run_experiment

SMALL = Circuit(pyramidal=8, sst=4)
OPSINS = Manipulation(kind="express_opsins")
slow = pytest.mark.slow


def setting(parameter, value, **timing):
    return Manipulation(kind="set_parameter", parameter=parameter, value=value, **timing)


def run(circuit, task, level, *manipulations, presentations=6, **options):
    options |= {"presentations": presentations, "score": False, "backend": "numpy"}
    return simulate(circuit, task, level=level, manipulations=manipulations, **options)


def test_a_rate_changes_when_it_is_told_to(few_digits):
    """Against the rule written out, on the recorded activity."""
    circuit = SMALL.replace({"plasticity.eta_tuft": 0.01, "plasticity.t0": 1e15})
    timed = (
        setting("plasticity.eta_tuft", 0.2, start=3, stop=8),
        setting("plasticity.eta_tuft", 0, start=5, stop=6),
    )
    record = Recording(variables=["activity"])
    result = run(circuit, few_digits, "equations", *timed, presentations=10, record=record)
    targets = few_digits.y[:, None] == np.array(few_digits.classes)
    W2, activity = result["start"].W2.values, result["activity"]
    for rate, row, z in zip(
        [0.01] * 3 + [0.2, 0.2, 0, 0.2, 0.2, 0.01, 0.01], activity.row, activity.z, strict=True
    ):
        W2 = W2 + rate * (np.outer(targets[row] - targets.mean(axis=0), z) - W2)
    np.testing.assert_allclose(result.weights.W2, W2, atol=1e-12)


@pytest.mark.parametrize(
    ("level", "name", "value"),
    [
        ("rate", "plasticity.eta_basal", 0.05),
        pytest.param("in-vivo", "pv_cell.onto_soma", "10 nS", marks=slow),
        pytest.param("in-vivo", "tuft.tau_inhibition", 40 * brian2.ms, marks=slow),
    ],
)
def test_a_parameter_set_from_the_start_is_one_that_was_given(few_digits, level, name, value):
    usual = run(SMALL, few_digits, level, presentations=2)
    given = run(usual.circuit.replace({name: value}), few_digits, level, presentations=2)
    timed = run(usual.circuit, few_digits, level, setting(name, value), presentations=2)
    assert timed.weights.equals(given.weights) and not timed.weights.equals(usual.weights)


@pytest.mark.parametrize("level", ["equations", "rate"])
def test_an_opsin_does_what_an_electrode_does(few_digits, level):
    light = Manipulation(kind="silence_sst", start=2, stop=4, strength=0.5, cells=[0, 2])
    own, lit = run(SMALL, few_digits, level, light), run(SMALL, few_digits, level, OPSINS, light)
    sham = run(SMALL, few_digits, level, OPSINS, light, sham=True)
    np.testing.assert_allclose(lit.weights.W1, own.weights.W1, rtol=1e-12)
    assert not np.allclose(lit.weights.W1, sham.weights.W1, rtol=1e-9, atol=0)


def test_one_row_is_shown_over_and_over(few_digits):
    record, show = Recording(variables=["activity"]), Manipulation(kind="show_row", row=7, start=2, stop=5)
    usual, shown = (run(SMALL, few_digits, "equations", *m, record=record)["activity"] for m in ([], [show]))
    assert shown.row.values.tolist() == [*usual.row.values[:2], 7, 7, 7, usual.row.values[5]]


@pytest.mark.parametrize(
    ("level", "manipulation", "message"),
    [
        ("rate", setting("pyramidal", 9), "needs a new build"),
        ("equations", setting("activation", "linear"), "needs a new build"),
        ("equations", setting("soma.leak", "3 nS"), "does not act"),
        ("rate", setting("plasticity.eta_basel", 1), "Did you mean 'plasticity.eta_basal'"),
        ("rate", setting("plasticity.eta_basal", -1, start=5), "eta_basal must be greater"),
        ("in-vivo", setting("basal.drive", "3 nS"), "changes nothing once"),
        ("in-vivo", setting("synapses.basal_connectivity", 0.3), "needs a new build"),
        ("in-vivo", setting("soma.leak", "3 nS", start="10 ms"), "whole presentations"),
        ("rate", Manipulation(kind="show_row", row=120), "no row 120"),
    ],
)
def test_what_cannot_be_done_is_refused(few_digits, level, manipulation, message):
    with pytest.raises(InputError, match=message):
        run(SMALL, few_digits, level, manipulation)


@slow
def test_a_run_in_stages_is_resumed_stored_and_repeated(few_digits, tmp_path, monkeypatch):
    timed = (setting("plasticity.eta_basal", 0.02, start=2), setting("plasticity.freeze", ["sst"], start=4))
    whole, learn = run(SMALL, few_digits, "rate", *timed), _BrianInStages.learn

    def interrupted(self, state, start, stop, watch):
        if start == 3:
            raise KeyboardInterrupt
        return learn(self, state, start, stop, watch)

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, SystemExit)):
        patch.setattr(_BrianInStages, "learn", interrupted)
        run(SMALL, few_digits, "rate", *timed, out=tmp_path / "run.nc", record=Recording(weights_every=3))
    assert resume(tmp_path / "run.nc", task=few_digits).weights.equals(whole.weights)
    assert run_experiment(Result.load(tmp_path / "run.nc"), task=few_digits).weights.equals(whole.weights)


@pytest.mark.parametrize(
    ("level", "circuit", "backend"),
    [
        ("equations", SMALL, "auto"),
        ("equations", SMALL.replace(activation="linear", pyramidal=(6, 4)), "numpy"),
        ("rate", SMALL, "numpy"),
        pytest.param("spiking", SMALL.replace(pyramidal=(8, 6)), "auto", marks=slow),
    ],
)
def test_simulate_repeats_a_live_run(few_digits, level, circuit, backend):
    live = LiveRun(circuit, few_digits, level=level, backend=backend, seed=3)
    live.advance(3)
    light = live.begin(Manipulation(kind="silence", population="sst"))
    live.advance(2, Recording(variables=["activity"]))
    live.scores(5)
    live.begin(setting("plasticity.eta_basal", 0.001))
    live.end(light)
    live.close()
    live.advance(2)
    live.begin(Manipulation(kind="remove_teacher"))  # which has not yet acted
    assert live.parameters()["plasticity.eta_basal"].value == 0.001
    assert [(m.start, m.stop) for m in live.arguments()["manipulations"]] == [(0, None), (3, 5), (5, None)]
    result = simulate(**live.arguments(), score=False)
    assert all(
        map(np.array_equal, live.weights()[-1], (result.weights[name] for name in ("W1", "W2", "Q", "R")))
    )


def test_a_bad_change_leaves_a_live_run_as_it_was(few_digits):
    live = LiveRun(SMALL.replace(activation="linear"), few_digits, level="equations", backend="numpy")
    live.advance(20)
    before = live.weights()[0].W1
    with pytest.raises(InputError, match="must be"):
        live.begin(setting("plasticity.eta_basal", "fast"))
    with pytest.raises(InputError, match="electrode of its own"):
        live.begin(Manipulation(kind="block_plasticity"))
    live.begin(setting("plasticity.eta_basal", 1e4))
    live.advance(1)
    with pytest.raises(SimulationError, match="diverged"):
        live.advance(500)
    assert (live.done, live.manipulations) == (20, (OPSINS,))
    assert np.array_equal(live.weights()[0].W1, before)
    live.advance(500)
    assert live.done == 520
