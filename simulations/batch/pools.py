"""Run independent jobs side by side: in this process, or on a Dask cluster."""

import importlib.util
import os
import queue
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ...models.core.errors import InputError, SimulationError
from .imports import require
from .slurm import Slurm, described

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
# For each job that has ended: its index, and a function that returns its outcome or raises its error.
Ended = queue.Queue[tuple[int, Callable[[], Any]]]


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


def _cores() -> int:
    # A batch scheduler grants fewer cores than the machine has.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Threads of this process: the kernel releases the GIL, and a compiled circuit is its own process."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads

    @contextmanager
    def _started(self, function: Callable[[Any], Any], jobs: Sequence[Any], ended: Ended) -> Iterator[None]:
        # ThreadPool's threads, unlike an executor's, do not keep an interrupted program from exiting.
        # Threads that change the warning filters can restore them out of order, so they are restored here.
        with warnings.catch_warnings(), threadpool_limits(1), ThreadPool(self._threads or _cores()) as pool:
            pending: list[Any] = []
            for index, job in enumerate(jobs):

                def end(_: object, index: int = index) -> None:
                    ended.put((index, lambda: pending[index].get()))

                pending.append(pool.apply_async(function, (job,), callback=end, error_callback=end))
            yield

    def _while_waiting(self) -> None:
        """Raises if no more jobs can end. Threads always do."""

    def run_all(
        self,
        function: Callable[[Job], Outcome],
        jobs: Sequence[Job],
        report: Callable[[Mapping[int, Outcome]], None] = lambda outcomes: None,
        lost: Callable[[WorkerLost], Outcome] | None = None,
    ) -> list[Outcome]:
        """`function` of every job, in the jobs' order. An error or Ctrl-C drops the rest, and waits for none.

        Large data belong in the function, which reaches each worker once, and not in the jobs.

        Args:
            report: is given all outcomes so far, by the jobs' indices, whenever there are new ones.
            lost: gives the outcome of a job that kills its workers. Left out, that is an error.
        """
        if not jobs:
            return []
        outcomes: dict[int, Outcome] = {}
        ended = Ended()
        with self._started(function, jobs, ended):
            while len(outcomes) < len(jobs):
                try:
                    # An endless wait would miss a Ctrl-C that the system hands to another thread.
                    batch = [ended.get(timeout=0.2)]
                except queue.Empty:
                    self._while_waiting()
                    continue
                batch += [ended.get() for _ in range(ended.qsize())]
                try:
                    for index, outcome in batch:
                        try:
                            outcomes[index] = outcome()
                        except WorkerLost as error:
                            if lost is None:
                                raise
                            outcomes[index] = lost(error)
                finally:
                    report(outcomes)
        return [outcomes[index] for index in range(len(jobs))]


THREADS = Pool()


@contextmanager
def open_pool(
    workers: int | None = None, scheduler: Any = None, slurm: Slurm | None = None, jobs: int | None = None
) -> Iterator[Pool]:
    """A local Dask cluster with a worker for each core, or threads if Dask is not installed.

    Args:
        workers: how many local workers. 0 starts none, and runs threads in this process.
        scheduler: the address of a running Dask scheduler, or a Dask client or cluster, which is left open.
            Or SLURM jobs to submit: a [sweep.slurm] table, or a TOML file that has one.
        slurm: the cluster to start if neither of those is given.
        jobs: how many there will be, as more workers would idle.
    """
    if workers is not None and (type(workers) is not int or workers < 0):
        raise InputError(f"workers must be a whole number from 0 up, but is {workers!r}.")
    if workers and scheduler is not None:
        raise InputError("A scheduler has its own workers. Give either scheduler or workers.")
    if cluster := described(scheduler):
        workers, scheduler, slurm = None, None, cluster
    if scheduler is not None:
        require("distributed", "Joining a scheduler")
    elif workers is None and slurm is not None:
        require("dask_jobqueue", "A SLURM cluster")
    elif workers == 0 or importlib.util.find_spec("distributed") is None:
        yield Pool(workers)
        return
    from . import clusters  # imports Dask

    if scheduler is not None:
        opened = clusters.joined(scheduler)
    elif workers is None and slurm is not None:
        opened = clusters.on_slurm(slurm)
    else:
        count = workers or _cores()
        opened = clusters.local(min(count, jobs or count))
    with opened as pool:
        yield pool
