"""The one runner of many jobs: a pool, a progress bar, and a store from which a stopped batch goes on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol, TypeVar

from ...circuit.run.progress_bar import Report, progress_bar
from ...circuit.storage import signals
from .opening import open_pool
from .pools import Pool, WorkerLost
from .slurm import Slurm

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class Store(Protocol):
    """Keeps the outcomes of jobs, so that none is run twice."""

    def load(self, job: Any, /) -> Any | None:
        """The job's outcome, or None if it must be run."""
        ...

    def save(self, ended: Sequence[tuple[Any, Any]], /) -> None:
        """Keep these jobs, each with its outcome."""
        ...


class Batch:
    """Runs one list of jobs after another on the same workers, which start when they are first needed."""

    def __init__(self, start_pool: Callable[[int], Pool], report: Report) -> None:
        self.stage = "runs"  # what the progress bar says
        self._start_pool, self._report = start_pool, report
        self._pool: Pool | None = None
        self._done = 0

    def run(
        self,
        function: Callable[[Job], Outcome],
        jobs: Sequence[Job],
        store: Store | None = None,
        lost: Callable[[WorkerLost], Outcome] | None = None,
    ) -> list[Outcome]:
        """`function` of every job, in the jobs' order. A job's warnings are left to its result.

        An error or Ctrl-C stops the other jobs. Large data belong in the function, which reaches each worker
        once, and not in the jobs.

        Args:
            store: gives the outcomes that it has, and is given each new one as it comes.
            lost: gives the outcome of a job that kills its workers. Left out, that is an error.
        """
        outcomes: list[Any] = [None if store is None else store.load(job) for job in jobs]
        missing = [place for place, outcome in enumerate(outcomes) if outcome is None]
        total = self._done + len(jobs)
        self._done = total - len(missing)

        def keep(ended: Mapping[int, Outcome]) -> None:
            for index, outcome in ended.items():
                outcomes[missing[index]] = outcome
            if store is not None:
                with signals.held():
                    store.save([(jobs[missing[index]], outcome) for index, outcome in ended.items()])
            self._done += len(ended)
            self._report(self.stage, self._done, total)

        if missing:
            self._pool = self._pool or self._start_pool(len(missing))
            self._report(self.stage, self._done, total)
            self._pool.run_all(function, [jobs[place] for place in missing], keep, lost)
        return outcomes


@contextmanager
def open_batch(
    title: str,
    workers: int | None = 0,
    scheduler: Any = None,
    progress: bool | None = None,
    *,
    slurm: Slurm | None = None,
    expected: int | None = 0,
) -> Iterator[Batch]:
    """A batch, whose workers are stopped when the block ends.

    Args:
        title: of the progress bar.
        workers, scheduler, slurm: as for `open_pool`. `scheduler` may also be a batch to join.
        progress: whether to show the bar. Left out, only in a terminal.
        expected: how many jobs there will be in all, if they come in several lists. None if that is unknown.
    """
    if isinstance(scheduler, Batch):
        yield scheduler
        return
    with ExitStack() as stack:
        report = stack.enter_context(progress_bar(title, expected or 0, progress))

        def start_pool(jobs: int) -> Pool:
            most = None if expected is None else max(jobs, expected)
            return stack.enter_context(open_pool(workers, scheduler, slurm, most))

        yield Batch(start_pool, report)
