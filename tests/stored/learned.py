"""Small runs that learn a task, as release 8deee6c stored them. Run this file with that release."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bmvr import models
from bmvr.circuit import Circuit, Epoch, Manipulation, Recording, Task, Trials, simulate

FOLDER = Path(__file__).with_name("8deee6c")
# Whole numbers, so that the task's hash is the same on every machine.
LABELS = np.arange(60) % 3
CUES = np.kron(np.eye(3), np.ones(4))
X = 8 * CUES[LABELS] + np.random.RandomState(0).randint(0, 3, (60, 12))
TASK = Task(X[:30], LABELS[:30], X[30:], LABELS[30:], name="three cues")


def trial(rng, state):
    cue = int(rng.integers(3))
    state["seen"][cue] += 1
    response = yield Epoch(x=CUES[cue], duration=0.1, name="probe", learn=False)
    yield Epoch(x=CUES[cue], y=np.eye(3)[cue], duration=0.2, name="taught", values={"cue": cue})
    yield Epoch(duration=0.05)
    return {"correct": bool(response.prediction.argmax() == cue), "total": sum(state["seen"])}


TRIALS = Trials(trial, 200, inputs=12, targets=3, examples=CUES, state={"seen": [0, 0, 0]})

FEW_FIBRES = {"in_vivo.input_copies": 12, "in_vivo.teacher_copies": 10}
CHANGED = FEW_FIBRES | {
    "in_vivo.pv": 10,
    "in_vivo.pv_rate": "28 Hz",
    "in_vivo.pv_to_pyramidal": "30 nS",
    "in_vivo.recurrent": "0.2 nS",
    "in_vivo.adaptation": "1 nS",
    "in_vivo.volley_rate": "1 Hz",
    "in_vivo.jitter": 0.2,
    "in_vivo.soma_capacitance": "180 pF",
    "in_vivo.soma_refractory": "4 ms",
    "in_vivo.soma_noise": "2.5 mV",
    "in_vivo.coupling": "55 nS",
    "in_vivo.tuft_leak": "11 nS",
    "in_vivo.tau_teacher": "25 ms",
    "in_vivo.basal_ceiling": 5,
    "in_vivo.calcium_conductance": "22 nS",
    "in_vivo.sst_rule": "cancelling",
    "in_vivo.pyramidal_rate": "6 Hz",
}
# The level, the task and the number of presentations or trials. Each checkpoint has 5 of those left.
RUNS = {
    "in-vivo": ("in-vivo", TASK, 800),
    "in-vivo-changed": ("in-vivo", TASK, 800),
    "added": ("spiking", TASK, 400),
    "trials": ("spiking", TRIALS, 200),
    "trials-in-vivo": ("in-vivo", TRIALS, 200),
    "trials-equations": ("equations", TRIALS, 200),
}


def circuit_of(name):
    if name == "added":
        return Circuit(pyramidal=12, sst=4).add(
            pv=models.PVCells(size=4, threshold="normal(-50 mV, 1 mV)", current="150 pA", noise="2 mV"),
            to_pv=models.Projection(source="pyramidal", target="pv", receptor="ampa", weights="1 nS"),
            from_pv=models.Projection(
                source="pv", target="pyramidal", receptor="gaba_a", weights="0.3 nS", delay="1 ms"
            ),
            recurrent=models.Projection(
                source="pyramidal",
                target="pyramidal",
                compartment="basal",
                receptor="nmda",
                probability=0.3,
                weights="lognormal(0.1 nS, 0.05 nS)",
                rule=models.STDP(potentiation=0.001, depression=0.001, limit=0.3),
            ),
            adaptation=models.Adaptation(step="0.2 nS"),
            volleys=models.Volleys(),
        )
    changes = {"in-vivo-changed": CHANGED, "trials-in-vivo": FEW_FIBRES}.get(name, {})
    return Circuit(pyramidal=16 if "in-vivo" in name else 12, sst=4).replace(changes)


def make_run(name):
    from bmvr.circuit.run.checkpoints import Checkpointer

    level, task, total = RUNS[name]
    variables = ["activity"] if level == "equations" else ["activity", "spikes", "v_tuft"]
    # The second snapshot, or point of the curve, makes the run pause where its checkpoint is wanted.
    pause = {"curve_points": 2, "curve_start": total - 5} if task is TASK else {"curve_points": 2}
    snapshots = {} if level == "in-vivo" and task is TASK else {"weights_every": 4}
    start = -9 if snapshots else -6
    record = Recording(
        variables=variables, start=start, pyramidal=[0], sst=[0], fibres=False, **pause, **snapshots
    )
    options = {"level": level, "record": record, "overwrite": True}
    if task is TASK:
        options["presentations"] = total
    if name in ("in-vivo-changed", "added"):
        options["manipulations"] = [Manipulation(kind="silence", population="pv", start=20, stop=25)]

    def stop_near_the_end(checkpointer, now):
        checkpointer.latest = now
        if now.done >= total - 5:
            raise KeyboardInterrupt

    print(simulate(circuit_of(name), task, out=FOLDER / f"{name}.nc", **options))
    with patch.object(Checkpointer, "note", stop_near_the_end), suppress(KeyboardInterrupt):
        simulate(circuit_of(name), task, out=FOLDER / f"{name}-checkpoint.nc", **options)


def make_sweep():
    from bmvr.simulations import sweep

    grid = {"in_vivo.soma_capacitance": ["180 pF", "220 pF"]}
    options = {"level": "in-vivo", "presentations": 20, "record": Recording(curve_points=1), "workers": 0}
    sweep(circuit_of("trials-in-vivo"), TASK, grid=grid, out=FOLDER / "in-vivo-sweep.nc", **options)


def make_fits():
    from bmvr.simulations import protocols

    Path("steps.csv").write_text(
        "current (pA),spikes,duration (s)\n0,0,0.5\n200,2,0.5\n300,6,0.5\n400,10,0.5\n500,13,0.5\n"
    )
    for name, circuit in (("fit", Circuit()), ("fit-in-vivo", Circuit(in_vivo={}))):
        protocols.fit("steps.csv", circuit).save(FOLDER / name, overwrite=True)
        (FOLDER / name / "fit.png").unlink()
    Path("steps.csv").unlink()


def make_replication():
    from bmvr.simulations.replications import replicate

    shutil.rmtree(FOLDER / "replication", ignore_errors=True)
    replicate("gambino_2014", FOLDER / "replication", rules="bmvr", seeds=2, workers=0)
    for figure in (FOLDER / "replication").glob("*.png"):
        figure.unlink()


if __name__ == "__main__":
    others = {"sweep": make_sweep, "fits": make_fits, "replication": make_replication}
    for name in sys.argv[1:] or [*RUNS, *others]:
        if name in RUNS:
            make_run(name)
        else:
            others[name]()
