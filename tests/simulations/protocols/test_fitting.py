"""The fit finds a known cell again, predicts a real one, and its changes act in the circuit."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from bmvr.circuit import Circuit, InputError, Task, simulate
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.circuit.setup.unused import unused_in
from bmvr.models import Adaptation, FILine, PVCells, preset
from bmvr.simulations import datasets, protocols
from bmvr.simulations.analysis import weight_difference
from bmvr.simulations.datasets import CurrentStep
from bmvr.simulations.experiments import reading, settings

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
KNOWN = {
    "capacitance_pf": 200,
    "tau_ms": 25,
    "rest_mv": -66,
    "threshold_mv": -46,
    "reset_mv": -54,
    "adaptation_ns": 4,
    "tau_adaptation_ms": 70,
}


def known_cell(picoamps, holding=-30):
    """Its equations written out, in pF, nS, mV and ms, on a finer time step than the circuit's."""
    total, tau, rest, threshold, reset, step, tau_g = KNOWN.values()
    (soma, basal), coupling = total * np.array([27, 10]) / 37, 22.7
    v = w = rest + holding * tau / total
    g, times, trace, spikes = 0, np.arange(-200, 500, 0.1), [], []
    for t in times:
        trace.append(v)
        current = (picoamps if t >= 0 else holding) + g * (-85 - v)
        flow, g = coupling * (w - v), g * (1 - 0.1 / tau_g)
        v, w = (
            v + 0.1 * ((rest - v) / tau + (flow + current) / soma),
            w + 0.1 * ((rest - w) / tau - flow / basal),
        )
        if v > threshold:
            v, g, spikes = reset, g + step, [*spikes, t]
    times, trace, spikes = (1e-3 * np.array(values) for values in (times, trace, spikes))
    return CurrentStep(
        f"{picoamps}", 1e-12 * picoamps, 1e-12 * holding, 0.5, len(spikes), spikes, times, trace
    )


@pytest.fixture(scope="module")
def steps():
    return [known_cell(picoamps) for picoamps in range(-100, 601, 70)]


@pytest.fixture(scope="module")
def fitted(steps):
    return protocols.fit(steps, hold_out=True)


@pytest.mark.slow
def test_a_known_cell_is_found_again(fitted, steps):
    for name, value in KNOWN.items():
        assert fitted.summary[name] == pytest.approx(value, **{"abs": 2} if "mv" in name else {"rel": 0.15})
    assert fitted.data.fitted.values.tolist() == [True, False] * 5 + [True]
    assert fitted.summary["held_out_spike_error"] <= 0.6 and not fitted.notes
    currents = ",".join(step.name for step in steps) + " pA"
    measured = protocols.fi(
        Circuit().replace(fitted.changes), currents=currents, duration="0.5 s", holding="-30 pA"
    )
    np.testing.assert_array_equal(measured.data.pyramidal_spikes, fitted.data.model_spikes)
    np.testing.assert_array_equal(measured.data.pyramidal_rate, 2 * fitted.data.model_spikes)


@pytest.mark.slow
def test_the_circuit_no_longer_makes_up_for_the_rest_and_threshold(fitted, digits):
    task = Task(digits.x[:6, 18:22], np.arange(6) % 2)
    circuit = Circuit(pyramidal=4, presentation="50 ms").replace(fitted.changes)
    others = {"soma.rest": "-72 mV", "soma.threshold": "-42 mV"}
    first, *changed = (
        simulate(circuit.replace(change), task, presentations=6, backend="numpy")
        for change in ({}, *({name: value} for name, value in others.items()))
    )
    assert all(weight_difference(first, other) > 1e-6 for other in changed)


@pytest.mark.slow
def test_the_in_vivo_cell_is_fitted_by_its_own_parameters(steps):
    fitted = protocols.fit(steps[::2], Circuit().replace(preset("in-vivo")))
    assert fitted.summary["spike_error"] <= 1
    assert all(name.startswith(("soma.", "basal.")) for name in fitted.changes)


@pytest.mark.slow
def test_the_command_fits_a_table_and_writes_an_experiment(bmvr, tmp_path, steps):
    rows = [f"{step.name},{2 * step.count}" for step in steps]
    (tmp_path / "fi.csv").write_text("\n".join(["I (pA),rate (Hz)", *rows, "900,2"]))
    status, out, error = bmvr("fit fi.csv --duration 500ms --hold-out --json --out cell")
    figures = json.loads(out)
    assert status == 0 and "Sweeps from 900 pA up are left out" in error
    assert figures["held_out_spike_error"] <= 1 and figures["threshold_mv"] is None
    assert json.loads(xr.load_dataset(tmp_path / "cell/fit.nc").changes) == figures["changes"]
    tables = reading.read(tmp_path / "cell/fit.toml").tables
    assert settings.checked(settings.dotted(tables, in_file=True)).circuit == Circuit().replace(
        figures["changes"]
    )


@pytest.mark.slow
def test_a_real_cells_other_steps_are_predicted():
    pytest.importorskip("igor2")
    if not (folder := Path(os.environ.get("BMVR_DATA", "")) / "layer5-cell").is_dir():
        pytest.skip("layer5-cell is not under BMVR_DATA")
    steps = datasets.current_steps(folder)
    assert [step.count for step in steps[:3]] == [0, 4, 6] and len(steps) == 32
    circuit = Circuit().replace(protocols.fit(steps[::2]).changes)
    currents = [f"{1e12 * step.current} pA" for step in steps[1:16:2]]
    model = protocols.fi(circuit, currents=currents, duration="2 s", holding="-24 pA").data.pyramidal_spikes
    assert abs(np.tile(model, 2) - [step.count for step in steps[1::2]]).mean() < 2


def test_with_an_f_i_line_the_resting_potential_counts_as_used(digits):
    plain = Circuit(pyramidal=4).replace({"soma.rest": "-65 mV"})
    for circuit, unused in (
        (plain, ["soma.rest"]),
        (plain.add(line=FILine(rheobase="0.2 nA", per_hertz="3 pA")), []),
    ):
        assert [each.name for each in unused_in(circuit, prepare(circuit, digits, Options(), None))] == unused


def test_a_whole_part_joins_those_of_a_circuit():
    circuit = Circuit(pyramidal=(4, 4)).add(pv=PVCells(size=2), slow=Adaptation(tau="1 s"))
    changed = circuit.replace({"added.slow": {"kind": "adaptation"}, "added.more": PVCells(size=3)})
    assert changed.added == {"pv": PVCells(size=2), "slow": Adaptation(), "more": PVCells(size=3)}


def test_too_few_spikes_are_refused_before_any_search():
    with pytest.raises(InputError, match="fewer than two of the currents"):
        protocols.fit([CurrentStep(str(n), n * 1e-10, 0, 1, n // 3) for n in range(4)])
