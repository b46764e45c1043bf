"""Carry a run through from wherever it stands, and put its result together."""

from __future__ import annotations

import inspect
import itertools
import json
import math
import platform
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...models.core.blueprint import prefixed, within
from ...models.core.errors import BMVRWarning, Runaway
from ...models.core.lazy import xr
from ..circuit import Circuit
from ..engines.base import Engine
from ..engines.brian import BrianEngine
from ..engines.equations import EquationsEngine
from ..engines.rival_engine import RivalEngine
from ..engines.unused import Unused, messages_of, unused_in
from ..results.layout import placed
from ..results.result import (
    FORMAT_VERSION,
    SCORES,
    Result,
    off_memory,
    read,
    scaling_group,
    task_facts,
    weight_group,
)
from ..results.trial_table import trial_curve, trial_scores
from ..setup import capacity, replay
from ..setup.recording import Recording
from ..setup.rival_defaults import needs_own_engine
from ..setup.setup import AreaSetup, Setup, named_weights
from ..storage import spool
from ..storage.mapping import HELD_BYTES
from ..storage.resources import check_disk, in_bytes
from ..storage.spool import Spool
from ..storage.states import state_group
from ..tasks.trials import Trials
from . import health, scoring, trial_health
from .checkpoints import Checkpointer, checkpoint_group, interval
from .loop import Progress, learn
from .progress_bar import progress_bar
from .recorder import Recorder
from .trials import TrialEngine

_LIBRARIES = ("bmvr", "brian2", "numba", "numpy", "scipy", "xarray")
# Starting weights that the network changes by more than this share are worth a warning.
_RESHAPED = 0.01
_UNFINISHED = "Unfinished: this is a checkpoint, and holds no results. Finish it with: bmvr resume FILE.nc"


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@dataclass(eq=False)
class Run:
    """What a checkpoint and a result both say about their run."""

    setup: Setup
    recording: Recording
    given_circuit: dict[str, Any]  # with the level's switches and the chosen values still open
    experiment: str
    warnings: list[str] = field(default_factory=list)
    backend: str = ""  # empty until there is an engine

    @cached_property
    def unused(self) -> list[Unused]:
        return unused_in(Circuit(**self.given_circuit), self.setup)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            stack = traceback.walk_stack(inspect.currentframe())
            modules = (f"{frame.f_globals.get('__package__')}." for frame, _ in stack)
            ours = sum(1 for _ in itertools.takewhile(lambda name: name.startswith("bmvr.circuit."), modules))
            warnings.warn(message, BMVRWarning, stacklevel=ours + 1)  # at the caller's line

    def _scores(self, now: Progress, scores: dict[str, float]) -> dict[str, Any]:
        counts = {"level": self.setup.options.level, "presentations": now.done, "seconds": now.seconds}
        return dict.fromkeys(SCORES) | counts | scores

    def _attributes(self, now: Progress, scores: dict[str, Any]) -> dict[str, Any]:
        setup = self.setup
        described = {
            "circuit": setup.circuit.model_dump(),
            "given_circuit": self.given_circuit,
            "options": setup.options.model_dump() | {"presentations": setup.presentations},
            "recording": self.recording.model_dump(),
            "tasks": [
                task_facts(s.task, [*health.notes(s), *messages_of(self.unused, warns=False) * (s is setup)])
                for s in (setup, setup.second)
                if s
            ],
            "unused": [each.name for each in self.unused],
            "scores": scores,
            "warnings": list(self.warnings),
            "versions": versions(),
        }
        return {
            "bmvr_format": FORMAT_VERSION,
            "backend": self.backend,
            "task": setup.task.name.encode(errors="replace").decode(),
            "task_fingerprint": setup.task.fingerprint,
            "earlier_presentations": setup.earlier,
            "experiment": self.experiment,
            **{name: json.dumps(value, allow_nan=False) for name, value in described.items()},
        }

    def checkpoint(self, now: Progress) -> xr.DataTree:
        """Its root has no weights, so that nobody can take them for the final ones."""
        start = named_weights(self.setup.circuit.places, [one.weights for one in self.setup.areas])
        for one in self.setup.areas:
            start |= prefixed(one.area.prefix, one.learned)
        return xr.DataTree.from_dict(
            {
                "/": xr.Dataset(attrs={"status": _UNFINISHED} | self._attributes(now, self._scores(now, {}))),
                "scaling": scaling_group(self.setup.scaling),
                "checkpoint": checkpoint_group(now, start),
            }
        )

    def _area_scores(
        self,
        last: AreaSetup,
        engine: Engine,
        now: Progress,
        scores: dict[str, float],
        answers: np.ndarray | None,
    ) -> dict[str, Any]:
        """`last` is the area with the task that it saw last."""
        done = engine.presentations(now.state) if isinstance(engine, TrialEngine) else max(now.done, 1)
        if answers is not None:
            scores = scores | scoring.against_optimum(last, scores["objective"])
            scores |= scoring.against_chance(last.task, answers)
        for name, rates in health.firing_rates(last, engine.start, now.state, done).items():
            scores[f"{name}_hz"] = float(rates.mean())
        if (plateaus := now.state.get(f"{last.area.prefix}pyramidal.plateau_count")) is not None:
            scores["plateau_fraction"] = float(plateaus.mean()) / done
        return self._scores(now, scores)

    def result(self, engine: Engine, recorder: Recorder, now: Progress) -> xr.DataTree:
        """Score the circuit, and gather all that the run has given."""
        setup, done = self.setup, now.done
        state, scaling, tables, elapsed = now.state, setup.scaling, {}, {}
        if isinstance(engine, TrialEngine):
            tables, answers = recorder.trial_groups(), {}
            tables["curve"] = trial_curve(tables["trials"], self.recording.curve_points)
            final = prefixed(setup.areas[-1].area.prefix, trial_scores(tables["trials"]))
            state = engine.epochs.at_rest(state)
            scaling = replace(scaling, y_offset=scaling.y_offset + engine.mean_y(now.state))
            elapsed = {"elapsed_presentations": math.ceil(engine.presentations(now.state))}
            for message in trial_health.warnings_after(setup, self.recording, tables["epochs"]):
                self.warn(message)
        else:
            final, answers = scoring.score(setup, engine, now.state, done)
            for one in scoring.scored_areas(setup):
                objective = f"{one.area.prefix}objective"
                try:
                    health.check_objective(setup, one, now.curve[0][objective], final[objective], done)
                except Runaway as error:
                    now = now.after_runaway(error, setup)
        for outcome in now.outcomes:
            self.warn(outcome)

        groups, scores = {}, {}
        learned = (
            engine.weights(engine.start),
            engine.weights(now.state),
            recorder.groups(engine.start, now.state),
        )
        for one, last, start, end, recordings in zip(
            setup.areas, setup.after(done).areas, *learned, strict=True
        ):
            area, given = one.area, answers.get(one.area.prefix)
            curve = {place: within(area.prefix, point) for place, point in now.curve.items()}
            scores[area.name] = self._area_scores(last, engine, now, within(area.prefix, final), given)
            messages = [
                *health.drifted_cells(one, end.zbar),
                *health.idle_populations(one, scores[area.name]),
            ]
            if given is not None and not setup.schedule.timed:  # a manipulation is meant to disturb
                known = {name: value for name, value in scores[area.name].items() if value is not None}
                messages += health.warnings_after(setup, one, known, list(curve.values()))
                messages += health.impossible_voltages(setup, one, now.state)
            for message in messages:
                self.warn(area.labelled(message))
            own = {"": weight_group(end), "start": weight_group(start)}
            own |= {"scaling": scaling_group(scaling)} if area.is_last else {}
            own |= tables if area.is_last and tables else {"curve": _curve_group(curve)}
            if area.is_last and setup.options.level != "equations":
                own["state"] = state_group(state)
            if given is not None and last.task.x_test is not None:
                rows = {} if last.task.test_rows is None else {"row": last.task.test_rows}
                own["held_out"] = xr.Dataset({"predicted": (("row", "target")[: given.ndim], given)}, rows)
            groups |= placed(area, own | recordings)

        root, reported = (
            groups["/"],
            scores[setup.areas[-1].area.name] | ({"areas": scores} if setup.areas[1:] else {}),
        )
        root.attrs = {"status": "finished"} | self._attributes(now, reported) | elapsed
        root.attrs |= {"outcome": " ".join(now.outcomes)} if now.outcomes else {}
        return xr.DataTree.from_dict(groups)


def _curve_group(curve: dict[int, dict[str, float]]) -> xr.Dataset:
    always = [name for name in curve.get(0, ()) if all(name in point for point in curve.values())]
    return xr.Dataset(
        {name: ("presentation", [point[name] for point in curve.values()]) for name in always},
        {"presentation": list(curve)},
    )


def _engine_warnings(run: Run, engine: Engine, now: Progress) -> Iterator[str]:
    if now.done and engine.backend != run.backend:
        yield (
            f"This run began on the {run.backend} back end and goes on with {engine.backend}, so it is not "
            "promised to end exactly as an unbroken one would."
        )
    if run.setup.earlier:
        setup, norm = run.setup, np.linalg.norm
        given = named_weights(setup.circuit.places, [one.weights for one in setup.areas])
        built = named_weights(setup.circuit.places, engine.weights(engine.start))
        shares = {name: norm(built[name] - array) / (norm(array) or 1) for name, array in given.items()}
        if changed := [f"{name} by {share:.0%}" for name, share in shares.items() if share > _RESHAPED]:
            yield (
                f"This circuit's wiring, bounds or Dale's law changed the learned weights before it began: "
                f"{', '.join(changed)}. The curve's first point shows what that cost."
            )


def _check_room(run: Run, recorder: Recorder, out: Path | None, now: Progress) -> None:
    """The recordings are on disk twice as the result is written, and so is the rest while it is replaced."""
    spooled = sum(mark.size for mark in now.recorded.values())
    weights = 8 * capacity.synapses(run.setup.circuit, run.setup.task)
    needed = 2 * recorder.expected_bytes - spooled + (6 * weights if out else 0)
    what, remedy = "The result", "Make room, or write it elsewhere."
    if recorder.expected_bytes > weights:
        what = f"Recordings of about {in_bytes(recorder.expected_bytes)}"
        remedy = "Record fewer cells or a shorter window, or write the result elsewhere."
    check_disk(needed, out.parent if out else tempfile.gettempdir(), what, remedy)


def execute_run(
    run: Run, now: Progress, source: Path | None, out: Path | None, overwrite: bool, progress: bool | None
) -> Result:
    """`source` is the checkpoint that `now` came from, if any. `out` is claimed, and may be the same."""
    setup, level = run.setup, run.setup.options.level
    in_place = source is not None and source == out
    with closing(Spool(out)) as recordings:
        recorder = Recorder(run.recording, setup, recordings)
        _check_room(run, recorder, out, now)
        messages = (
            one.area.labelled(message) for one in setup.areas for message in health.warnings_before(one)
        )
        unused = messages_of(run.unused, warns=True)
        messages = (*health.data_warnings(setup), *replay.warnings(setup.task, level), *messages)
        for message in (*unused, *setup.task.warnings, *messages):
            run.warn(message)
        if in_place:
            recordings.reopen(now.recorded, writing=True)
        elif source:
            with closing(Spool(source)) as earlier:
                earlier.reopen(now.recorded, writing=False)
                recordings.copy_from(earlier, now.recorded)
        checkpointer = Checkpointer(out, now, recordings, run.checkpoint)
        title = f"{level} (frozen)" if setup.circuit.plasticity.freeze else level
        with (
            checkpointer.guarding(overwrite, fresh=not in_place),
            progress_bar(title, setup.presentations, progress) as report,
        ):

            def on_compile() -> None:
                report("compiling", checkpointer.latest.done)

            if isinstance(setup.task, Trials):
                engine: Engine = TrialEngine(setup, on_compile, run.warn)
            elif needs_own_engine(setup.circuit):
                engine = RivalEngine(setup)
            elif level == "equations":
                engine = EquationsEngine(setup)
            else:
                engine = BrianEngine(setup, on_compile, run.warn)
            for message in _engine_warnings(run, engine, now):
                run.warn(message)
            run.backend = engine.backend
            for reached in learn(setup, engine, recorder, now, min(interval() / 5, 3)):
                checkpointer.note(reached)
                report("learning", reached.done)
            report("scoring", checkpointer.latest.done)
            tree = run.result(engine, recorder, checkpointer.latest)
            if out:
                checkpointer.finish(tree)
            if recordings.size > HELD_BYTES:
                tree = read(out, verify=False) if out else off_memory(tree)
            report("", checkpointer.latest.done)
    if out:
        spool.remove(out)
    return Result(tree, out)
