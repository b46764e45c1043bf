"""Run the points of a sweep that its file does not hold yet."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from ...circuit import Circuit, Task
from ...circuit.results.experiment_file import as_toml
from ...circuit.storage.files import check_writable, locked
from ...models.core.errors import BMVRWarning, SimulationError
from ..analysis.seeds import measured_in
from ..batch.jobs import unfinished
from ..batch.runner import open_batch
from ..experiments.planner import PlannedRun, Planner
from ..experiments.reading import Document, Source, read
from ..experiments.settings import dotted
from .checkpoints import CheckpointedRun, Checkpoints
from .design import design
from .measures import Measures
from .plan import plan
from .records import Records
from .table import SCORED, Record, record_of


def _run_one(key: str, run: PlannedRun, checkpoints: Checkpoints | None, measures: Measures | None) -> Record:
    if checkpoints is None:
        return record_of(run, measures)
    if not checkpoints.is_reachable():
        return record_of(run, measures) | {"checkpoints": False}
    saved = checkpoints.furthest(key)
    record = record_of(CheckpointedRun(**vars(run), out=checkpoints.new_file(key), saved=saved), measures)
    return record | ({"resumed_from": saved.scores["presentations"]} if saved else {})


def _lacking_measures(data: xr.Dataset, rows: list[Record]) -> list[str]:
    notes = Counter(note for row in rows for note in row.get("notes", ()))
    messages = [f"In {count} of {len(rows)} runs, {note}" for note, count in notes.most_common(3)]
    counts = {name: data[name].count("seed") for name in measured_in(data)}
    if short := [
        name for name, count in counts.items() if ((count > 0) & (count < data["seeds_scored"])).any()
    ]:
        messages.append(f"Some seeds lack a value of {', '.join(short)}, and the means leave them out.")
    return messages


def sweep(
    experiment: Source | Circuit,
    task: Task | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    points: Sequence[Mapping[str, Any]] | None = None,
    seeds: int | Sequence[int] | None = None,
    measure: Any = None,
    changes: Mapping[str, Any] | None = None,
    second_task: Task | None = None,
    init: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    slurm: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    announce: Callable[[str], None] = lambda message: None,
    **options: Any,
) -> xr.Dataset:
    """Run every combination of some settings with every seed, and gather the scores and learning curves.

    A run that diverges, or a combination that makes no sense, has an `outcome` and a `reason` in place of
    scores. `grid`, `points`, `seeds`, `measure` and `slurm` override those in a file's [sweep] table.

    Args:
        experiment: a Circuit, or an experiment file as for `run_experiment`.
        grid: the values of each setting, by the names of --set: {"sst": [4, 16], "sham": [False, True]}.
        points: a list of settings that go together, each with an optional "label". It crosses the grid.
        seeds: a list, or how many from 0.
        measure: an analysis or its name, or a function of a result, or of a result and its task. It runs on
            the workers, and sees the recordings. The numbers and rows of numbers that it returns get means
            and intervals, as the scores do. Give several as a dictionary, whose keys go before their names.
        changes: settings for every run, by those names. `options` are too: level="rate", presentations=500.
        out: the file that keeps each run as it ends. Given again, only the missing runs are done, and
            long ones go on from their checkpoints.
        overwrite: start that file afresh.
        workers: the size of the local Dask cluster; left out, the cores. 0 runs threads in this process.
        scheduler: the address of a Dask scheduler to join instead, or a Dask client or cluster.
            Or the SLURM jobs to submit: a table like `slurm`, or a TOML file that has one.
        announce: is told of the tasks' notes, and of how many runs there are to do.

    Examples:
        >>> options = {"level": "equations", "presentations": 1000, "workers": 0}
        >>> data = sweep(circuit, task, grid={"pyramidal": [16, 64]}, seeds=3, **options)
        >>> data.test_accuracy.dims, data.test_accuracy_mean.dims
        (('pyramidal', 'seed'), ('pyramidal',))
    """
    document = (
        Document({"circuit": as_toml(experiment.given(), experiment)})
        if isinstance(experiment, Circuit)
        else read(experiment)
    )
    supplied = {"task": task, "second_task": second_task, "init": init}
    planner = Planner(document, supplied)
    settings = dotted({**(changes or {}), **options})
    path = None if out is None else Path(out)
    if path:
        check_writable(path, overwrite=True)
    with planner.naming_the_file(bool(settings)):
        given = {"grid": grid, "points": points, "seeds": seeds, "measure": measure, "slurm": slurm}
        designed = design(document.tables.get("sweep", {}), given)
        planned = plan(planner, settings, designed)

    checkpoints = Checkpoints.of(path) if path else None
    long, measures = planned.long, planned.measures
    with (
        locked(path, overwrite=True) if path else nullcontext(),
        checkpoints.in_use(afresh=overwrite) if checkpoints else nullcontext(),
    ):
        records = Records(planned, path)
        if path and path.exists() and not overwrite:
            records.read(planner, supplied)
        for message in planner.warnings:
            warnings.warn(message, BMVRWarning, stacklevel=2)
        notes = (note for run in planned.runs.values() for note in run.task.notes)
        for note in dict.fromkeys([*notes, *planned.notes]):
            announce(f"Note: {note}")
        missing = {key: run for key, run in planned.runs.items() if records.load(key) is None}
        kept = len(planned.runs) - len(missing)
        announce(f"Runs to do: {len(missing)}" + (f", besides {kept} that {path} holds" if kept else ""))

        def work(key: str) -> Record:  # it travels to the workers, and so must not take the whole plan
            return _run_one(key, missing[key], checkpoints if key in long else None, measures)

        try:
            with open_batch("sweep", workers, scheduler, progress, slurm=designed.slurm) as batch:
                batch.run(work, list(planned.runs), records, lost=unfinished)
        except (KeyboardInterrupt, SystemExit):
            if advice := records.how_to_go_on():
                announce(f"Stopped. {advice}")
            raise
        except SimulationError as error:
            if advice := records.how_to_go_on():
                error.args = (f"{error}\n{advice}",)
            raise
        data = records.gathered()
    if unscored := int((~data["outcome"].isin(SCORED)).sum()):
        message = f"{unscored} of {data['outcome'].size} runs have no scores, and the means leave them out."
        warnings.warn(f"{message} See their outcome and reason.", BMVRWarning, stacklevel=2)
    for message in _lacking_measures(data, [records.by_key.get(key, {}) for key in planned.keys]):
        warnings.warn(message, BMVRWarning, stacklevel=2)
    return data
