"""Run the points of a sweep that its file does not hold yet."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from ...circuit import Circuit, Task
from ...circuit.results.experiment_file import as_toml
from ...circuit.run.progress_bar import progress_bar
from ...circuit.storage.files import check_writable, locked
from ...models.core.errors import BMVRWarning, InputError, SimulationError
from ..batch.jobs import unfinished
from ..batch.pools import Status, open_pool
from ..experiments.planner import PlannedRun, Planner
from ..experiments.reading import Document, Source, read
from ..experiments.settings import dotted
from . import store
from .checkpoints import CheckpointedRun, Checkpoints
from .design import design
from .measures import Measures
from .plan import Plan, plan
from .table import FINAL, SCORED, Record, data_set, measured_in, record_of


def _stored_hashes(path: Path) -> set[str]:
    keys = Checkpoints.beside(path).keys() | (store.load(path)[1].keys() if path.exists() else set())
    return {key.partition("-")[0] for key in keys}


def _earlier(path: Path, planned: Plan, planner: Planner) -> dict[str, Record]:
    """The finished runs in the file. Those of another grid stay there, in case it comes back."""
    records = store.load(path)[1]
    shared = records.keys() & planned.runs.keys()
    settings = [{key.partition("-")[0] for key in keys} for keys in (records, planned.runs)]
    if records and not settings[0] & settings[1]:
        raise InputError(
            f"{path} holds a sweep with other settings or data, or another measure. Choose another name, or "
            "replace it with --overwrite (overwrite=True in Python)."
        )
    releases = {records[key].get("versions", {}).get("bmvr") for key in shared} - {None, version("bmvr")}
    if releases:
        planner.warn(f"{path} has runs made by bmvr {min(releases)}. To repeat those, use --overwrite.")
    return records


def _finished(records: Mapping[str, Record]) -> set[str]:
    return {key for key, record in records.items() if record["outcome"] in FINAL}


def _carry_out(
    key: str, run: PlannedRun, checkpoints: Checkpoints | None, measures: Measures | None
) -> Record:
    if checkpoints is None:
        return record_of(run, measures)
    if not checkpoints.is_reachable():
        return record_of(run, measures) | {"checkpoints": False}
    saved = checkpoints.furthest(key)
    record = record_of(CheckpointedRun(**vars(run), out=checkpoints.new_file(key), saved=saved), measures)
    return record | ({"resumed_from": saved.scores["presentations"]} if saved else {})


def _how_to_go_on(path: Path | None, planned: Plan) -> str:
    """What a sweep that has been stopped has left on disk."""
    if path is None:
        return ""
    finished: set[str] = set()
    with suppress(InputError):  # there may be no file yet
        finished = _finished(store.load(path)[1]) & planned.runs.keys()
    begun = Checkpoints.beside(path).keys() & planned.runs.keys() - finished
    kept = [f"{path} holds {len(finished)} of the {len(planned.runs)} runs."] * bool(finished)
    kept += [f"Unfinished runs with a checkpoint: {len(begun)}."] * bool(begun)
    return " ".join([*kept, "Run the sweep again, without --overwrite, to go on."]) if kept else ""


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
        planned = plan(planner, settings, designed, _stored_hashes(path) if path and not overwrite else set())

    checkpoints = Checkpoints.beside(path) if path else None
    with (
        locked(path, overwrite=True) if path else nullcontext(),
        checkpoints.in_use(afresh=overwrite) if checkpoints else nullcontext(),
    ):
        records = _earlier(path, planned, planner) if path and path.exists() and not overwrite else {}
        for message in planner.warnings:
            warnings.warn(message, BMVRWarning, stacklevel=2)
        notes = (note for run in planned.runs.values() for note in run.task.notes)
        for note in dict.fromkeys([*notes, *planned.notes]):
            announce(f"Note: {note}")
        finished = _finished(records)
        missing = {key: run for key, run in planned.runs.items() if key not in finished}
        keys, kept = list(missing), len(planned.runs) - len(missing)
        announce(f"Runs to do: {len(keys)}" + f", besides {kept} that {path} holds" * bool(kept))

        def gathered() -> xr.Dataset:
            data = data_set(planned, records).assign_attrs({store.FORMAT_ATTRIBUTE: store.SWEEP_FORMAT})
            if path and checkpoints:
                store.save(path, data, records)
                checkpoints.drop(_finished(records))
            return data

        def work(key: str) -> Record:
            return _carry_out(key, missing[key], checkpoints if key in long else None, measures)

        # `work` travels to the workers, and should not take the plan.
        long, measures, status = planned.long, planned.measures, Status()
        if keys:
            with (
                open_pool(workers, scheduler, designed.slurm, len(keys)) as pool,
                warnings.catch_warnings(action="ignore", category=BMVRWarning),
                progress_bar("sweep", len(planned.runs), progress) as report,
            ):

                def keep(outcomes: Mapping[int, Record]) -> None:
                    records.update({keys[index]: record for index, record in outcomes.items()})
                    if checkpoints and any(
                        record.get("checkpoints") is False for record in outcomes.values()
                    ):
                        status.show(
                            f"Note: Workers that cannot write to {checkpoints.folder} keep no checkpoints."
                        )
                    if path and 0 < len(outcomes) < len(keys):
                        gathered()
                    report("runs", kept + len(outcomes))

                report("runs", kept)
                try:
                    pool.run_all(work, keys, keep, lost=unfinished)
                except (KeyboardInterrupt, SystemExit):
                    if path and records:
                        gathered()  # in case it was the saving that was interrupted
                    if advice := _how_to_go_on(path, planned):
                        announce(f"Stopped. {advice}")
                    raise
                except SimulationError as error:
                    if advice := _how_to_go_on(path, planned):
                        error.args = (f"{error}\n{advice}",)
                    raise
                data = gathered()  # before the cluster closes, which takes a while
        else:
            data = gathered()
    if unscored := int((~data["outcome"].isin(SCORED)).sum()):
        message = f"{unscored} of {data['outcome'].size} runs have no scores, and the means leave them out."
        warnings.warn(f"{message} See their outcome and reason.", BMVRWarning, stacklevel=2)
    for message in _lacking_measures(data, [records.get(key, {}) for key in planned.keys]):
        warnings.warn(message, BMVRWarning, stacklevel=2)
    return data
