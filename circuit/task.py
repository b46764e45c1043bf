"""A supervised task: the samples to learn from and those held out."""

import hashlib
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..models.errors import InputError, unknown

TargetType = Literal["auto", "labels", "values"]
# Targets whose spreads differ by this factor are not learned alike.
_UNLIKE_TARGETS = 30


class Task:
    """Inputs and targets, in the user's units, as arrays or data frames.

    Args:
        x: samples x inputs.
        y: one class label (a whole number or a word) for each sample, or real values as
            samples x targets. A vector of floats is one real target.
        x_test, y_test: held-out samples, in the same form. `datasets.load` can hold some out for you.
        name: what results and figures call the task.
        target_type: "labels" or "values", to overrule the type and shape of y.
        input_names, target_names: of the columns of x and y. A data frame brings its own.
        step: for a time series, the seconds that a row lasts.
        notes: sentences for the user on how the data were taken. The task adds its own.

    Attributes:
        source: the keyword arguments of `datasets.load` that give this task again, or None.
        test_rows: if `datasets` held rows out, their places among all rows, counted from 0.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        x_test: ArrayLike | None = None,
        y_test: ArrayLike | None = None,
        *,
        name: str = "task",
        target_type: TargetType = "auto",
        input_names: Sequence[str] | None = None,
        target_names: Sequence[str] | None = None,
        step: float | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if step is not None and not (isinstance(step, numbers.Real) and 0 < step < math.inf):
            raise InputError(f"step is {step!r}. Give the seconds that a row lasts, as a number above 0.")
        self.name, self.step = name, step and float(step)
        self.source: dict[str, Any] | None = None
        self.test_rows: np.ndarray | None = None
        self.input_names = column_names(x) if input_names is None else list(input_names)
        self.target_names = column_names(y) if target_names is None else list(target_names)
        labelled = _is_labelled(as_array("y", y), target_type)
        self.x, self.y = _samples("x", x, "y", y, labelled)
        self.classes: np.ndarray | None = np.unique(self.y) if labelled else None
        if self.classes is not None and len(self.classes) < 2:
            what = "y" if self.target_names is None else f"The target {self.target_names[0]!r}"
            raise InputError(
                f"{what} holds the single class {self.classes[0]}. Add samples of another, as at least two "
                "are needed."
            )
        for names, count in ((self.input_names, self.inputs), (self.target_names, self.y[0].size)):
            if names is not None and len(names) != count:
                raise InputError(f"There are {len(names)} names for {count} columns. Give one for each.")
        self.x_test: np.ndarray | None = None
        self.y_test: np.ndarray | None = None
        if x_test is not None and y_test is not None:
            x_test = _by_name("x_test", x_test, self.input_names)
            y_test = _by_name("y_test", y_test, self.target_names)
            self.x_test, self.y_test = _samples("x_test", x_test, "y_test", y_test, labelled)
            self._check_held_out(self.x_test, self.y_test)
        elif x_test is not None or y_test is not None:
            raise InputError("x_test and y_test go together. Give both or neither.")
        self.notes = [*notes, *self._target_notes(target_type)]

    def _check_held_out(self, x: np.ndarray, y: np.ndarray) -> None:
        for name, test, train in (("x", x, self.x), ("y", y, self.y)):
            if test.shape[1:] != train.shape[1:]:
                raise InputError(
                    f"{name}_test has shape {test.shape} but {name} has {train.shape}. "
                    "Give both the same columns."
                )
        if self.classes is not None and (new := set(y.tolist()) - set(self.classes.tolist())):
            raise InputError(
                f"y_test holds the class {min(new)!r}, which y never does. "
                "Add samples of it to y, or remove them from y_test."
            )

    def _target_notes(self, target_type: str) -> list[str]:
        y, notes = self.y, []
        if target_type == "auto" and y.dtype.kind in "iuf" and y[0].size == 1 and is_whole(y):
            count = len(np.unique(y))
            notes.append(
                f"The target's whole numbers are taken as values. If they name {count} classes, "
                "use --target-type labels (target_type in Python)."
                if self.classes is None
                else f"The target's whole numbers are taken as the labels of {count} classes. If they are "
                "amounts, such as spike counts, use --target-type values (target_type in Python)."
            )
        if self.classes is None:
            with np.errstate(all="ignore"):
                spreads = y.std(axis=0)[np.ptp(y, axis=0) > 0]
            if len(spreads) and spreads.max() > _UNLIKE_TARGETS * spreads.min():
                notes.append(
                    f"The targets' standard deviations run from {spreads.min():.3g} to {spreads.max():.3g}. "
                    "Errors count in these units, so the widest targets are learned best. To weigh them "
                    "alike, standardise them."
                )
        return notes

    @property
    def inputs(self) -> int:
        return self.x.shape[1]

    @property
    def targets(self) -> int:
        return self.y.shape[1] if self.classes is None else len(self.classes)

    @property
    def doubts(self) -> list[str]:
        """Reasons to distrust a run on these data, which it gives as warnings."""
        rows, doubts = len(self.x), []
        if rows < self.inputs:
            doubts.append(
                f"There are fewer rows to learn from ({rows}) than inputs ({self.inputs}), so any target can "
                "be fitted: trust only held-out scores. If the samples are in columns, transpose the data."
            )
        if self.classes is not None and self.targets > max(20, rows / 4):
            doubts.append(
                f"There are {self.targets} classes in only {rows} rows. If the targets are amounts, "
                "use --target-type values (target_type in Python)."
            )
        return doubts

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


def is_whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "biu" or bool(
        ((values == values.round()) & (abs(values) < np.float64(2**53))).all()
    )


@lru_cache(maxsize=1 << 16)
def plain_name(name: str) -> str:
    """A name without regard to letter case, or to spaces and underscores between words."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def places_of(name: str, names: Sequence[str]) -> list[int]:
    """Where a name stands among names: as it is spelt or, failing that, as a plain name."""
    plain = plain_name(name)
    return [i for i, other in enumerate(names) if other == name] or [
        i for i, other in enumerate(names) if plain_name(other) == plain
    ]


def column_names(values: Any) -> list[str] | None:
    """Those of a data frame or a named series, unless they are only its columns' numbers."""
    if not hasattr(values, "iloc"):
        return None
    names = list(values.columns) if values.ndim == 2 else [values.name]
    return None if names in ([None], list(range(len(names)))) else [str(name) for name in names]


def _by_name(what: str, values: Any, names: Sequence[str] | None) -> Any:
    """A data frame's columns in the order of `names`. Anything else is left as it is."""
    found = column_names(values)
    if names is None or found is None or found == list(names) or values.ndim == 1:
        return values
    places = [places_of(name, found) for name in names]
    for name, matches in zip(names, places, strict=True):
        if len(matches) != 1:
            raise InputError(
                f"{what} has {len(matches) or 'no'} columns called {name!r}, and needs one. Name its columns "
                "as those learned from, or give an array with them in the same order."
            )
    return values.iloc[:, [place for (place,) in places]]


def new_inputs(x: Any, names: Sequence[str] | None, count: int) -> np.ndarray:
    """Samples to predict for, as a matrix of the `count` inputs that were learned from."""
    if names is not None and getattr(x, "ndim", 0) == 1 and hasattr(x, "iloc") and names[0] in x.index:
        x = x.to_frame().T  # one row of a data frame
    x = _by_name("x", x, names)
    array = as_array("x", x)
    if array.ndim == 1:
        x = array.reshape((-1, 1) if count == 1 else (1, -1))
    matrix = real_matrix("x", x)
    if matrix.shape[1] != count:
        remedy = "It looks transposed: samples go in rows." if len(matrix) == count else "Give the same ones."
        raise InputError(f"x has {matrix.shape[1]} columns, but the circuit learned from {count}. {remedy}")
    return matrix


def as_array(name: str, values: Any) -> np.ndarray:
    """An array of numbers or of words, if the values are all of one kind."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Remove those samples or fill them in.")
    densify = getattr(type(values), "toarray", np.asarray)  # SciPy's sparse matrices
    try:
        array = densify(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a rectangular array.") from None
    if array.dtype.kind == "S":
        return np.char.decode(array, "utf-8", "replace")
    if array.dtype.kind != "O" or array.ndim == 0:
        return array
    words = np.array([isinstance(value, str) for value in array.flat], dtype=bool)
    if words.all():
        return array.astype(str)
    real = np.array([isinstance(value, numbers.Real | np.bool_) for value in array.flat])
    if real.all():
        return np.array(array.tolist())
    mostly_words = array.ndim == 1 and words.mean() > 0.5
    kind = "words" if mostly_words else "numbers"
    place = np.unravel_index(np.argmin(words if mostly_words else real), array.shape)
    raise InputError(
        f"{_cell(name, values, place, repr(array[place]))}, among {kind}. "
        "Fill in the value, or remove that row or column."
    )


def _cell(name: str, values: Any, place: Sequence[Any], content: str) -> str:
    words = f"row {place[0] + 1}"
    if len(place) > 1 and np.shape(values)[1:] not in ((), (1,)):
        names = column_names(values)
        words += f", column {names[place[1]]!r}" if names else f", column {place[1] + 1}"
    return f"{name}[{', '.join(map(str, place))}] is {content} ({words}, counting from 1)"


def real_matrix(name: str, values: Any) -> np.ndarray:
    """A read-only float64 copy of a matrix of finite numbers."""
    array = as_array(name, values)
    if array.dtype.kind not in "biuf":
        kind = "text" if array.dtype.kind == "U" else array.dtype.name
        raise InputError(f"{name} holds {kind} values. Convert them to real numbers.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}. Reshape it to a matrix, samples x columns, with at least one "
            "row and one column."
        )
    array = np.array(array, dtype=np.float64, order="C")
    if not (finite := np.isfinite(array)).all():
        row, column = np.argwhere(~finite)[0]
        raise InputError(
            f"{_cell(name, values, (row, column), str(array[row, column]))}. "
            "Remove that row or fill in the value."
        )
    array.flags.writeable = False
    return array


def check_rows(x_name: str, x: np.ndarray, y_name: str, y: np.ndarray) -> None:
    """Refuse inputs and targets that do not pair up."""
    rows = len(y) if y.ndim else 0
    if len(x) == rows:
        return
    remedy = "Give one row for each sample."
    if x.shape[1] == rows:
        remedy = f"{x_name} looks transposed: samples go in rows."
    elif y.shape[1:] == (len(x),):
        remedy = f"{y_name} looks transposed: samples go in rows."
    elif y.shape[1:] == x.shape[1:] and x.shape[1] > max(len(x), rows):
        remedy = "Both look transposed: samples go in rows."
    raise InputError(f"{x_name} has {len(x)} rows but {y_name} has {rows}. {remedy}")


def _is_labelled(y: np.ndarray, target_type: str) -> bool:
    if target_type not in get_args(TargetType):
        raise InputError(unknown("target type", target_type, get_args(TargetType)))
    if target_type != "auto":
        return target_type == "labels"
    return y.dtype.kind == "U" or (y.ndim == 1 and y.dtype.kind in "biu")


def _labels(name: str, y: np.ndarray) -> np.ndarray:
    if y.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} has shape {y.shape}, but labels are one column. Give one for each row.")
    if y.dtype.kind not in "biuU":
        y = real_matrix(name, y.reshape(-1, 1))
        y = y.astype(np.int64) if is_whole(y) else y
    y = y.flatten()
    if y.dtype.kind == "U" and (blank := np.char.strip(y) == "").any():
        raise InputError(f"{_cell(name, y, [blank.argmax()], 'empty')}. Give its label, or remove the row.")
    y.flags.writeable = False
    return y


def _samples(x_name: str, x: Any, y_name: str, y: Any, labelled: bool) -> tuple[np.ndarray, np.ndarray]:
    inputs, targets = real_matrix(x_name, x), as_array(y_name, y)
    check_rows(x_name, inputs, y_name, targets)
    frames = hasattr(x, "iloc") and hasattr(y, "iloc")
    if frames and not x.index.equals(y.index) and set(x.index) == set(y.index):
        raise InputError(
            f"{x_name} and {y_name} have the same index in different orders. Sort them alike, or give arrays "
            "to pair the rows by position."
        )
    if labelled:
        return inputs, _labels(y_name, targets)
    return inputs, real_matrix(y_name, targets[:, None] if targets.ndim == 1 else y)
