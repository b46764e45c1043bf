"""A step of current and a cell's response to it, and how both are found in a sweep."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy

from ...models.core.errors import InputError

# In samples of one millisecond: the shortest step, the rest that must come before it, and the time that its
# start takes to settle, as an early spike disturbs a recorded current.
_SHORTEST, _REST, _SETTLE = 100, 10, 15
_SPIKE_HEIGHT, _MOST_AMPS = 0.02, 1e-6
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


def _edge(after: np.ndarray, guess: int) -> int:
    """The place near a guess that best parts False, before it, from True."""
    first = max(guess - _REST, 1)
    votes = np.where(after[first : guess + _REST], -1, 1)
    return first + int(np.cumsum([0, *votes]).argmax())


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
        on = np.append(abs(smooth[onset + _SETTLE :] - level) < max(noise, 0.1 * size), False)
        end = onset + _SETTLE + int(on.argmin())
        is_sharp = abs(smooth[onset + _SETTLE] - smooth[onset - _REST]) > 0.7 * size
        if size > 2 * noise and is_sharp and end - onset >= _SHORTEST - 1:
            # The filter shifts an edge that has a spike close by, so the edges are found in the means.
            near = abs(means - level) < abs(means - holding)
            onset, end = _edge(near, onset), _edge(~near, end)
            first = max(onset - _SHORTEST, 0)
            before = np.median(means[first:onset][held[first:onset]])
            found.append(
                (int(onset) / 1e3, int(end) / 1e3, float(np.median(means[onset:end])), float(before))
            )
    highest = max((step[2] for step in found), default=0)
    return next((step for step in found if step[2] > highest - noise), None)


def _peaks(volts: np.ndarray, rate: float) -> np.ndarray:
    """A spike stands high above the voltage within 10 ms on both sides, as a passive response does not."""
    peaks, _ = scipy.signal.find_peaks(
        volts, distance=2e-3 * rate, prominence=_SPIKE_HEIGHT, wlen=0.02 * rate
    )
    # A broad spike can have two peaks of equal height, with no fall between them.
    dips = [volts[first:second].min() for first, second in pairwise(peaks)]
    return peaks[volts[peaks] - np.array([-np.inf, *dips])[: len(peaks)] > _SPIKE_HEIGHT / 2]


def _has_pulses(amps: np.ndarray, rate: float, step: tuple[float, ...], spikes: np.ndarray) -> bool:
    """Whether the current rises far above its step, other than as a spike disturbs a recorded current."""
    onset, end, current, holding = step
    times = np.arange(len(amps)) / rate - onset
    calm = (times > _SETTLE / 1e3) & (times < end - onset - 2e-3)
    for first, last in np.searchsorted(times, spikes[:, None] + [-1.2e-3, 0.01]):
        calm[first:last] = False
    excess = amps[calm] - current
    return bool(
        calm.any() and (excess > max(abs(current - holding), 10 * np.median(abs(excess)))).sum() > 5e-4 * rate
    )


def step_in(name: str, volts: np.ndarray, rate: float, amps: np.ndarray, amps_rate: float) -> CurrentStep:
    """The InputError completes the sentence "A sweep is left out if ..."."""
    if min(rate, amps_rate) < 999:
        raise InputError("it is sampled at under 1 kHz")
    if not starts_at_rest(volts, rate):
        raise InputError("its voltage does not start between -120 and -30 mV")
    if abs(amps).max() > _MOST_AMPS:
        raise InputError(f"its current reaches {abs(amps).max():.2g} A, so its unit is wrong")
    if not (step := _highest_step(amps, amps_rate)) or step[1] > len(volts) / rate + 2e-3:
        raise InputError(f"it has no whole step of current that lasts {_SHORTEST} ms or more")
    onset, end, current, holding = step
    times = np.arange(len(volts)) / rate - onset
    peaks = _peaks(volts, rate)
    # An unbalanced electrode gives a peak at an edge of the step, which is briefer than a spike.
    brief = scipy.signal.peak_widths(volts, peaks, wlen=0.02 * rate)[0] < 4e-4 * rate
    at_edge = np.minimum(abs(times[peaks]), abs(times[peaks] - end + onset)) < 1e-3
    spikes = times[peaks[~(brief & at_edge)]]
    spikes = spikes[(spikes >= -_SHORTEST / 1e3) & (spikes < end - onset)]
    if (spikes < 1e-3).any():
        raise InputError("the cell fires just before its step")
    if _has_pulses(amps, amps_rate, step, spikes):
        raise InputError("it has pulses of current on top of its step")
    kept = (times >= -_SHORTEST / 1e3) & (times < end - onset)
    duration = round(end - onset, 3)
    return CurrentStep(name, current, holding, duration, len(spikes), spikes, times[kept], volts[kept])
