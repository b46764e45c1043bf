"""Small tasks of many kinds, on which a level should do about as well as the equations."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import sklearn.datasets

from bmvr.circuit import Task
from bmvr.simulations import datasets

ROWS, INPUTS = 1000, 10


def table(x: np.ndarray, y: np.ndarray) -> Task:
    return datasets.load({"x": x, "y": y}, target_type="labels" if y.dtype.kind == "i" else "values")


def synthetic(kind: str) -> Task:
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(ROWS, INPUTS)), rng.normal(size=INPUTS)
    if kind == "heavy tails":
        x = rng.standard_t(2, size=x.shape)
        return table(x, x @ w)
    if kind == "50 classes":
        labels = np.arange(ROWS) % 50
        return table(rng.normal(size=(50, INPUTS))[labels] + 0.3 * x, labels)
    if kind == "90 and 10 %":
        return table(x, (x @ w > np.quantile(x @ w, 0.9)).astype(int))
    return table(x, x @ w + 0.3 * rng.normal(size=ROWS))


def gratings() -> Task:
    """Noisy images of eight orientations and varying phase. Two neighbouring orientations are rewarded."""
    rng = np.random.default_rng(0)
    kinds, phases = rng.integers(8, size=(2000, 1)), rng.uniform(-1.2, 1.2, (2000, 1))
    down, across = np.indices((10, 10)).reshape(2, -1) - 4.5
    along = across * np.cos(kinds * np.pi / 8) + down * np.sin(kinds * np.pi / 8)
    images = 0.5 + 0.5 * np.cos(0.4 * np.pi * along + phases) + rng.normal(0, 0.25, along.shape)
    return table(images.clip(0, 1), np.isin(kinds[:, 0], (1, 2)).astype(int))


def bundled(name: str) -> Task:
    x, y = getattr(sklearn.datasets, f"load_{name}")(return_X_y=True)
    return table(x, y)


def v1_to_v2() -> Task:
    path = Path(os.environ["BMVR_DATA"]) / "v1v2" / "sample_data.mat"
    return datasets.load(path, inputs="X", target="Y_V2", hold_out_by="blocks")


def rat_on_a_track() -> Task:
    path = Path(os.environ["BMVR_DATA"]) / "linear-track" / "session.nwb"
    return datasets.load(path, target="position", step="500 ms")


TASKS = {
    **{kind: partial(synthetic, kind) for kind in ("regression", "heavy tails", "90 and 10 %", "50 classes")},
    **{name: partial(bundled, name) for name in ("iris", "wine", "breast_cancer", "diabetes")},
    **{name: partial(datasets.load, name) for name in ("digits", "yin-yang", "linear-track")},
    "gratings": gratings,
    "V1 to V2": v1_to_v2,
    "rat on a track": rat_on_a_track,
}
# No value of the in-vivo level was chosen with these in view.
UNTUNED = {
    "two moons": lambda: table(*sklearn.datasets.make_moons(2000, noise=0.2, random_state=0)),
    "Friedman 1": lambda: table(*sklearn.datasets.make_friedman1(2000, noise=1, random_state=0)),
    "three outputs": lambda: table(
        *sklearn.datasets.make_regression(2000, 30, n_targets=3, noise=50, random_state=0)
    ),
}
