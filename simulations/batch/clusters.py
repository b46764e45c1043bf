"""Dask clusters, and the pool that runs jobs on one. Only `open_pool` imports this, when it needs to."""

import asyncio
import importlib
import logging
import pickle
import shutil
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from typing import Any, NoReturn

import cloudpickle
import dask.config
from distributed import Client, KilledWorker, LocalCluster

from ...circuit.engines.processes import scratch_folder
from ...circuit.storage import signals
from ...models.core.errors import InputError, SimulationError
from .imports import dask_slurm
from .pools import Ended, Pool, Status, WorkerLost
from .slurm import STATUS_PAGES, Slurm
from .slurm_jobs import Jobs

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2  # between looks at the workers
_GONE = "The connection to the Dask scheduler was lost. Start it again, and run this again."


def _fail(error: BaseException) -> NoReturn:
    if isinstance(error, KilledWorker):
        raise WorkerLost("Every worker that tried it died. They may have run out of memory.") from None
    if isinstance(error, CancelledError | asyncio.CancelledError):
        raise SimulationError(_GONE) from None
    if isinstance(error, ImportError):
        raise SimulationError(f"A worker lacks a package ({error}). Install bmvr on every worker.") from None
    raise error


class DaskPool(Pool):
    """A pool of Dask workers, which take over a dead one's jobs. `supply` is the SLURM jobs, if any."""

    def __init__(self, client: Any, supply: Jobs | None = None) -> None:
        self._client, self._supply = client, supply
        self._looked, self._status = time.monotonic(), Status()

    @contextmanager
    def _started(self, function: Callable[[Any], Any], jobs: Sequence[Any], ended: Ended) -> Iterator[None]:
        token, client = uuid.uuid4().hex, self._client
        data = cloudpickle.dumps(function, protocol=4)
        if self._supply:
            self._supply.slurm.check_room(len(data), len(jobs))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, unlike scattered data, outlives the workers that hold it and waits for those to come.
            packed = client.submit(bytes, data, key=f"bmvr-data-{token}")
        del data
        module, release, futures = f"{__package__}.worker", version("bmvr"), []

        def work(packed: bytes, job: bytes) -> bytes:
            # This travels by value, so the scheduler needs no bmvr, and a worker without it says so.
            return importlib.import_module(module).work(token, release, packed, job)

        def submit(index: int) -> None:
            key, job = f"bmvr-job-{uuid.uuid4().hex}", cloudpickle.dumps(jobs[index])
            futures.append(future := client.submit(work, packed, job, key=key, priority=-index))
            client.loop.add_callback(fetch, index, future)

        async def fetch(index: int, future: Any) -> None:
            # Not in the main thread, which must go on watching: an outcome can die with its worker.
            try:
                outcome = await client.gather(future, asynchronous=True)
            except (Exception, asyncio.CancelledError) as error:
                if await self._is_blameless(error, future.key) and not over.is_set():
                    submit(index)
                else:
                    ended.put((index, partial(_fail, error)))
            else:
                ended.put((index, partial(pickle.loads, outcome)))

        over = threading.Event()
        try:
            while not packed.done():
                time.sleep(0.01)
                self._while_waiting()
            # Dask places a job where its data are, so a short sweep would crowd onto one worker.
            with suppress(ValueError, OSError, AssertionError, KeyError):  # a worker left meanwhile
                client.replicate([packed], n=len(jobs))
            for index in range(len(jobs)):
                submit(index)
            yield
        except CancelledError:
            raise SimulationError(_GONE) from None
        finally:
            over.set()
            for future in (*futures, packed):
                future.release()

    async def _is_blameless(self, error: BaseException, key: str) -> bool:
        """Dask blames a job for its workers' deaths, even if they only reached their walltime."""
        if not (self._supply and isinstance(error, KilledWorker) and error.task == key):
            return False
        return await asyncio.to_thread(self._supply.stopped, str(error.last_worker.name))

    def _while_waiting(self) -> None:
        if (now := time.monotonic()) - self._looked < _LOOK_SECONDS:
            return
        self._looked, client = now, self._client
        if client.status != "running":
            raise SimulationError(_GONE)
        try:
            client.nthreads()  # unlike the next call, it fails if the scheduler has gone
            workers = client.scheduler_info(n_workers=-1)["workers"].values()
        except OSError:
            raise SimulationError(_GONE) from None
        if self._supply:
            self._supply.watch([str(worker["name"]) for worker in workers])
        elif not workers:
            self._status.show(f"Waiting for workers to join {client.scheduler.address}")
        elif paused := sum(worker["status"] == "paused" for worker in workers):
            self._status.show(
                f"Waiting for memory: Dask has paused {paused} of {len(workers)} workers near their limit. "
                "If they stay paused, start workers with --memory-limit 0 in their place."
            )
        else:
            self._status.show("")


@contextmanager
def on_scheduler(scheduler: Any) -> Iterator[Pool]:
    if isinstance(scheduler, Client):
        yield DaskPool(scheduler)
        return
    if not hasattr(scheduler, "scheduler_address") and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"scheduler must be an address, tcp://HOST:PORT, a FILE.toml or a Client, but is {scheduler!r}."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that `dask scheduler` "
            "printed: tcp://HOST:PORT."
        ) from None
    with client:
        yield DaskPool(client)


@contextmanager
def _without_the_users_script() -> Iterator[None]:
    """Keep new processes from running the user's script again, sweep and all."""
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


def _one_job_a_worker(cluster: Any) -> None:
    """Jobs wait at the scheduler: never behind a slow job, nor to share the blame if it kills its worker."""
    cluster.scheduler.WORKER_SATURATION = 1.0
    cluster.scheduler.is_rootish = lambda task: True  # by itself, Dask queues only those of large groups


@contextmanager
def local(workers: int) -> Iterator[Pool]:
    with ExitStack() as stack:
        stack.enter_context(_without_the_users_script())
        # Dask would leave its own folders behind if this process were killed.
        stack.enter_context(dask.config.set(temporary_directory=str(stack.enter_context(scratch_folder()))))
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=STATUS_PAGES,
            worker_dashboard_address=STATUS_PAGES,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # at its limit a worker would pause for ever, as it has nothing to spill
            silence_logs=logging.CRITICAL,
        )
        _one_job_a_worker(stack.enter_context(cluster))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        # A terminal sends Ctrl-C to the workers too. They wait to be closed, and print no tracebacks.
        client.run(lambda: bool(signal.signal(signal.SIGINT, lambda *arguments: None)))
        yield DaskPool(client)


@contextmanager
def on_slurm(slurm: Slurm) -> Iterator[Pool]:
    if shutil.which("sbatch") is None:
        raise InputError(
            "[sweep.slurm] needs sbatch, which is not on the PATH. Run this on the cluster's login node, or "
            "here with --workers N and no --scheduler."
        )
    listening = {"dashboard": False, "dashboard_address": STATUS_PAGES}
    listening |= {"host": slurm.host} if slurm.host else {}
    try:
        # It serves only as the Dask scheduler, since it never asks SLURM what has become of a job.
        cluster: Any = dask_slurm().SLURMCluster(
            **slurm.job_arguments(), scheduler_options=listening, silence_logs="critical"
        )
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"[sweep.slurm] cannot start its scheduler: {error}. Check interface, host and log_directory."
        ) from None
    jobs = Jobs(slurm)
    with signals.stoppable(), cluster, Client(cluster, set_as_default=False) as client:
        _one_job_a_worker(cluster)
        with jobs.submitted(slurm.job_script(cluster.scheduler_address)):
            yield DaskPool(client, jobs)
