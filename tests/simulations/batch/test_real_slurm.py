"""Sweeps on the one-node cluster that `make test-slurm` starts. test_slurm_jobs.py has quick stand-ins."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import xarray as xr
from batch import FILE, until

from bmvr.circuit import Result
from bmvr.simulations import sweep
from bmvr.simulations.sweeps import store

STATE = os.environ.get("BMVR_TEST_SLURM")
pytestmark = [
    pytest.mark.skipif(not STATE, reason="needs the SLURM cluster that `make test-slurm` starts"),
    pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning"),
]
SHORT = FILE + "[sweep]\nseeds = 2\ngrid.plasticity.eta_basal = [0.01, 0.02, 500]\n"
ONE_LONG = FILE + "[sweep]\ngrid.presentations = [400, 150_000]\n"


def table(**changes):
    keys = {"memory": "1 GB", "walltime": "00:20:00", "host": "127.0.0.1"} | changes
    return "[sweep.slurm]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def queued():
    return slurm("squeue", "--noheader", "--format=%i", "--states=PENDING,RUNNING,SUSPENDED").split()


def processes_of(job):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            given = process.environ()
            if (given.get("BMVR_TEST_SLURM"), given.get("SLURM_JOB_ID")) == (STATE, job):
                found.append(process)
    return found


class Command:
    """bmvr in a process group of its own, as a terminal starts it."""

    def __init__(self, line):
        with Path("output").open("w") as output:
            self.process = psutil.Popen(
                [sys.executable, "-c", "from bmvr.simulations.cli import main; main()", *line.split()],
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )

    @property
    def output(self):
        return Path("output").read_text()

    def wait_for(self, condition):
        until(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, self.output

    def ends(self, status):
        assert self.process.wait(timeout=300) == status, self.output
        assert "Traceback" not in re.sub(r"(?m)^    .*", "", self.output)  # but in a job's log
        assert not queued()
        return self.output


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BMVR_CHECKPOINT_SECONDS", "0.3")
    started = []

    def start(text, line="sweep s.toml"):
        Path("s.toml").write_text(text)
        started.append(Command(line))
        return started[-1]

    yield start
    for command in started:
        with suppress(psutil.NoSuchProcess):
            command.process.kill()
    if jobs := queued():
        slurm("scancel", *jobs)
    until(lambda: not slurm("squeue", "--noheader"))


@pytest.fixture(scope="module")
def unbroken():
    return sweep(ONE_LONG, workers=0)


def saved_so_far():
    return max(
        (Result.load(p).scores["presentations"] for p in Path().glob("*.checkpoints/[!.]*")), default=0
    )


def held_in_the_long_run(command):
    """Pause the running job once the long run has a checkpoint, so that it cannot finish. Gives its id."""
    command.wait_for(saved_so_far)
    (job,) = slurm("squeue", "--noheader", "--format=%i", "--states=RUNNING").split()
    for process in processes_of(job):
        if "spawn_main" in " ".join(process.cmdline()):
            process.suspend()
    assert 0 < saved_so_far() < 150_000
    return job


def assert_resumed(unbroken, presentation):
    data, records = store.load(Path("s.nc"))
    xr.testing.assert_equal(data, unbroken)
    assert [record["resumed_from"] for record in records.values() if "resumed_from" in record] == [
        presentation
    ]
    assert not Path("s.nc.checkpoints").exists()


def test_a_sweep_gives_the_numbers_that_it_gives_here(start):
    command = start(SHORT + table(cores=2, memory="2 GB", log_directory="logs"))
    assert "4 done, 2 diverged" in command.ends(0)
    xr.testing.assert_identical(xr.load_dataset("s.nc").drop_attrs(), sweep(SHORT, workers=0).drop_attrs())
    assert "Registered to" in "".join(log.read_text() for log in Path("logs").iterdir())


def test_the_ladder_gives_the_numbers_that_it_gives_here(start, bmvr):
    line = "ladder --only equations --presentations 100 --seeds 1"
    assert "Submitted to SLURM" in start(table(), f"{line} --scheduler s.toml --out there").ends(0)
    assert bmvr(f"{line} --out here")[0] == 0
    here, there = (pd.read_csv(f"{out}/ladder.csv").drop(columns="seconds") for out in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert list(there.outcome) == ["done", "done"]


def test_a_replication_gives_the_numbers_that_it_gives_here(start, bmvr):
    line = "replicate gambino --rules bmvr --seeds 2"
    assert bmvr(f"{line} --workers 0 --out here")[0] == 0
    assert "Submitted to SLURM" in start(table(), f"{line} --scheduler s.toml --out there").ends(0)
    here, there = (pd.read_csv(f"{out}/findings.csv") for out in ("here", "there"))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert there.effect[0] > 0


@pytest.mark.parametrize("cause", ["was cancelled", "reached its walltime", "ran out of memory"])
def test_a_job_that_is_stopped_loses_nothing(start, unbroken, cause):
    Path("hog.py").write_text(
        "import os, time\nwhile not os.path.exists('grow'): time.sleep(0.2)\nx = b'x' * 2**30; time.sleep(60)"
    )
    text = ONE_LONG + table(prologue=f"{sys.executable} hog.py &")
    command = start(text)
    job = held_in_the_long_run(command)
    if cause == "was cancelled":
        slurm("scancel", job)
    elif cause == "reached its walltime":
        slurm("scontrol", "update", f"JobId={job}", "EndTime=now+2")
    else:
        Path("grow").touch()
    output = command.ends(1)
    assert f"Job {job} {cause}." in output and "s.nc holds 1 of the 2 runs" in output
    assert xr.load_dataset("s.nc").outcome.values.tolist() == [["done"], ["pending"]]
    Path("grow").unlink(missing_ok=True)
    reached = saved_so_far()
    assert "Runs to do: 1, besides 1" in start(text).ends(0)
    assert_resumed(unbroken, reached)


def test_a_later_job_takes_over_from_one_that_is_killed(start, unbroken):
    command = start(ONE_LONG + table(jobs=2, memory="5 GB"))  # the node has room for one
    job = held_in_the_long_run(command)
    command.wait_for(lambda: "1 working; 1 waiting in the queue (Resources)" in command.output)
    family = [command.process, *processes_of(job)]
    for pid_file in Path(STATE).glob("slurm*.pid"):
        family.append(psutil.Process(int(pid_file.read_text())))
    listening = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert len(listening) >= 5 and all(address.startswith("127.") for address in listening)
    reached = saved_so_far()
    slurm("scancel", "--full", "--signal=KILL", job)
    assert "1 was cancelled" in command.ends(0)
    assert_resumed(unbroken, reached)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"python": "/no/such/python"}, 1, ["failed. Check python", "/no/such/python: No such file"]),
        ({"prologue": "exit 3", "log_directory": "logs"}, 1, ["failed.", "logs/bmvr-", ".err, is empty"]),
        ({"directives": "--output=/no/such/folder/log"}, 1, ["There is no log at /no/such/folder/log"]),
        ({"walltime": "02:00:00"}, 2, ["SLURM will never start", "PartitionTimeLimit"]),
        ({"queue": "long"}, 2, ["sbatch refused", "invalid partition"]),
    ],
)
def test_a_job_that_cannot_work_ends_the_sweep_with_the_cause(start, changes, status, words):
    output = start(SHORT + table(**changes)).ends(status)
    assert [word for word in words if word not in output] == [], output


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_sweep_that_is_stopped_leaves_no_job(start, name):
    command = start(SHORT + table(jobs=3, prologue="sleep 600"))
    waits = "2 started, with no worker connected; 1 waiting in the queue (Resources)"
    command.wait_for(lambda: waits in command.output)
    assert len(queued()) == 3
    os.killpg(command.process.pid, number := getattr(signal, name))
    command.ends(128 + number)


def test_ctrl_c_keeps_the_finished_runs_and_the_checkpoints(start):
    command = start(ONE_LONG + table())
    held_in_the_long_run(command)
    os.killpg(command.process.pid, signal.SIGINT)
    assert "s.nc holds 1 of the 2 runs. Unfinished runs with a checkpoint: 1." in command.ends(130)


def test_the_workers_of_a_killed_sweep_end_their_job(start):
    command = start(FILE + "[sweep]\ngrid.presentations = [100_000_000]\n" + table())
    command.wait_for(saved_so_far)
    assert queued()
    command.process.kill()
    until(lambda: not queued(), seconds=120)
