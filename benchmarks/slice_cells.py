"""How well the cell that passes `bac`, and Milstein's rule, learn the digits. The tables of docs/slice.md."""

import warnings

import numpy as np

from bmvr.circuit import BMVRWarning, Circuit, Recording, simulate
from bmvr.models import preset
from bmvr.simulations import datasets

FROZEN = {"plasticity.freeze": "basal"}
# A digit lasts 100 ms, so both rules get brief plateaus and traces.
BRIEF = {
    "plateau.all_or_none": True,
    "plateau.duration": "20 ms",
    "plasticity.timing": "continuous",
    "plasticity.tau_instructive": "10 ms",
}
# Tuned on 400 of the 1,400 rows to learn from.
MILSTEIN = BRIEF | {
    "plasticity.rule": "milstein",
    "plasticity.eta_basal": 0.003,
    "plasticity.weight_unit": 0.2,
    "plasticity.mean_rate": 0.003,
}
RUNS = {
    "default": ({}, 40_000),
    "default, frozen": (FROZEN, 40_000),
    "layer5": (preset("layer5"), 40_000),
    "layer5, frozen": (preset("layer5") | FROZEN, 40_000),
    "layer5, influx 1": (preset("layer5") | {"plateau.influx": 1}, 40_000),
    "BMVR's rule": (BRIEF, 20_000),
    "Milstein's rule": (MILSTEIN, 20_000),
    "Milstein's rule, frozen": (MILSTEIN | FROZEN, 20_000),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", BMVRWarning)
    digits, brief = datasets.load("digits"), Recording(curve_points=1)
    for name, (changes, presentations) in RUNS.items():
        circuit = Circuit(sst=16).replace(changes)
        scores = [
            simulate(circuit, digits, presentations=presentations, seed=seed, record=brief).scores
            for seed in range(3)
        ]
        accuracy = [100 * score["test_accuracy"] for score in scores]
        hertz = np.mean([score["pyramidal_hz"] for score in scores])
        spread = f"{min(accuracy):.1f} to {max(accuracy):.1f}"
        print(f"{name:<26}{np.mean(accuracy):.1f} % ({spread}), {hertz:.1f} Hz", flush=True)
