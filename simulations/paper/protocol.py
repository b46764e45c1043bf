"""The set-up that the paper's experiments share. The paper does not state it; docs/paper.md does."""

from typing import NamedTuple

import numpy as np

from ...circuit import Circuit, Recording, Result, Task, simulate
from ...models.theory.bmvr import Weights


class Rates(NamedTuple):
    """Learning rates and their decay time. Backprop has no SST rate, and without t0 they are constant."""

    eta_basal: float
    eta_tuft: float
    eta_sst: float = 0.0
    t0: float | None = None

    def eased(self, factor: float) -> "Rates":
        """Rates that start lower by this factor and, once t is well past t0, are the same."""
        basal, tuft, sst = (rate / factor for rate in self[:3])
        return Rates(basal, tuft, sst, self.t0 and self.t0 * factor)


def circuit(pyramidal: int, activation: str, rates: Rates, **plasticity: object) -> Circuit:
    """A circuit with as many SST cells as pyramidal cells."""
    changes = {f"plasticity.{name}": value for name, value in (rates._asdict() | plasticity).items()}
    return Circuit(pyramidal=pyramidal, sst=pyramidal).replace(changes, activation=activation)


def one_hot(labels: np.ndarray) -> np.ndarray:
    return (labels[:, None] == np.unique(labels)).astype(float)


def starting_weights(pyramidal: int, task: Task, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 0)))
    return {
        "W1": rng.normal(size=(pyramidal, task.inputs)) / 100,
        "W2": rng.normal(size=(task.targets, pyramidal)) / 10,
        "Q": np.eye(pyramidal) / 3,
    }


def weights(result: Result) -> Weights:
    return Weights(*(result.weights[name].to_numpy() for name in Weights._fields))


def learn(
    circuit: Circuit, task: Task, presentations: int, seed: int, record: Recording | None = None
) -> Result:
    """One run on a task that is scaled already. A seed gives both methods the same start and samples."""
    return simulate(
        circuit,
        task,
        level="equations",
        presentations=presentations,
        seed=seed,
        scaling="none",
        init=starting_weights(circuit.pyramidal, task, seed),
        record=record or Recording(curve_points=1),
        progress=False,
    )
