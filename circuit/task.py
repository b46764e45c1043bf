"""A supervised task: the samples to learn from and those held out."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.errors import InputError


class Task:
    """Inputs and targets, in the user's units.

    Args:
        x: samples x inputs.
        y: one class label (a whole number or a word) for each sample, or real values as
            samples x targets. A vector of floats is one real target.
        x_test, y_test: held-out samples, in the same form.
        name: what results and figures call the task.
        input_names, target_names: of the columns of x and y.
        step: for a time series, the seconds that a row lasts.
        notes: sentences for the user on how the data were taken.

    Attributes:
        source: the keyword arguments of `datasets.load` that give this task again, or None.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        x_test: ArrayLike | None = None,
        y_test: ArrayLike | None = None,
        *,
        name: str = "task",
        input_names: Sequence[str] | None = None,
        target_names: Sequence[str] | None = None,
        step: float | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.name, self.step, self.notes = name, step, list(notes)
        self.source: dict[str, Any] | None = None
        self.input_names = None if input_names is None else list(input_names)
        self.target_names = None if target_names is None else list(target_names)
        labels = _array("y", y)
        labelled = labels.ndim == 1 and labels.dtype.kind in "biuU"
        self.x, self.y = _samples("x", x, "y", labels, labelled)
        self.classes: np.ndarray | None = np.unique(self.y) if labelled else None
        if self.classes is not None and len(self.classes) < 2:
            raise InputError(f"y holds the single class {self.classes[0]}. At least two are needed.")
        self.x_test: np.ndarray | None = None
        self.y_test: np.ndarray | None = None
        if x_test is not None and y_test is not None:
            self.x_test, self.y_test = _samples("x_test", x_test, "y_test", y_test, labelled)
            self._check_held_out(self.x_test, self.y_test)
        elif x_test is not None or y_test is not None:
            raise InputError("x_test and y_test go together. Give both or neither.")

    def _check_held_out(self, x: np.ndarray, y: np.ndarray) -> None:
        for name, test, train in (("x", x, self.x), ("y", y, self.y)):
            if test.shape[1:] != train.shape[1:]:
                raise InputError(
                    f"{name}_test has shape {test.shape} but {name} has {train.shape}. "
                    "Give both the same columns."
                )
        if self.classes is not None and not (known := np.isin(y, self.classes)).all():
            raise InputError(
                f"y_test holds the class {y[~known][0].item()!r}, which y never does. "
                "Add samples of it to y, or remove them from y_test."
            )

    @property
    def inputs(self) -> int:
        return self.x.shape[1]

    @property
    def targets(self) -> int:
        return self.y.shape[1] if self.classes is None else len(self.classes)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the rows to learn from, of those held out, and of the step."""
        digest = hashlib.sha256(repr(self.step).encode())
        for array in (self.x, self.y, self.x_test, self.y_test):
            if array is not None:
                digest.update(str(array.shape).encode())
                digest.update(array.data if array.ndim == 2 else str(array.tolist()).encode())
        return digest.hexdigest()

    def __repr__(self) -> str:
        kind = "targets" if self.classes is None else "classes"
        held_out = 0 if self.x_test is None else len(self.x_test)
        return (
            f"<Task {self.name!r}: {self.inputs} inputs, {self.targets} {kind}, "
            f"{len(self.x)} samples to learn from, {held_out} held out>"
        )


def _array(name: str, values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Remove those samples or fill them in.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a rectangular array.") from None
    words = array.dtype.kind == "S" or (array.dtype.kind == "O" and all(type(v) is str for v in array.flat))
    return array.astype(str) if words else array


def real_matrix(name: str, values: Any) -> np.ndarray:
    """A read-only float64 copy of a matrix of finite numbers."""
    array = _array(name, values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name} values. Convert them to real numbers.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}. Reshape it to a matrix with at least one row and one column."
        )
    array = np.array(array, dtype=np.float64, order="C")
    if not (finite := np.isfinite(array)).all():
        row, column = np.argwhere(~finite)[0]
        raise InputError(
            f"{name}[{row}, {column}] is {array[row, column]}. Remove that row or fill in the value."
        )
    array.flags.writeable = False
    return array


def _samples(x_name: str, x: Any, y_name: str, y: Any, labelled: bool) -> tuple[np.ndarray, np.ndarray]:
    x, y = real_matrix(x_name, x), _array(y_name, y)
    if labelled:
        y = y.copy()
        y.flags.writeable = False
    else:
        y = real_matrix(y_name, y[:, None] if y.ndim == 1 else y)
    rows = len(y) if y.ndim else 0
    if len(x) != rows:
        remedy = "Give one row for each sample."
        if x.shape[1] == rows:
            remedy = f"{x_name} looks transposed: samples go in rows."
        elif y.shape[1:] == (len(x),):
            remedy = f"{y_name} looks transposed: samples go in rows."
        raise InputError(f"{x_name} has {len(x)} rows but {y_name} has {rows}. {remedy}")
    return x, y
