"""The tables of a run of trials, and the scores and learning curve that come from them."""

from __future__ import annotations

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models.core.lazy import xr
from ..storage.mapping import dataset
from ..tasks.trials import TRIAL, spread
from .groups import curve_group

# The scores are means over this last share of the trials.
_SCORED = 0.2
# In a stack, "input" is what the last area gets, so x is by column.
_EPOCH_DIMS = {"x": ("column",), "y": ("target",), "prediction": ("target",)}
_EPOCH_DIMS |= dict.fromkeys(("output", "spike_counts"), ("pyramidal",))


def _column(values: list[Any]) -> np.ndarray:
    """A column's array. A row that has no value has NaN, or empty text."""
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values])
    whole = np.array([math.nan if value is None else value for value in values])
    return whole.astype(float) if whole.dtype.hasobject else whole


def _table(rows: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """The columns of these rows. A name that anywhere has several values gets numbered columns throughout."""
    wide = {key for row in rows for key, value in row.items() if isinstance(value, list) and len(value) > 1}
    cells: dict[str, list[Any]] = defaultdict(lambda: [None] * len(rows))
    for number, row in enumerate(rows):
        for key, value in row.items():
            for place, item in enumerate(value if isinstance(value, list) else [value]):
                cells[f"{key}_{place}" if key in wide else key][number] = item
    return {name: _column(values) for name, values in cells.items()}


def _by_epoch(epochs: xr.Dataset, names: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Each trial's times and responses, by the names of its epochs. Those that share a name count as one."""
    trial, start, stop = (epochs[name].to_numpy() for name in ("trial", "start", "stop"))

    def span(rows: np.ndarray) -> np.ndarray:
        times = np.full((2, count), np.nan)
        np.fmin.at(times[0], trial[rows], start[rows])
        np.fmax.at(times[1], trial[rows], stop[rows])
        return times

    columns: dict[str, np.ndarray] = dict(zip(("start", "stop"), span(np.arange(len(trial))), strict=True))
    columns["epochs"] = np.bincount(trial, minlength=count)
    if epochs["manipulated"].any():
        columns["manipulated"] = np.bincount(trial, epochs["manipulated"].to_numpy(), count) > 0
    prediction, durations = epochs["prediction"].to_numpy(), stop - start
    spikes = epochs["spike_counts"].to_numpy().sum(axis=1) if "spike_counts" in epochs else None
    for name in filter(None, dict.fromkeys(names.tolist())):
        rows = np.flatnonzero(names == name)
        columns[f"{name}_start"], columns[f"{name}_stop"] = span(rows)
        lasted = np.bincount(trial[rows], durations[rows], count)
        share = durations[rows] / lasted[trial[rows]]
        means = np.where(lasted[:, None] > 0, np.zeros(prediction.shape[1]), np.nan)
        np.add.at(means, trial[rows], share[:, None] * prediction[rows])
        columns |= spread(f"{name}_prediction", means)
        if spikes is not None:
            columns[f"{name}_spikes"] = np.where(
                lasted > 0, np.bincount(trial[rows], spikes[rows], count), np.nan
            )
    return columns


def trial_groups(arrays: Mapping[str, np.ndarray], text: str) -> dict[str, xr.Dataset]:
    """The groups "trials" and "epochs", from arrays that have a row for each epoch.

    `text` has a line of JSON for each trial: the name and values of each epoch, and what was returned.
    """
    seconds = {name: {"units": "s"} for name in ("start", "stop")}
    epochs = dataset(
        {
            name: (("epoch", *_EPOCH_DIMS.get(name, ())), a, seconds.get(name, {}))
            for name, a in arrays.items()
        }
    )
    own, returned = zip(*map(json.loads, text.splitlines()), strict=True)
    described, returned = _table([epoch for trial in own for epoch in trial]), _table(returned)
    columns = _by_epoch(epochs, described["name"], len(own)) | returned
    trials = xr.Dataset({name: (TRIAL, values) for name, values in columns.items()})
    return {
        "trials": trials.assign_attrs(returned=json.dumps(list(returned))),
        "epochs": epochs.assign({name: ("epoch", values) for name, values in described.items()}),
    }


def _means(trials: xr.Dataset, rows: slice) -> dict[str, float]:
    """The mean of each number that the function returned, over those of these trials that have it."""
    found = {}
    for name in json.loads(trials.attrs["returned"]):
        if (values := trials[name].to_numpy()[rows]).dtype.kind != "U" and np.isfinite(values).any():
            found[f"mean_{name}"] = float(values[np.isfinite(values)].mean())
    return found


def trial_scores(trials: xr.Dataset) -> dict[str, float]:
    return _means(trials, slice(-math.ceil(_SCORED * trials.sizes[TRIAL]), None))


def trial_curve(trials: xr.Dataset, points: int) -> xr.Dataset:
    """The mean of each returned number in equal blocks of trials, by the trials done at a block's end."""
    count = trials.sizes[TRIAL]
    edges = np.linspace(0, count, min(points, count) + 1).round().astype(int)
    return curve_group(
        {stop: _means(trials, slice(first, stop)) for first, stop in itertools.pairwise(edges)}
    )
