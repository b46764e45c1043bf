"""What every reader finds, and how that becomes a task."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...circuit import Task
from ...circuit.tasks.arrays import is_whole
from ...circuit.tasks.missing_codes import missing_codes
from ...circuit.tasks.scaling import varying
from ...circuit.tasks.spike_rows import SpikeRows
from ...circuit.tasks.splits import RowStructure
from ...circuit.tasks.target_type import TargetType, type_in_name
from ...models.core.errors import InputError
from ..readers.cells import listed
from ..readers.series import FEW_CLASSES
from . import holding_out

_ROWS_A_CLASS = 5
REDRAWN = (
    "At the levels with spikes, the fibres draw new spikes, at rescaled rates: each column's highest value "
    "becomes inputs.peak_rate or teacher.peak_rate, which is 50 to 200 Hz unless you set it."
)


@dataclass
class Samples:
    x: np.ndarray
    y: np.ndarray
    input_names: list[str] | None = None
    target_names: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    test: tuple[np.ndarray, np.ndarray] | None = None
    frames: bool = False
    """Whether the rows follow one another in time, so that neighbours are alike, even with no step."""
    spikes: dict[str, SpikeRows] = field(default_factory=dict)
    """Those to replay, of the "inputs" and the "teacher"."""
    structure: RowStructure = field(default_factory=RowStructure)
    """What the data's own ids and clocks say of which rows belong together."""
    shared_unit: bool = False
    """Whether the targets are known to be in one unit."""

    def keep(self, rows: np.ndarray) -> None:
        """Leave out all but these rows, given as a mask."""
        self.x, self.y, self.structure = self.x[rows], self.y[rows], self.structure[rows]
        self.spikes = {side: spikes[rows] for side, spikes in self.spikes.items()}


def guessed(y: np.ndarray, name: str | None) -> np.ndarray:
    """A vector with no telling type, as integers if it may hold class labels and else as floats.

    Unless the name tells, labels are whole numbers that recur. If there are many, none is rare.
    """
    if y.ndim != 1 or y.dtype.kind not in "iuf" or not y.size or not is_whole(y):
        return y
    if (named := type_in_name(name)) != "auto":
        return y.astype(np.int64 if named == "labels" else np.float64)
    counts = np.unique(y, return_counts=True)[1]
    few = len(counts) <= min(FEW_CLASSES, max(2, len(y) / 2))
    return y.astype(np.int64 if few or counts.min() >= _ROWS_A_CLASS else np.float64)


def _summary(task: Task) -> str:
    def named(count: int, noun: str, names: Sequence[Any] | None) -> str:
        return f"{count} {noun}{'s' * (count != 1)}" + (f" ({listed(names)})" if names else "")

    targets = named(task.targets, "real-valued target", task.target_names)
    if task.classes is not None:
        targets = named(task.targets, "class label", task.classes.tolist())
        targets += f" in {task.target_names[0]!r}" if task.target_names else ""
    rows = named(len(task.x), "row", None) + (f" of {task.step * 1e3:g} ms" if task.step else "")
    return f"Read {rows}, with {named(task.inputs, 'input', task.input_names)} and {targets}."


def _rows_with_codes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.hstack([missing_codes(values.reshape(len(values), -1)) for values in (x, y)]).sum(axis=1) > 0


def drop_missing_codes(found: Samples) -> None:
    """Leave out the rows that hold a number such as -9999."""
    if len(found.x) != len(found.y):  # which is refused later, with the remedy
        return
    count = (lost := _rows_with_codes(found.x, found.y)).sum()
    found.keep(~lost)
    if found.test:
        count += (lost := _rows_with_codes(*found.test)).sum()
        found.test = found.test[0][~lost], found.test[1][~lost]
    if count:
        found.notes.append(f"{count} rows are left out for a code of a missing value, such as -9999.")


def _structure(found: Samples, task: Task, how: holding_out.HoldOut) -> RowStructure:
    independent = how.groups == "none"
    structure = RowStructure() if independent else found.structure
    times = np.arange(len(task.x)) if task.step or found.frames else structure.times
    return replace(structure, times=times, gap=how.gap, independent=independent)


def make_task(
    found: Samples, name: str, target_type: TargetType, step: float | None, how: holding_out.HoldOut
) -> Task:
    """The task, with rows held out unless it has a test set, and with notes on all that was decided."""
    described: dict[str, Any] = {"input_names": found.input_names, "target_names": found.target_names}
    described |= {"name": name, "step": step, "shared_unit": found.shared_unit}
    task = Task(found.x, found.y, *found.test or (), target_type=target_type, **described)
    task.structure = _structure(found, task, how)
    for what, values in (("inputs", task.x), ("targets", task.y)):
        if values.ndim == 2 and not varying(values).any():
            raise InputError(
                f"The {what} are the same in every row, so there is nothing to learn. Check them."
            )
    notes = list(dict.fromkeys([_summary(task), *found.notes, *task.notes]))
    if task.classes is not None and len(lone := task.classes[np.unique(task.y, return_counts=True)[1] == 1]):
        notes.append(
            f"These classes have a single row each, so check them for slips: {listed(lone.tolist())}."
        )
    if "teacher" in found.spikes and task.classes is not None:
        raise InputError("A teacher's spikes cannot be replayed as class labels. Use --target-type values.")
    if step and not found.spikes and not any(note.startswith(REDRAWN) for note in notes):
        notes.append(REDRAWN)  # the columns of a time series may be rates that were binned elsewhere
    task._spikes = found.spikes
    if task.x_test is not None:
        if how.hold_out or how.hold_out_by:
            raise InputError("The data have their own test set. Leave out --hold-out and --hold-out-by.")
        notes.append(f"The data's own test set, of {len(task.x_test)} rows, is held out.")
    else:
        task, note = holding_out.hold_out(task, how)
        notes.append(note)
    if constant := np.flatnonzero(~varying(task.x)).tolist():
        names = [task.input_names[i] if task.input_names else i + 1 for i in constant]
        notes.append(
            f"These input columns are constant in the rows learned from, so the default scaling ignores "
            f"them: {listed(names)}."
        )
    task.notes = notes
    return task
