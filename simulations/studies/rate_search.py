"""The search for learning rates of the paper's appendix E, at the equations level."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...circuit import Circuit, InputError, Recording, Result, SimulationError, Task
from ...circuit.setup.prepare import prepare
from ...circuit.setup.rival_defaults import free_rates
from ...circuit.setup.setup import Options
from ...circuit.tasks.splits import Splitter
from ...circuit.tasks.trials import require_rows
from ..batch.jobs import attempt
from ..batch.runner import open_batch
from ..experiments.lists import seed_list
from ..experiments.planner import PlannedRun

RATES = tuple(float(f"{rate:.2g}") for rate in np.geomspace(1e-4, 1, 12))
DECAY_TIMES = (1e2, 1e3, 1e4, 1e5, None)

_Grid = dict[str, list[float | None]]  # each parameter's values, smallest first
_Point = tuple[int, ...]  # an index into each of them


class RateSearch(NamedTuple):
    circuit: Circuit  # with the best rates and decay time
    score: float  # its mean over the seeds
    trials: pd.DataFrame  # for each run: rates or their factors, t0 (inf for no decay), seed, score, failure


def validation_score(result: Result) -> float:
    """Accuracy on the validation rows or, for real targets, their R squared."""
    scores = result.scores
    score = scores["test_r2"] if scores["test_accuracy"] is None else scores["test_accuracy"]
    if score is None:
        raise InputError("The validation targets do not vary, so they cannot rank rates. Give other rows.")
    return score


def search_rates(
    circuit: Circuit,
    task: Task,
    *,
    presentations: int,
    validation: float | tuple[ArrayLike, ArrayLike] = 0.2,
    rates: Sequence[float] = RATES,
    factors: Sequence[float] | None = None,
    decay_times: Sequence[float | None] = DECAY_TIMES,
    seeds: int | Sequence[int] = 1,
    exhaustive: bool = False,
    reach: int | None = None,
    budget: int | None = None,
    score: Callable[[Result], float] = validation_score,
    init: Callable[[int], Mapping[str, ArrayLike]] | None = None,
    workers: int | None = 0,
    scheduler: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> RateSearch:
    """Find a rate for each set of plastic synapses, and a decay time. The task's test rows are never used.

    The search starts at the grid point nearest the circuit's rates, or in the middle. It varies all rates
    together, then each parameter alone, and repeats until nothing improves: a local optimum of the grid.

    Args:
        presentations: the length of each run. The best rates depend on it.
        validation: the share of the task's training rows to set aside, as `datasets.load` would hold
            them out, or other rows, as (x, y).
        rates: the values that each rate may take. Left out, 12 from 0.0001 to 1, evenly spaced in log.
        factors: try these multiples of the circuit's own rates instead, which are chosen if left out. Stacked
            areas then keep the ratios between their rates.
        decay_times: the values of t0, None being no decay.
        seeds: a list, or how many from 0. A point's score is their mean, and is never chosen if any fails.
        exhaustive: run the whole grid instead: 12 x 12 x 12 x 5 points, with the defaults.
        reach: look only this many grid steps away at a time, for runs that are slow.
        budget: try exactly this many points, if the grid has them: always the untried neighbours of the
            best point that has any.
        score: what to maximise. The result's held-out rows are the validation rows.
        init: gives a seed's starting weights.
        workers, scheduler: as for `sweep`. Left out, the runs share this process.
        options: `simulate`'s scaling, order, backend and precision.

    Raises:
        SimulationError: if every point that was tried failed.
    """
    require_rows(task, "A search for rates")
    seeds = seed_list(seeds)
    if not all(map(len, (rates if factors is None else factors, decay_times))) or (
        reach is not None and reach < 1
    ):
        raise InputError("The search needs at least one rate and decay time, and a reach of 1 or more.")
    if "level" in options:
        raise InputError("The search runs at the equations level, whose rates suit every level. Drop level.")
    if budget is not None and (type(budget) is not int or budget < 1 or exhaustive or reach):
        raise InputError("budget is a whole number of points from 1 up, and replaces exhaustive and reach.")
    grid = _grid(circuit, rates if factors is None else factors, decay_times)
    split = _with_validation(task, validation)
    given, own = dict(circuit.plasticity), []
    run = Options(level="equations", presentations=presentations, seed=seeds[0], **options)
    if factors is not None:
        own = [area.circuit for area in prepare(circuit, split, run, init(seeds[0]) if init else None).areas]
        given = dict.fromkeys(grid, 1.0) | {"t0": own[-1].plasticity.t0}
    means: dict[_Point, float] = {}
    trials: list[dict[str, Any]] = []

    def circuit_at(point: _Point) -> Circuit:
        values = _values(grid, point)
        if not own:
            return circuit.replace({f"plasticity.{name}": value for name, value in values.items()})
        changes = {"plasticity.t0": values.pop("t0")}
        for number, area in enumerate(own, 1):
            where = f"area{number}.plasticity" if len(own) > 1 else "plasticity"
            for name, factor in values.items():
                changes[f"{where}.{name}"] = float(f"{factor * getattr(area.plasticity, name):.3g}")
        return circuit.replace(changes)

    def trial(job: tuple[_Point, int]) -> dict[str, Any]:
        point, seed = job
        row = {name: math.inf if value is None else value for name, value in _values(grid, point).items()}
        row = {name.replace("eta_", "factor_") if own else name: value for name, value in row.items()}
        how = run.replace(seed=seed), Recording(curve_points=1)
        result, outcome = attempt(
            PlannedRun(circuit_at(point), split, *how, init=init(seed) if init else None)
        )
        return row | {
            "seed": seed,
            "score": score(result) if result else math.nan,
            "failure": outcome["reason"],
        }

    def best_of(points: list[_Point]) -> _Point:
        new = [point for point in dict.fromkeys(points) if point not in means]
        jobs = list(itertools.product(new, seeds))
        rows = batch.run(trial, jobs)
        trials.extend(rows)
        scores = np.reshape([row["score"] for row in rows], (len(new), len(seeds))).mean(axis=1)
        means.update(zip(new, np.where(np.isnan(scores), -math.inf, scores).tolist(), strict=True))
        return max(points, key=means.__getitem__)

    everything = list(itertools.product(*(range(len(values)) for values in grid.values())))
    expected = (budget or len(everything)) * len(seeds)
    with open_batch("rate search", workers, scheduler, progress, expected=expected) as batch:
        if budget:
            best = _spend(grid, _start(grid, given), budget, best_of)
        else:
            best = best_of(everything) if exhaustive else _climb(grid, _start(grid, given), reach, best_of)
    if means[best] == -math.inf:
        failure = next((row["failure"] for row in trials if row["failure"]), "Its score is not a number.")
        raise SimulationError(f"None of the {len(means)} points tried gave a score. The first: {failure}")
    return RateSearch(circuit_at(best), means[best], pd.DataFrame(trials))


def _grid(circuit: Circuit, rates: Sequence[float], decay_times: Sequence[float | None]) -> _Grid:
    for name, values in (("eta_basal", rates), ("t0", decay_times)):
        for value in values:
            circuit.plasticity.replace({name: value})  # a bad value is refused now, not mid-search
    if not all(rates):
        raise InputError("The rates to search must be above 0. To fix synapses, use plasticity.freeze.")
    synapses = free_rates(circuit)
    grid: _Grid = {
        f"eta_{name}": [*sorted(set(rates))] for name in synapses if name not in circuit.plasticity.freeze
    }
    if not grid:
        raise InputError("Every set of synapses is frozen, so there is no rate to search. Unfreeze one.")
    return grid | {"t0": sorted(set(decay_times), key=lambda t0: t0 or math.inf)}


def _values(grid: _Grid, point: _Point) -> dict[str, float | None]:
    return {name: values[index] for (name, values), index in zip(grid.items(), point, strict=True)}


def _with_validation(task: Task, validation: float | tuple[ArrayLike, ArrayLike]) -> Task:
    kind = "values" if task.classes is None else "labels"
    like = partial(Task, name=task.name, target_type=kind, step=task.step, shared_unit=task.shared_unit)
    if isinstance(validation, tuple | list):
        return like(task.x, task.y, *validation)
    rows = len(task.x)
    if not (0 < validation < 1 and 0 < round(validation * rows) < rows):
        raise InputError(
            f"validation is {validation}, which does not split {rows} rows in two. Give a share such as 0.2."
        )
    train, test = Splitter(task.x, task.y, task.structure).hold_out(validation, seed=0)
    if not test.any() or (task.classes is not None and len(np.unique(task.y[train])) < task.targets):
        raise InputError("No validation rows can be set aside that leave every class. Give some, as (x, y).")
    split = task.split(train, test)
    split.train_rows = split.test_rows = None  # they would count among the training rows, not the file's
    return split


def _start(grid: _Grid, plasticity: Mapping[str, Any]) -> _Point:
    def nearest(given: float | None, values: list[float | None]) -> int:
        if not given:
            return values.index(None) if None in values else len(values) // 2
        return int(np.argmin([abs(math.log((value or math.inf) / given)) for value in values]))

    return tuple(nearest(plasticity[name], values) for name, values in grid.items())


def _line(grid: _Grid, point: _Point, direction: np.ndarray, steps: Sequence[int]) -> list[_Point]:
    last = [len(values) - 1 for values in grid.values()]
    return [tuple(np.clip(point + step * direction, 0, last).tolist()) for step in steps]


def _directions(grid: _Grid) -> list[np.ndarray]:
    # Moving all rates together leads out of a region where changing any one still diverges.
    return [np.array([name != "t0" for name in grid], int), *np.eye(len(grid), dtype=int)]


def _climb(
    grid: _Grid, start: _Point, reach: int | None, best_of: Callable[[list[_Point]], _Point]
) -> _Point:
    far = reach or max(map(len, grid.values()))
    best, before = start, None
    while best != before:
        before = best
        for direction in _directions(grid):
            # The present point comes first, so it wins a tie and the search ends.
            best = best_of([best, *_line(grid, best, direction, range(-far, far + 1))])
    return best


def _spend(grid: _Grid, start: _Point, budget: int, best_of: Callable[[list[_Point]], _Point]) -> _Point:
    """Try `budget` points, best first and one direction at a time, and return the best of them."""
    tried, directions = [start], _directions(grid)

    def untried(point: _Point, direction: np.ndarray) -> list[_Point]:
        return [near for near in _line(grid, point, direction, (-1, 1)) if near not in tried]

    for direction in itertools.cycle(directions):
        unspent = [point for point in tried if any(untried(point, way) for way in directions)]
        if len(tried) == budget or not unspent:
            break
        tried += untried(best_of(unspent), direction)[: budget - len(tried)]
    return best_of(tried)
