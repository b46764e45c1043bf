"""Jobs in SLURM's queue: submitting them, saying what becomes of them, and cancelling them."""

import os
import re
import shlex
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...circuit.storage import signals
from ...models.core.errors import InputError, SimulationError
from .pools import Status, tell
from .slurm import Slurm, job_of

_COMMAND_SECONDS = 60
_ASK_SECONDS = (2, 30)  # between questions to SLURM: soon after a change, and at the most
_CONNECT_SECONDS = 90  # after which a running job with no worker has its log shown
_SILENT_SECONDS = 300  # for which SLURM may fail to answer while there are no workers
_LOG_LINES = 12

_FORGOTTEN = "FORGOTTEN"  # SLURM lists a job for only some minutes after its end
# For each state in which a job has ended: the cause, and any remedy.
_ENDINGS = {
    "TIMEOUT": ("reached its walltime", ""),
    "CANCELLED": ("was cancelled", ""),
    "PREEMPTED": ("was preempted", ""),
    "DEADLINE": ("reached its deadline", ""),
    "NODE_FAIL": ("lost its node", ""),
    "BOOT_FAIL": ("had a node that did not boot", ""),
    "OUT_OF_MEMORY": ("ran out of memory", "Give more memory, or fewer cores, in [sweep.slurm]."),
    "FAILED": ("failed", "Check python, prologue, interface and host in [sweep.slurm]."),
    "COMPLETED": ("stopped by itself", "Check memory, prologue, interface and host in [sweep.slurm]."),
    _FORGOTTEN: ("is no longer known to SLURM", ""),
}
# A job that is killed for its memory often counts as FAILED or CANCELLED, and only its log says why.
_OUT_OF_MEMORY = re.compile(r"oom[-_]kill|exceeded (job )?memory limit|^MemoryError", re.I | re.M)
# Reasons for waiting that no amount of waiting ends.
_HOPELESS = re.compile(
    r"Partition(Time|Node)Limit|(QOS|Assoc)Max\w+PerJob\w*|DependencyNeverSatisfied|Invalid(Account|QOS)"
)


class _NoAnswer(Exception):
    """A SLURM command failed."""


def _call(*command: str) -> str:
    # A user's defaults for these commands could hide jobs, or ask a question.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not break off sbatch before it names its job, nor scancel
        )
    except subprocess.TimeoutExpired:
        raise _NoAnswer(f"{command[0]} gave no answer in {_COMMAND_SECONDS} s") from None
    except OSError as error:
        raise _NoAnswer(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise _NoAnswer(" ".join(done.stderr.split()) or f"{command[0]} ended with status {done.returncode}")
    return done.stdout


@dataclass
class _Job:
    id: str
    cluster: tuple[str, ...]  # the option that names its cluster, if that is not the default one
    state: str = "PENDING"
    reason: str = "None"
    partition: str = ""
    idle_since: float | None = None  # running, with no worker

    def log(self) -> tuple[Path | None, str]:
        """Where its errors go, and the end of them."""
        try:
            shown = _call("scontrol", *self.cluster, "show", "job", self.id)
        except _NoAnswer:
            shown = ""
        # From SLURM 25.11, StdErr is blank if the errors go with the output.
        named = dict(re.findall(r"(?m)^\s*(StdErr|StdOut)=(\S.*)", shown))
        if not (name := named.get("StdErr") or named.get("StdOut")):
            return None, ""
        path = Path(re.sub("%[Jj]", self.id, name.strip()))
        try:
            with path.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 20_000))
                return path, file.read().decode(errors="replace")
        except OSError:
            return path, ""

    def log_text(self) -> str:
        path, text = self.log()
        if lines := [line for line in text.splitlines() if line.strip()][-_LOG_LINES:]:
            return f"Its log, {path}, ends:" + "".join(f"\n    {line}" for line in lines)
        if path and not path.exists():
            return f"There is no log at {path}. If it started, the node may be unable to write there."
        return f"Its log, {path}, is empty." if path else "SLURM does not say where its log is."

    def ran_out_of_memory(self) -> bool:
        if self.state in ("FAILED", "CANCELLED", "COMPLETING", "COMPLETED"):
            return bool(_OUT_OF_MEMORY.search(self.log()[1]))
        return self.state == "OUT_OF_MEMORY"


def _by_cluster(jobs: Iterable[_Job]) -> dict[tuple[str, ...], list[str]]:
    ids: dict[tuple[str, ...], list[str]] = {}
    for job in jobs:
        ids.setdefault(job.cluster, []).append(job.id)
    return ids


def _update(jobs: Collection[_Job]) -> None:
    listed = {}
    for cluster, ids in _by_cluster(jobs).items():
        options = ("--noheader", "--all", "--states=all", "--format=%i|%T|%P|%r", f"--jobs={','.join(ids)}")
        try:
            rows = [line.strip().split("|", 3) for line in _call("squeue", *cluster, *options).splitlines()]
        except _NoAnswer as error:
            if "Invalid job id" not in str(error):
                raise
            rows = []
        listed |= {(cluster, row[0]): row[1:] for row in rows if len(row) == 4}
    for job in jobs:
        job.state, job.partition, job.reason = listed.get((job.cluster, job.id), (_FORGOTTEN, "", "None"))


class Jobs:
    """The jobs that supply one pool with workers."""

    def __init__(self, slurm: Slurm) -> None:
        self.slurm, self._status = slurm, Status()
        self._live: list[_Job] = []
        self._ended: list[tuple[_Job, str]] = []  # each with the state that best tells the cause
        self._workers: set[str] = set()
        self._changed = self._asked = self._alive = time.monotonic()

    @contextmanager
    def submitted(self, script: str) -> Iterator[None]:
        """Submit the jobs for the block. However it ends, no job is left in the queue."""
        try:
            with tempfile.TemporaryDirectory(prefix="bmvr-") as folder:
                (file := Path(folder, "job.sh")).write_text(script, encoding="utf-8")
                for _ in range(self.slurm.jobs):
                    with signals.held():
                        self._live.append(self._submit(file))
            tell(f"Submitted to SLURM: {_named(self._live)}.")
            yield
        finally:
            with signals.held():
                self._cancel()

    def _submit(self, file: Path) -> _Job:
        try:
            answer = _call("sbatch", str(file))
        except _NoAnswer as error:
            raise InputError(f"sbatch refused a job ({error}). Check [sweep.slurm].") from None
        # A site may print other lines too, even bare numbers. Only --parsable gives the job's so, and last.
        found = re.findall(r"batch job (\d+)(?: on cluster (\S+))?", answer)
        found = found or re.findall(r"(?m)^(\d+)(?:;(\S+))?\s*$", answer)
        if not found:
            raise SimulationError(f"sbatch named no job, but said {answer.strip()!r}. Look for it in squeue.")
        number, cluster = found[-1]
        return _Job(number, (f"--clusters={cluster}",) if cluster else ())

    def _cancel(self) -> None:
        for cluster, ids in _by_cluster(self._live).items():
            command = ("scancel", *cluster, *ids)
            try:
                _call(*command)
            except _NoAnswer as error:
                tell(f"Jobs may be left in the queue ({error}). Cancel them with: {shlex.join(command)}")

    def stopped(self, worker: str) -> bool:
        """Whether a worker that has just died went with its job, for some other cause than memory."""
        jobs = [_Job(job.id, job.cluster) for job in self._all() if job.id == job_of(worker)]
        try:
            _update(jobs)
        except _NoAnswer:
            return False
        return any(job.state not in ("RUNNING", _FORGOTTEN) and not job.ran_out_of_memory() for job in jobs)

    def _all(self) -> list[_Job]:
        return [*self._live, *(job for job, _ in self._ended)]

    def watch(self, workers: Collection[str]) -> None:
        """Given the names of the workers, say how the jobs stand. Raises if none can supply any more."""
        now, (soonest, latest) = time.monotonic(), _ASK_SECONDS
        if set(workers) != self._workers:
            self._workers, self._changed = set(workers), now
        if workers:
            self._alive = now
        if now - self._asked < min(latest, soonest + (now - self._changed) / 4):
            return
        self._asked = now
        try:
            _update(self._live)
        except _NoAnswer as error:
            if now - self._alive > _SILENT_SECONDS:
                raise SimulationError(f"There are no workers, and SLURM does not answer ({error}).") from None
            self._status.show(f"Waiting for SLURM to answer ({error}). Workers connected: {len(workers)}.")
            return
        self._alive, working = now, {job_of(worker) for worker in workers}
        for job in list(self._live):
            if job.state == _FORGOTTEN and job.id in working:
                job.state = "RUNNING"
            elif job.state in _ENDINGS:
                self._ended.append((job, "OUT_OF_MEMORY" if job.ran_out_of_memory() else job.state))
                self._live.remove(job)
        if not self._live:
            raise SimulationError(self._endings())
        # With several partitions, the reason may hold for only one of them.
        if all(
            j.state == "PENDING" and _HOPELESS.fullmatch(j.reason) and "," not in j.partition
            for j in self._live
        ):
            raise InputError(
                f"SLURM will never start {_named(self._live)} ({self._live[0].reason}). Change walltime, "
                "cores, memory, queue or account in [sweep.slurm], to fit the limits of your cluster."
            )
        self._status.show(self._summary(working))
        self._show_slow_starts(working, now)

    def _summary(self, working: Collection[str]) -> str:
        def standing(job: _Job) -> str:
            if job.state == "RUNNING":
                return "working" if job.id in working else "started, with no worker connected"
            if job.state == "PENDING":
                return "waiting in the queue" + ("" if job.reason == "None" else f" ({job.reason})")
            return job.state.lower().replace("_", " ")

        counts = Counter(map(standing, self._live)) + Counter(_ENDINGS[why][0] for _, why in self._ended)
        return f"SLURM jobs: {'; '.join(f'{count} {words}' for words, count in counts.items())}."

    def _show_slow_starts(self, working: Collection[str], now: float) -> None:
        for job in self._live:
            if job.state != "RUNNING" or job.id in working:
                job.idle_since = None
            elif job.idle_since is None:
                job.idle_since = now
            elif now - job.idle_since > _CONNECT_SECONDS:
                job.idle_since = float("inf")  # once is enough
                tell(f"Job {job.id} has had no worker for over {_CONNECT_SECONDS} s. {job.log_text()}")

    def _endings(self) -> str:
        lines = ["Every SLURM job has ended."]
        for why in dict.fromkeys(why for _, why in self._ended):
            first, *others = (job for job, own in self._ended if own == why)
            cause, remedy = _ENDINGS[why]
            likewise = f" ({_named(others)} too)" if others else ""
            lines.append(f"Job {first.id} {cause}{likewise}. {remedy}".strip())
            if why not in ("TIMEOUT", "PREEMPTED", "DEADLINE"):  # of which the log says no more
                lines.append(first.log_text())
        return "\n".join(lines)


def _named(jobs: Collection[_Job]) -> str:
    return f"job{'s' * (len(jobs) > 1)} {', '.join(job.id for job in jobs)}"
