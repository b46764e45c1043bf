"""Every level on a task that needs a hidden layer, beside frozen basal synapses. The table of docs/model.md.

python benchmarks/yin_yang.py [LEVEL ...]
"""

import sys
import warnings
from typing import get_args

import numpy as np

from bmvr.circuit import BMVRWarning, Circuit, Recording, simulate
from bmvr.models.networks.levels import Level
from bmvr.simulations import datasets


def report(level: Level, freeze: tuple[str, ...]) -> None:
    task, is_slow = datasets.load("yin-yang"), level in ("dynamic", "in-vivo")
    circuit = (Circuit() if level == "in-vivo" else Circuit(sst=16)).replace({"plasticity.freeze": freeze})
    options = {"presentations": 10_000 if level == "in-vivo" else 40_000, "record": Recording(curve_points=1)}
    runs = [
        simulate(circuit, task, level=level, seed=seed, **options).scores
        for seed in range(1 if is_slow else 3)
    ]
    words = [f"{level}{', frozen' * bool(freeze)}, {len(runs)} seeds"]
    for kind in ("test", "fitted", "floor"):
        percent = [100 * run[f"{kind}_accuracy"] for run in runs]
        words.append(f"{kind} {np.mean(percent):.1f} ({min(percent):.1f} to {max(percent):.1f})")
    if runs[0]["pyramidal_hz"] is not None:
        words += [f"{name} {np.mean([run[name] for run in runs]):.1f}" for name in ("pyramidal_hz", "sst_hz")]
    print("; ".join(words), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", BMVRWarning)
    for level in get_args(Level):
        for freeze in ((), ("basal",)) if level in (sys.argv[1:] or [level]) else ():
            report(level, freeze)
