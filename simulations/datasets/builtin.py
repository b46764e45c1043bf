"""Tasks that need no download."""

import importlib.util
from pathlib import Path

import numpy as np

from ...circuit import Task
from ...circuit.tasks.splits import at_random
from ...models.core.errors import InputError


def _bundled_digits() -> tuple[np.ndarray, np.ndarray]:
    # Importing scikit-learn takes a second, so its file is read directly if it is in the usual place.
    spec = importlib.util.find_spec("sklearn")
    if spec and spec.origin and (file := Path(spec.origin).parent / "datasets/data/digits.csv.gz").is_file():
        table = np.loadtxt(file, delimiter=",")
        return table[:, :-1], table[:, -1].astype(int)
    from sklearn.datasets import load_digits

    x, y = map(np.asarray, load_digits(return_X_y=True))
    return x, y


def digits() -> Task:
    """scikit-learn's 8 x 8 handwritten digits (Alpaydin and Kaynak): 1,400 to learn from, 397 held out."""
    x, y = _bundled_digits()
    held_out = at_random(len(y), 397, seed=0, labels=y)
    return Task(x[~held_out], y[~held_out], x[held_out], y[held_out], name="digits", target_type="labels")


def low_rank(
    inputs: int = 20,
    targets: int = 10,
    rank: int = 4,
    *,
    samples: int = 4000,
    signal: float = 0.8,
    condition: float = 10.0,
    seed: int = 0,
) -> Task:
    """Gaussian regression through a bottleneck. A further quarter as many samples are held out.

    Args:
        rank: of the true map, whose singular values fall evenly from 1 to 0.5 on whitened inputs.
        signal: the share of the targets' variance that the inputs explain.
        condition: the condition number of the inputs' covariance.
    """
    if not (1 <= rank <= min(inputs, targets) and samples >= 4 and 0 < signal <= 1 and condition >= 1):
        raise InputError(
            "low_rank needs 1 <= rank <= min(inputs, targets), samples >= 4, "
            "0 < signal <= 1 and condition >= 1."
        )
    rng = np.random.RandomState(seed)

    def orthonormal(rows: int, columns: int) -> np.ndarray:
        q, r = np.linalg.qr(rng.standard_normal((rows, columns)))
        return q * np.sign(r.diagonal())

    white = rng.standard_normal((samples + samples // 4, inputs))
    x = white * np.geomspace(1, condition**-0.5, inputs) @ orthonormal(inputs, inputs)
    strengths = np.linspace(1, 0.5, rank)
    y = white @ orthonormal(inputs, rank) * strengths @ orthonormal(targets, rank).T
    y += rng.standard_normal(y.shape) * np.sqrt((strengths**2).sum() * (1 / signal - 1) / targets)
    return Task(x[:samples], y[:samples], x[samples:], y[samples:], name="low-rank")


def _yin_yang_classes(points: np.ndarray) -> np.ndarray:
    """For points in the disc that fills the unit square: 0 for yin, 1 for yang and 2 for the dots."""
    left, right = (np.hypot(points[:, 0] - centre, points[:, 1] - 0.5) for centre in (0.25, 0.75))
    # Each half swells into a circle around one of the dots.
    is_yang = (left <= 0.25) | ((points[:, 1] > 0.5) & (right > 0.25))
    return np.where(np.minimum(left, right) < 0.1, 2, is_yang)


def yin_yang() -> Task:
    """Points of the yin-yang figure (Kriener et al. 2022), which no linear read-out can classify well.

    The inputs are x, y, 1 - x and 1 - y. There are 5,000 rows to learn from and 1,000 held out, with the
    three classes in equal shares.
    """
    points = np.random.RandomState(0).uniform(size=(50_000, 2))
    points = points[np.hypot(*(points - 0.5).T) <= 0.5]
    found, labels = _yin_yang_classes(points), np.arange(6000) % 3
    points = np.stack([points[found == label][:2000] for label in range(3)], axis=1).reshape(-1, 2)
    x, y = np.hstack([points, 1 - points]), np.array(["yin", "yang", "dot"])[labels]
    return Task(x[:5000], y[:5000], x[5000:], y[5000:], name="yin-yang")
