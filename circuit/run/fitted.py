"""The best linear read-out of some activity, tuned on folds of the rows learned from.

scikit-learn takes a second to import, so each function imports what it needs.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..tasks.scaling import varying
from ..tasks.splits import Split

FOLDS = 4
# Penalties on the squared weights, beside the mean loss of a row, from strong to weak.
_RIDGE_PENALTIES = np.geomspace(1e3, 1e-9, 17)
_LOGISTIC_PENALTIES = np.geomspace(1, 1e-7, 8)
# The search stops at a penalty whose error is this many times the least so far.
_WORSE = 1.003
# With more values than this, one fold tunes a ridge well enough, and each is slow.
_LARGE = 200_000
# A logistic fit stops when no derivative of its loss is above this.
_TOLERANCE = 1e-4
# Each step of a logistic fit costs rows x classes, and rows grow with classes. A discriminant has no steps.
_MANY_CLASSES = 50
# scikit-learn changes the process's warning filters while it checks its input, which threads would garble.
_ONE_AT_A_TIME = threading.Lock()


def _standardised(x: np.ndarray, x_test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both, by the statistics of x. Columns that do not vary are dropped, and one of zeros is always left."""
    if not (varies := varying(x)).any():
        return np.zeros((len(x), 1)), np.zeros((len(x_test), 1))
    x, x_test = x.compress(varies, axis=1), x_test.compress(varies, axis=1)
    centre, span = x.mean(axis=0), np.ptp(x, axis=0)
    x, x_test = (x - centre) / span, (x_test - centre) / span
    # A cell or pixel that is hardly ever active would be stretched until it drowned the others.
    spread = np.maximum(x.std(axis=0), 1 / 8)
    return x / spread, x_test / spread


def _best(penalties: Iterable[float], error_with: Callable[[float], float]) -> float:
    """The penalty with the least error. They are weakened for as long as that does no harm."""
    errors: dict[float, float] = {}
    for penalty in penalties:
        errors[penalty] = error_with(penalty)
        if errors[penalty] > _WORSE * min(errors.values()):
            break
    return min(errors, key=errors.__getitem__)


def _ridge(x: np.ndarray, y: np.ndarray, folds: Sequence[Split]) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.linear_model import ridge_regression

    def fit(x: np.ndarray, y: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        x_mean, y_mean = x.mean(axis=0), y.mean(axis=0)
        found: Any = ridge_regression(x - x_mean, y - y_mean, penalty * len(x), check_input=False)
        weights = found.reshape(y.shape[1], -1)
        return weights, y_mean - weights @ x_mean

    def error_with(penalty: float) -> float:
        error = 0.0
        for train, test in folds if x.size <= _LARGE else folds[:1]:
            weights, intercepts = fit(x[train], y[train], penalty)
            error += (((x[test] @ weights.T + intercepts - y[test]) / size) ** 2).sum()
        return error

    size = np.ptp(y) or 1
    return fit(x, y, _best(_RIDGE_PENALTIES, error_with))


def _logistic(x: np.ndarray, labels: np.ndarray, folds: Sequence[Split]) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.linear_model import LogisticRegression

    def fit(model: Any, x: np.ndarray, labels: np.ndarray, penalty: float) -> Any:
        return model.set_params(C=1 / (penalty * len(x))).fit(x, labels)

    def error_with(penalty: float) -> float:
        """The Brier score. One confident mistake cannot rule it, as it would the loss."""
        error = 0.0
        for train, test in folds:
            chances = fit(tuning, x[train], labels[train], penalty).predict_proba(x[test])
            error += ((chances - (labels[test, None] == tuning.classes_)) ** 2).sum()
        return error

    x, folds = x.astype(np.float32), [fold for fold in folds if np.ptp(labels[fold[0]])][:1]
    tuning = LogisticRegression(tol=10 * _TOLERANCE, max_iter=2000, warm_start=True)
    penalty = _best(_LOGISTIC_PENALTIES, error_with)
    model = fit(LogisticRegression(tol=_TOLERANCE, max_iter=2000), x, labels, penalty)
    if len(model.classes_) == 2:  # its one row is the evidence for the second class
        return np.vstack([-model.coef_, model.coef_]), np.append(-model.intercept_, model.intercept_)
    return model.coef_, model.intercept_


def _discriminant(x: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Linear discriminant analysis. scikit-learn's own would estimate a covariance for every class."""
    from sklearn.covariance import oas

    sizes = np.bincount(labels)
    means = np.zeros((len(sizes), x.shape[1]))
    np.add.at(means, labels, x / sizes[labels, None])
    covariance = oas(x - means[labels], assume_centered=True)[0] + 1e-9 * np.eye(x.shape[1])
    weights = np.linalg.solve(covariance, means.T).T
    return weights, np.log(sizes) - (weights * means).sum(axis=1) / 2


def predictions(x: np.ndarray, y: np.ndarray, x_test: np.ndarray, folds: Sequence[Split]) -> np.ndarray:
    """What the read-out that is fitted to x and y gives for `x_test`.

    Args:
        y: a vector of labels, or a matrix of values.
        folds: of the rows of x, on which the penalty is chosen.
    """
    x, x_test = _standardised(x, x_test)
    folds = [(train, test) for train, test in folds if train.any()]
    with _ONE_AT_A_TIME:
        if y.ndim == 2:
            weights, intercepts = _ridge(x, y, folds)
            return x_test @ weights.T + intercepts
        classes, labels = np.unique(y, return_inverse=True)
        if 1 < len(classes) <= _MANY_CLASSES:
            weights, intercepts = _logistic(x, labels, folds)
        else:
            weights, intercepts = _discriminant(x, labels)
    return classes[(x_test @ weights.T + intercepts).argmax(axis=1)]
