"""What one part of the reproduction hands back."""

from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

METHODS = {"bmvr": "BMVR", "backprop": "backprop"}


@dataclass(frozen=True)
class Comparison:
    """One of our numbers beside the paper's."""

    quantity: str
    paper: float | None
    ours: float
    sd: float | None = None  # the sample s.d. over seeds
    note: str = ""
    printed: str = ".4f"  # a format specification

    @classmethod
    def of_seeds(
        cls, quantity: str, paper: float | None, values: pd.Series, note: str, printed: str = ".4f"
    ) -> "Comparison":
        runs = values.to_numpy()
        return cls(quantity, paper, float(runs.mean()), float(runs.std(ddof=1)), note, printed)

    @classmethod
    def of_identity(cls, quantity: str, deviation: float, tolerance: float) -> "Comparison":
        """A deviation that the paper proves to be zero."""
        verdict = "within" if deviation <= tolerance else "OUTSIDE"
        return cls(quantity, 0.0, float(deviation), None, f"{verdict} the tolerance of {tolerance:g}", ".2g")


@dataclass(frozen=True)
class Outcome:
    figure: Figure
    numbers: pd.DataFrame | None = None  # what the figure shows
    comparisons: list[Comparison] = field(default_factory=list)
