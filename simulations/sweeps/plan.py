"""Every run of a sweep, checked before any of them starts."""

import copy
import hashlib
import itertools
import json
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from ...circuit import Task, Trials
from ...circuit.results.experiment_file import as_toml
from ...circuit.run.causes import RATES
from ...circuit.setup.setup import Setup
from ...circuit.setup.unused import Unused, as_it_ran, messages_of, unused_in
from ...models.core.errors import InputError
from ..batch.digest import digest
from ..experiments.planner import PlannedRun, Planner, fingerprint
from ..experiments.settings import Experiment, Settings, located
from .checkpoints import is_long
from .design import SweepDesign
from .labels import coordinates, words
from .measures import Measures


@dataclass(frozen=True)
class Plan:
    shape: dict[str, int]  # the dimensions, with seed last
    coordinates: dict[str, xr.Variable]
    keys: list[str]  # of the run at each place, in C order
    runs: dict[str, PlannedRun]  # by key, in the order in which to start them
    long: set[str]  # the keys of those that are worth a checkpoint
    refused: dict[str, str]  # by key, why a combination of settings makes no sense
    notes: list[str]
    text: str  # the experiment file that repeats the sweep
    measures: Measures | None


def _hash(described: Any) -> str:
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:24]


def _identity(run: PlannedRun, setup: Setup, unused: list[Unused], measures: Measures | None) -> str:
    """A hash of all that decides a run but its seed, so that it is known again in any other grid."""
    settings: list[Any] = [
        as_toml(part) for part in (as_it_ran(setup), run.options.replace(seed=0), run.record)
    ]
    # Rates that bmvr chose may be changed as the run goes, unlike the same rates if they were given.
    settings += [sorted(one.left_open.intersection(RATES)) for one in setup.areas]
    # A sweep over an unused parameter must show that it does nothing, and not assume so.
    idle = tuple(each.name for each in unused)
    for area, one in zip(run.circuit.places, run.circuit.areas(), strict=True):
        settings.append({n: v for n, v in one.as_text().items() if n in idle or f"{area.name}.{n}" in idle})
    data = [None if part is None else fingerprint(part) for part in (run.task, run.second_task, run.init)]
    # The fingerprint of trials does not cover what their function uses from other files.
    code = digest(run.task.function) if isinstance(run.task, Trials) else None
    return _hash([settings, data, code, measures.identity() if measures else None])


def _ready(
    run: PlannedRun, planner: Planner, tasks: dict[Task, Task], has_controls: bool, measures: Measures | None
) -> PlannedRun:
    if measures:
        measures.check(run.record)
    elif run.record.variables or run.record.weights_every:
        planner.warn("A sweep keeps no recordings, so they are left out. To analyse them, give it a measure.")
        run = replace(run, record=run.record.replace(variables=(), weights_every=None))
    # A copy has no cached moments, whose last bits could differ from those that a worker computes.
    run = replace(run, task=tasks.setdefault(run.task, copy.copy(run.task)))
    if has_controls:  # in which there may be nothing to sham, or to switch to
        kinds = {manipulation.kind for manipulation in run.options.manipulations}
        options = run.options.replace(sham=run.options.sham and bool(kinds))
        run = replace(run, options=options, second_task=run.second_task if "switch_task" in kinds else None)
    return run


def plan(planner: Planner, changes: Settings, design: SweepDesign) -> Plan:
    dimensions, folder = design.dimensions, planner.document.folder
    varied = [name for dimension in dimensions for name in dimension.names]
    if design.seeds:
        varied.append("seed")
    if twice := sorted(changes.keys() & varied):
        raise InputError(f"{twice[0]} is both set and swept. Drop one.")
    places = list(itertools.product(*(range(len(dimension.steps)) for dimension in dimensions)))
    cells: dict[tuple[int, ...], PlannedRun | InputError] = {}
    experiments: list[dict[int, Experiment]] = [{} for _ in dimensions]
    tasks: dict[Task, Task] = {}
    long: list[tuple[int, ...]] = []
    names: dict[tuple[int, ...], str] = {}  # the keys without their seeds
    unused: list[Unused] = []
    with threadpool_limits(1):
        for place in places:
            steps = [dimension.steps[index] for dimension, index in zip(dimensions, place, strict=True)]
            settings = changes | located({name: v for step in steps for name, v in step.items()}, folder)
            try:
                run = _ready(
                    planner.run(settings), planner, tasks, "manipulations" in varied, design.measures
                )
                setup = run.setup()  # which also checks the run
                unused += (idle := unused_in(run.circuit, setup))
                cells[place], names[place] = run, _identity(run, setup, idle, design.measures)
                if is_long(setup):
                    long.append(place)
            except InputError as error:
                cells[place], names[place] = error, _hash(str(error))
                continue
            for known, index in zip(experiments, place, strict=True):
                if index not in known:
                    known[index] = planner.experiment(settings)
    _refuse_what_never_runs(design, cells, experiments)

    first = next(cell for cell in cells.values() if isinstance(cell, PlannedRun))
    seeds = design.seeds or [first.options.seed]
    labels = {"seed": xr.Variable("seed", seeds)}
    for dimension, known in zip(dimensions, experiments, strict=True):
        labels |= coordinates(dimension, [known[index] for index in sorted(known)])
    runs, refused = {}, {}
    # Seed by seed, so that workers compile different structures rather than wait for the same one.
    for seed, (place, cell) in itertools.product(seeds, cells.items()):
        if isinstance(cell, PlannedRun):
            runs[f"{names[place]}-{seed}"] = replace(cell, options=cell.options.replace(seed=seed))
        else:
            refused[f"{names[place]}-{seed}"] = str(cell)
    return Plan(
        {dimension.name: len(dimension.steps) for dimension in dimensions} | {"seed": len(seeds)},
        labels,
        [f"{names[place]}-{seed}" for place in places for seed in seeds],
        runs,
        {f"{names[place]}-{seed}" for place in long for seed in seeds},
        refused,
        _warn_of_unused(unused, varied, len(places), planner),
        planner.text(changes, first, design.table(folder), varied),
        design.measures,
    )


def _warn_of_unused(unused: list[Unused], varied: list[str], points: int, planner: Planner) -> list[str]:
    """Warns of the points' unused parameters, and returns the notes. One that is varied always warns."""
    counts = Counter(unused)
    fixed = [each for each in counts if each.name not in varied]
    for each in (each for each in counts if each.name in varied):
        planner.warn(
            f"This sweep varies {each.name}, which cannot change the weights or scores at {counts[each]} "
            f"of its {points} points, as {each.reason}."
        )
    for message in messages_of(fixed, warns=True):
        planner.warn(message)
    return messages_of(fixed, warns=False)


def _refuse_what_never_runs(
    design: SweepDesign,
    cells: dict[tuple[int, ...], PlannedRun | InputError],
    experiments: list[dict[int, Experiment]],
) -> None:
    """Refuse a value that can run in none of its combinations, as that is a slip."""
    reasons = {str(cell) if isinstance(cell, InputError) else None for cell in cells.values()}
    if len(reasons) == 1 and None not in reasons:
        raise InputError(reasons.pop())
    for axis, (dimension, known) in enumerate(zip(design.dimensions, experiments, strict=True)):
        for index, step in enumerate(dimension.steps):
            if index not in known:
                error = next(cell for place, cell in cells.items() if place[axis] == index)
                setting = ", ".join(f"{name} = {words(value)}" for name, value in step.items())
                raise InputError(f"No point can run with {setting or 'the unchanged settings'}: {error}")
