"""The order in which rows are shown, where the user has left it open."""

import numpy as np

from ..tasks.task import Task

# The weights follow the last few dozen rows, so a target whose mean over this many rows holds this share
# of its variance is tracked and forgotten, instead of learned.
_MEMORY, _SLOW = 50, 0.3


def drifts(y: np.ndarray) -> bool:
    """Whether these centred targets, in their own order, stay alike for too long to be learned."""
    if (blocks := len(y) // _MEMORY) < 2:
        return False
    means = y[: blocks * _MEMORY].reshape(blocks, _MEMORY, -1).mean(axis=1)
    return bool(np.vdot(means, means) / blocks > _SLOW * np.vdot(y, y) / len(y))


def plain_order(task: Task) -> str:
    return "shuffled" if task.step is None else "given"


def chosen_order(task: Task, y: np.ndarray) -> str:
    """It is the same at every level, so that all levels learn from the same samples."""
    return "stretches" if task.step is not None and not task.keeps_order and drifts(y) else plain_order(task)
