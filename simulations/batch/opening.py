"""Choose where jobs run: in threads, on a local Dask cluster, on a running one, or through SLURM."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...models.core.errors import InputError
from .imports import require
from .pools import Pool, cores
from .slurm import Slurm, described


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
        opened = clusters.on_scheduler(scheduler)
    elif workers is None and slurm is not None:
        opened = clusters.on_slurm(slurm)
    else:
        count = workers or cores()
        opened = clusters.local(min(count, jobs or count))
    with opened as pool:
        yield pool
