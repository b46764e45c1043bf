"""A run with its weights held still: the circuit, and the rows and teachers to show it."""

import tomllib
import warnings
from typing import NamedTuple

import numpy as np

from ...circuit import Result, Task, Trials, simulate
from ...circuit.engines.held import HeldNetwork
from ...circuit.setup.seeds import sample_rows
from ...circuit.setup.setup import Options
from ...circuit.tasks.spike_rows import SpikeRows
from ...models.core.errors import BMVRWarning, InputError
from ...models.networks.areas import Area
from ...models.theory.optimum import Moments
from .reading import data_seen, onsets, recorded_presentations, same_task
from .trials import recorded_trials


class Shown(NamedTuple):
    """Presentations, as the circuit sees them."""

    x: np.ndarray
    y: np.ndarray
    rotated: np.ndarray  # another teacher, from which the circuit is far from equilibrium
    spikes: SpikeRows | None = None


def stopped_at(result: Result, task: Task, at: int | None) -> Result:
    """The whole run as it was after so many presentations or trials, to which it is repeated if need be."""
    whole, done = result._in_stack()[0], result.scores["presentations"]
    has_trials = isinstance(same_task(whole, task), Trials)
    if at is None:
        at = (recorded_trials(whole) if has_trials else recorded_presentations(whole)).stop
    if not (isinstance(at, int | np.integer) and 1 <= at <= done):
        raise InputError(f"at must be a whole number from 1 to {done}, but is {at!r}.")
    if at >= done:
        return whole
    if "init" in tomllib.loads(whole.experiment):
        raise InputError(
            f"This run began from given weights, so it cannot be repeated up to {at}. Give at={done}, or "
            "analyse a shorter run."
        )
    options = Options(**whole.options)
    begun = [m for m, (_, start) in zip(options.manipulations, onsets(whole), strict=True) if start < at]
    sham = options.sham and bool(begun or has_trials)
    options = options.replace(presentations=int(at), score=False, manipulations=begun, sham=sham)
    with warnings.catch_warnings(action="ignore", category=BMVRWarning):  # the run has given them
        return simulate(whole.circuit, task, progress=False, **dict(options))


def _rotated(data: Moments, is_labelled: bool, rows: np.ndarray) -> np.ndarray:
    """Each label becomes the next. Values move a quarter of the way round their ranks."""
    if is_labelled:
        labels = data.y.argmax(axis=1)
        codes = data.y[np.unique(labels, return_index=True)[1]]
        return np.roll(codes, -1, axis=0)[labels[rows]]
    centred = data.y - data.y.mean(axis=0)
    main = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    ranked = np.argsort(main, kind="stable")
    return data.y[np.roll(ranked, -(len(ranked) // 4))[np.argsort(ranked)[rows]]]


def _last_epochs(whole: Result, task: Trials, count: int) -> Moments:
    """A row for each presentation's time in the last epochs that learned, in their order."""
    epochs = whole["epochs"]
    shown = np.arange(epochs.sizes["epoch"])
    if whole.features.has_time:
        middles = (np.arange(whole._elapsed) + 0.5) * whole.circuit.presentation_seconds
        shown = np.searchsorted(epochs["stop"].to_numpy()[:-1], middles)
    if not len(shown := shown[epochs["learn"].to_numpy()[shown]][-count:]):
        raise InputError("No epoch of this run had its teacher and plasticity on.")
    x, y = (epochs[name].to_numpy()[shown] for name in "xy")
    return Moments(task.scaling.inputs(x), y - task.scaling.y_offset)


def next_rows(whole: Result, task: Task, count: int) -> Shown:
    """The rows that the run would have shown next. Of trials, the last are shown again."""
    if isinstance(task, Trials):
        data = _last_epochs(whole, task, count)
        rows = np.arange(count) % len(data.x)
    else:
        done, options = whole.scores["presentations"], Options(**whole.options)
        data, first = data_seen(whole, task, range(done - 1, done)), whole._as_start().earlier
        rows = sample_rows(
            len(data.x), first, first + count, options.seed, options.order, stretch=options.stretch
        )
    spikes = task._spikes["inputs"][rows] if "inputs" in task._spikes else None
    return Shown(data.x[rows], data.y[rows], _rotated(data, task.classes is not None, rows), spikes)


def held_network(whole: Result, area: Area) -> HeldNetwork:
    # The last presentation of a run of trials may be unfinished.
    return HeldNetwork(whole._design(), area, whole._network_state("end"), whole._elapsed + 1)
