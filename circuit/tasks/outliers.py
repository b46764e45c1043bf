"""Rows so far from the others that they would set every scale and learning rate."""

import numpy as np

# Distances are in units of the one that nine rows in ten stay within. A row beyond this is an outlier.
_HEAVY = 4.0
# A few rows this far out, with a gap of this factor below them, are no tail of the others.
_ABSURD, _GAP = 50.0, 20.0
_SAMPLE = 2000
# So many numbers at a time stay in the processor's cache.
_CACHED = 2**14


def distances(values: np.ndarray, more: np.ndarray | None = None) -> np.ndarray:
    """Each row's distance from the median row, whatever the columns' units, and then those of `more`."""
    some = np.sort(values[:: -(-len(values) // _SAMPLE)], axis=0)
    places = np.array([0.05, 0.25, 0.5, 0.75, 0.95]) * (len(some) - 1)
    low, lower, median, upper, high = some[np.round(places).astype(int)]
    # In a column that is mostly blank, the rare values are the signal.
    unit = np.where(upper > lower, high - low, np.ptp(values, axis=0))
    unit = np.where(unit > 4 * np.finfo(float).eps * abs(median), unit, np.inf)
    parts = [values] if more is None else [values, more]
    rows = max(1, _CACHED // values.shape[1])
    pieces = (part[start : start + rows] for part in parts for start in range(0, len(part), rows))
    with np.errstate(all="ignore"):  # a row may be of any size
        found = np.concatenate([np.linalg.norm((piece - median) / unit, axis=1) for piece in pieces])
        return found / np.quantile(found[found > 0], 0.9, method="lower") if (found > 0).any() else found


def row_limit(x: np.ndarray, labelled: bool) -> np.ndarray | None:
    """The distance to draw rows in to, if any is an outlier. A label needs less of a row than a value."""
    return np.array(1.0 if labelled else 2.0) if distances(x).max() > _HEAVY else None


def kept_shares(x: np.ndarray, limit: float) -> np.ndarray:
    """The share of each row's distance that is left once it is within the limit."""
    return limit / np.maximum(distances(x), limit)


def drawn_in(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The rows moved towards their new mean. Done to x and y alike, it keeps any linear relation exact."""
    far, mean, values = kept < 1, np.average(values, axis=0, weights=kept), values.copy()
    values[far] = mean + kept[far, None] * (values[far] - mean)
    return values


def absurd_rows(learned: np.ndarray, held_out: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each that look like a code for a missing value, or a slip, the farthest first."""
    far = distances(learned, held_out)
    rows = np.argsort(-far, kind="stable")[: len(far) // 20 + 2]
    gaps = np.flatnonzero(far[rows[:-1]] > np.maximum(_ABSURD, _GAP * far[rows[1:]]))
    # Where most rows are the same, such as a reward's zeros, the others are what matters.
    rows = rows[: gaps[-1] + 1 if len(gaps) and np.count_nonzero(far) > len(far) / 2 else 0]
    return rows[rows < len(learned)], rows[rows >= len(learned)] - len(learned)
