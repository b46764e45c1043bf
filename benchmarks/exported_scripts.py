"""Firing rates and learning of exported scripts beside bmvr's, over seeds.

python benchmarks/exported_scripts.py [NAME...]

Each script runs in a process in which bmvr cannot be imported. Brian2 reads its preferences from a file
called brian_preferences in the current folder, if there is one.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bmvr.circuit import Circuit, Custom, Recording, Result, simulate
from bmvr.simulations import datasets, export

VIP = {
    "vip": Custom(
        size=8,
        equations="dv/dt = (14*mV - v + 4*mV * randn() * sqrt(20*ms / dt)) / (10*ms) : volt",
        threshold="v > 15*mV",
        on_spike="v = 0*mV",
    ),
    "vip_to_sst": Custom(source="vip", target="sst", probability=0.5, delay="2 ms", on_spike="v_sst -= 1*mV"),
}
RUNS = {
    "spiking": (Circuit(pyramidal=32, sst=12), "spiking", 3000),
    "custom": (Circuit(pyramidal=32, sst=12, custom=VIP), "spiking", 3000),
    "cortical": (Circuit(pyramidal=32, sst=12), "cortical", 3000),
    "in-vivo": (Circuit(pyramidal=50, sst=12).replace({"input_fibres": 4}), "in-vivo", 1500),
}
MEASURES = ["pyramidal_hz", "sst_hz", "test_accuracy", "W2"]
WITHOUT_BMVR = (
    "import runpy, sys; sys.modules['bmvr'] = None; sys.argv.pop(0); "
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


def in_bmvr(name: str, seed: int) -> Result:
    circuit, level, presentations = RUNS[name]
    options = {"level": level, "presentations": presentations, "record": Recording(curve_points=1)}
    with warnings.catch_warnings(action="ignore"):  # of runs this short
        return simulate(circuit, datasets.load("digits"), seed=seed, **options)


def as_script(result: Result, folder: Path) -> dict[str, float]:
    """The seeds of one circuit can share a folder, and so most of a build."""
    script, saved = folder / "model.py", folder / "weights.npz"
    export.to_brian2(result, script, overwrite=True)
    command = [sys.executable, "-c", WITHOUT_BMVR, script, "--test", "--save", saved]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    with np.load(saved) as weights:
        w = weights["W2.w"].reshape(len(result.weights.W2), -1, result.circuit.pyramidal).mean(axis=1)
    w -= result.circuit.synapses.tuft_inhibition or 0
    return json.loads(output.splitlines()[-1]) | {"W2": float(np.linalg.norm(w))}


def compared(name: str, seeds: Iterable[int], exported: Iterable[int]) -> pd.DataFrame:
    """A row for each run. W2 is the norm of those weights."""
    results = {seed: in_bmvr(name, seed) for seed in seeds}
    rows = {("bmvr", s): r.scores | {"W2": float(np.linalg.norm(r.weights.W2))} for s, r in results.items()}
    with tempfile.TemporaryDirectory() as folder:
        rows |= {("script", seed): as_script(results[seed], Path(folder)) for seed in exported}
    return pd.DataFrame.from_dict(rows, orient="index")[MEASURES]


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        table = compared(name, range(10), range(3))
        print(
            name, table.round(4), table.groupby(level=0).agg(["mean", "std"]).round(4).T, sep="\n", flush=True
        )
