"""Runs on tables that release 8deee6c split by other rules than today's. Run this file with that release."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from bmvr.circuit import Circuit, Recording, simulate
from bmvr.simulations import datasets

FOLDER = Path(__file__).absolute().with_name("8deee6c")
ROWS = np.arange(60)
# Whole numbers and binary fractions, so that the hashes are the same on every machine.
TABLE = pd.DataFrame(
    {
        "time": ROWS / 4,
        "trial": ROWS // 5,
        "u": ROWS**2 % 17 / 4,
        "v": ROWS**3 % 11 / 8,
        "spike_count": ROWS // 5 % 3,
    }
)
OPTIONS = {
    "split-rows": {"target": "spike_count"},
    "split-steps": {"target": "v", "step": "100 ms"},
}


def stop_early(checkpointer, now):
    checkpointer.latest = now
    if now.done:
        raise KeyboardInterrupt


if __name__ == "__main__":
    from bmvr.circuit.run.checkpoints import Checkpointer

    os.chdir(tempfile.mkdtemp())
    TABLE.to_csv("table.csv", index=False)
    how = {"level": "equations", "backend": "numpy", "presentations": 60, "overwrite": True}
    how["record"] = Recording(curve_points=2, curve_start=20)
    for name, options in OPTIONS.items():
        task = datasets.load("table.csv", **options)
        simulate(Circuit(pyramidal=4), task, out=FOLDER / f"{name}.nc", **how)
        with patch.object(Checkpointer, "note", stop_early), suppress(KeyboardInterrupt):
            simulate(Circuit(pyramidal=4), task, out=FOLDER / f"{name}-checkpoint.nc", **how)
