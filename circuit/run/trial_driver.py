"""The driver of trials: the user's function says what is shown next, and what it returns is scored."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...models.core.blueprint import State, within
from ...models.core.errors import InputError, Runaway
from ...models.core.lazy import xr
from ...models.core.parameters import Quantity
from ..circuit import Circuit
from ..results.groups import scaling_group
from ..results.trial_table import trial_curve, trial_groups, trial_scores
from ..setup.recording import Recording
from ..setup.unused import Unused
from ..storage.states import as_text
from ..tasks.trials import Trials
from . import health
from .driver import AreaReport, Driver, Piece, quoted
from .progress import Progress
from .recorder import Recorder
from .run import Run
from .session import SESSION, SessionState, TrialEngine

# Stimuli with this many times more, or less, than the power for which values were chosen get a warning.
_UNLIKE = 4


def _in_trials(error: Runaway, first: int, stop: int) -> Runaway:
    """A health check's finding, reworded to count in trials."""
    when = f"in trial {first}" if stop == first + 1 else f"in trials {first} to {stop - 1}"
    text = re.sub(r"(at|by|between) presentations? \d+( and \d+)?", when, str(error), count=1)
    return Runaway(text, error.kind, stop)


class TrialDriver(Driver):
    unit = "trial"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        assert isinstance(self.setup.task, Trials)
        self._trials = self.setup.task
        if isinstance(self.recording.start, Quantity) or isinstance(self.recording.stop, Quantity):
            raise InputError(
                "How long trials last is not known beforehand. Give the recording window in trials."
            )

    def unused(self) -> list[Unused]:
        unused = [each for each in super().unused() if each.name != "settle"]
        if self.run.given_circuit.get("settle") != Circuit().model_dump().get("settle"):
            reason = "a response is read over its whole epoch. To skip an onset, make it an epoch of its own"
            unused.append(Unused("settle", reason))
        return unused

    def warnings_before(self) -> list[str]:
        found = []
        if self.recording.curve_rows or self.recording.curve_start != Recording().curve_start:
            found.append(
                "curve_rows and curve_start have no effect: the curve is of what the trial function returns."
            )
        if self._trials.eligibility and not self.setup.features.has_spikes:
            level = self.setup.options.level
            found.append(
                f"The {level} level has no eligibility traces, so no cue is linked to a later teacher."
            )
        return found

    def build_engine(self, recorder: Recorder, on_compile: Callable[[], None]) -> None:
        step_bytes = recorder.bytes_per_presentation / self.setup.schedule.steps
        self.engine = self._engine = TrialEngine(self.setup, on_compile, self.run.warn, step_bytes)

    def advance(self, state: State, start: int, stop: int, watch: Recording | None, seconds: float) -> Piece:
        return self._engine.play(state, start, stop, watch, seconds)

    def record(self, recorder: Recorder, piece: Piece, start: int) -> None:
        for name, values in within("epochs.", piece.recorded).items():
            recorder.spool.append(f"epochs/{name}", values)
        trials = within("trials.", piece.recorded)
        recorder.spool.append("trials/returned", trials["returned"])
        if recorder.watching(start):
            # Activity is still recorded once a presentation. Its row is the epoch in which that ends.
            (epoch, step), stops, steps = trials["first"][0], trials["stops"], self.setup.schedule.steps
            ends = (np.arange(step // steps, stops[-1] // steps) + 1) * steps
            recorder.add(
                piece.recorded, step // steps, epoch + np.searchsorted(stops, ends), range(step, stops[-1])
            )

    def presentations(self, state: State, done: int) -> float:
        return SessionState.of(state).step / self.setup.schedule.steps if done else 0

    def counters(self, state: State) -> State:
        return super().counters(state) | {SESSION: state[SESSION]}

    def check_bounded(self, before: State, after: State, start: int, stop: int) -> None:
        try:
            super().check_bounded(before, after, start, stop)
        except Runaway as error:
            raise _in_trials(error, error.presentation - 1, error.presentation) from None

    def check_activity(self, before: State, after: State, start: int, stop: int) -> None:
        first, last = round(self.presentations(before, start)), round(self.presentations(after, stop))
        try:
            health.check_firing(self.setup, before, after, first, max(last, first + 1))
        except Runaway as error:
            if error.kind == "diverged":  # silence is no fault, as the trials may have shown nothing
                raise _in_trials(error, start, stop) from None

    def was_manipulated(self, state: State, done: int) -> bool:
        return super().was_manipulated(state, done) or SessionState.of(state).manipulated

    def finish(self, now: Progress, recorder: Recorder, reports: list[AreaReport]) -> Progress:
        if not now.done:  # its first trial diverged, so there is no table to give
            raise Runaway(now.outcomes[0])
        spool, report, scaling = recorder.spool, reports[-1], self.setup.scaling
        epochs = {name: spool.array(f"epochs/{name}") for name in within("epochs/", spool.marks)}
        report.groups |= trial_groups(epochs, as_text(spool.array("trials/returned")))
        y_offset = scaling.y_offset + SessionState.of(now.state).mean_y
        report.groups["scaling"] = scaling_group(replace(scaling, y_offset=y_offset))
        if self.setup.options.score:
            report.scores |= trial_scores(report.groups["trials"])
            report.groups["curve"] = trial_curve(report.groups["trials"], self.recording.curve_points)
        report.warnings += self._warnings_after(report.groups["epochs"])
        return now

    def _power(self, x: np.ndarray) -> float:
        """The squared length of the strongest stimulus, which decides whether learning is stable."""
        seen = self.setup.scaling.inputs(x[:: max(1, len(x) // 2003)])
        return float(np.einsum("ij,ij->i", seen, seen).max())

    def _warnings_after(self, epochs: xr.Dataset) -> Iterator[str]:
        was_manipulated = epochs["manipulated"].any()
        if self.setup.options.sham and not was_manipulated:
            yield "This sham left nothing undone, as no epoch had a manipulation."
        ratio = self._power(epochs["x"].to_numpy()) / self._power(self._trials.x)
        if ratio and not 1 / _UNLIKE < ratio < _UNLIKE:
            yield (
                f"The stimuli had {ratio:.2g} times the power for which the starting weights and the rates "
                "were chosen, so learning may be slow or unsteady. Give Trials some of them as examples."
            )
        if ratio and "spike_counts" in epochs and not (epochs["spike_counts"].any() or was_manipulated):
            yield "No pyramidal cell ever fired. Give Trials some of its stimuli as examples."
        if self.setup.features.has_time and self.setup.circuit.plasticity.timing == "cycle":
            yield from self._brief_teacher(epochs)

    def _brief_teacher(self, epochs: xr.Dataset) -> Iterator[str]:
        taught = (epochs["y"].to_numpy() != self._trials.y_range.rest).any(axis=1)
        edges, cycle = np.diff(np.r_[0, taught, 0]), self.setup.circuit.presentation_seconds
        lasted = epochs["stop"].to_numpy()[edges[1:] < 0] - epochs["start"].to_numpy()[edges[:-1] > 0]
        if taught.any() and (usual := np.median(lasted)) < cycle - 1e-9:
            yield (
                f"The teacher is mostly on for {usual * 1e3:.3g} ms, but synapses change only every "
                f"{cycle * 1e3:.3g} ms, and may miss it. Leave plasticity.timing out."
            )

    def at_rest(self, state: State) -> State:
        return self._engine.epochs.at_rest(state)

    @classmethod
    def how_to_resume(cls, path: Path, done: int) -> str:
        return (
            f"The first {done} trials are saved in {path}. Go on with resume({str(path)!r}, trials), or for "
            f"a built-in task with: bmvr resume {quoted(path)}"
        )
