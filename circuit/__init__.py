"""Wiring and running: the circuit, the task, `simulate` and its result."""

from ..models.custom import Custom
from ..models.errors import BMVRWarning, InputError, SimulationError
from ..models.manipulations import Manipulation
from .circuit import Circuit
from .recording import Recording
from .result import Result
from .resume import resume
from .simulate import simulate
from .task import Task

__all__ = [
    "BMVRWarning",
    "Circuit",
    "Custom",
    "InputError",
    "Manipulation",
    "Recording",
    "Result",
    "SimulationError",
    "Task",
    "resume",
    "simulate",
]
