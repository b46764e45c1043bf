"""The spiking level beside the equations, with the chosen defaults, on more classification tasks."""

import numpy as np
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.model_selection import train_test_split

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.simulations import datasets


def report(name: str, tasks: list[Task], presentations: int | None) -> None:
    circuit, options = Circuit(pyramidal=64, sst=16), {"record": Recording(curve_points=1)}
    for level in ("equations", "spiking"):
        runs = [
            simulate(circuit, task, level=level, presentations=presentations, seed=seed, **options).scores
            for seed, task in enumerate(tasks)
        ]
        means = (
            f"{kind} {100 * np.mean([run[f'{kind}_accuracy'] for run in runs]):.1f} %"
            for kind in ("test", "fitted", "floor")
        )
        print(f"{name}, {level}: {', '.join(means)} (mean of {len(tasks)})", flush=True)


def main() -> None:
    for name, load in (("iris", load_iris), ("wine", load_wine), ("breast cancer", load_breast_cancer)):
        x, y = load(return_X_y=True)
        splits = (train_test_split(x, y, test_size=1 / 3, stratify=y, random_state=seed) for seed in range(3))
        report(name, [Task(x, y, x_test, y_test) for x, x_test, y, y_test in splits], 20_000)
    report("Fashion-MNIST", [datasets.load("fashion-mnist", split="paper")] * 3, None)


if __name__ == "__main__":
    main()
