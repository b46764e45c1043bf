"""Users' arrays and data frames: their columns by name, and errors that point to the cell."""

import numbers
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...models.core.errors import InputError
from .times import is_a, names_a_clock

DROP_IT = 'Fill it in, or leave such rows out with --missing drop (missing="drop" in datasets.load).'
TURN_IT = "samples go in rows. To turn a file, use --transpose (transpose=True in Python)."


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


def _column_labels(values: Any) -> list[Any] | None:
    if hasattr(values, "iloc"):
        return list(values.columns) if values.ndim == 2 else [values.name]
    if is_a(values, "pynapple", "TsdFrame"):
        return list(values.columns)
    if is_a(values, "xarray", "DataArray") and values.ndim == 2:
        across = values.dims[1]
        if across in values.indexes and values[across].dtype.kind not in "mM" and not names_a_clock(across):
            return list(values.indexes[across])
    return None


def column_names(values: Any) -> list[str] | None:
    """Those of a data frame, a named series or a labelled array, unless they are only the columns' places."""
    names = _column_labels(values)
    if names is None or names in ([None], list(range(len(names)))):
        return None
    return [str(name) for name in names]


def by_name(what: str, values: Any, names: Sequence[str] | None) -> Any:
    """Named columns in the order of `names`. Anything else is left as it is."""
    labels = _column_labels(values)
    if labels is None or values.ndim == 1:
        return values
    found, counted = [str(label) for label in labels], [str(i) for i in range(len(labels))]
    names = counted if names is None else list(names)
    # Columns that are called 0, 1, 2, ... on one side are matched only with the same numbers on the other.
    if found == names or (sorted(found) != sorted(names) and (names is counted or not column_names(values))):
        return values
    places = [places_of(name, found) for name in names]
    for name, matches in zip(names, places, strict=True):
        if len(matches) != 1:
            raise InputError(
                f"{what} has {len(matches) or 'no'} columns called {name!r}, and needs one. Name its columns "
                "as those learned from, or give an array with them in the same order."
            )
    return getattr(values, "iloc", values)[:, [place for (place,) in places]]


def new_inputs(x: Any, names: Sequence[str] | None, count: int) -> np.ndarray:
    """Samples to predict for, as a matrix of the `count` inputs that were learned from."""
    if names is not None and getattr(x, "ndim", 0) == 1 and hasattr(x, "iloc") and names[0] in x.index:
        x = x.to_frame().T  # one row of a data frame
    x = by_name("x", x, names)
    array = as_array("x", x)
    if array.ndim == 1:
        x = array.reshape((-1, 1) if count == 1 else (1, -1))
    matrix = real_matrix("x", x)
    if matrix.shape[1] != count:
        remedy = f"It looks transposed: {TURN_IT}" if len(matrix) == count else "Give the same ones."
        raise InputError(f"x has {matrix.shape[1]} columns, but the circuit learned from {count}. {remedy}")
    return matrix


def as_array(name: str, values: Any) -> np.ndarray:
    """An array of numbers or of words, if the values are all of one kind."""
    if is_a(values, "pynapple", "TsGroup", "Ts", "IntervalSet"):
        raise InputError(f"{name} holds times, not samples. Bin spike times with datasets.time_series.")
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
        f"{cell_text(name, values, place, repr(array[place]))}, among {kind}. "
        "Fill in the value, or remove that row or column."
    )


def cell_text(name: str, values: Any, place: Sequence[Any], content: str) -> str:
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
    is_safe = array.flags.owndata and not array.flags.writeable  # from changes that its owner makes later
    array = np.array(array, dtype=np.float64, order="C", copy=None if is_safe else True)
    if not (finite := np.isfinite(array)).all():
        row, column = np.argwhere(~finite)[0]
        raise InputError(
            f"{cell_text(name, values, (row, column), str(array[row, column]))}. "
            + ("Remove that row or fill in the value." if np.isinf(array[row, column]) else DROP_IT)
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
        remedy = f"{x_name} looks transposed: {TURN_IT}"
    elif y.shape[1:] == (len(x),):
        remedy = f"{y_name} looks transposed: {TURN_IT}"
    elif y.shape[1:] == x.shape[1:] and x.shape[1] > max(len(x), rows):
        remedy = f"Both look transposed: {TURN_IT}"
    raise InputError(f"{x_name} has {len(x)} rows but {y_name} has {rows}. {remedy}")
