"""What the loop asks of a kind of task: what to show next, how to check it and how to score it."""

from __future__ import annotations

import os
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...models.core.blueprint import State
from ...models.core.errors import Runaway, SimulationError
from ...models.core.lazy import xr
from ..circuit import Circuit
from ..engines.base import Engine
from ..setup.recording import Recording
from ..setup.unused import Unused, unused_in
from . import health
from .progress import Progress
from .recorder import Recorder
from .run import Run


class ResumableError(SimulationError):
    """The user's own code failed. All that ran before is sound, so it is saved even if there is no file."""


class Piece(NamedTuple):
    """A stretch of a run."""

    state: State  # at its end
    recorded: State
    stop: int  # the presentation or trial that it reached
    error: ResumableError | None = None  # which kept it from going further


@dataclass
class AreaReport:
    """What a finished run has to say of one area."""

    scores: dict[str, Any]
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def quoted(path: Path) -> str:
    """A path as it must be typed in a shell."""
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))


class Driver(ABC):
    """Shows a task to an engine. It counts in its `unit`, and so do the loop and the recording window."""

    unit = "presentation"
    engine: Engine

    def __init__(self, run: Run) -> None:
        self.run, self.setup, self.recording = run, run.setup, run.recording

    def unused(self) -> list[Unused]:
        """The parameters that were set, but cannot act in this run."""
        return unused_in(Circuit(**self.run.given_circuit), self.setup)

    @abstractmethod
    def warnings_before(self) -> list[str]:
        """What is doubtful about the task, as far as that is known before the run."""

    @abstractmethod
    def build_engine(self, recorder: Recorder, on_compile: Callable[[], None]) -> None:
        """Set `engine`. That may need a compiler, so it waits until the run can be resumed."""

    def advance(self, state: State, start: int, stop: int, watch: Recording | None, seconds: float) -> Piece:
        """Run from start to stop. A driver that cannot foresee its pace may end after `seconds`."""
        return Piece(*self.engine.learn(state, start, stop, watch), stop)

    @abstractmethod
    def record(self, recorder: Recorder, piece: Piece, start: int) -> None:
        """Keep what the piece that began at `start` has recorded."""

    def presentations(self, state: State, done: int) -> float:
        """How long the run has lasted, in presentations."""
        return done

    def counters(self, state: State) -> State:
        """The part of a state with which the next `check_activity` compares."""
        return {name: values for name, values in state.items() if name.endswith(".spike_count")}

    def check_bounded(self, before: State, after: State, start: int, stop: int) -> None:
        """Raise a `Runaway` if the numbers left all bounds between these states."""
        health.check_bounded(self.setup, self.engine, before, after, start, stop)

    @abstractmethod
    def check_activity(self, before: State, after: State, start: int, stop: int) -> None:
        """Raise a `Runaway` if the cells fired as fast as they can, or fell silent, since the last check."""

    def was_manipulated(self, state: State, done: int) -> bool:
        return bool(self.setup.schedule.begun(done))

    def after_runaway(self, now: Progress, error: Runaway) -> Progress:
        """After a manipulation a runaway is a finding, and the run goes on: the circuit may yet recover."""
        if not self.was_manipulated(now.state, error.presentation):
            raise error
        return replace(now, outcomes=now.outcomes or (str(error),))

    def curve_points(self) -> list[int]:
        """Where the loop must pause to ask for `curve_scores`."""
        return []

    def curve_scores(self, state: State, done: int) -> dict[str, float]:
        return {}

    @abstractmethod
    def finish(self, now: Progress, recorder: Recorder, reports: list[AreaReport]) -> Progress:
        """Add scores, groups and warnings to each area's report. Returns `now`, with any new outcome."""

    def at_rest(self, state: State) -> State:
        """The state as a result stores it, ready to be shown rows."""
        return state

    @classmethod
    def how_to_resume(cls, path: Path, done: int) -> str:
        return f"The run is saved up to presentation {done} in {path}. Go on with: bmvr resume {quoted(path)}"
