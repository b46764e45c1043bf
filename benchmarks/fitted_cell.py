"""Fit a real cell to every second step, predict the others, and let a circuit of such cells learn the digits.

python benchmarks/fitted_cell.py FOLDER [--in-vivo]
"""

import argparse
import time

import numpy as np

from bmvr.circuit import Circuit, Recording, simulate
from bmvr.models import preset
from bmvr.simulations import datasets, protocols


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweeps")
    parser.add_argument("--in-vivo", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    circuit = Circuit(pyramidal=100).replace(preset("in-vivo")) if options.in_vivo else Circuit(sst=16)
    began = time.process_time()
    fitted = protocols.fit(options.sweeps, circuit, hold_out=True)
    print(f"{time.process_time() - began:.0f} s of CPU", fitted.summary, *fitted.notes, sep="\n")

    held_out = fitted.data.isel(sweep=~fitted.data["fitted"].values).sortby("current")
    measured = protocols.fi(
        circuit.replace(fitted.changes),
        currents=[f"{current} pA" for current in held_out["current"].values],
        duration=f"{held_out['duration'].median().item():.0f} ms",
        holding=f"{held_out['holding'].mean().item()} pA",
    )
    misses = measured.data["pyramidal_spikes"].values - held_out["recorded_spikes"].values
    print(f"fi misses the held-out sweeps by {abs(misses).mean():.2f} spikes")

    cells = {
        "usual": {},
        "fitted": fitted.changes,
        "fitted, frozen": fitted.changes | {"plasticity.freeze": "basal"},
    }
    how = dict(level="in-vivo", presentations=4000) if options.in_vivo else dict(presentations=10_000)
    task, record = datasets.load("digits"), Recording(curve_points=1, curve_rows=20)
    for name, changes in cells.items():
        runs = [
            simulate(circuit.replace(changes), task, seed=seed, record=record, progress=False, **how).scores
            for seed in range(options.seeds)
        ]
        accuracy, hertz = np.array([(100 * run["test_accuracy"], run["pyramidal_hz"]) for run in runs]).T
        spread = f"{accuracy.min():.1f} to {accuracy.max():.1f}"
        print(f"{name}: {accuracy.mean():.1f} % ({spread}), {hertz.mean():.1f} Hz")


if __name__ == "__main__":
    main()
