"""Make the stored files of the present format. Those of earlier formats stay as they are."""

from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.circuit.results.result_file import FORMAT_VERSION
from bmvr.circuit.run.checkpoints import Checkpointer
from bmvr.simulations import sweep
from bmvr.simulations.sweeps.store import SWEEP_FORMAT

# Whole numbers, so that the task's hash is the same on every machine.
X = (np.arange(120).reshape(40, 3) ** 2 % 17).astype(float)
Y = X @ np.array([[1.0, 0], [2, -1], [0, 3]])
TASK = Task(X[:30], Y[:30], X[30:], Y[30:], name="stored")


def make(kind):
    record = Recording(variables=["activity"], start=-20, curve_points=2, curve_start=20)
    out = Path(__file__).with_name(f"{kind}-{FORMAT_VERSION}.nc")
    options = {"level": "rate", "backend": "numpy", "presentations": 60}
    simulate(Circuit(pyramidal=4), TASK, record=record, out=out, overwrite=True, **options)


def make_stack():
    """It predicts from the stored state of a spiking network, so its variables must keep their meaning."""
    out = Path(__file__).with_name(f"stack-{FORMAT_VERSION}.nc")
    record = Recording(variables=["spikes"], start=-1, curve_points=1, curve_rows=2)
    circuit = Circuit(pyramidal=(6, 4), sst=2, presentation="40 ms")
    simulate(circuit, TASK, presentations=10, backend="numpy", record=record, out=out, overwrite=True)


def small_sweep(out, seeds=2, **options):
    settings = {"level": "equations", "backend": "numpy", "presentations": 60, "workers": 0}
    return sweep(Circuit(), TASK, grid={"pyramidal": [4, 8]}, seeds=seeds, out=out, **settings, **options)


def stop_early(checkpointer, now):
    checkpointer.latest = now
    if now.done:
        raise KeyboardInterrupt


if __name__ == "__main__":
    make("result")
    make_stack()
    small_sweep(Path(__file__).with_name(f"sweep-{SWEEP_FORMAT}.nc"), overwrite=True)
    with patch.object(Checkpointer, "note", stop_early), suppress(KeyboardInterrupt):
        make("checkpoint")
