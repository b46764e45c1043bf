"""Give a run that an earlier release stored the split that it began with."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...models.core.errors import BMVRWarning, InputError
from .task import Task

# Of what a result stores about its task. Before format 2 the options of `datasets.load` had other defaults.
TASK_FORMAT = 2


def with_earlier_defaults(
    load: Callable[..., Task], fingerprint: str, input_names: Sequence[str] | None = None
) -> Task | None:
    """The task that has this fingerprint once the defaults of format 1 are given as options, if any has.

    Every row was then taken to be independent, and clocks and ids were inputs. How whole numbers were
    taken was not stored, so the fingerprint decides that.
    """
    columns = [{}, {"inputs": input_names}] if input_names else [{}]
    kinds = [{}, {"target_type": "labels"}, {"target_type": "values"}]
    for inputs, kind in itertools.product(columns, kinds):
        with suppress(InputError):
            if (task := load(groups="none", **inputs, **kind)).fingerprint == fingerprint:
                warnings.warn(
                    f"{task.name!r} keeps the rows and columns that an earlier release chose for the stored "
                    "run. That release did not keep related rows together or leave out clocks and ids, so "
                    "the held-out scores may be too good. For today's split, start a new run from the data.",
                    BMVRWarning,
                    stacklevel=2,
                )
                return task
    return None


def migrated(load: Callable[..., Task], facts: Mapping[str, Any]) -> Task | None:
    """The same for `facts`, a result's description of its task, if they are of format 1."""
    if facts.get("format", 1) > 1:
        return None
    return with_earlier_defaults(load, facts["fingerprint"], facts["input_names"])


def as_stored(task: Task, facts: Mapping[str, Any]) -> Task:
    """The task, split as the stored run had it if an earlier release made that run from the same data."""
    if task._reload is None or task.fingerprint == facts["fingerprint"]:
        return task
    return migrated(task._reload, facts) or task
