"""A stimulus and a teacher that are functions of time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...circuit import Task
from ...circuit.storage.resources import check_memory
from ...circuit.tasks.trials import as_seconds
from ...models.core.errors import InputError

OfTime = Callable[[float], ArrayLike]


def _sampled(name: str, function: OfTime, times: np.ndarray) -> np.ndarray:
    rows = [np.array(function(time)) for time in times.tolist()]
    for time, row in zip(times, rows, strict=True):
        if row.shape != rows[0].shape:
            raise InputError(f"The {name} has shape {row.shape} at {time:g} s, but {rows[0].shape} at first.")
    return np.reshape(rows, (len(rows), -1)) if rows[0].ndim else np.array(rows)


def from_functions(
    stimulus: OfTime,
    teacher: OfTime,
    duration: Any,
    *,
    step: Any = 0.1,
    held_out: Any = None,
    name: str = "functions of time",
) -> Task:
    """A time series from two functions of the time in seconds, which are read in the middle of each step.

    The circuit sees the steps in their order, each for as long as it lasts, and starts again at the end.

    Args:
        stimulus: gives the input: a number, a row, or an image.
        teacher: gives the targets as a float or a row, or a label as a whole number, a word, true or false.
        duration, step: seconds, or times such as "10 min".
        held_out: the time after `duration` on which the circuit is scored. Left out, a quarter as long.
        name: what results and figures call the task.

    Examples:
        >>> import numpy as np
        >>> grating = lambda t: np.cos(2 * np.pi * (np.arange(16) / 8 - 0.7 * t))
        >>> datasets.from_functions(grating, lambda t: np.sin(2 * np.pi * 0.7 * t), "60 s")
        <Task 'functions of time': 16 inputs, 1 targets, 600 samples to learn from, 150 held out>
    """
    if not (callable(stimulus) and callable(teacher)):
        raise InputError(
            "The stimulus and the teacher must be functions of time. For arrays, use time_series."
        )
    step, duration = as_seconds("step", step), as_seconds("duration", duration)
    held_out = duration / 4 if held_out is None else as_seconds("held_out", held_out)
    learned, scored = round(duration / step), round(held_out / step)
    if min(learned, scored) < 2:
        raise InputError(f"duration and held_out must each last two steps of {step:g} s or more.")
    needed = (learned + scored) * (24 * np.size(stimulus(step / 2)) + 300)
    check_memory(needed, f"{learned + scored:,} steps of this stimulus", "Shorten it, or lengthen step.")
    times = (np.arange(learned + scored) + 0.5) * step
    x, y = _sampled("stimulus", stimulus, times).reshape(len(times), -1), _sampled("teacher", teacher, times)
    task = Task(x[:learned], y[:learned], x[learned:], y[learned:], name=name, step=step)
    task.keeps_order = True  # however slowly the teacher changes
    return task
