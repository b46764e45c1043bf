"""Tasks for which later releases choose another scaling or order. The first release ran this file."""

from pathlib import Path

import numpy as np

from bmvr.circuit import Circuit, Recording, Task, simulate


def outlying():
    x = np.random.RandomState(0).randint(-50, 50, (60, 3)) * 1.0
    x[7] *= 40
    return Task(x, x[:, :1] - x[:, 1:2])


def redundant():
    x = np.random.RandomState(0).randint(0, 100, (60, 2))
    return Task(np.c_[x, 100 - x], x[:, 0] > x[:, 1])


def run_then_rest():
    rng, steps = np.random.RandomState(0), np.arange(2000)
    place = np.where(steps < 1000, abs(steps % 50 - 25), 37)
    x = rng.randint(0, 3, (2000, 13)) * (abs(place[:, None] - 2 * np.arange(13)) < 3) + (
        rng.rand(2000, 13) < 0.1
    )
    held = steps // 100 % 5 == 0
    return Task(x[~held], place[~held] * 1.0, x[held], place[held] * 1.0, step=0.5)


TASKS = {"outlying": outlying, "redundant": redundant, "run-then-rest": run_then_rest}

if __name__ == "__main__":
    for name, task in TASKS.items():
        options = {"level": "equations", "presentations": 300, "record": Recording(curve_points=1)}
        simulate(Circuit(pyramidal=4), task(), out=Path(__file__).with_name(f"{name}-1.nc"), **options)
