"""How far apart two rows must be before one says nothing of the other."""

import numpy as np

# Neighbours count as alike if their likeness is this many standard errors above zero.
_SIGNIFICANT = 3.0
# Rows are far enough apart once this share of the likeness of neighbours is left.
_LEFT = 0.02
_MOST_COLUMNS, _MOST_VALUES = 200, 10**7
# The inputs are corrected for so many of the targets, and for the first of them in so many bins.
_TARGETS, _BINS = 20, 10


def _some_columns(values: np.ndarray) -> np.ndarray:
    most = int(np.clip(_MOST_VALUES // len(values), 4, _MOST_COLUMNS))
    return values[:, :: -(-values.shape[1] // most)]


def _standardised(values: np.ndarray) -> np.ndarray:
    spans = np.ptp(values, axis=0)
    values = values[:, spans > 0] / spans[spans > 0]
    return (values - values.mean(axis=0)) / values.std(axis=0)


def is_sorted(values: np.ndarray) -> np.ndarray:
    """Whether a vector, or each column of a matrix, only rises or only falls."""
    return np.asarray((values[1:] >= values[:-1]).all(axis=0) | (values[1:] <= values[:-1]).all(axis=0))


def _within(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Each row less the mean of the rows in its bin."""
    sums = np.zeros((bins.max() + 1, values.shape[1]))
    np.add.at(sums, bins, values)
    return values - sums[bins] / np.bincount(bins)[bins, None]


def _unexplained(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What the target leaves of the inputs. Rows that are alike only as their targets are do not leak."""
    if y.ndim == 1:
        rest = _within(x, y)
    else:
        bins = np.searchsorted(np.quantile(y[:, 0], np.arange(1, _BINS) / _BINS), y[:, 0])
        rest, y = _within(x, bins), _within(y[:, :_TARGETS], bins)
        rest -= y @ np.linalg.lstsq(y, rest, rcond=1e-9)[0]
    return _standardised(rest[:, rest.std(axis=0) > 1e-6])


def _neighbours_are_alike(values: np.ndarray, pairs: np.ndarray) -> bool:
    """In all columns together, or in any one of them."""
    if not values.size:
        return False
    products = (values[1:] * values[:-1])[pairs]
    products = np.column_stack([products.sum(axis=1), products])
    z = products.sum(axis=0) / np.maximum(np.linalg.norm(products, axis=0), 1e-12)
    return bool(z[0] > _SIGNIFICANT or z.max() > _SIGNIFICANT + np.sqrt(np.log(len(z))))


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """At lags of 1, 2, ... rows, as a share of that at 1. The slowest columns count most."""
    rows = len(values)
    power = abs(np.fft.rfft(values, 2 * rows, axis=0)) ** 2
    each = np.fft.irfft(power, axis=0)[1:rows] / rows
    pooled = each @ np.maximum(each[0], 0) ** 2
    return np.maximum(pooled, 0) / (pooled[0] or 1)


def correlation_length(x: np.ndarray, y: np.ndarray, pairs: np.ndarray) -> int:
    """The most rows by which two samples can differ and still be alike in both inputs and target.

    It is 0 if even neighbours are not. Only then can neighbours be learned from and tested on.

    Args:
        y: a matrix of values, or a vector that numbers each row's class from 0.
        pairs: a mask of the pairs of neighbours that a split could part.
    """
    if y.ndim == 1:
        targets = _standardised(1.0 * (y[:, None] == _some_columns(np.unique(y)[None])))
    else:
        targets = y = _standardised(_some_columns(y))
    if not _neighbours_are_alike(targets, pairs):
        return 0
    x = _some_columns(x)
    inputs = _unexplained(_standardised(x[:, ~is_sorted(x)]), y)
    if not _neighbours_are_alike(inputs, pairs):
        return 0
    return int(np.argmax(np.append(_autocorrelation(inputs) * _autocorrelation(targets), 0) < _LEFT))
