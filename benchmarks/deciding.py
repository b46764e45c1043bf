"""Two experiments that might tell BMVR from its rivals, each with its controls.

python benchmarks/deciding.py [SEEDS]

It prints each effect with its 95 % interval, and the animals that would show its sign with 80 % power, were
mice as alike as seeds are.
"""

import sys
from functools import partial

import numpy as np

from bmvr.simulations import analysis
from bmvr.simulations.batch.runner import open_batch
from bmvr.simulations.replications import Animal, crossed_pairing, taught_cues
from bmvr.simulations.replications.sample_size import animals_needed

CIRCUITS = {
    "BMVR": ("bmvr", {}),
    "BMVR, basal synapses frozen": ("bmvr", {"plasticity.freeze": ["basal"]}),
    "Vogels": ("vogels", {}),
    "Sacramento": ("sacramento", {}),
    "fixed": ("fixed", {}),
    "BMVR, coupled, with spill": ("bmvr", {"tuft.from_soma": "2 nS", "tuft.to_soma": "2 nS"}),
}


def report(label: str, effects: np.ndarray) -> None:
    needed = animals_needed(float(np.mean(effects)), float(np.std(effects, ddof=1)), 0.8, 0.05)
    print(f"{label}: {analysis.paired(effects, np.zeros(len(effects)))}; {needed} animals", flush=True)


def measure(job: tuple[str, int]) -> tuple[float, float, float]:
    name, seed = job
    rule, changes = CIRCUITS[name]
    animal = partial(Animal, "cortex", rule, seed, changes=changes)
    pairing = crossed_pairing(animal(), 60, spill=0.3 if "spill" in name else 0)
    rare, common = (change.mean() for change in taught_cues(animal()).values())
    return pairing.mean(), rare - common, common


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 4)
    for name in CIRCUITS:
        with open_batch("deciding", 0, None, False) as batch:
            found = np.transpose(batch.run(measure, [(name, seed) for seed in seeds]))
        for label, effects in zip(("crossed pairing", "rare less common", "common"), found, strict=True):
            report(f"{name}: {label}", effects)
