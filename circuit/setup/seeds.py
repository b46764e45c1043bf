"""Independent random streams from one seed, so that every level gets the same weights and samples."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    WEIGHTS = 0
    ORDER = 1
    RESTING_STATE = 2
    LEARNING_NOISE = 3
    SCORING_NOISE = 4
    SCORING_ORDER = 5
    SHUFFLED_TEACHER = 6
    FEEDBACK = 7
    TRIALS = 16


def generator(seed: int, stream: Stream, index: int = 0, area: int = 0) -> np.random.Generator:
    """The lowest area of a stack draws what it would draw on its own."""
    key = (stream, index, area) if area else (stream, index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def sample_rows(
    samples: int,
    start: int,
    stop: int,
    seed: int,
    order: str | None,
    stream: Stream = Stream.ORDER,
    stretch: int | None = None,
) -> np.ndarray:
    """The row shown at each presentation from start to stop. Every pass shows each row once.

    `stretch` is how many rows stay together as they are shuffled.
    """
    if order == "given":
        return np.arange(start, stop) % samples
    # Small tasks are shuffled many passes at a time, as making a generator is slow.
    length, passes = stretch or 1, -(-4096 // samples)
    heads, size = np.tile(np.arange(0, samples, length), (passes, 1)), passes * samples
    first, last = start // size, (stop - 1) // size
    blocks = [generator(seed, stream, b).permuted(heads, axis=1) for b in range(first, last + 1)]
    rows = np.concatenate(blocks).reshape(-1, 1) + np.arange(length)
    return rows[rows < samples][start - first * size : stop - first * size]
