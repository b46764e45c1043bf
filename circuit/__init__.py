"""Wiring and running: the circuit, the task, `simulate` and its result.

The examples here, and in `bmvr.simulations` and its `datasets` and `export`, start from these lines:

    >>> from bmvr.circuit import Circuit, Custom, Epoch, Manipulation, Recording, Result, Task, Trials
    >>> from bmvr.circuit import LiveRun, anatomy, resume, simulate
    >>> from bmvr.simulations import datasets, export, ranks, run_experiment, sweep
    >>> circuit, task = Circuit(pyramidal=64, sst=16), datasets.load("digits")
"""

from ..models.core.errors import BMVRWarning, InputError, SimulationError
from ..models.networks.custom import Custom
from ..models.networks.manipulations import Manipulation
from .anatomy import anatomy
from .circuit import Circuit
from .live import LiveRun
from .results.result import Result
from .resume import resume
from .setup.recording import Recording
from .simulate import simulate
from .tasks.task import Task
from .tasks.trials import Epoch, Response, Trials

__all__ = [
    "BMVRWarning",
    "Circuit",
    "Custom",
    "Epoch",
    "InputError",
    "LiveRun",
    "Manipulation",
    "Recording",
    "Response",
    "Result",
    "SimulationError",
    "Task",
    "Trials",
    "anatomy",
    "resume",
    "simulate",
]
