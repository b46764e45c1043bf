"""From an experiment file and changes to it, to a run with its data in hand."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ...circuit import Circuit, Recording, Result, Task, simulate
from ...circuit.results.experiment_file import (
    EXPERIMENT_FORMAT,
    WeightsFile,
    as_toml,
    origin_table,
    toml_text,
    weights_fingerprint,
)
from ...circuit.setup.prepare import prepare
from ...circuit.setup.setup import Options, Setup
from ...circuit.storage.files import check_writable
from ...circuit.tasks.migration import with_earlier_defaults
from ...models.core.errors import BMVRWarning, InputError
from ..datasets.loading import NAMES, load
from ..readers.npz import read_arrays
from .reading import Document, Source, read
from .settings import (
    PLACES,
    Data,
    Experiment,
    Init,
    Origin,
    Settings,
    as_tables,
    checked,
    dotted,
    located,
    overridden,
)

# With these keys, releases before 0.3 fixed the values that they had chosen.
_RETIRED = ("chosen", "revision")
_SUPPLIED = {
    "task": ("task", "task=... in Python, or --data FILE"),
    "second_task": ("second task", "second_task=... in Python, or --set second_task.data=FILE"),
    "init": ("starting weights", "init=... in Python, or --init FILE"),
}


@dataclass(frozen=True, eq=False)
class PlannedRun:
    """The arguments of one call of `simulate`."""

    circuit: Circuit
    task: Task
    options: Options
    record: Recording = field(default_factory=Recording)
    second_task: Task | None = None
    init: Any = None

    def setup(self) -> Setup:
        """What would be chosen for the run. It raises if the run makes no sense."""
        return prepare(self.circuit, self.task, self.options, self.init, self.second_task)

    def simulate(self, **more: Any) -> Result:
        given = {"record": self.record, "second_task": self.second_task, "init": self.init}
        return simulate(self.circuit, self.task, **given, **dict(self.options), **more)


def _arguments(data: Data) -> dict[str, Any]:
    options = data.model_dump(exclude={"data", "name", *Origin.model_fields}, exclude_none=True)
    return {"source": data.data or "digits"} | options


def _open_task(data: Data, is_as_recorded: bool) -> Task:
    """The task or, if only that has the file's fingerprint, the task as an earlier release split it."""
    opening, task = partial(load, **_arguments(data)), None
    if is_as_recorded and data.fingerprint and data.data not in NAMES:
        with suppress(InputError):
            task = opening()
        if task is None or task.fingerprint != data.fingerprint:
            task = with_earlier_defaults(opening, data.fingerprint) or task
    return task or opening()


def _open_weights(start: Init) -> Any:
    path = Path(start.file or "")
    return Result.load(path) if path.suffix.lower() == ".nc" else WeightsFile(read_arrays(path), path)


class Planner:
    """Makes runs from one experiment file, opening each of its data files once.

    `supplied` may hold a task, a second_task and an init, which take the place of the file's.
    """

    def __init__(self, document: Document, supplied: Mapping[str, Any] | None = None) -> None:
        self.document, self.warnings = document, list[str]()
        self._supplied = {part: value for part, value in (supplied or {}).items() if value is not None}
        self._opened: dict[Origin, Any] = {}
        tables = {name: table for name, table in document.tables.items() if name not in (*_RETIRED, "sweep")}
        if document.tables.keys() & _RETIRED:
            self.warn("An earlier release wrote it. What it leaves open is chosen by today's rules.")
        with self.naming_the_file():
            self._settings = located(dotted(tables, in_file=True), document.folder)

    @contextmanager
    def naming_the_file(self, changed: bool = False) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.document.name:
                raise
            raise InputError(f"{self.document.name}{', as changed' * changed}: {error}") from None

    def experiment(self, changes: Settings) -> Experiment:
        """The changes are made first, so the file alone need not be a whole experiment."""
        return checked(overridden(self._settings, changes))

    def run(self, changes: Settings) -> PlannedRun:
        experiment = self.experiment(changes)
        found = {part: self._data(part, getattr(experiment, part), changes) for part in PLACES}
        return PlannedRun(experiment.circuit, options=experiment.options, record=experiment.record, **found)

    def text(self, changes: Settings, run: PlannedRun, sweep: dict[str, Any], varied: list[str]) -> str:
        """The file with these changes and this [sweep] table. `run` is one of its runs."""
        settings = located(overridden(self._settings, changes), Path.cwd())
        for part in PLACES:
            data = self._supplied.get(part, getattr(run, part))
            if part in self._supplied:
                settings = {name: v for name, v in settings.items() if not name.startswith(f"{part}.")}
                settings |= dotted({part: origin_table(data)})
            elif data is not None and not any(name.startswith(f"{part}.") for name in varied):
                settings[f"{part}.fingerprint"] = fingerprint(data)
        return toml_text(as_toml({"format": EXPERIMENT_FORMAT, **as_tables(settings), "sweep": sweep}))

    def _data(self, part: str, origin: Data | Init, changes: Settings) -> Any:
        noun, how = _SUPPLIED[part]
        place = origin.data if isinstance(origin, Data) else origin.file
        changed = [name for name in changes if name.startswith(f"{part}.") and name != f"{part}.fingerprint"]
        if part in self._supplied:
            if changed:
                raise InputError(f"{changed[0]} can have no effect, as {part}=... is given too. Drop one.")
            data, place = self._supplied[part], f"The {noun} supplied"
            if part == "init" and isinstance(data, str | os.PathLike):
                data = _open_weights(Init(file=os.fspath(data)))
            if part != "init" and not isinstance(data, Task):
                raise InputError(f"{part} must be a Task, but is a {type(data).__name__}.")
            if isinstance(data, Task) and data._reload and origin.fingerprint not in (None, data.fingerprint):
                data = with_earlier_defaults(data._reload, str(origin.fingerprint)) or data
        elif place is None and origin.supplied:
            named = f" {origin.name!r}" if isinstance(origin, Data) and origin.name else ""
            raise InputError(f"It needs the {noun}{named}, made in memory. Supply the same again: {how}.")
        elif place is None and part != "task":
            if any(name.startswith(f"{part}.") for name in self._settings) and PLACES[part] not in changes:
                raise InputError(f"[{part}] does not say where its data are. Add {PLACES[part]}.")
            return None
        else:
            if origin not in self._opened:
                self._opened[origin] = (
                    _open_task(origin, set(changed) <= {PLACES[part]})
                    if isinstance(origin, Data)
                    else _open_weights(origin)
                )
            data, place = self._opened[origin], place or "digits"
        if origin.fingerprint is None or origin.fingerprint == fingerprint(data):
            return data
        differs = f"{place} does not match {part}.fingerprint, so the data are not those of the recorded run."
        # The last bits of the synthetic task depend on the machine's linear algebra.
        if (changed and not origin.supplied) or place == "low-rank":
            self.warn(differs)
            return data
        raise InputError(
            f"{differs} Use the same data, with the same rows held out, or remove that key to run on these. "
            "If the file is unchanged, an earlier release misread it, or took a clock or an id as an input."
        )

    def warn(self, message: str) -> None:
        if (message := f"{self.document.name}: {message}".removeprefix(": ")) not in self.warnings:
            self.warnings.append(message)


def fingerprint(data: Any) -> str | None:
    if isinstance(data, Task):
        return data.fingerprint
    try:
        return weights_fingerprint(data)
    except (TypeError, ValueError, IndexError):  # not arrays of numbers, so not the recorded ones
        return None


def single_run(planner: Planner, changes: Mapping[str, Any]) -> PlannedRun:
    """The file's one run, with its warnings raised."""
    changes = dotted(changes)
    with planner.naming_the_file(bool(changes)):
        run = planner.run(changes)
    if "sweep" in planner.document.tables:
        planner.warnings.append(f"{planner.document.name}: One run ignores [sweep]. Use bmvr sweep for that.")
    for message in planner.warnings:
        warnings.warn(message, BMVRWarning, stacklevel=3)
    return run


def run_experiment(
    experiment: Source,
    changes: Mapping[str, Any] | None = None,
    *,
    task: Task | None = None,
    second_task: Task | None = None,
    init: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Run an experiment file, or repeat a result.

    Args:
        experiment: a TOML file, its text, a Result or a result's file.
        changes: settings that override the file's, by the names of --set: {"seed": 1, "soma.gain": "40 Hz"}.
        task, second_task, init: take the place of the file's, and must match its fingerprints.
        out, overwrite, progress: as for `simulate`.

    Examples:
        >>> result = simulate(circuit, task, level="equations", presentations=1000)
        >>> run_experiment(result).weights.equals(result.weights)
        True
        >>> run_experiment(result, {"seed": 1}).seed
        1
    """
    planner = Planner(read(experiment), {"task": task, "second_task": second_task, "init": init})
    if out is not None:
        check_writable(Path(out), overwrite)
    run = single_run(planner, changes or {})
    with planner.naming_the_file(bool(changes)):
        return run.simulate(out=out, overwrite=overwrite, progress=progress)
