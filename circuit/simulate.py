"""The one function that runs a circuit on a task, at any level."""

import json
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..models.blueprint import State
from ..models.errors import BMVRWarning, Runaway
from ..models.levels import Level
from ..models.manipulations import Manipulation
from . import health, scoring
from .circuit import Circuit
from .engines.base import Engine
from .engines.brian import BrianEngine
from .engines.equations import EquationsEngine
from .experiment import experiment_text
from .files import check_writable
from .progress import progress_bar
from .recorder import Recorder
from .recording import Recording
from .result import FORMAT_VERSION, SCORES, Result, scaling_group, task_facts, weight_group
from .setup import Options, Setup, prepare
from .states import state_group
from .task import Task

_LIBRARIES = ("bmvr", "brian2", "numba", "numpy", "scipy", "xarray")


def simulate(
    circuit: Circuit,
    task: Task,
    *,
    level: Level = "spiking",
    presentations: int | None = None,
    seed: int = 0,
    record: Recording | None = None,
    scaling: Literal["auto", "none"] = "auto",
    order: Literal["shuffled", "given"] | None = None,
    init: Mapping[str, ArrayLike] | Result | None = None,
    manipulations: Sequence[Manipulation] = (),
    sham: bool = False,
    second_task: Task | None = None,
    backend: Literal["auto", "standalone", "numpy"] = "auto",
    precision: Literal["float64", "float32"] = "float64",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Let a circuit learn a task, then score it with the teacher off and plasticity off.

    Args:
        level: "equations", "rate", "dynamic", "spiking" or "cortical".
        presentations: how many samples to show. Left out, enough to learn the task.
        seed: gives every level the same starting weights and order of samples.
        record: what to keep besides weights, scores and the learning curve.
        scaling: "none" leaves x and y untouched.
        order: "given" cycles through the rows in order. Left out, only a time series does.
        init: starting W1, W2, Q, R or zbar, by name; `result.weights` will do.
        manipulations: timed interventions. If the circuit runs away after one, the result says so
            in `outcome`, and holds the data up to there.
        sham: run with the same noise, but leave the manipulations undone.
        second_task: what a "switch_task" manipulation switches to.
        backend: "auto" runs compiled code if it can, "standalone" insists, "numpy" compiles nothing.
        precision: of the weights, at the equations level.
        progress: whether to show a progress bar. Left out, only in a terminal.

    Raises:
        InputError: before any long work, if something asked for makes no sense.
        SimulationError: if the run diverges or falls silent.
    """
    options = Options(
        level=level,
        presentations=presentations,
        seed=seed,
        scaling=scaling,
        order=order,
        backend=backend,
        precision=precision,
        manipulations=manipulations,
        sham=sham,
    )
    if out is not None:
        check_writable(Path(out), overwrite)
    setup = prepare(circuit, task, options, getattr(init, "weights", init), second_task)
    recorder = Recorder(record or Recording(), setup)
    experiment = experiment_text(circuit, options, recorder.request, task, second_task, init)
    doubts: list[str] = []

    def warn(message: str) -> None:
        doubts.append(message)
        warnings.warn(message, BMVRWarning, stacklevel=3)

    for doubt in (*getattr(task, "doubts", ()), *health.doubts_before(setup)):
        warn(doubt)
    title = f"{level} (frozen)" if circuit.plasticity.freeze else level
    with progress_bar(title, setup.presentations, progress) as report:
        if level == "equations":
            engine: Engine = EquationsEngine(setup)
        else:
            engine = BrianEngine(setup, lambda: report("compiling", 0), warn)
        outcomes: list[str] = []
        state, done, curve, seconds = _learn(setup, engine, recorder, report, outcomes)
        report("scoring", done)
        scores, answers = scoring.score(setup, engine, state, done)
        report("", done)
    with _as_outcome(setup, outcomes):
        health.check_objective(setup, curve[0]["objective"], scores["objective"], done)
    scores |= scoring.against_optimum(setup.after(done), scores["objective"])
    scores |= scoring.against_chance(setup.after(done).task, answers)
    for name, rates in health.firing_rates(setup, engine.start, state, max(done, 1)).items():
        scores[f"{name}_hz"] = float(rates.mean())
    if (plateaus := state.get("pyramidal.plateau_count")) is not None:
        scores["plateau_fraction"] = float(plateaus.mean()) / max(done, 1)
    for doubt in (*outcomes, *health.doubts_after(setup, scores, list(curve.values()))):
        warn(doubt)

    run = {"level": level, "presentations": setup.presentations}
    described = {
        "circuit": setup.circuit.model_dump(),
        "options": setup.options.model_dump() | run,
        "recording": recorder.request.model_dump(),
        "scores": dict.fromkeys(SCORES) | run | {"presentations": done, "seconds": seconds} | scores,
        "warnings": doubts,
        "tasks": [task_facts(t) for t in (task, second_task) if t],
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
    }
    root = weight_group(engine.weights(state))
    root.attrs = {"bmvr_format": FORMAT_VERSION, "backend": engine.backend}
    root.attrs |= {"task": task.name, "task_fingerprint": task.fingerprint, "experiment": experiment}
    root.attrs |= {name: json.dumps(value, allow_nan=False) for name, value in described.items()}
    root.attrs |= {"outcome": " ".join(outcomes)} if outcomes else {}
    groups = {
        "/": root,
        "start": weight_group(engine.weights(engine.start)),
        "scaling": scaling_group(setup.scaling),
        "curve": xr.Dataset(
            {name: ("presentation", [point[name] for point in curve.values()]) for name in curve[0]},
            {"presentation": list(curve)},
        ),
    }
    if level != "equations":
        groups["state"] = state_group(state)
    if setup.after(done).task.x_test is not None:
        groups["held_out"] = xr.Dataset({"predicted": (("row", "target")[: answers.ndim], answers)})
    result = Result(xr.DataTree.from_dict(groups | recorder.groups(done)))
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


@contextmanager
def _as_outcome(setup: Setup, outcomes: list[str]) -> Iterator[None]:
    """After a manipulation a runaway is a finding, and the run goes on: the circuit may yet recover."""
    try:
        yield
    except Runaway as error:
        if not setup.schedule.begun(error.presentation):
            raise
        if not outcomes:
            outcomes.append(str(error))


def _learn(
    setup: Setup, engine: Engine, recorder: Recorder, report: Callable[[str, int], None], outcomes: list[str]
) -> tuple[State, int, dict[int, dict[str, float]], float]:
    """Returns the final state, the presentations done, the learning curve and the seconds spent learning."""
    total, points = setup.presentations, recorder.request.curve(setup)
    curve_rows = recorder.request.curve_rows or int(np.clip(total // 20, 20, 400))
    # Checks come at fixed places, so that what is recorded cannot decide whether a run passes them.
    checks = {*range(engine.chunk, total, engine.chunk), total}
    stops = sorted({*points, *checks, *recorder.snapshots, recorder.window.start, recorder.window.stop})

    state = checked_state = engine.start
    curve, seconds, done, checked, exploded = {}, 0.0, 0, 0, False
    for stop in stops:
        if stop > done:
            began = time.perf_counter()
            watch = recorder.watching(done)
            after, recorded = engine.learn(state, done, stop, watch)
            try:
                health.check_bounded(setup, engine, state, after, done, stop)
            except Runaway as error:
                if not setup.schedule.begun(error.presentation):
                    raise
                # The numbers are past saving, so the run ends with the last sound presentation.
                outcomes.append(f"{error} The data end before it.")
                stop, exploded = error.presentation - 1, True
                if stop == done:
                    break
                after, recorded = engine.learn(state, done, stop, watch)
            if watch:
                recorder.add(recorded)
            state, done = after, stop
            seconds += time.perf_counter() - began
        report("learning", done)
        if exploded:
            break
        if done in checks:
            with _as_outcome(setup, outcomes):
                health.check_firing(setup, checked_state, state, checked, done)
                health.check_responsive(setup, engine, state, done)
            checked_state, checked = state, done
        if done in recorder.snapshots:
            recorder.snapshot(engine.weights(state))
        if done in points:
            curve[done] = scoring.score(setup, engine, state, done, curve_rows)[0]
    return state, done, curve, seconds
