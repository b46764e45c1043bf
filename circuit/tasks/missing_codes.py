"""Numbers such as -9999, with which instruments and spreadsheets mark a missing value."""

import numpy as np

from ...models.core.errors import InputError

_NINES = [10.0**digits - 1 for digits in range(3, 10)]
_CODES = [-99, *_NINES, *(-code for code in _NINES), 999.9, -999.9, -999.25, -32768, 32767, 65535]
# A code lies this many times the range of its column's other values beyond them.
_FAR = 5
_MOST_NAMED = 5


def missing_codes(values: np.ndarray) -> np.ndarray:
    """A mask of the cells of a matrix that hold a usual code which the rest of their column is far from."""
    found = np.zeros(values.shape, bool)
    if values.dtype.kind not in "iuf" or not values.size:
        return found
    extremes = np.stack([np.fmin.reduce(values), np.fmax.reduce(values)])
    for place in np.flatnonzero(np.isin(extremes, _CODES).any(axis=0)):
        column = values[:, place].astype(float)
        is_code = np.isin(column, _CODES)
        if len(np.unique(rest := column[~is_code & np.isfinite(column)])) > 1:
            low, high = rest.min(), rest.max()
            is_far = (column < low - _FAR * (high - low)) | (column > high + _FAR * (high - low))
            found[:, place] = is_code & (is_far | ((column < 0) & (low >= 0)))
    return found


def refuse_missing_codes(name: str, values: np.ndarray, noun: str = "row") -> None:
    if not (found := missing_codes(values)).any():
        return
    rows = np.flatnonzero(found.any(axis=1)) + 1
    places = ", ".join(map(str, rows[:_MOST_NAMED]))
    if len(rows) > _MOST_NAMED:
        places += f" and {len(rows) - _MOST_NAMED} more"
    raise InputError(
        f"{name} holds {values[found][0]:.10g}, a code for a missing value, in {noun}"
        f"{'s' if len(rows) > 1 else ''} {places} (counting from 1). Correct that, or leave such {noun}s "
        'out with --missing drop (missing="drop" in datasets.load).'
    )
