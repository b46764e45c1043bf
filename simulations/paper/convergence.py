"""The small linear run on which the appendices are checked."""

import warnings

import numpy as np

from ...circuit import BMVRWarning, Task
from ...circuit.results.groups import weights_of
from ...models.theory.bmvr import Weights
from .. import datasets
from ..batch.pools import THREADS, Pool
from . import protocol
from .protocol import Rates

# Fewer cells than the task's rank of 4, so that the best unconstrained prediction is out of reach.
PYRAMIDAL = 3
RATES = Rates(0.005, 0.001, 0.001, t0=1e4)
PRESENTATIONS = 2_000_000


def load() -> Task:
    return datasets.low_rank(inputs=20, targets=10, rank=4)


def trajectory(task: Task, seed: int = 0, pool: Pool = THREADS) -> dict[int, Weights]:
    """The weights after presentations that are evenly spaced in log time."""
    circuit = protocol.circuit(PYRAMIDAL, "linear", RATES)
    stops = sorted({round(stop) for stop in np.geomspace(1, PRESENTATIONS, 40).tolist()})
    # A shorter run of one seed is the beginning of a longer one, so it is no stall if it ends early.
    with warnings.catch_warnings(action="ignore", category=BMVRWarning):
        results = pool.run_all(lambda stop: protocol.learn(circuit, task, stop, seed), stops)
    return {stop: weights_of(result.weights) for stop, result in zip(stops, results, strict=True)}
