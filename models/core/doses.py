"""A manipulation's course in time, and the channels through which it reaches the cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Course(NamedTuple):
    """In time steps; at the levels without time, a step is a presentation."""

    start: int
    length: int
    washout: int
    every: int
    times: int

    def dose(self, step: np.ndarray | int) -> np.ndarray:
        """From 0 to 1. DOSE is the same for Brian2."""
        since = np.asarray(step) - self.start
        since = since - self.every * np.clip(since // self.every, 0, self.times - 1)
        return (since >= 0) * np.clip((self.length + self.washout - since) / (self.washout + 1), 0, 1)

    def touches(self, start: int, stop: int) -> np.ndarray:
        """Whether the dose is above zero at any of these steps."""
        coming = np.maximum(-((self.start - start) // self.every), 0)
        return (self.dose(start) > 0) | ((coming < self.times) & (self.start + coming * self.every < stop))

    @property
    def end(self) -> int:
        """The step from which the dose stays at zero."""
        return self.start + (self.times - 1) * self.every + self.length + self.washout


def side_by_side(courses: Sequence[Course]) -> Course:
    """One course with arrays for its numbers, whose methods answer for them all."""
    return Course._make(np.array(courses, np.int64).reshape(-1, len(Course._fields)).T)


DOSE = """
    since_{j} = t_in_timesteps - start_{j} : 1 (shared)
    into_{j} = since_{j} - every_{j} * clip(floor(since_{j} / every_{j}), 0, times_{j} - 1) : 1 (shared)
    fading_{j} = (length_{j} + washout_{j} - into_{j}) / (washout_{j} + 1) : 1 (shared)
    dose_{j} = int(into_{j} >= 0) * clip(fading_{j}, 0, 1) : 1 (shared)
    """

# Each is the share of something that is left, so manipulations multiply. The other channels add up.
SHARES = ("sst_left", "spikes_left", "current_left", "basal_plastic", "tuft_plastic", "sst_plastic")


@dataclass(frozen=True, eq=False)
class Effect:
    """One manipulation's action on one channel: its dose times a size for each cell."""

    population: str
    channel: str
    course: Course
    sizes: np.ndarray


def channels(effects: tuple[Effect, ...], step: int) -> dict[str, np.ndarray]:
    """Each channel's value for every cell."""
    values = {}
    for effect in effects:
        amount, name = effect.course.dose(step) * effect.sizes, effect.channel
        values[name] = values.get(name, 1) * (1 - amount) if name in SHARES else values.get(name, 0) + amount
    return values
