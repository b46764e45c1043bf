"""The currents that make a cell fire at baseline + gain x signal."""

from typing import NamedTuple

import numpy as np
import scipy

from ..core.mechanism import Mechanism
from ..core.parameters import Current
from .parameters import SpikingMembrane


class Currents(NamedTuple):
    """Into the soma, in amperes."""

    holding: float
    per_unit: float


def from_membrane(cell: SpikingMembrane, decay: np.ndarray) -> Currents:
    """`decay` is the matrix of the cell's passive dynamics, dv/dt = -decay v, with the soma first."""
    leak = float(cell.capacitance) / np.linalg.inv(decay)[0, 0]
    to_threshold, drop = float(cell.threshold - cell.rest), float(cell.threshold - cell.reset)
    baseline, gain = float(cell.baseline or 0), float(cell.gain or 0)
    if baseline == 0:
        # Well above threshold the curve is a line whose slope is one spike for each charge removed.
        return Currents(leak * (to_threshold - drop * (1 - cell.bias)), gain * float(cell.capacitance) * drop)

    def current(rate: float) -> float:
        # In regular firing, what is left of all earlier resets just holds the soma at threshold.
        left = scipy.linalg.expm(-decay / rate)
        return leak * (to_threshold + drop * np.linalg.solve(np.eye(len(decay)) - left, left)[0, 0])

    slope = (current(1.25 * baseline) - current(0.75 * baseline)) / (0.5 * baseline)
    return Currents(current(baseline), gain * slope)


class FILine(Mechanism):
    """Sets the holding current, and the current for one unit of input, from a straight f-I curve.

    Without it, both are chosen from the passive membrane. That makes up for any change in the threshold or
    the resting potential, and knows nothing of adaptation. With it, the input's synapses lie at the soma,
    where the curve was measured.
    """

    kind: str = "f_i_line"
    rheobase: Current
    """The current at which firing starts."""
    per_hertz: Current
    """The further current for each hertz."""

    def currents(self, cell: SpikingMembrane, leak: float) -> Currents:
        """`leak` is the whole cell's, as the soma feels it."""
        above = float(cell.baseline or 0) * float(self.per_hertz)
        if not cell.baseline:
            above = -leak * float(cell.threshold - cell.reset) * (1 - cell.bias)
        return Currents(float(self.rheobase) + above, float(cell.gain or 0) * float(self.per_hertz))
