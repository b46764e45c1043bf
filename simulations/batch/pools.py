"""A pool runs independent jobs side by side. The plain one uses threads of this process."""

import math
import os
import queue
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ...circuit.storage import signals
from ...models.core.errors import BMVRWarning, SimulationError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
# For each job that has ended: its index, and a function that returns its outcome or raises its error.
Ended = queue.Queue[tuple[int, Callable[[], Any]]]
# An endless wait would miss a Ctrl-C that the system hands to another thread.
_POLL_SECONDS = 0.2
# After Ctrl-C, runs have this long to save themselves. A job that is stuck in other code is left behind.
_GRACE_SECONDS = 5


class WorkerLost(SimulationError):
    """Every worker that tried a job died."""


def tell(message: str) -> None:
    with suppress(OSError):  # after SIGHUP there is no terminal
        print(message, file=sys.stderr, flush=True)


class Status:
    """What is being waited for, said once each time that it changes."""

    message = ""

    def show(self, message: str) -> None:
        if message and message != self.message:
            tell(message)
        self.message = message


def cores() -> int:
    """How many cores this process may use. A batch scheduler grants fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Runs jobs in threads. The kernel releases the GIL, and a compiled circuit is a process of its own."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads

    @contextmanager
    def _started(self, function: Callable[[Any], Any], jobs: Sequence[Any], ended: Ended) -> Iterator[None]:
        """Start the jobs. Those that have not ended with the block are stopped."""
        waiting, stop = deque(enumerate(jobs)), threading.Event()

        def work() -> None:
            signals.stop_request.set(stop)
            while not stop.is_set():
                try:
                    index, job = waiting.popleft()
                except IndexError:
                    return
                future = Future()
                try:
                    future.set_result(function(job))
                except BaseException as error:
                    future.set_exception(error)
                ended.put((index, future.result))
                if future.exception():
                    return

        # An executor's threads would keep an interrupted program from exiting.
        count, deadline = min(self._threads or cores(), len(jobs)), math.inf
        threads = [threading.Thread(target=work, daemon=True) for _ in range(count)]
        # Warning filters belong to the whole process, so they are set here and never by a job.
        with warnings.catch_warnings(action="ignore", category=BMVRWarning), threadpool_limits(1):
            try:
                for thread in threads:
                    thread.start()
                yield
            except (KeyboardInterrupt, SystemExit):
                deadline = time.monotonic() + _GRACE_SECONDS
                raise
            finally:
                stop.set()
                for thread in threads:
                    while thread.is_alive() and time.monotonic() < deadline:
                        thread.join(_POLL_SECONDS)

    def _while_waiting(self) -> None:
        """Called while no job ends. A cluster raises here if it has no workers left."""

    def run_all(
        self,
        function: Callable[[Job], Outcome],
        jobs: Sequence[Job],
        report: Callable[[Mapping[int, Outcome]], None] = lambda outcomes: None,
        lost: Callable[[WorkerLost], Outcome] | None = None,
    ) -> list[Outcome]:
        """`function` of every job, in the jobs' order. An error or Ctrl-C stops the other jobs.

        Args:
            report: is given new outcomes as they come, by the jobs' indices.
            lost: gives the outcome of a job that kills its workers. Left out, that is an error.
        """
        outcomes: dict[int, Outcome] = {}
        ended = Ended()

        def collect(arrived: list[tuple[int, Callable[[], Outcome]]]) -> list[BaseException]:
            """Report the jobs that have ended well, and return the errors of the others."""
            new, errors = {}, []
            for index, outcome in [*arrived, *(ended.get() for _ in range(ended.qsize()))]:
                try:
                    new[index] = outcome()
                except BaseException as error:
                    if lost and isinstance(error, WorkerLost):
                        new[index] = lost(error)
                    else:
                        errors.append(error)
            if new:
                outcomes.update(new)
                report(new)
            return errors

        try:
            with self._started(function, jobs, ended):
                while len(outcomes) < len(jobs):
                    try:
                        first = ended.get(timeout=_POLL_SECONDS)
                    except queue.Empty:
                        self._while_waiting()
                        continue
                    if errors := collect([first]):
                        raise errors[0]
        finally:
            collect([])  # those that ended while the others were being stopped
        return [outcomes[index] for index in range(len(jobs))]
