"""The closed-form optimum of the linear form: reduced-rank regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .bmvr import Weights


@dataclass(frozen=True, eq=False)
class Moments:
    """Second moments of inputs x and targets y (a sample in each row), and the optimum they imply.

    A ridge is added to Cxx in the optimum; `objective` never includes it.
    """

    x: np.ndarray
    y: np.ndarray
    ridge: float = 0.0

    @cached_property
    def Cxx(self) -> np.ndarray:
        return self.x.T @ self.x / len(self.x)

    @cached_property
    def Cxy(self) -> np.ndarray:
        return self.x.T @ self.y / len(self.x)

    @cached_property
    def input_mean(self) -> np.ndarray:
        return self.x.mean(axis=0)

    @cached_property
    def largest_target_variance(self) -> float:
        """The top eigenvalue of Cyy."""
        y = self.y if len(self.y) >= self.y.shape[1] else self.y.T  # the smaller product has the same one
        return float(np.linalg.eigvalsh(y.T @ y)[-1]) / len(self.y)

    @cached_property
    def input_power(self) -> float:
        """The mean of |x|^2."""
        return float(np.vdot(self.x, self.x)) / len(self.x)

    @cached_property
    def target_power(self) -> float:
        """The mean of |y|^2: the objective of predicting zero."""
        return float(np.vdot(self.y, self.y)) / len(self.y)

    @cached_property
    def rank(self) -> int:
        """The rank of Cxy, whatever the units of the columns."""
        sizes = [np.sqrt(np.einsum("ij,ij->j", data, data) / len(data)) for data in (self.x, self.y)]
        scale = np.outer(*sizes)
        correlations = np.divide(self.Cxy, scale, out=np.zeros_like(scale), where=scale > 0)
        return int(np.linalg.matrix_rank(correlations, tol=1e-9))

    @cached_property
    def _modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Input filters of unit output variance, their strengths and their target directions, best first."""
        covariance = self.Cxx + self.ridge * np.eye(len(self.Cxx))
        # Equalising the columns first keeps one in small units from passing for a null direction.
        size = np.sqrt(covariance.diagonal())
        size = np.where(size > 0, size, 1)
        variances, axes = np.linalg.eigh(covariance / np.outer(size, size))
        kept = variances > variances[-1] * len(variances) * np.finfo(float).eps
        whiten = (axes[:, kept] / np.sqrt(variances[kept])).T / size
        left, strengths, right = np.linalg.svd(whiten @ self.Cxy, full_matrices=False)
        return left.T @ whiten, strengths, right.T

    @property
    def eigenvalues(self) -> np.ndarray:
        """The non-trivial eigenvalues of M = Cxx^-1/2 Cxy Cyx Cxx^-1/2, largest first."""
        return self._modes[1] ** 2

    @property
    def noise_to_signal(self) -> float:
        """Unexplained over explained variance, in the direction of y that x predicts best."""
        along = self.y @ self._modes[2][:, 0]
        return max(float(along @ along / len(along) / self.eigenvalues[0]) - 1, 0.0)

    def optimum(self, pyramidal: int) -> Weights:
        """A fixed point with as many SST cells as pyramidal. Cells beyond the rank get zero weights."""
        filters, strengths, directions = self._modes
        used = np.eye(pyramidal, len(strengths))
        Q = used * strengths @ used.T
        return Weights(used @ filters, directions * strengths @ used.T, Q, Q.T.copy(), np.zeros(pyramidal))

    def objective(self, w: Weights) -> float:
        """The mean of |y - W2 W1 x|^2."""
        overlap = np.vdot(w.W2.T, w.W1 @ self.Cxy)
        spread = np.vdot(w.W2.T @ w.W2, w.W1 @ self.Cxx @ w.W1.T)
        return self.target_power - 2 * float(overlap) + float(spread)
