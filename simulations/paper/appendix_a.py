"""Appendix A: learning saturates the constraint, and QQ' takes the top eigenvalues of M."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...circuit import Task
from ...models.theory.bmvr import Weights
from ...models.theory.optimum import Moments
from ..batch.runner import Batch
from ..plot import style
from .convergence import trajectory
from .outcome import Comparison, Outcome

TOLERANCE = 0.01


def measure(task: Task, weights: Mapping[int, Weights]) -> pd.DataFrame:
    """The eigenvalues of W1 Cxx W1', QQ' and M, largest first, by presentation."""
    data = Moments(task.x, task.y)
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "presentation": presentation,
                    "eigenvalue": np.arange(len(w.Q)) + 1,
                    "of_Czz": np.linalg.eigvalsh(w.W1 @ data.Cxx @ w.W1.T)[::-1],
                    "of_QQ": np.linalg.eigvalsh(w.Q @ w.Q.T)[::-1],
                    "of_M": data.eigenvalues[: len(w.Q)],
                }
            )
            for presentation, w in weights.items()
        ),
        ignore_index=True,
    )


def compare(spectra: pd.DataFrame) -> list[Comparison]:
    last = spectra.loc[spectra["presentation"] == spectra["presentation"].max()]
    deviations = {
        "largest distance of an eigenvalue of W1 Cxx W1' from 1": last["of_Czz"] - 1,
        "largest relative distance of an eigenvalue of QQ' from M's": last["of_QQ"] / last["of_M"] - 1,
    }
    return [Comparison.of_identity(name, abs(each).max(), TOLERANCE) for name, each in deviations.items()]


def draw(spectra: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.5, 3), layout="constrained")
    left, right = map(style.axes, figure.subplots(1, 2))
    for _, mode in spectra.groupby("eigenvalue"):
        (learned,) = left.plot(mode["presentation"], mode["of_Czz"], color=style.BASAL)
        (inhibition,) = right.plot(mode["presentation"], mode["of_QQ"], color=style.SST)
        bound = left.axhline(1, color="black", linestyle="--", linewidth=0.9)
        top = right.axhline(mode["of_M"].iloc[0], color="black", linestyle="--", linewidth=0.9)
        left.legend([learned, bound], ["learned", "the constraint"], frameon=False, loc="upper left")
        right.legend([inhibition, top], ["learned", "eigenvalues of $M$"], frameon=False, loc="upper left")
    left.set(xscale="log", xlabel="presentations", ylabel=r"eigenvalues of $W_1 C_{xx} W_1^\top$")
    right.set(xscale="log", xlabel="presentations", ylabel=r"eigenvalues of $Q Q^\top$")
    return figure


def run(task: Task, quick: bool, batch: Batch) -> Outcome:
    spectra = measure(task, trajectory(task, batch))
    return Outcome(draw(spectra), spectra, compare(spectra))
