"""How each cell answers the classes of a task, before learning and after it."""

import numpy as np
import xarray as xr

from ...circuit import Result, Task
from ...models.core.errors import InputError
from .reading import one_area, same_task
from .spike_trains import sums_by

_MOST_ROWS = 1000


def _selectivity(z: np.ndarray, means: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The adjusted R² of each cell's output on the class, which noise alone leaves at about 0."""
    within = ((z - means[group]) ** 2).sum(axis=0) / (len(z) - len(means))
    varies = np.ptp(z, axis=0) > 0
    return varies * (1 - within / np.where(varies, z.var(axis=0, ddof=1), 1))


def tuning_change(result: Result, task: Task, *, before: Result | None = None) -> xr.Dataset:
    """Each pyramidal cell's tuning to the classes, before learning and after it. It needs no recording.

    The circuit is shown up to 1,000 held-out rows at its own level, with the teacher and plasticity off. If
    no rows are held out, it gets those that it learned from. For a run of trials, use `tuning`.

    Args:
        result: of a stack, the last area is taken.
        task: the classification that it learned.
        before: another result to set it against, such as a control with frozen synapses. Left out, the
            circuit as it started, when its homeostasis had not settled either.

    Returns:
        `response`, the mean output z by `when`, `cell` and `label`; `spread`, its standard deviation over all
        rows; and `selectivity`, the share of that variance that the class explains (adjusted R²).

    Examples:
        >>> selectivity = analysis.tuning_change(result, task).selectivity.max("cell")
        >>> bool(selectivity.sel(when="after") > selectivity.sel(when="before"))
        True
    """
    result, task = one_area(result), same_task(result, task)
    if task.classes is None:
        raise InputError("Tuning is to classes, and this task has none. Use plot.receptive_fields.")
    x, y = (task.x, task.y) if task.x_test is None or task.y_test is None else (task.x_test, task.y_test)
    rows = np.random.default_rng(0).permutation(len(x))[:_MOST_ROWS]
    x, (labels, group) = x[rows], np.unique(y[rows], return_inverse=True)
    if len(rows) < 2 * len(labels):
        raise InputError(f"{len(rows)} rows are too few for {len(labels)} classes. Hold out more.")
    area = result._in_stack()[1].index
    if before is not None:
        if not (isinstance(before, Result) and before._in_stack()[0].areas == result._in_stack()[0].areas):
            raise InputError("before must be a result of the same circuit.")
        same_task(before, task)
    last = result._outputs(x)[area]
    first = (result._outputs(x, "start") if before is None else before._outputs(x))[area]
    if first.shape != last.shape:
        raise InputError("before has another number of cells. Give a result of the same circuit.")
    means = [sums_by(group, z) / np.bincount(group)[:, None] for z in (first, last)]
    return xr.Dataset(
        {
            "response": (("when", "cell", "label"), [mean.T for mean in means]),
            "spread": (("when", "cell"), [z.std(axis=0) for z in (first, last)]),
            "selectivity": (("when", "cell"), list(map(_selectivity, (first, last), means, [group] * 2))),
        },
        {"when": ["before", "after"], "cell": np.arange(last.shape[1]), "label": labels},
        {"level": result.level, "rows": len(rows)},
    )
