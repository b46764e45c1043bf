"""Held-out accuracy of each area of a stack, beside a control whose basal synapses are frozen.

python benchmarks/areas.py digits|mnist|wide|spiking|spiking-digits|top-down [SEED ...]
"""

import sys

import numpy as np

from bmvr.circuit import Circuit, Recording, simulate
from bmvr.models import Plasticity
from bmvr.simulations import datasets

SMALL = Circuit(pyramidal=(64, 64), sst=16)
# Chosen by runs that learned from the first 50,000 training images and were scored on the other 10,000.
WIDE = Circuit(
    pyramidal=(1024, 1024), sst=16, plasticity=Plasticity(eta_tuft=5e-5, eta_sst=5e-4, mean_rate=1e-3)
)
RUNS = {
    "digits": ("digits", SMALL, "equations", 56_000, "float64"),
    "mnist": ("mnist", Circuit(pyramidal=(256, 256), sst=16), "equations", 3_000_000, "float64"),
    "wide": ("mnist", WIDE, "equations", 2_000_000, "float32"),
    "spiking": ("mnist", SMALL, "spiking", 400_000, "float64"),
    "spiking-digits": ("digits", SMALL, "spiking", 56_000, "float64"),
    "top-down": ("digits", SMALL.replace(top_down=True), "equations", 56_000, "float64"),
}


def main(name: str, seeds: list[int]) -> None:
    data, circuit, level, presentations, precision = RUNS[name]
    task, options = datasets.load(data), {"level": level, "precision": precision}

    def accuracies(circuit: Circuit, presentations: int, seed: int) -> list[list[float]]:
        record = Recording(curve_points=1)
        result = simulate(circuit, task, presentations=presentations, seed=seed, record=record, **options)
        areas, kinds = result.scores["areas"].values(), ("test", "fitted", "floor")
        found = [[round(100 * area[f"{kind}_accuracy"], 2) for area in areas] for kind in kinds]
        print(
            f"seed {seed}: {dict(zip(kinds, found, strict=True))} in {result.scores['seconds']:.0f} s",
            flush=True,
        )
        return found

    print("mean:", np.mean([accuracies(circuit, presentations, seed) for seed in seeds], axis=0).round(2))
    # With top-down teaching, the question is what the lower area's learning adds.
    frozen = "area1.plasticity.freeze" if circuit.top_down else "plasticity.freeze"
    print(f"{frozen} = basal")
    for seed in seeds if data == "digits" and level == "equations" else seeds[:1]:
        accuracies(circuit.replace({frozen: ["basal"]}), min(presentations, 56_000), seed)


if __name__ == "__main__":
    main(sys.argv[1], [int(seed) for seed in sys.argv[2:]] or [0, 1, 2])
