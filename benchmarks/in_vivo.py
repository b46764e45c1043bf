"""What the in-vivo level learns, and how it fires.

    python benchmarks/in_vivo.py FOLDER [JOB ...]

Each job is one of JOBS and a seed, such as mnist-0. Left out, all that FOLDER does not hold yet are run. The
means over seeds are then printed. It needs BMVR_DATA.
"""

import json
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from bmvr.circuit import Circuit, Recording, Result, Task, simulate
from bmvr.circuit.run.fitted import logistic
from bmvr.circuit.storage.states import state_of
from bmvr.simulations import analysis, datasets

JOBS = ("mnist", "digits", "half-step", "fashion-mnist", "v1v2", "assumptions")
WITHOUT = {
    "none": {},
    "volleys": {"soma.volley_rate": "0 Hz"},
    "regenerative plateaus": {"plateau.calcium_conductance": "0 nS", "plateau.burst_conductance": "0 nS"},
    "bursts": {"plateau.burst_conductance": "0 nS"},
    "Poisson fibres": {"inputs.irregularity": 0.2, "teacher.irregularity": 0.2},
    "sparse inputs": {"synapses.basal_connectivity": 1},
    "low firing rates": {"homeostasis.pyramidal_rate": "21 Hz", "soma.gain": "95 Hz"},
    "varying durations": {"jitter": 0},
}
LATE = Recording(variables="spikes,activity", start=-1000, curve_points=1, curve_rows=20)
BRIEF = Recording(curve_points=1, curve_rows=20)
VOLTAGES = BRIEF.replace(variables="spikes,v_basal,v_soma,v_tuft,v_sst,v_pv")
# Rows on which a read-out is fitted, and held-out rows on which it is scored.
FITTED_ROWS, SCORED_ROWS = 5000, 3000
# Long enough for homeostasis to bring a control to the same firing rates.
CONTROL_PRESENTATIONS = 2500


def load(name: str) -> Task:
    if name != "v1v2":
        return datasets.load("digits" if name == "half-step" else name)
    path = Path(os.environ["BMVR_DATA"]) / "v1v2" / "sample_data.mat"
    return datasets.load(path, inputs="X", target="Y_V2", hold_out_by="blocks")


def run(circuit: Circuit, task: Task, seed: int, record: Recording = BRIEF, **options: object) -> Result:
    return simulate(circuit, task, level="in-vivo", seed=seed, record=record, **options)


def fitted(task: Task, respond: Callable[[np.ndarray], np.ndarray]) -> float:
    """The accuracy of the usual fitted read-out, from the same rows for a circuit and its controls."""
    seen, held_out = respond(task.x[:FITTED_ROWS]), respond(task.x_test[:SCORED_ROWS])
    return float((logistic(seen, task.y[:FITTED_ROWS], held_out, False) == task.y_test[:SCORED_ROWS]).mean())


def fitted_to(result: Result, task: Task) -> float:
    return fitted(task, lambda x: result._outputs(x)[0])


def scores(result: Result) -> dict[str, float]:
    kind = "r2" if result.scores["test_accuracy"] is None else "accuracy"
    names = {"W2": f"test_{kind}", "fitted": f"fitted_{kind}", "raw inputs": f"floor_{kind}"}
    return {key: result.scores[name] for key, name in names.items()}


def somatic_psps(result: Result) -> dict[str, float]:
    """What the median synapse gives a lone cell that is held at -60 mV, in mV, if the cell is passive."""
    state, own = state_of(result["state"]), result.circuit.in_vivo
    leaks, coupling = np.diag([float(own.soma_leak), float(own.basal_leak)]), float(own.coupling)
    capacitance = np.array([float(own.soma_capacitance), float(own.basal_capacitance)])
    pyramidal = (leaks + coupling * np.array([[1, -1], [-1, 1]])) / capacitance[:, None]
    pv = np.diag(np.repeat(state["pv.g_leak"] / state["pv.C"], 2))
    W1 = state["W1.w"].reshape(-1, result.circuit.pyramidal) * state["pyramidal.scaling"]
    found = {}
    for name, w, decay, into, tau, drive in (
        ("W1", W1, pyramidal, [0, 1] / capacitance, float(own.tau_basal), 60),
        ("recurrent", state["recurrent.w"], pyramidal, [0, 1] / capacitance, 0.005, 60),
        ("pv_to_pyramidal", state["pv_to_pyramidal.w"], pyramidal, [1, 0] / capacitance, 0.008, 20),
        ("pyramidal_to_pv", state["pyramidal_to_pv.w"], pv, [1, 0] / state["pv.C"], 0.005, 60),
    ):
        system = np.block([[-decay, into[:, None]], [np.array([[0, 0, -1 / tau]])]])
        peak = max(scipy.linalg.expm(system * t)[0, 2] for t in np.linspace(0, 0.05, 101))
        found[f"psp_{name}"] = peak * drive * 1e-9 * np.median(w[w > 0])
    return found


def physiology(result: Result) -> dict[str, float]:
    return {name: float(value) for name, value in analysis.physiology(result).items() if not value.dims}


def shuffled_within_cells(W1: np.ndarray, wired: np.ndarray, seed: int) -> np.ndarray:
    rng, shuffled = np.random.default_rng(seed), W1.copy()
    for row, exists in zip(shuffled, wired, strict=True):
        row[exists] = rng.permutation(row[exists])
    return shuffled


def basal_controls(
    circuit: Circuit, learned: Result, task: Task, unscored: Task, seed: int
) -> dict[str, dict]:
    found = {"controls": {"learned": fitted_to(learned, task), "raw inputs": fitted(task, lambda x: x)}}
    frozen, late = circuit.replace({"plasticity.freeze": "basal"}), LATE.replace(start=-400)
    shuffled = shuffled_within_cells(learned.weights.W1.values, learned["start"].W1.values > 0, seed)
    for control, init in (("frozen", None), ("shuffled", {"W1": shuffled})):
        result = run(frozen, unscored, seed, late, presentations=CONTROL_PRESENTATIONS, init=init)
        found["controls"][control], found[control] = fitted_to(result, task), physiology(result)
    return found


def assumptions(seed: int) -> dict[str, dict]:
    """MNIST without one assumption at a time, scored on rows that are split off the training rows."""
    whole = datasets.load("mnist")
    task = Task(whole.x[:55_000], whole.y[:55_000], whole.x[55_000:58_000], whole.y[55_000:58_000])
    found, late = {}, LATE.replace(start=-400)
    for name, changes in WITHOUT.items():
        result = run(Circuit().replace(changes), task, seed, late, presentations=8000)
        measured = physiology(result)
        found[name] = scores(result) | {
            key: measured[f"pyramidal_{key}"] for key in ("mean_hz", "best_p99_hz", "cv")
        }
    return found


def measure(name: str, seed: int) -> dict[str, dict]:
    if name == "assumptions":
        return assumptions(seed)
    task, circuit = load(name), Circuit()
    if name == "half-step":
        return {"half step": physiology(run(Circuit(dt="0.5 ms"), task, seed, LATE))}
    before, learned = sum(os.times()[:4]), run(circuit, task, seed, LATE)
    cost = {"cpu_seconds": sum(os.times()[:4]) - before}
    found = {"learned": scores(learned) | cost | physiology(learned)}
    if name not in ("mnist", "digits"):
        return found
    # For the runs whose own scores are not used.
    unscored = Task(task.x, task.y, task.x_test[:50], task.y_test[:50])
    more = run(learned.circuit, unscored, seed, VOLTAGES, init=learned, presentations=40)
    found["learned"] |= {key: value for key, value in physiology(more).items() if key.startswith("v_")}
    if name == "digits":
        uninhibited = Circuit().replace({"tuft.sst_conductance": "0 nS", "plasticity.freeze": "sst"})
        result = run(uninhibited, task, seed, LATE)
        return found | {"no SST inhibition": scores(result) | physiology(result)}
    found["learned"] |= somatic_psps(learned)
    return found | basal_controls(circuit, learned, task, unscored, seed)


def interval(values: list) -> tuple[np.ndarray, np.ndarray]:
    """The mean over seeds, and half of its 95 % interval. One seed has none."""
    mean = np.mean(values, axis=0)
    if len(values) == 1:
        return mean, np.nan * mean
    return mean, scipy.stats.t.ppf(0.975, len(values) - 1) * scipy.stats.sem(values)


def in_words(values: list) -> str:
    mean, spread = interval(values)
    return f"{mean:.4g}" + f" ± {spread:.2g}" * (len(values) > 1)


def report(folder: Path) -> None:
    for name in JOBS:
        runs = [json.loads(path.read_text()) for path in sorted(folder.glob(f"{name}-?.json"))]
        if not runs:
            continue
        table = {}
        for arm in runs[0]:
            numbers = [key for key, value in runs[0][arm].items() if np.ndim(value) == 0]
            table[arm] = {key: in_words([run[arm][key] for run in runs]) for key in numbers}
        print(
            f"{name}: means of {len(runs)} seeds, with 95 % intervals",
            pd.DataFrame(table).fillna("").to_string(),
            sep="\n",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    out = Path(sys.argv[1])
    out.mkdir(parents=True, exist_ok=True)
    for job in sys.argv[2:] or [f"{name}-{seed}" for name in JOBS for seed in range(3)]:
        if not (path := out / f"{job}.json").exists():
            task_name, _, number = job.rpartition("-")
            path.write_text(json.dumps(measure(task_name, int(number))))
    report(out)
