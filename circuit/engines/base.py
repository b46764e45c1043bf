"""What a run needs from the engine of any level."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...models.core.blueprint import State
from ...models.theory.bmvr import Weights
from ..setup.recording import Recording


def joined_recordings(parts: Sequence[State]) -> State:
    """Recordings that follow one another."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([part[name] for part in parts if name in part]) for name in names}


class Engine(Protocol):
    """Engines never change a state that they are given, and give the same run however it is cut up."""

    backend: str
    chunk: int  # the most presentations that one call may be given
    start: State

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        """Run the presentations from start to stop. Returns the new state and the recordings.

        The name of a recording starts with its area's prefix.
        """
        ...

    def respond(self, state: State, x: np.ndarray, first: int) -> list[np.ndarray]:
        """Each area's z for the rows of x, with plasticity off. With no targets, no teacher can leak in."""
        ...

    def weights(self, state: State) -> tuple[Weights, ...]:
        """Those of each area, lowest first."""
        ...


class Simulator(Protocol):
    """A Brian2 network that stays alive. Orders are done in turn, at the latest when `answers` is called."""

    changing: tuple[str, ...]  # the variables that a run can change

    def set(self, values: State) -> None: ...

    def show(self, fibres: str, rows: np.ndarray) -> None:
        """Put these samples at the start of the fibres' ring."""
        ...

    def run(self, first: int, steps: int) -> None: ...

    def ask(self, names: Sequence[str], recordings: bool = False) -> None:
        """For the values of variables and, if wanted, for what was recorded since that was last asked for."""
        ...

    def keep(self) -> None:
        """Remember the state."""
        ...

    def back(self) -> None:
        """Return to the state that was last remembered."""
        ...

    def answers(self) -> list[tuple[State, State]]:
        """The values and the recordings for each `ask` since the last call."""
        ...
