"""Finish a run from its checkpoint, or let a finished one learn more."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

from ..models.core.errors import InputError
from ..models.levels.lookup import Level
from ..models.networks.areas import Area
from .circuit import Circuit
from .results.groups import scaling_of
from .results.last_task import last_shown
from .results.result import Result
from .run.execute import execute_run
from .run.progress import progress_of
from .run.run import Run, versions
from .setup.defaults import is_sparse_control
from .setup.prepare import prepare
from .setup.recording import Recording
from .setup.setup import Options, Start
from .simulate import simulate
from .storage import spool
from .storage.files import locked, resolved
from .tasks.migration import as_stored
from .tasks.task import Task
from .tasks.trials import SETTINGS_DIGITS, Trials


def matching_data(saved: Result, *tasks: Task | None) -> list[Task]:
    """The tasks, checked against those that the run learned from."""
    stored, found = [facts for facts in (saved.task, saved.second_task) if facts], []
    if len(stored) < len(tasks) and tasks[-1] is not None:
        raise InputError("This run had no second task. Leave second_task out.")
    for facts, task, name, option in zip(
        stored, tasks, ("task", "second_task"), ("--data", "--second-data"), strict=False
    ):
        if not isinstance(task, Task):
            kind = "Trials" if facts.get("trials") else "Task"
            raise InputError(f"This run needs its data again. Give {name}, the {kind} {facts['name']!r}.")
        found.append(task := as_stored(task, facts))
        if isinstance(task, Trials):  # whose function may have been mended
            if task.fingerprint[:SETTINGS_DIGITS] != facts["fingerprint"][:SETTINGS_DIGITS]:
                raise InputError("The trials are not those of the run. Give Trials the same arguments.")
        elif task.fingerprint != facts["fingerprint"]:
            raise InputError(
                f"The data {task.name!r} are not those that the run learned from: their hash is "
                f"{task.fingerprint[:12]}, and was {facts['fingerprint'][:12]}. Give the original data "
                f"({option} PATH, or {name} in Python), with the same rows held out. If the file is "
                "unchanged, an earlier release misread it: start a new run."
            )
    return found


def _finish(
    saved: Result,
    task: Task,
    second_task: Task | None,
    backend: str | None,
    out: Path,
    overwrite: bool,
    progress: bool | None,
) -> Result:
    task, *second = matching_data(saved, task, second_task)
    attributes, options = saved.tree.attrs, Options(**saved.options)
    try:
        now, weights, learned = progress_of(saved.tree["checkpoint"].to_dataset(), saved.circuit.places)
        scaling = scaling_of(saved.tree["scaling"].to_dataset())
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{saved.path} is damaged: its checkpoint is incomplete ({error}).") from None
    start = Start(
        weights, scaling, options.scaling, int(attributes["earlier_presentations"]), learned, options.level
    )
    setup = prepare(saved.circuit, task, options.replace(backend=backend or options.backend), start, *second)
    recording, given = Recording(**saved._json("recording")), saved._json("given_circuit")
    run = Run(setup, recording, given, saved.experiment, saved.warnings, attributes["backend"])
    if task.fingerprint != saved.task["fingerprint"]:
        run.warn(f"The trial function has changed, or a value that it uses, from trial {now.done} on.")
    then = saved.versions
    if changed := [
        f"{name} {then.get(name)} (now {v})" for name, v in versions().items() if then.get(name) != v
    ]:
        run.warn(
            f"This run began under {', '.join(changed)}, so it is not promised to end exactly as an "
            "unbroken one would."
        )
    return execute_run(run, now, saved.path, out, overwrite, progress)


def _task_to_go_on_with(saved: Result, task: Task, second_task: Task | None) -> Task:
    """Either of the run's tasks; the one last shown, if both are given."""
    if second_task is not None:
        return matching_data(saved, task, second_task)[last_shown(saved)]
    second = saved.second_task
    if second and isinstance(task, Task):
        found = as_stored(task, second)
        if found.fingerprint == second["fingerprint"]:
            return found
    return matching_data(saved, task)[0]


def _continued(saved: Result, level: str) -> Circuit:
    """The circuit as it was given, so that a level can set its own switches, with the rates as they stood."""
    areas, done = saved.circuit.areas(), saved.scores["presentations"]

    def continued(area: Area, given: Circuit) -> Circuit:
        ran = areas[area.index]
        rates = ran.plasticity
        # eta / (1 + (done + t) / t0) is the same decay, from a lower rate and with a longer t0.
        fall = 1 + done / rates.t0 if rates.t0 else 1
        changes = {
            f"plasticity.eta_{name}": getattr(rates, f"eta_{name}") / fall
            for name in ("basal", "tuft", "sst")
            if name not in rates.freeze and getattr(rates, f"eta_{name}") is not None
        }
        if level == saved.level and not saved.features.has_conductances and is_sparse_control(ran):
            changes |= {name: ran.values()[name] for name in ("synapses.basal_inhibition", "soma.bias")}
        return given.replace(changes, **{"plasticity.t0": rates.t0 and rates.t0 + done})

    return Circuit(**saved._json("given_circuit")).in_each_area(continued)


def resume(
    path: str | os.PathLike[str] | Result,
    task: Task,
    second_task: Task | None = None,
    *,
    presentations: int | None = None,
    level: Level | None = None,
    record: Recording | None = None,
    backend: Literal["auto", "standalone", "numpy"] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Finish an interrupted run, exactly as if it had never stopped, or let a finished one learn more.

    With neither `presentations` nor `level`, a finished result is returned as it is.

    Args:
        path: a checkpoint or a result, as a file or a Result.
        task, second_task: the run's data, which are checked against their stored hashes. After a
            switch, further learning goes on with the one last shown, which is all that it needs.
        presentations: how many more to show a finished result. Its scaling, order of samples and decay of
            the rates carry on; its manipulations are not repeated.
        level: the level at which a finished result goes on. Left out, its own.
        record: what to keep from that further learning.
        backend: left out, as before.
        out: where to write. Left out, a checkpoint is finished in its own file, and further learning
            writes no file.
        overwrite, progress: as for `simulate`.

    Examples:
        >>> first = simulate(circuit, task, level="equations", presentations=1000, out="first.nc")
        >>> more = resume("first.nc", task, presentations=4000)
        >>> more.scores["objective"] < first.scores["objective"]
        True
    """
    saved = path if isinstance(path, Result) else Result.load(path)
    further = {"presentations": presentations, "level": level, "record": record}
    asked = [name for name, value in further.items() if value is not None]
    if not saved.finished:
        if asked:
            raise InputError(
                f"{saved.path} is unfinished, so {asked[0]} cannot change. Resume it without that, and then "
                "go on from the finished result."
            )
        assert saved.path
        target = resolved(out) if out is not None else saved.path
        with locked(target, overwrite or target == saved.path):
            # Its own run may have moved on, or ended, just before it let go of the file.
            if not (saved := Result.load(saved.path)).finished:
                return _finish(saved, task, second_task, backend, target, overwrite, progress)
    if presentations is None and level is None:
        if asked:
            raise InputError("A finished run cannot be recorded again. Give presentations, to learn more.")
        if saved.path and spool.folder_of(saved.path).exists():  # killed in the moment of finishing
            with suppress(InputError), locked(saved.path, overwrite=True):
                if Result.load(saved.path).finished:
                    spool.remove(saved.path)
        if out is not None and resolved(out) != saved.path:
            saved.save(out, overwrite=overwrite)
        return saved

    if saved.task.get("trials"):
        raise InputError(
            "A finished run of trials has ended its session. Start the next from it: simulate(circuit, "
            "trials, init=result), or bmvr run --init FILE.nc."
        )
    saved._as_start()  # one area of a stack cannot go on alone
    task = _task_to_go_on_with(saved, task, second_task)
    options = saved.options
    kept = {name: options[name] for name in ("seed", "scaling", "order")}
    kept["score"] = Options(**options).score
    kept |= {"level": level or saved.level, "backend": backend or options["backend"]}
    kept |= {"precision": options["precision"]} if kept["level"] == saved.level else {}
    return simulate(
        _continued(saved, kept["level"]),
        task,
        presentations=presentations,
        record=record,
        init=saved,
        out=out,
        overwrite=overwrite,
        progress=progress,
        **kept,
    )
