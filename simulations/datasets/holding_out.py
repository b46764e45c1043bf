"""Choose the rows to hold out, for data that come with no test set."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...circuit import Task
from ...circuit.tasks.splits import SplitBy, Splitter
from ...models.core.errors import InputError
from ...models.core.parameters import Index, Parameters

_SHARE = 0.2
_FEWEST_ROWS = 10
_MOST_LISTED = 6


class HoldOut(Parameters):
    """`datasets.load` describes the fields."""

    hold_out: Annotated[float, Field(ge=0, lt=1)] | None = None
    hold_out_by: SplitBy | None = None
    hold_out_seed: Annotated[Index, Field(lt=2**32)] = 0
    groups: str | None = None
    gap: Index | None = None


def _method(task: Task, splitter: Splitter, train: np.ndarray, test: np.ndarray) -> str:
    """How the rows were held out, in words."""
    structure = task.structure
    edges = np.flatnonzero(np.diff(test, prepend=False, append=False)).reshape(-1, 2)
    if splitter.by == "random":
        words = ["at random" if task.classes is None else "at random, each class in proportion"]
    elif len(edges) <= _MOST_LISTED:
        words = [f"in contiguous blocks (rows {', '.join(f'{a + 1}-{b}' for a, b in edges)})"]
    else:
        words = ["in contiguous blocks"]
    if structure.groups is not None:
        held, every = len(np.unique(structure.groups[test])), len(np.unique(structure.groups))
        words.append(f"as {held} of the {every} whole groups of {structure.grouped_by!r}")
    if splitter.copies and splitter.by == "random":
        words.append("never with a copy among the rows learned from")
    if splitter.gap:
        words.append(f"with a gap of {splitter.gap} rows, as neighbours are alike")
    unused = (~train & ~test).sum()
    return ", ".join(words) + (f"; {unused} rows are on neither side" if unused else "")


def _check_sides(task: Task, train: np.ndarray, test: np.ndarray, share: float) -> None:
    name = task.structure.grouped_by
    if task.classes is not None and len(lost := np.setdiff1d(task.classes, task.y[train])) and test.any():
        raise InputError(
            f"Every row of the class {lost[0].item()!r} is held out, or lies in a gap. Use another "
            "--hold-out-seed or, if the rows are independent, --hold-out-by random --groups none."
        )
    if test.any() and train.sum() > 1:
        return
    if name and task.classes is not None:
        raise InputError(
            f"No whole group of {name!r} can be held out, as each class has only one. A score could not tell "
            f"the class from its {name!r}. Add groups, name another column with --groups or, if the rows are "
            "independent, use --groups none."
        )
    raise InputError(
        f"Holding out {share:g} of these {len(test)} rows leaves too few to test on or to learn from. "
        "Change --hold-out; 0 holds nothing out."
    )


def hold_out(task: Task, how: HoldOut) -> tuple[Task, str]:
    """The task with some rows held out, if any are to be, and a sentence that says so."""
    rows, seed, share = len(task.x), how.hold_out_seed, how.hold_out
    if share == 0:
        return task, (
            f"Nothing is held out, as with --hold-out 0 or --order given: all {rows} rows are learned from, "
            "and there is no test score. For one, use --hold-out 0.2."
        )
    if share is None and rows < _FEWEST_ROWS:
        return task, f"With only {rows} rows, nothing is held out and there is no test score."
    if task.classes is not None and len(task.classes) == rows:
        raise InputError(
            "Every row has a class of its own. If the targets are amounts, use --target-type values."
        )
    splitter = Splitter(task.x, task.y, task.structure, how.hold_out_by)
    train, test = splitter.hold_out(share or _SHARE, seed)
    _check_sides(task, train, test, share or _SHARE)
    method = _method(task, splitter, train, test)
    note = f"There is no test set, so {test.sum()} of the {rows} rows are held out {method} (seed {seed})."
    return task.split(train, test), note
