"""Each level with nothing but its defaults, beside ridge or logistic regression.

The recordings need BMVR_DATA.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.signal
from sklearn import datasets as bundled

from bmvr.circuit import BMVRWarning, Circuit, Recording, SimulationError, Task, simulate
from bmvr.models.levels.lookup import Level
from bmvr.simulations import datasets

Rng = np.random.Generator
BRIEF = Recording(curve_points=1)
TAILS = {
    "t(1.5)": lambda rng, shape: rng.standard_t(1.5, shape),
    "t(2)": lambda rng, shape: rng.standard_t(2, shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
}


def split(x: np.ndarray, y: np.ndarray, **options: Any) -> Task:
    return datasets.load({"x": x, "y": y}, **options)


def regression(draw: Callable, rng: Rng, shape: tuple[int, int] = (600, 12), noise: float = 1) -> Task:
    x = draw(rng, shape)
    return split(x, x @ rng.normal(size=shape[1]) + noise * rng.normal(size=len(x)))


def classes(draw: Callable, rng: Rng, share: float = 0.5, wild_row: bool = False) -> Task:
    x = draw(rng, (600, 12))
    drive = x @ rng.normal(size=12)
    x[5] = -5000 if wild_row else x[5]
    return split(x, np.where(drive > np.quantile(drive, 1 - share), "a", "b"))


def go_no_go(rng: Rng) -> Task:
    cues, x, y = (rng.random((2, 30)) < 0.3) * 1.0, [], []
    for go in rng.integers(2, size=150):
        x += [np.zeros(30)] * 12 + [cues[go]] * 6
        y += [0.0] * 15 + [float(go)] * 3
    return Task(x, y, x, y, step=0.1)


def run_then_rest(rng: Rng) -> Task:
    steps = np.arange(4000)
    place = np.where(steps < 2000, 0.5 + 0.5 * np.sin(steps / 8), 1.5)
    drive = 0.1 + 4 * np.exp(-(((place[:, None] - np.linspace(0, 1, 20)) / 0.08) ** 2))
    return split(rng.poisson(drive) * 2.0, place * 300 + rng.normal(0, 1, 4000), step="500 ms")


def blocks_of_trials(rng: Rng) -> Task:
    labels = np.repeat(np.tile(np.arange(4), 5), 100)
    return split(rng.poisson(rng.uniform(1, 3, (4, 30))[labels]), labels, step="100 ms")


def slow_drift(rng: Rng) -> Task:
    x = scipy.signal.lfilter([1], [1, -0.98], rng.normal(size=(5000, 15)), axis=0)
    return split(x, x @ rng.normal(size=(15, 2)) + 5 * rng.normal(size=(5000, 2)), step="100 ms")


def normal(rng: Rng, shape: tuple[int, int]) -> np.ndarray:
    return rng.normal(size=shape)


def correlated(rng: Rng, shape: tuple[int, int]) -> np.ndarray:
    return rng.normal(size=shape) + 3 * rng.normal(size=(shape[0], 1))


def real(file: str, **options: Any) -> Callable[[Rng], Task]:
    return lambda _: datasets.load(Path(os.environ["BMVR_DATA"]) / file, **options)


def v1_to_v2(_: Rng) -> Task:
    recordings = scipy.io.loadmat(Path(os.environ["BMVR_DATA"]) / "v1v2" / "sample_data.mat")
    return split(recordings["X"], recordings["Y_V2"])


TASKS: dict[str, Callable[[Rng], Task]] = {
    **{name: partial(regression, draw) for name, draw in TAILS.items()},
    "t(2) classes": partial(classes, TAILS["t(2)"]),
    "log-normal classes": partial(classes, TAILS["log-normal"]),
    "a row of -5000": partial(classes, normal, wild_row=True),
    "rare class": partial(classes, normal, share=0.1),
    "Gaussian": partial(regression, normal),
    "noisy": partial(regression, normal, noise=6),
    "wide": partial(regression, normal, shape=(400, 100), noise=3),
    "correlated": partial(regression, correlated),
    "counts": partial(regression, lambda rng, shape: rng.poisson(0.3, shape), shape=(2000, 40), noise=3),
    "binary": partial(regression, lambda rng, shape: 1.0 * (rng.random(shape) < 0.5)),
    "go/no-go": go_no_go,
    "run, then rest": run_then_rest,
    "blocks of trials": blocks_of_trials,
    "slow drift": slow_drift,
    "low-rank": lambda _: datasets.load("low-rank"),
    "iris": lambda _: split(*bundled.load_iris(return_X_y=True)),
    "wine": lambda _: split(*bundled.load_wine(return_X_y=True)),
    "breast cancer": lambda _: split(*bundled.load_breast_cancer(return_X_y=True)),
    "diabetes": lambda _: split(*bundled.load_diabetes(return_X_y=True)),
    "digits": lambda _: datasets.load("digits"),
    "rat on a track": real("linear-track/session.nwb", target="position", step="500 ms"),
    "V1 to V2": v1_to_v2,
}
RIVALS: dict[str, tuple[Circuit, int | None]] = {
    "backprop": (Circuit().replace({"plasticity.rule": "backprop"}), None),
    "linear": (Circuit(pyramidal=1, activation="linear"), 100_000),
}


def held_out(name: str, level: Level, rival: str | None, seeds: int) -> np.ndarray:
    """The mean scores through W2, fitted and of the floor. A run that fails makes them NaN."""
    circuit, length = RIVALS[rival] if rival else (Circuit(), None)
    rows = []
    for seed in range(seeds):
        task = TASKS[name](np.random.default_rng(seed))
        try:
            result = simulate(circuit, task, level=level, presentations=length, seed=seed, record=BRIEF)
        except SimulationError as error:
            print(f"{name}, {level}, seed {seed}: {error}", file=sys.stderr)
            return np.full(3, np.nan)
        measure = "r2" if task.classes is None else "accuracy"
        rows.append([result.scores[f"{kind}_{measure}"] for kind in ("test", "fitted", "floor")])
    return np.mean(rows, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TASKS))
    parser.add_argument("--levels", default="equations,rate,dynamic,spiking,cortical")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--rival", choices=RIVALS, help="for finding out why a task ends below the floor")
    given = parser.parse_args()
    levels = given.levels.split(",")
    warnings.simplefilter("ignore", BMVRWarning)
    print(f"Through W2, and fitted in brackets.\n| task | floor | {' | '.join(levels)} |")
    for name in given.names:
        scores = [held_out(name, level, given.rival, given.seeds) for level in levels]
        cells = " | ".join(f"{own:.2f} ({fitted:.2f})" for own, fitted, _ in scores)
        print(f"| {name} | {scores[0][2]:.2f} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
