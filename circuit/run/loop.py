"""The learning loop. It can go on from any point that it has passed."""

import bisect
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...models.core.errors import Runaway
from ..setup.capacity import synapses
from ..setup.setup import Setup
from .driver import Driver, Piece, ResumableError
from .progress import Progress
from .recorder import Recorder

# Synapses times time steps that an engine gets through in a second, at the least.
_SLOWEST = {"numpy": 1e7, "compiled": 1e8}
# Handing over and checking so many synapses costs as much as thousands of steps, so pieces must be longer.
_MANY_SYNAPSES, _STEPS_FOR_MANY = 2_000_000, 40_000


class _Pace:
    """Cuts the run into pieces of about so many seconds, as only a finished piece can be saved."""

    def __init__(self, setup: Setup, backend: str, seconds: float) -> None:
        steps = setup.circuit.presentation_steps if setup.features.has_time else 1
        speed = _SLOWEST.get(backend, _SLOWEST["compiled"])
        count = synapses(setup.circuit, setup.task)
        self._least = max(1, int(seconds * speed / (steps * count)))
        if backend == "standalone" and setup.features.has_time and count > _MANY_SYNAPSES:
            self._least = max(self._least, _STEPS_FOR_MANY // steps)
        self._schedule, self._seconds = setup.schedule, seconds
        # Recording and manipulations can each slow an engine many times over, so each has its own pace.
        self._sizes: dict[tuple[bool, bool], int] = {}
        self._kind = (False, False)

    def stop(self, start: int, limit: int, watched: bool) -> int:
        is_under_way = self._schedule.is_active(start, start + 1).any()
        for manipulated in (True,) if is_under_way else (False, True):
            self._kind = (watched, manipulated)
            limit = min(limit, start + self._sizes.get(self._kind, self._least))
            if not (self._schedule.timed and self._schedule.is_active(start, limit).any()):
                break
        return limit

    def took(self, presentations: int, seconds: float) -> None:
        self._sizes[self._kind] = max(self._least, int(presentations * self._seconds / max(seconds, 1e-6)))


def _next(places: Sequence[int], done: int, total: int) -> int:
    index = bisect.bisect_right(places, done)
    return places[index] if index < len(places) else total


def _advance(
    driver: Driver, recorder: Recorder, now: Progress, stop: int, seconds: float
) -> tuple[Progress, ResumableError | None]:
    """Run and record one piece. It may end short of `stop`, and then any error says why."""
    began, watch = time.perf_counter(), recorder.watching(now.done)
    piece = driver.advance(now.state, now.done, stop, watch, seconds)
    try:
        driver.check_bounded(now.state, piece.state, now.done, piece.stop)
    except Runaway as error:
        if not driver.was_manipulated(piece.state, error.presentation):
            raise
        # The numbers are past saving, so the run ends with the last sound presentation.
        now = replace(now, outcomes=(*now.outcomes, f"{error} The data end before it."), exploded=True)
        if (stop := error.presentation - 1) == now.done:
            return now, None
        piece = Piece(*driver.engine.learn(now.state, now.done, stop, watch), stop)
    if piece.stop > now.done:
        driver.record(recorder, piece, now.done)
    seconds = now.seconds + time.perf_counter() - began
    now = replace(
        now, state=piece.state, done=piece.stop, seconds=seconds, recorded=dict(recorder.spool.marks)
    )
    return now, piece.error


def _checked(driver: Driver, now: Progress) -> Progress:
    try:
        driver.check_activity(now.spike_counts, now.state, now.checked, now.done)
    except Runaway as error:
        now = driver.after_runaway(now, error)
    return replace(now, checked=now.done, spike_counts=driver.counters(now.state))


def learn(driver: Driver, recorder: Recorder, now: Progress, piece_seconds: float) -> Iterator[Progress]:
    """Go on from `now` to the end of the run, yielding the progress before each slow step and at the end."""
    engine, total, points = driver.engine, driver.setup.presentations, driver.curve_points()
    # Checks come at fixed places, so that neither recording nor pace can decide whether a run passes them.
    checks = range(engine.chunk, total, engine.chunk)
    stops = (points, checks, recorder.snapshots, (recorder.window.start, recorder.window.stop))
    pace = _Pace(driver.setup, engine.backend, piece_seconds)

    now = replace(now, state=now.state or engine.start)
    while not now.exploded:
        done = now.done
        # A resumed run may have done any of these three already.
        if done > now.checked and (done in checks or done == total):
            now = _checked(driver, now)
        if recorder.wants_snapshot(done):
            recorder.snapshot(engine.weights(now.state), now.state, done)
            now = replace(now, recorded=dict(recorder.spool.marks))
        if done in points and done not in now.curve:
            yield now
            now = replace(now, curve=now.curve | {done: driver.curve_scores(now.state, done)})
        if done == total:
            break
        yield now
        limit, watched = min(_next(places, done, total) for places in stops), bool(recorder.watching(done))
        stop = pace.stop(done, min(limit, done + recorder.most_at_once) if watched else limit, watched)
        before = now.seconds
        now, failure = _advance(driver, recorder, now, stop, piece_seconds)
        if failure:
            yield now
            raise failure
        pace.took(now.done - done, now.seconds - before)
    yield now
