"""Calcium indicators as linear filters, from plain arrays of events. docs/physiology.md gives the sources."""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from ...models.core.errors import InputError
from ...models.core.parameters import Duration, Parameters, Positive


class Indicator(Parameters):
    """The response to one somatic spike."""

    amplitude: Positive
    """Its peak, in dF/F."""
    time_to_peak: Duration
    half_decay: Duration
    """From the peak until it has fallen to half."""


# All are of pyramidal cells in layer 2/3 of mouse V1, in vivo.
INDICATORS = {
    # Chen et al. 2013.
    "GCaMP6f": Indicator(amplitude=0.19, time_to_peak="45 ms", half_decay="142 ms"),
    # What one spike gives in the models that Zhang et al. 2023 fitted to their recordings.
    "jGCaMP8f": Indicator(amplitude=0.48, time_to_peak="6.2 ms", half_decay="39 ms"),
    "jGCaMP8m": Indicator(amplitude=0.61, time_to_peak="7.7 ms", half_decay="40 ms"),
    "jGCaMP8s": Indicator(amplitude=0.60, time_to_peak="17 ms", half_decay="80 ms"),
}


@cache
def _time_constants(peak: float, half: float) -> tuple[float, float]:
    """The decay and the rise of the difference of two exponentials that has this peak and half decay."""
    from scipy.optimize import brentq

    def constants(ratio: float) -> tuple[float, float]:
        rise = peak * (1 - 1 / ratio) / math.log(ratio)
        return ratio * rise, rise

    def excess(ratio: float) -> float:
        decay, rise = constants(ratio)
        top, later = (math.exp(-t / decay) - math.exp(-t / rise) for t in (peak, peak + half))
        return later / top - 0.5

    if not 1.7 <= half / peak <= 1e4:  # two equal time constants give 1.68
        raise InputError("An indicator's half_decay must be 1.7 to 10,000 times its time_to_peak.")
    return constants(float(np.asarray(brentq(excess, 1.001, 1e7))))


def fluorescence(
    times: np.ndarray,
    cells: np.ndarray,
    *,
    count: int,
    frames: int,
    frame_rate: float,
    indicator: Indicator,
    durations: np.ndarray | None = None,
) -> np.ndarray:
    """dF/F without noise, as frames x cells. It is exact at the frames, wherever between them events fall.

    Args:
        times: of the events, in seconds from the first frame, in any order.
        cells: the cell of each, from 0 to `count` - 1.
        durations: in seconds. An event then counts as one spike a second, spread evenly while it lasts.
    """
    peak = float(indicator.time_to_peak)
    decay, rise = _time_constants(peak, float(indicator.half_decay))
    scale = indicator.amplitude / (math.exp(-peak / decay) - math.exp(-peak / rise))
    signs = np.ones(1)
    if durations is not None:  # a step up at the start, and one down at the end
        signs = np.repeat([1.0, -1.0], len(times))
        times, cells = np.concatenate([times, times + durations]), np.tile(cells, 2)
    # Each event enters at the next frame. Those after the last go to a spare one.
    frame = np.clip(np.ceil(times * frame_rate), 0, frames).astype(np.int64)
    age, place = np.maximum(frame / frame_rate - times, 0), frame * count + cells

    def decaying(tau: float, weight: float) -> np.ndarray:
        entering = np.bincount(place, weight * signs * np.exp(-age / tau), (frames + 1) * count)
        rows, kept = np.asarray(entering, float).reshape(-1, count), math.exp(-1 / (frame_rate * tau))
        for earlier, row in pairwise(rows):  # in place, which is faster here than SciPy's lfilter
            row += kept * earlier
        return rows

    if durations is None:
        terms = [(decay, scale), (rise, -scale)]
    else:  # the integral of that response
        terms = [(math.inf, scale * (decay - rise)), (decay, -scale * decay), (rise, scale * rise)]
    total = decaying(*terms[0])
    for term in terms[1:]:
        total += decaying(*term)
    return total[:frames]
