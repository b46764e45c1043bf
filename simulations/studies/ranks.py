"""How many pyramidal cells a task can use: cross-validated performance against rank."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from ...circuit import Circuit, Task, simulate
from ...circuit.tasks.scaling import Scaling
from ...circuit.tasks.splits import Split, Splitter
from ...circuit.tasks.trials import require_rows
from ...models.core.errors import BMVRWarning, InputError
from ...models.core.parameters import Count, Index, Listed, Parameters, Whole
from ...models.levels.lookup import Level
from ...models.theory.optimum import Moments
from ..batch.runner import open_batch

# Without a list of ranks, the most that are tried: in closed form, and by running circuits.
_MOST_SOLVED, _MOST_RUN = 50, 5


class _Request(Parameters):
    ranks: Annotated[tuple[Count, ...], Listed] | None = None
    folds: Annotated[Whole, Field(ge=2)]
    fold_by: Literal["blocks", "random"] | None
    level: Level | None
    seed: Index


def _folds(splitter: Splitter, rows: int, request: _Request) -> list[Split]:
    if rows < 2 * request.folds:
        raise InputError(f"{rows} rows are too few for {request.folds} folds. Use fewer folds, or more rows.")
    folds = splitter.folds(request.folds, request.seed)
    if len(folds) < 2 or min(train.sum() for train, _ in folds) < 2:
        raise InputError(
            "The groups or the gap leave no rows to cross-validate on. Check --groups and --gap."
        )
    return folds


def _solved(fold: Task, ranks: Sequence[int]) -> list[float]:
    assert fold.x_test is not None and fold.y_test is not None
    scaling = Scaling.fitted(fold, relu=False, plain=True)
    data = Moments(scaling.inputs(fold.x), scaling.targets(fold.y))
    x, y = scaling.inputs(fold.x_test), scaling.targets(fold.y_test)
    optima = (data.optimum(rank) for rank in ranks)
    return [1 - ((y - x @ w.W1.T @ w.W2.T) ** 2).sum() / (y**2).sum() for w in optima]


def ranks(
    task: Task,
    ranks: Sequence[int] | None = None,
    *,
    folds: int = 10,
    fold_by: Literal["blocks", "random"] | None = None,
    level: Level | None = None,
    presentations: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Held-out R² of the linear form at each rank, by cross-validation within the rows to learn from.

    The result has `r2` by fold and rank, its `mean` and `sem`, the `best` rank, and the `chosen` one: the
    smallest whose mean is within one standard error of the best mean. Rank 0 predicts the mean, and is
    chosen if nothing does reliably better. Labels count as one-hot rows.

    Args:
        ranks: left out, all that the task allows, up to 50 (up to 5 with a `level`).
        folds: how many, or as many as there are groups, such as animals, if those are fewer.
        fold_by: contiguous "blocks" or "random" rows. Left out, blocks, but for labels or groups whose
            neighbours are not alike. Either way, the rows of a group and the copies of a row stay together.
        level: let a circuit learn each fold, with as many pyramidal and SST cells as the rank. Left out,
            use the optimum that it tends to: reduced-rank regression, in closed form.
        presentations: for each of those runs.
        seed: of those runs, and of random folds.

    Examples:
        >>> int(ranks(datasets.low_rank(rank=3)).chosen)
        3
    """
    require_rows(task, "Choosing a rank")
    request = _Request(folds=folds, fold_by=fold_by, level=level, seed=seed).replace(ranks=ranks)
    if presentations is not None and level is None:
        raise InputError("The closed form takes no presentations. Give a level too, or leave them out.")
    possible = min(task.inputs, task.targets - (task.classes is not None))
    tried = sorted(set(request.ranks or range(1, min(possible, _MOST_RUN if level else _MOST_SOLVED) + 1)))
    if tried[-1] > possible:
        raise InputError(f"This task's rank is at most {possible}, not {tried[-1]}. Ask for lower ranks.")
    if level and task._spikes:
        raise InputError("The folds are made of rates, and replay no spikes. Leave out --exact-spikes.")
    by = request.fold_by or ("blocks" if task.classes is None and task.structure.groups is None else None)
    splitter = Splitter(task.x, task.y, task.structure, by)
    splits = _folds(splitter, len(task.x), request)
    y = Scaling.untouched(task).targets(task.y)

    doubts: list[list[str]] = [[] for _ in splits]

    def score(number: int) -> list[float]:
        train, held = splits[number]
        fold = Task(task.x[train], y[train], task.x[held], y[held], step=task.step)
        if not (np.ptp(fold.x, axis=0).any() and np.ptp(fold.y, axis=0).any()):
            raise InputError(f"Without fold {number + 1}, x or y is the same in every row. Check the data.")
        if (y[held] == fold.y.mean(axis=0)).all():
            raise InputError(f"In fold {number + 1}, y has no variance to explain. Use fewer folds.")
        if level is None:
            return _solved(fold, tried)
        circuits = (Circuit(pyramidal=rank, sst=rank, activation="linear") for rank in tried)
        runs = [
            simulate(circuit, fold, level=level, presentations=presentations, seed=seed, progress=False)
            for circuit in circuits
        ]
        doubts[number] = [message for run in runs for message in run.warnings]
        return [run.scores["test_r2"] for run in runs]

    with open_batch("ranks", progress=False) as batch:
        r2 = np.c_[np.zeros(len(splits)), batch.run(score, range(len(splits)))]
    for message in dict.fromkeys(message for fold in doubts for message in fold):
        warnings.warn(message, BMVRWarning, stacklevel=2)
    mean, sem = r2.mean(axis=0), r2.std(axis=0, ddof=1) / np.sqrt(len(splits))
    best, all_ranks = mean.argmax(), [0, *tried]
    # The margin keeps rounding error from choosing among ranks that all fit exactly.
    chosen = np.argmax(mean >= mean[best] - sem[best] - 1e-12)
    return xr.Dataset(
        {
            "r2": (("fold", "rank"), r2),
            "mean": ("rank", mean),
            "sem": ("rank", sem),
            "best": all_ranks[best],
            "chosen": all_ranks[chosen],
        },
        {"rank": all_ranks, "fold": np.arange(1, len(splits) + 1)},
        {"task": task.name, "fold_by": splitter.by, "method": level or "closed form"},
    )
