"""A step of current and a cell's response to it, and how both are found in a sweep."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy

from ...models.core.errors import InputError

# In samples of one millisecond: the shortest step, the rest that must come before it, and an edge's width.
_SHORTEST, _REST, _EDGE = 100, 10, 4
_SPIKE_PEAK, _SPIKE_HEIGHT = -0.02, 0.02
_RESTING = (-0.12, -0.03)


@dataclass(frozen=True, eq=False)
class CurrentStep:
    """One sweep, in amperes, volts and seconds from the step's onset. A table gives only the first five."""

    name: str
    current: float
    """During the step, with the holding current included."""
    holding: float
    duration: float
    count: float
    """Spikes during the step."""
    spike_times: np.ndarray | None = field(default=None, repr=False)
    times: np.ndarray | None = field(default=None, repr=False)
    voltage: np.ndarray | None = field(default=None, repr=False)
    """At `times`, from a little before the step to its end."""


def starts_at_rest(volts: np.ndarray, rate: float) -> bool:
    return bool(_RESTING[0] < np.median(volts[: 1 + int(rate * _REST / 1e3)]) < _RESTING[1])


def _highest_step(amps: np.ndarray, rate: float) -> tuple[float, float, float, float] | None:
    """Onset, end, current and holding current. Test pulses, ramps and later steps of a stair do not count."""
    millisecond = (np.arange(len(amps)) * 1e3 / max(rate, 1e3) + 1e-6).astype(int)
    if millisecond[-1] < _SHORTEST + _REST:
        return None
    means = np.bincount(millisecond, amps) / np.bincount(millisecond)
    # A median keeps the edges where they are, and removes what spikes induce in a recorded current.
    smooth = scipy.ndimage.median_filter(means, 21, mode="reflect")
    noise = max(4 * float(np.median(abs(means - smooth))), 1e-12)
    holding, found = np.median(smooth[:_REST]), []
    held = abs(smooth - holding) <= noise
    for onset in np.flatnonzero(held[:-1] & ~held[1:]) + 1:
        if onset < _REST or onset + _SHORTEST > len(smooth):
            continue
        level = np.median(smooth[onset : onset + _SHORTEST])
        size = abs(level - holding)
        on = np.append(abs(smooth[onset:] - level) < max(noise, 0.1 * size), False)
        end = onset + _EDGE + int(on[_EDGE:].argmin())
        is_sharp = abs(smooth[onset + _EDGE] - smooth[onset - _EDGE]) > 0.7 * size
        if size > 2 * noise and is_sharp and end - onset >= _SHORTEST - 1:
            onset += int((abs(smooth[onset:] - holding) > size / 2).argmax())
            end += int(np.sum(abs(smooth[end : end + _EDGE] - level) < size / 2))
            before = np.median(
                means[max(onset - _SHORTEST, 0) : onset][held[max(onset - _SHORTEST, 0) : onset]]
            )
            found.append(
                (int(onset) / 1e3, int(end) / 1e3, float(np.median(means[onset:end])), float(before))
            )
    highest = max((step[2] for step in found), default=0)
    return next((step for step in found if step[2] > highest - noise), None)


def step_in(name: str, volts: np.ndarray, rate: float, amps: np.ndarray, amps_rate: float) -> CurrentStep:
    """The InputError completes the sentence "A sweep is left out if ..."."""
    if min(rate, amps_rate) < 999:
        raise InputError("it is sampled at under 1 kHz")
    if not starts_at_rest(volts, rate):
        raise InputError("its voltage does not start between -120 and -30 mV")
    if not (step := _highest_step(amps, amps_rate)) or step[1] > len(volts) / rate + 2e-3:
        raise InputError(f"it has no whole step of current that lasts {_SHORTEST} ms or more")
    onset, end, current, holding = step
    times = np.arange(len(volts)) / rate - onset
    # A spike stands above the voltage on both sides of it, as the top of a large passive response does not.
    peaks, reach = (
        scipy.signal.find_peaks(volts, _SPIKE_PEAK, distance=max(1, 2e-3 * rate))[0],
        int(0.01 * rate),
    )
    floors = [max(volts[max(at - reach, 0) : at].min(), volts[at : at + reach].min()) for at in peaks]
    peaks = peaks[volts[peaks] - floors > _SPIKE_HEIGHT]
    # Noise can give a broad spike several peaks, with no fall between them.
    dips = [volts[first:second].min() for first, second in pairwise(peaks)]
    peaks = peaks[volts[peaks] - np.array([-np.inf, *dips])[: len(peaks)] > _SPIKE_HEIGHT / 2]
    kept = (times >= -_SHORTEST / 1e3) & (times < end - onset)
    spikes = times[peaks[kept[peaks]]]
    if (spikes < 0).any():
        raise InputError("the cell fires just before its step")
    duration = round(end - onset, 3)
    return CurrentStep(name, current, holding, duration, len(spikes), spikes, times[kept], volts[kept])
