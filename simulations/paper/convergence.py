"""The small linear run on which the appendices are checked."""

import numpy as np

from ...circuit import Task
from ...models.theory.bmvr import Weights
from .. import datasets
from ..batch.runner import Batch
from . import protocol
from .protocol import Rates

# Fewer cells than the task's rank of 4, so that the best unconstrained prediction is out of reach.
PYRAMIDAL = 3
RATES = Rates(0.005, 0.001, 0.001, t0=1e4)
PRESENTATIONS = 2_000_000


def load() -> Task:
    return datasets.low_rank(inputs=20, targets=10, rank=4)


def trajectory(task: Task, batch: Batch, seed: int = 0) -> dict[int, Weights]:
    """The weights after presentations that are evenly spaced in log time."""
    circuit = protocol.circuit(PYRAMIDAL, "linear", RATES)
    stops = sorted({round(stop) for stop in np.geomspace(1, PRESENTATIONS, 40).tolist()})
    # A shorter run of one seed is the beginning of a longer one.
    results = batch.run(lambda stop: protocol.learn(circuit, task, stop, seed), stops)
    return dict(zip(stops, map(protocol.weights, results), strict=True))
