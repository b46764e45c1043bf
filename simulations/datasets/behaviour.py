"""Tasks in time, as an animal meets them."""

import numpy as np

from ...circuit import Task
from ...models.core.errors import InputError

_STEP = 0.1


def bumps(position: np.ndarray, centres: np.ndarray, width: float) -> np.ndarray:
    """Gaussian tuning on a track whose end leads back to its start, as a treadmill's does."""
    distance = (position[:, None] - centres + 0.5) % 1 - 0.5
    return np.exp(-0.5 * (distance / width) ** 2) * (abs(distance) < 3 * width)


def linear_track(reward: float = 0.7, *, inputs: int = 50, lap: float = 10.0, width: float = 0.04) -> Task:
    """One lap at a steady speed, with place-tuned inputs and a teacher at the reward site.

    The held-out rows lie halfway between those learned from.

    Args:
        reward: its place, as a share of the track.
        lap: the seconds that a lap takes. A row lasts 100 ms.
        width: the standard deviation of the inputs' fields and of the teacher, as a share of the track.
    """
    if not (0 <= reward <= 1 and inputs >= 2 and lap >= 1 and 0 < width < 0.5):
        raise InputError("linear_track needs 0 <= reward <= 1, inputs >= 2, lap >= 1 and 0 < width < 0.5.")
    rows = round(lap / _STEP)
    centres = (np.arange(inputs) + 0.5) / inputs
    x, y, x_test, y_test = (
        bumps((np.arange(rows) + shift) / rows, tuned, width)
        for shift in (0.5, 0)
        for tuned in (centres, np.array([reward]))
    )
    task = Task(x, y, x_test, y_test, name="linear-track", target_type="values", step=_STEP)
    task.keeps_order = True  # however slow the lap
    return task


def reversal(reversed: bool = False, *, cues: int = 4, inputs: int = 50, seed: int = 0) -> Task:
    """Trials of 100 ms, each with one cue. Half of the cues bring a reward; reversed, the other half do.

    A cue drives its own inputs, at strengths that vary from trial to trial.
    """
    if not 2 <= cues <= inputs:
        raise InputError("reversal needs at least 2 cues, and an input for each.")
    rng = np.random.RandomState(seed)
    cue = rng.permutation(np.arange(600) % cues)
    x = (cue[:, None] == np.arange(inputs) * cues // inputs) * rng.uniform(0.5, 1, (len(cue), inputs))
    y = np.where(cue % 2 == int(reversed), "reward", "nothing")
    return Task(x[:500], y[:500], x[500:], y[500:], name="reversed" if reversed else "reversal", step=_STEP)
