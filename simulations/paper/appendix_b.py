"""Appendix B: at the optimum the plateau, a - Qn, is the backpropagated error W2' (y - ytilde)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...circuit import Task
from ...models.theory import bmvr
from ...models.theory.bmvr import Weights
from ..batch.runner import Batch
from ..plot import style
from . import convergence, protocol
from .outcome import Comparison, Outcome

TOLERANCE = 0.01
_ROWS_SHOWN = 100


def measure(task: Task, weights: Mapping[int, Weights]) -> pd.DataFrame:
    """Both signals for the first rows, by presentation, with their mismatch over all rows.

    The mismatch is the root mean square of their difference, over that of the error.
    """
    residual = task.y - task.x @ np.linalg.lstsq(task.x, task.y)[0]
    rule = protocol.circuit(convergence.PYRAMIDAL, "linear", convergence.RATES).rule()
    frames = []
    for presentation, w in weights.items():
        plateau, error = bmvr.respond(w, task.x, task.y, rule).plateau, residual @ w.W2
        row, cell = np.indices(error[:_ROWS_SHOWN].shape).reshape(2, -1)
        signals = {"row": row, "cell": cell, "plateau": plateau[row, cell], "error": error[row, cell]}
        mismatch = np.linalg.norm(plateau - error) / np.linalg.norm(error)
        frames.append(pd.DataFrame({"presentation": presentation, **signals, "mismatch": mismatch}))
    return pd.concat(frames, ignore_index=True)


def compare(signals: pd.DataFrame) -> list[Comparison]:
    quantity = "relative r.m.s. difference of a - Qn from W2' (y - ytilde)"
    return [Comparison.of_identity(quantity, signals["mismatch"].iloc[-1], TOLERANCE)]


def draw(signals: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    left, right = map(style.axes, figure.subplots(1, 2))
    course = signals.drop_duplicates("presentation")
    left.loglog(course["presentation"], course["mismatch"], color=style.PLATEAU)
    left.axhline(TOLERANCE, color="black", linestyle="--", linewidth=0.9, label="tolerance")
    left.set(xlabel="presentations", ylabel="r.m.s. difference / r.m.s. error")
    left.legend(frameon=False)
    early = course.loc[course["presentation"] >= 100, "presentation"].min()
    for presentation, colour in ((early, style.CONTROL), (course["presentation"].max(), style.PLATEAU)):
        then = signals.loc[signals["presentation"] == presentation]
        right.plot(then["error"], then["plateau"], ".", ms=3, color=colour, label=f"after {presentation:,}")
    right.axline((0, 0), slope=1, color="black", linewidth=0.6, zorder=0, label="equality")
    right.set(xlabel=r"backpropagated error, $W_2^\top (y - \tilde y)$", ylabel="plateau, $a - Qn$")
    right.set_title("a dot for each cell and sample", fontsize=9)
    right.legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def run(task: Task, quick: bool, batch: Batch) -> Outcome:
    signals = measure(task, convergence.trajectory(task, batch))
    return Outcome(draw(signals), signals, compare(signals))
