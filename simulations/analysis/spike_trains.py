"""Statistics of spike trains. Times are whole time steps, so that no boundary depends on rounding."""

import numpy as np
import xarray as xr

# A plateau that starts this soon after a somatic event was set off by it.
LATENCY_SECONDS = 0.010


def in_steps(ms: xr.DataArray, dt: float) -> np.ndarray:
    return np.rint(ms.to_numpy() / 1e3 / dt).astype(np.int64)


def by_cell(events: xr.Dataset, *values: np.ndarray) -> list[list[np.ndarray]]:
    """Each array of values split among the recorded cells, silent ones too, in order of time."""
    cells, recorded = events["cell"].to_numpy(), events["recorded"].to_numpy()
    order = np.lexsort((events["time"].to_numpy(), cells))
    starts, stops = np.searchsorted(cells[order], [recorded, recorded + 1])
    return [[array[order[a:b]] for a, b in zip(starts, stops, strict=True)] for array in values]


def trains_of(spikes: xr.Dataset, dt: float) -> list[np.ndarray]:
    return by_cell(spikes, in_steps(spikes["time"], dt))[0]


def runs(train: np.ndarray, longest: float, fewest: int) -> int:
    """How many runs of at least `fewest` spikes, each within `longest` steps of the last, a train holds."""
    run_of_each_spike = np.cumsum(np.diff(train, prepend=-np.inf) > longest)
    return int((np.bincount(run_of_each_spike) >= fewest).sum())


def interval_cv(train: np.ndarray) -> float:
    intervals = np.diff(train)
    return float(intervals.std(ddof=1) / intervals.mean())


def interval_cv2(train: np.ndarray) -> float:
    """The mean of 2 |a - b| / (a + b) over neighbouring intervals, which slow changes of rate leave alone."""
    intervals = np.diff(train)
    return float(np.mean(2 * abs(np.diff(intervals)) / (intervals[1:] + intervals[:-1])))


def counts_in(trains: list[np.ndarray], starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Windows x cells. A window holds its start, and not its stop."""
    return np.stack([np.searchsorted(train, stops) - np.searchsorted(train, starts) for train in trains], 1)


def sums_by(stimulus: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the rows of each stimulus. The stimuli are numbered from 0, with none left out."""
    sums = np.zeros((stimulus.max() + 1, *values.shape[1:]))
    np.add.at(sums, stimulus, values)
    return sums


def residuals(counts: np.ndarray, stimulus: np.ndarray) -> np.ndarray:
    """Each count less the cell's mean for that stimulus."""
    return counts - (sums_by(stimulus, counts) / np.bincount(stimulus)[:, None])[stimulus]


def fano_factors(counts: np.ndarray, stimulus: np.ndarray) -> np.ndarray:
    """Each cell's variance within a stimulus over its mean, both pooled over the stimuli.

    Both are weighted by the repeats less one, so a Poisson cell gives 1 even with two repeats of each.
    """
    weights = 1 - 1 / np.bincount(stimulus)[stimulus]
    return (residuals(counts, stimulus) ** 2).sum(axis=0) / (weights @ counts)


def noise_correlations(counts: np.ndarray, stimulus: np.ndarray) -> np.ndarray:
    """Pearson's r of the residuals, for each pair of cells whose counts vary within a stimulus."""
    noise = residuals(counts, stimulus)
    sizes = np.linalg.norm(noise, axis=0)
    noise = noise[:, sizes > 0] / sizes[sizes > 0]
    return (noise.T @ noise)[np.triu_indices(noise.shape[1], 1)]


def somatic_events(train: np.ndarray, onsets: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The spikes outside a cell's plateaus. One at the very onset set the plateau off, so it is outside."""
    return train[np.searchsorted(onsets, train) <= np.searchsorted(np.sort(ends), train, "right")]


def triggers(events: np.ndarray, onsets: np.ndarray, latency: float) -> np.ndarray:
    """The events that are the last before a plateau, and at most `latency` steps before it."""
    last = np.searchsorted(events, onsets, "right") - 1
    last, onsets = last[last >= 0], onsets[last >= 0]
    return events[np.unique(last[onsets - events[last] <= latency])]
