"""The order in which rows are shown, where the user has left it open."""

import math
from collections.abc import Sequence

import numpy as np

from ...models.core.errors import InputError
from ...models.networks.areas import Stack
from ..tasks.task import Task
from .setup import Options

# The weights follow the last few dozen rows, so a target whose mean over this many rows holds this share
# of its variance is tracked and forgotten, instead of learned.
_MEMORY, _SLOW = 50, 0.3
# A stretch has at least so many rows, and lasts so many times as long as the circuit's longest trace.
_FEWEST_ROWS, _TRACES = 5, 5
# Seconds. No trace that is left open is longer, so the levels have the same stretches unless one is set.
_USUAL_TRACE = 0.08
_TRACE_NAMES = ("plasticity.tau_", "tuft.tau_calcium", "plateau.duration")


def drifts(y: np.ndarray) -> bool:
    """Whether these centred targets, in their own order, stay alike for too long to be learned."""
    if (blocks := len(y) // _MEMORY) < 2:
        return False
    means = y[: blocks * _MEMORY].reshape(blocks, _MEMORY, -1).mean(axis=1)
    return bool(np.vdot(means, means) / blocks > _SLOW * np.vdot(y, y) / len(y))


def _stretch(task: Task, areas: Sequence[Stack]) -> int:
    """Enough rows that the traces mostly hold what really came before."""
    if task.step is None:
        return _FEWEST_ROWS
    named = (pair for area in areas for pair in area.flat().items())
    traces = [float(value) for name, value in named if name.startswith(_TRACE_NAMES) and value is not None]
    return max(_FEWEST_ROWS, math.ceil(round(_TRACES * max(_USUAL_TRACE, *traces, 0) / float(task.step), 6)))


def with_order(options: Options, task: Task, y: np.ndarray, areas: Sequence[Stack]) -> Options:
    """The options with the order, and the length of any stretches, filled in.

    Args:
        y: the targets, centred.
        areas: as the user gave them, so that all levels learn from the same samples.
    """
    order = options.order or ("stretches" if options.stretch else "shuffled")
    if task.step is not None and not (options.order or options.stretch):
        order = "stretches" if not task.keeps_order and drifts(y) else "given"
    if order == "stretches":
        return options.replace(order=order, stretch=options.stretch or _stretch(task, areas))
    if options.stretch:
        raise InputError(f"stretch has no meaning with order {order!r}. Leave out one of them.")
    return options.replace(order=order)
