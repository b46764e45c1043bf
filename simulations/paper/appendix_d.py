"""Appendix D: decoupled, Q' - R shrinks by a factor of 1 - eta_sst at every step."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...circuit import Recording, Task, simulate
from ...models.theory.optimum import Moments
from ..batch.runner import Batch
from ..plot import style
from . import protocol
from .convergence import PYRAMIDAL
from .outcome import Comparison, Outcome
from .protocol import Rates

TOLERANCE = 1e-8
SST_RATES = (0.001, 0.002, 0.004)
# Long enough for five decades of decay, and short enough to stay well above rounding error.
_PRESENTATIONS = 3000


def _decay(task: Task, eta_sst: float) -> pd.DataFrame:
    # From small weights Q and R would both fade to zero, and so agree whatever their Hebbian terms were.
    start = Moments(task.x, task.y).optimum(PYRAMIDAL)
    start = start._replace(R=start.R + np.random.default_rng(0).normal(size=start.R.shape) / 4)
    result = simulate(
        protocol.circuit(PYRAMIDAL, "linear", Rates(0.002, 0.002, eta_sst), tied=False),
        task,
        level="equations",
        presentations=_PRESENTATIONS,
        scaling="none",
        init=start._asdict(),
        record=Recording(weights_every=100),
        progress=False,
    )
    Q, R, t = (result["snapshots"][name].to_numpy() for name in ("Q", "R", "presentation"))
    gap = Q.transpose(0, 2, 1) - R
    predicted = (1 - eta_sst) ** t[:, None, None] * gap[0]
    matrices = {"Q": Q, "gap": gap, "predicted": predicted, "deviation": gap - predicted}
    norms = {name: np.linalg.norm(stack, axis=(1, 2)) for name, stack in matrices.items()}
    norms["deviation"] /= norms["predicted"]
    return pd.DataFrame({"eta_sst": eta_sst, "presentation": t, **norms})


def measure(task: Task, batch: Batch) -> pd.DataFrame:
    """The norms of Q, of Q' - R and of its prediction, and the relative distance between the last two."""
    return pd.concat(batch.run(partial(_decay, task), SST_RATES), ignore_index=True)


def compare(gaps: pd.DataFrame) -> list[Comparison]:
    quantity = "largest relative distance of Q' - R from its geometric decay"
    return [Comparison.of_identity(quantity, gaps["deviation"].to_numpy().max(), TOLERANCE)]


def draw(gaps: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(4.8, 3.2), layout="constrained")
    ax = style.axes(figure.add_subplot())
    for eta_sst, decay in gaps.groupby("eta_sst"):
        t = decay["presentation"]
        lines = ax.semilogy(t, decay["Q"], color=style.CONTROL, linewidth=0.9)
        lines += ax.semilogy(t, decay["gap"], "o", ms=3, color=style.SST)
        lines += ax.semilogy(t, decay["predicted"], color="black", linewidth=0.9)
        end = decay["presentation"].iloc[-1], decay["gap"].iloc[-1]
        ax.annotate(rf"$\eta_{{SST}}$ = {eta_sst:g}", end, (6, 0), textcoords="offset points", va="center")
        ax.legend(
            lines,
            ["$Q$", r"$Q^\top - R$", r"$(1 - \eta_{SST})^t (Q_0^\top - R_0)$"],
            frameon=False,
            loc="lower left",
        )
    ax.set(xlabel="presentations, t", ylabel="Frobenius norm")
    return figure


def run(task: Task, quick: bool, batch: Batch) -> Outcome:
    gaps = measure(task, batch)
    return Outcome(draw(gaps), gaps, compare(gaps))
