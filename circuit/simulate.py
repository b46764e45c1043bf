"""The one function that runs a circuit on a task, at any level."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Literal, cast

from numpy.typing import ArrayLike

from ..models.core.errors import InputError, Runaway
from ..models.levels.lookup import Level
from ..models.networks.manipulations import Manipulation
from .circuit import Circuit
from .results.experiment_file import experiment_text
from .results.last_task import going_back
from .results.result import Result
from .results.start_file import open_start
from .run import rates
from .run.execute import execute_run
from .run.progress import Progress
from .run.run import Run
from .setup.columns import check_names, names_of
from .setup.prepare import prepare
from .setup.recording import Recording
from .setup.setup import Options
from .storage.files import locked, resolved
from .tasks.migration import as_stored
from .tasks.task import Task


def _check_columns(task: Task, init: Any, second_task: Task | None) -> None:
    if isinstance(init, Result):
        check_names(names_of(task), init._as_start().names, "the result to start from")
    if second_task is not None:
        check_names(names_of(task), names_of(second_task), "the second task")


def simulate(
    circuit: Circuit,
    task: Task,
    *,
    level: Level = "spiking",
    presentations: int | None = None,
    seed: int = 0,
    record: Recording | None = None,
    scaling: Literal["auto", "plain", "none"] = "auto",
    order: Literal["shuffled", "given", "stretches"] | None = None,
    stretch: int | None = None,
    init: Mapping[str, ArrayLike] | Result | str | os.PathLike[str] | None = None,
    manipulations: Sequence[Manipulation] = (),
    sham: bool = False,
    second_task: Task | None = None,
    score: bool = True,
    backend: Literal["auto", "standalone", "numpy"] = "auto",
    precision: Literal["float64", "float32"] = "float64",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Let a circuit learn a task, then score it with the teacher off and plasticity off.

    Args:
        level: "equations", "rate", "dynamic", "spiking", "cortical" or "in-vivo".
        presentations: how many samples to show. Left out, enough to learn the task.
        seed: gives every level the same starting weights and order of samples.
        record: what to keep besides weights, scores and the learning curve.
        scaling: "none" leaves x and y untouched, and "plain" scales them but leaves outliers as they are.
        order: "given" cycles through the rows in order, and "stretches" shuffles runs of them. Left out, rows
            are "shuffled". A time series keeps its order, unless its target changes too slowly to learn so.
        stretch: the rows in such a run. Left out, enough to last five times the longest trace.
        init: starting W1, W2, Q, R or zbar, by name (in a stack, area1_W1 and so on); or a Result, which
            also brings its scaling and its place in the order of samples; or the file of either.
        manipulations: timed interventions. If the circuit runs away after one, the result says so
            in `outcome`, and holds the data up to there.
        sham: run with the same noise, but leave the manipulations undone.
        second_task: what a "switch_task" manipulation switches to.
        score: if false, nothing is scored, so there is no learning curve and no warning about how well it
            learned. Firing rates are still given.
        backend: "auto" runs compiled code if it can, "standalone" insists, "numpy" compiles nothing.
        precision: of the weights, at the equations level.
        out: a file for checkpoints and then for the result. Left out, only a run that is interrupted
            in the main thread writes one, in the current folder.
        overwrite: whether `out` may replace a file, which it does as the run starts.
        progress: whether to show a progress bar. Left out, only in a terminal.

    Raises:
        InputError: before any long work, if something asked for makes no sense.
        SimulationError: if the run diverges or falls silent. If bmvr chose the rates, it first tries
            lower ones.

    Examples:
        >>> result = simulate(circuit, task, level="equations", presentations=20_000, seed=0)
        >>> result.scores["test_accuracy"] > 0.9
        True
        >>> result.weights.W1.shape
        (64, 64)
    """
    options = Options(
        level=level,
        presentations=presentations,
        seed=seed,
        scaling=scaling,
        order=order,
        stretch=stretch,
        backend=backend,
        precision=precision,
        manipulations=cast(Any, manipulations),  # Options checks it, and makes it a tuple
        sham=sham,
        score=score,
    )
    path, record = None if out is None else resolved(out), record or Recording()
    init = open_start(init) if isinstance(init, str | os.PathLike) else init
    if path and isinstance(init, Result) and path == init.path:
        raise InputError(f"{path} is the result that this run starts from. Choose another name.")
    if isinstance(init, Result) and isinstance(task, Task):
        task = as_stored(task, init.task)  # or rows that it learned from could now be tested on
    with locked(path, overwrite) if path else nullcontext():
        setup = prepare(circuit, task, options, init, second_task)
        _check_columns(task, init, second_task)
        setup = rates.validated(setup)
        failures: list[Runaway] = []
        while True:
            experiment = experiment_text(circuit, options, record, task, second_task, init)
            run = Run(setup, record, circuit.model_dump(), experiment)
            for message in going_back(init, task) if isinstance(init, Result) else ():
                run.warn(message)
            if failures:
                run.warn(rates.retry_warning(failures[0], len(failures)))
            try:
                return execute_run(run, Progress(), None, path, overwrite or bool(failures), progress)
            except Runaway as error:
                if len(failures) == rates.MOST_RETRIES:
                    raise rates.after_retries(failures[0]) from error
                if not (failures or rates.may_retry(setup, init is not None)):
                    raise
                failures.append(error)
            setup = rates.scaled(setup, 1 / rates.LOWER_BY)
