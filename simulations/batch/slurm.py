"""A SLURM cluster as an experiment file describes it, in the terms of dask-jobqueue."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from ...circuit.storage.resources import in_bytes
from ...models.core.errors import InputError
from ...models.core.parameters import Count, Parameters
from ..experiments.reading import read
from .imports import dask_slurm

# Dask serves its health and metrics pages even with no dashboard.
STATUS_PAGES = "127.0.0.1:0"
_WORKER_BYTES = 400 * 10**6  # Python and the libraries


def _like(pattern: str, words: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must be {words}")
        return text

    return AfterValidator(check)


Word = Annotated[str, _like(r"[\w.,:@+/-]+", "one word, without spaces or quotes")]
Line = Annotated[str, _like(r"[^\r\n]+", "one line")]
Lines = Annotated[
    tuple[Line, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class Slurm(Parameters):
    """The jobs that a sweep submits. Each runs one single-threaded worker for each of its cores."""

    jobs: Count = 1
    """How many jobs to submit."""
    cores: Count = 1
    """Cores of each job."""
    memory: Annotated[str, _like(r"[1-9]\d*(\.\d+)? ?[MGT]i?B", 'a size with its unit, such as "4 GB"')]
    """Memory of each job."""
    walltime: Annotated[str, _like(r"(\d+-)?\d+:\d\d:\d\d", 'hours, minutes and seconds, such as "02:00:00"')]
    """Time limit of each job."""
    queue: Word | None = None
    """The partition."""
    account: Word | None = None
    """The account to charge."""
    directives: Lines = ()
    """Further #SBATCH options."""
    prologue: Lines = ()
    """Shell commands that run before the workers start."""
    python: Line | None = None
    """The interpreter on the nodes. Left out, this one."""
    interface: Word | None = None
    """The network interface of the scheduler and the workers."""
    host: Word | None = None
    """The address at which the scheduler listens, if this machine has no such interface."""
    log_directory: Word | None = None
    """Where the jobs' output goes."""

    def job_arguments(self) -> dict[str, Any]:
        """The arguments of SLURMJob and SLURMCluster. A None comes from the user's Dask configuration."""
        listening = ["--no-dashboard", "--dashboard-address", STATUS_PAGES]
        if self.host and not self.interface and re.fullmatch(r"localhost|127(\.\d+){3}", self.host):
            listening += ["--host", self.host]  # or else the workers would listen on every interface
        # SLURM takes only one of --mem, --mem-per-cpu and --mem-per-gpu.
        asks_for_memory = any(re.search(r"--mem(-per-[cg]pu)?[= ]", line) for line in self.directives)
        return self.model_dump(include={"cores", "memory", "walltime", "queue", "account", "interface"}) | {
            "processes": self.cores,
            "job_name": "bmvr",
            "python": shlex.quote(self.python or sys.executable),
            "log_directory": self.log_directory,
            "job_extra_directives": list(self.directives) or None,
            "job_directives_skip": ["--mem="] if asks_for_memory else None,
            "job_script_prologue": list(self.prologue) or None,
            "worker_extra_args": listening,
        }

    def check_room(self, size: int, runs: int) -> None:
        """Refuse data of so many bytes if a job cannot hold them, as its workers would only hang up."""
        from dask.utils import parse_bytes

        # A worker holds them both as they came and unpacked.
        if (least := 2 * size * min(self.cores, runs)) > parse_bytes(self.memory):
            raise InputError(
                f"The data take {in_bytes(size)}, and each worker holds them at least twice, so a job needs "
                f"over {in_bytes(least)}, and has {self.memory}. In [sweep.slurm], give each core about "
                f"{in_bytes(4 * size + _WORKER_BYTES)} of memory."
            )

    def job_script(self, scheduler: str = "tcp://SCHEDULER:PORT") -> str:
        """What each job runs, to bring workers to the Dask scheduler at this address."""

        class Job(dask_slurm().SLURMJob):
            @property
            def worker_process_memory(self) -> str:
                return "0"  # near a limit Dask would pause a worker for ever, as it has nothing to spill

        return Job(scheduler, name="bmvr-$SLURM_JOB_ID", **self.job_arguments()).job_script()


def job_of(worker: str) -> str:
    """The job of the worker with this name. Dask adds a number if a job has several."""
    return worker.removeprefix("bmvr-").partition("-")[0]


def from_table(table: Any) -> Slurm:
    if not isinstance(table, Mapping):
        raise InputError("slurm must be a table. Start it with a line [sweep.slurm].")
    try:
        return Slurm(**table)
    except InputError as error:
        raise InputError(f"In [sweep.slurm]: {error}") from None


def described(scheduler: Any) -> Slurm | None:
    """The cluster, if `scheduler` is a [sweep.slurm] table or a TOML file that has one."""
    if isinstance(scheduler, Mapping):
        return from_table(scheduler)
    if not isinstance(scheduler, os.PathLike) and not str(scheduler).lower().endswith(".toml"):
        return None
    document = read(scheduler)
    if not isinstance(sweep := document.tables.get("sweep"), Mapping) or "slurm" not in sweep:
        raise InputError(f"{document.name} describes no cluster. Give it a [sweep.slurm] table.")
    try:
        return from_table(sweep["slurm"])
    except InputError as error:
        raise InputError(f"{document.name}: {error}") from None
