"""A run's settings and warnings, and the attributes in which its checkpoint or result states them."""

import inspect
import itertools
import json
import platform
import traceback
import warnings
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from ...models.core.errors import BMVRWarning
from ...models.synapses.pathways import FIBRES
from ..results.result_file import FORMAT_VERSION
from ..setup.recording import Recording
from ..setup.setup import Setup
from ..setup.unused import Unused, as_it_ran, messages_of
from ..tasks.migration import TASK_FORMAT
from ..tasks.task import Task
from ..tasks.trials import Trials
from . import health
from .progress import Progress

SCORES = (
    "level",
    "presentations",
    "seconds",
    "objective",
    "optimum",
    "explained",
    "train_accuracy",
    "test_accuracy",
    "chance",
    "balanced_accuracy",
    "test_r2",
    "target_r2",
    "fitted_accuracy",
    "fitted_r2",
    "floor_accuracy",
    "floor_r2",
    "pyramidal_hz",
    "sst_hz",
    "plateau_fraction",
)
_LIBRARIES = ("bmvr", "brian2", "numba", "numpy", "scipy", "xarray")


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def _task_facts(task: Task, notes: list[str]) -> dict[str, Any]:
    names = ("name", "source", "fingerprint", "input_names", "target_names", "step")
    facts = {name: getattr(task, name) for name in names} | {"notes": [*task.notes, *notes]}
    facts["format"] = TASK_FORMAT
    if isinstance(task, Trials):
        facts["trials"] = True
    if task._spikes:
        facts["exact"] = [name for name in FIBRES if name in task._spikes]
    return facts


@dataclass(eq=False)
class Run:
    """What a checkpoint and a result both say about their run."""

    setup: Setup
    recording: Recording
    given_circuit: dict[str, Any]  # with the level's switches and the chosen values still open
    experiment: str
    warnings: list[str] = field(default_factory=list)
    backend: str = ""  # empty until there is an engine
    unused: list[Unused] = field(default_factory=list)

    @cached_property
    def _circuit(self) -> dict[str, Any]:
        return as_it_ran(self.setup).model_dump()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            stack = traceback.walk_stack(inspect.currentframe())
            modules = (f"{frame.f_globals.get('__package__')}." for frame, _ in stack)
            ours = sum(1 for _ in itertools.takewhile(lambda name: name.startswith("bmvr.circuit."), modules))
            warnings.warn(message, BMVRWarning, stacklevel=ours + 1)  # at the caller's line

    def scores(self, now: Progress, scores: dict[str, float]) -> dict[str, Any]:
        """These scores with the run's length, and None for each usual one that is missing."""
        counts = {"level": self.setup.options.level, "presentations": now.done, "seconds": now.seconds}
        return dict.fromkeys(SCORES) | counts | scores

    def attributes(self, now: Progress, scores: dict[str, Any]) -> dict[str, Any]:
        setup = self.setup
        tasks = [_task_facts(setup.task, [*health.notes(setup), *messages_of(self.unused, warns=False)])]
        if setup.second:
            tasks.append(_task_facts(setup.second.task, health.notes(setup.second)))
        described = {
            "circuit": self._circuit,
            "given_circuit": self.given_circuit,
            "options": setup.options.model_dump() | {"presentations": setup.presentations},
            "recording": self.recording.model_dump(),
            "tasks": tasks,
            "unused": [each.name for each in self.unused],
            "scores": scores,
            "warnings": list(self.warnings),
            "versions": versions(),
        }
        return {
            "bmvr_format": FORMAT_VERSION,
            "backend": self.backend,
            "task": setup.task.name.encode(errors="replace").decode(),
            "task_fingerprint": setup.task.fingerprint,
            "earlier_presentations": setup.earlier,
            "experiment": self.experiment,
            **{name: json.dumps(value, allow_nan=False) for name, value in described.items()},
        }
