"""What becomes of jobs, from stand-ins that print what SLURM 22.05 prints. test_real_slurm.py has SLURM."""

import os
import signal
import sys
from pathlib import Path

import pytest
from batch import FILE, command

from bmvr.circuit import InputError, SimulationError
from bmvr.simulations.batch import slurm_jobs
from bmvr.simulations.batch.clusters import DaskPool
from bmvr.simulations.batch.slurm import Slurm, described
from bmvr.simulations.batch.slurm_jobs import Jobs

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-in commands are shell scripts")
SIZE = {"memory": "1 GB", "walltime": "01:00:00"}
SBATCH = "echo >> submitted; echo Submitted batch job $(($(wc -l < submitted)))"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(slurm_jobs, "_ASK_SECONDS", (0, 0))

    def stand_in(name, script):
        command(tmp_path / "bin", name, script, monkeypatch)

    stand_in("sbatch", SBATCH)
    stand_in("squeue", "cat queue")
    stand_in("scontrol", 'echo "   StdErr=$PWD/bmvr-%J.err"')
    stand_in("scancel", 'echo "$@" >> cancelled')
    return stand_in


@pytest.fixture
def jobs(stand_in):
    with (jobs := Jobs(Slurm(jobs=2, **SIZE))).submitted("script"):
        yield jobs


def queue(*states):
    rows = ((*state.split(), "None")[:2] for state in states)
    Path("queue").write_text("".join(f"{n}|{state}|short|{why}\n" for n, (state, why) in enumerate(rows, 1)))


@pytest.mark.parametrize(
    "answer", ["1200\nSubmitted batch job 42", "Submitted batch job 42\n1200", "Hours left:\n1200\n42"]
)
def test_a_sites_own_numbers_are_not_taken_for_the_job(stand_in, answer):
    stand_in("sbatch", f"echo '{answer}'")
    with Jobs(Slurm(**SIZE)).submitted("script"):
        pass
    assert Path("cancelled").read_text() == "42\n"


def test_with_a_blank_stderr_the_log_is_the_jobs_output(jobs, stand_in):
    stand_in("scontrol", 'printf "   StdErr=\\n   StdIn=/dev/null\\n   StdOut=$PWD/slurm.out\\n"')
    Path("slurm.out").write_text("error: Detected 1 oom_kill event")
    queue("FAILED", "FAILED")
    with pytest.raises(SimulationError, match="ran out of memory"):
        jobs.watch([])


@pytest.mark.parametrize(
    "directive", ["--mem-per-cpu=4G", "--mem-per-gpu 4G", "--mem=3G", "--mem-bind=local"]
)
def test_a_job_asks_for_memory_in_one_way(directive):
    asked = [
        line for line in Slurm(**SIZE, directives=directive).job_script().splitlines() if "H --mem" in line
    ]
    assert asked[-1] == f"#SBATCH {directive}" and len(asked) == (2 if "bind" in directive else 1)


def test_each_wait_is_said_once(jobs, capsys):
    capsys.readouterr()
    for states, workers, said in (
        (("PENDING Priority",) * 2, [], "2 waiting in the queue (Priority)"),
        (("RUNNING", "CONFIGURING"), [], "1 started, with no worker connected; 1 configuring"),
        (("RUNNING", "SUSPENDED"), ["bmvr-1-0", "bmvr-1-1"], "1 working; 1 suspended"),
        (("TIMEOUT TimeLimit", "RUNNING"), ["bmvr-2"], "1 working; 1 reached its walltime"),
    ):
        queue(*states)
        jobs.watch(workers)
        jobs.watch(workers)
        assert capsys.readouterr().err == f"SLURM jobs: {said}.\n"


@pytest.mark.parametrize(
    ("state", "log", "message"),
    [
        ("TIMEOUT TimeLimit", "", r"Job 1 reached its walltime \(job 2 too\)\.$"),
        ("CANCELLED", "", "was cancelled"),
        ("NODE_FAIL NodeDown", "", "lost its node"),
        ("OUT_OF_MEMORY OutOfMemory", "", "ran out of memory.*Give more memory"),
        ("FAILED JobLaunchFailure", "slurmstepd: error: Exceeded job memory limit", "1 ran out of memory"),
        ("FAILED NonZeroExitCode", "slurmstepd: error: Detected 1 oom-kill event(s)", "1 ran out of memory"),
        ("FAILED NonZeroExitCode", "noise\n" * 9999 + "python: not found", "1.err, ends:.*python: not found"),
        ("FAILED JobLaunchFailure", None, "There is no log at .*bmvr-1.err"),
    ],
    ids=range(8),
)
def test_when_all_jobs_have_ended_the_cause_is_given(jobs, state, log, message):
    queue(state, state)
    if log is not None:
        Path("bmvr-1.err").write_text(log)
    with pytest.raises(SimulationError, match=f"(?s){message}") as raised:
        jobs.watch([])
    assert len(str(raised.value)) < 1000


def test_jobs_that_slurm_has_forgotten_have_ended_unless_they_work(jobs, stand_in):
    stand_in("squeue", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1")
    jobs.watch(["bmvr-2"])
    with pytest.raises(SimulationError, match="no longer known"):
        jobs.watch([])


def test_a_job_that_can_never_start_is_not_waited_for(jobs):
    queue("PENDING QOSMaxJobsPerUserLimit", "PENDING PartitionTimeLimit")
    jobs.watch([])
    queue("PENDING QOSMaxWallDurationPerJobLimit", "PENDING PartitionTimeLimit")
    with pytest.raises(InputError, match=r"never start jobs 1, 2 \(QOSMaxWall"):
        jobs.watch([])


def test_a_job_that_does_not_connect_has_its_log_shown(jobs, monkeypatch, capsys):
    monkeypatch.setattr(slurm_jobs, "_CONNECT_SECONDS", -1)
    queue("RUNNING", "RUNNING")
    for number in (1, 2):
        Path(f"bmvr-{number}.err").write_text(f"Waiting to connect {number}")
    for _ in range(4):
        jobs.watch(["bmvr-2"])
    said = capsys.readouterr().err
    assert said.count("Waiting to connect 1") == 1 and "connect 2" not in said


def test_a_silent_controller_ends_only_a_sweep_that_has_no_workers(jobs, stand_in, monkeypatch, capsys):
    stand_in("squeue", "echo 'Unable to contact slurm controller' >&2; exit 1")
    jobs.watch([])
    assert "Waiting for SLURM to answer (Unable to contact" in capsys.readouterr().err
    monkeypatch.setattr(slurm_jobs, "_SILENT_SECONDS", 0)
    jobs.watch(["bmvr-1"])
    stand_in("squeue", "exec sleep 60")
    with monkeypatch.context() as patch, pytest.raises(SimulationError, match="squeue gave no answer"):
        patch.setattr(slurm_jobs, "_COMMAND_SECONDS", 0.05)
        jobs.watch([])


def test_a_run_is_not_blamed_for_its_jobs_end_unless_memory_ran_out(jobs):
    queue("RUNNING", "COMPLETING TimeLimit")
    assert (jobs.stopped("bmvr-1-0"), jobs.stopped("bmvr-2-0")) == (False, True)
    Path("bmvr-2.err").write_text("StepId=2.batch exceeded memory limit (231346176 > 104857600)")
    assert not jobs.stopped("bmvr-2-0")


@pytest.mark.parametrize(
    ("then", "error", "cancelled"),
    [
        ("echo 'QOSMaxSubmitJobPerUserLimit' >&2; exit 1", InputError, "1\n"),
        (f"kill -INT {os.getpid()}", KeyboardInterrupt, "1 2\n"),
    ],
    ids=["refused", "Ctrl-C"],
)
def test_submitting_that_is_broken_off_leaves_no_job(stand_in, then, error, cancelled):
    stand_in("sbatch", f"if [ -e submitted ]; then {then}; fi; {SBATCH}")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error), Jobs(Slurm(jobs=3, **SIZE)).submitted("script"):
            pass
    finally:
        signal.signal(signal.SIGINT, before)
    assert Path("cancelled").read_text() == cancelled


def test_jobs_that_cannot_be_cancelled_are_named(stand_in, capsys):
    stand_in("sbatch", "echo 'Quota: 80 of 100'; echo 'Submitted batch job 7 on cluster west'")
    stand_in("scancel", "exit 1")
    with Jobs(Slurm(**SIZE)).submitted("script"):
        pass
    assert "Cancel them with: scancel --clusters=west 7" in capsys.readouterr().err


def test_the_workers_of_a_scheduler_on_the_loopback_address_listen_only_there():
    assert "--host 127.0.0.1" in Slurm(host="127.0.0.1", **SIZE).job_script()
    assert "--host" not in Slurm(host="login1", **SIZE).job_script()


def test_data_that_a_job_cannot_hold_are_refused():
    data, slurm = bytes(200_000), Slurm(cores=3, memory="1 MB", walltime="01:00:00")
    slurm.check_room(len(data), runs=2)
    with pytest.raises(InputError, match=r"take 200 kB.*needs over 1\.2 MB, and has 1 MB"):
        DaskPool(None, Jobs(slurm)).run_all(lambda job: data, range(3))


def test_dask_does_not_take_over_ctrl_c(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("dask_jobqueue")]:
        monkeypatch.delitem(sys.modules, name)
    before = signal.getsignal(signal.SIGINT)
    Slurm(**SIZE).job_script()
    assert signal.signal(signal.SIGINT, before) is before


def test_a_scheduler_may_be_a_table_or_a_file(stand_in, bmvr):
    Path("c.toml").write_text('[sweep.slurm]\nmemory = "1 GB"\nwalltime = "01:00:00"')
    assert described("c.toml") == described(Path("c.toml")) == described(SIZE) == Slurm(**SIZE)
    assert described("tcp://127.0.0.1:8786") is described(None) is None
    Path("s.toml").write_text(FILE + "sweep.seeds = 1")
    assert "#SBATCH -t 01:00:00" in bmvr("sweep s.toml --scheduler c.toml --job-script")[1]
    for name, message in (("s.toml", "describes no cluster"), ("none.toml", "There is no file")):
        status, _, err = bmvr(f"sweep s.toml --scheduler {name}")
        assert status == 2 and message in err
