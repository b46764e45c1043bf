"""Sweeps on real Dask processes. All are started here, and listen on 127.0.0.1 only."""

import os
import shlex
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import dask.config
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from batch import FILE, command, until
from distributed import Client

from bmvr.circuit import Circuit, InputError, Result, SimulationError, simulate
from bmvr.simulations import datasets, ladder, search_rates
from bmvr.simulations.batch import clusters
from bmvr.simulations.batch.opening import open_pool
from bmvr.simulations.batch.runner import open_batch
from bmvr.simulations.batch.slurm import Slurm
from bmvr.simulations.cli import main
from bmvr.simulations.paper import convergence
from bmvr.simulations.sweeps import sweep

SLURM = """
[sweep]
seeds = 2
[sweep.slurm]
jobs = 1
cores = 1
memory = "8 GB"
walltime = "01:30:00"
host = "127.0.0.1"
"""
NO_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
posix = pytest.mark.skipif(os.name == "nt", reason="the stand-in commands are shell scripts")
pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Cluster:
    """`dask scheduler` and `dask worker`, each with a working folder and a cache of its own."""

    def __init__(self, folder):
        self.folder, self.processes, port = folder, {}, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.start("scheduler", "scheduler", "--port", str(port))

    def start(self, name, *arguments):
        (home := self.folder / name).mkdir()
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", *NO_DASHBOARD]
        with (home / "log").open("w") as log:
            environment = os.environ | {
                "BMVR_CACHE": str(home / "cache"),
                "DASK_TEMPORARY_DIRECTORY": str(home),
            }
            self.processes[name] = psutil.Popen(line, cwd=home, env=environment, stdout=log, stderr=log)

    def add_worker(self, name):
        self.start(name, "worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny")

    def close(self):
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_worker("survivor")
        with Client(cluster.address, timeout=300, set_as_default=False) as cluster.client:
            yield cluster
    finally:
        cluster.close()


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(cluster, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)  # the workers never see this folder
    np.savez("task.npz", x=(x := rng.normal(size=(80, 5))), y=x @ rng.normal(size=(5, 4)))
    given = {
        "grid": {"plasticity.eta_basal": [0.01, 0.02, 500]},
        "seeds": 6,
        "task": datasets.load("task.npz"),
    }
    simulate(
        Circuit(pyramidal=4, activation="linear"),
        given["task"],
        level="equations",
        presentations=9,
        out="first.nc",
    )
    given["init"] = Result.load("first.nc")
    for name in ("task.npz", "first.nc"):
        Path(name).unlink()
    given |= {"presentations": 3000}
    cluster.add_worker("victim")
    cluster.client.wait_for_workers(2, timeout=300)
    victim = cluster.processes["victim"]
    names = {
        worker["name"]: address for address, worker in cluster.client.scheduler_info()["workers"].items()
    }

    def stopped_in_a_job():
        victim.suspend()
        if any(key.startswith("bmvr-job") for key in cluster.client.processing()[names["victim"]]):
            return True
        victim.resume()

    with ThreadPoolExecutor() as thread:
        running = thread.submit(sweep, FILE, scheduler=cluster.address, out="s.nc", **given)
        until(lambda: running.done() or stopped_in_a_job())
        assert not running.done(), running.result()
        victim.kill()
        data = running.result(timeout=300)
    assert data.seeds_scored.values.tolist() == [6, 6, 0] and (data.outcome[2] == "diverged").all()
    xr.testing.assert_identical(data, sweep(FILE, workers=0, **given))


@pytest.mark.slow
def test_the_ladder_the_paper_and_the_rate_search_give_the_same_numbers_there(
    cluster, circuit, few_digits, monkeypatch
):
    task, linear = convergence.load(), Circuit(pyramidal=3, activation="linear")
    search = {"presentations": 300, "rates": [1e-3, 1e-2], "decay_times": [None]}
    here, there = (search_rates(linear, task, **search, scheduler=s) for s in (None, cluster.client))
    pd.testing.assert_frame_equal(here.trials, there.trials, rtol=1e-9)
    monkeypatch.setattr(convergence, "PRESENTATIONS", 8)
    with open_batch("here") as local, open_batch("there", scheduler=cluster.address) as remote:
        here, there = (convergence.trajectory(task, batch)[8].W1 for batch in (local, remote))
    assert pytest.approx(here) == there
    options = {"presentations": 100, "seeds": [0], "only": "equations"}
    here, there = (ladder(circuit, few_digits, **options, scheduler=s) for s in (None, cluster.address))
    pd.testing.assert_frame_equal(here.drop(columns="seconds"), there.drop(columns="seconds"))
    assert set(there.outcome) == {"done"} and any((cluster.folder / "survivor" / "cache").iterdir())


@pytest.mark.slow
def test_workers_that_dask_has_paused_are_named_as_the_cause_of_the_wait(cluster, monkeypatch, capsys):
    monkeypatch.setattr(clusters, "_LOOK_SECONDS", 0)
    pool = clusters.DaskPool(cluster.client)
    cluster.client.wait_for_workers(1, timeout=300)
    cluster.client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", 1000))
    with ThreadPoolExecutor() as thread:
        try:
            until(
                lambda: (
                    {w["status"] for w in cluster.client.scheduler_info()["workers"].values()} == {"paused"}
                )
            )
            waiting = thread.submit(pool.run_all, abs, [-1])
            until(lambda: pool._status.message, seconds=60)
        finally:
            cluster.client.run(
                lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", 10**12)
            )
        assert waiting.result(timeout=300) == [1]
    assert "Dask has paused 1 of 1 workers" in capsys.readouterr().err


@pytest.mark.slow
def test_a_job_that_kills_its_workers_takes_no_other_with_it(tmp_path):
    class Walltime:
        """The first death is put down to the end of a SLURM job."""

        deaths, slurm = 0, Slurm(memory="1 GB", walltime="01:00:00")

        def watch(self, workers):
            pass

        def stopped(self, worker):
            self.deaths += 1
            return self.deaths == 1

    def work(job):
        with (tmp_path / "tries").open("a") as file:
            file.write(str(job))
        return job or os._exit(1)

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), open_pool(workers=1) as pool:
        pool._supply = Walltime()
        outcomes = pool.run_all(work, [0, 1], lost=str)
    assert "died" in outcomes[0] and outcomes[1] == 1 and pool._supply.deaths == 2
    assert sorted((tmp_path / "tries").read_text()) == ["0", "0", "1"]


@pytest.mark.slow
def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(clusters, "version", lambda name: "0.0.1")
    with pytest.raises(SimulationError, match=r"not 0\.0\.1"):
        sweep(FILE, seeds=1, scheduler=cluster.address)


@pytest.mark.slow
def test_a_scheduler_that_dies_or_is_absent_gets_a_message(tmp_path, monkeypatch):
    doomed = Cluster(tmp_path)
    try:
        with Client(doomed.address, timeout=300, set_as_default=False) as client:
            until(lambda: client.status == "running")
        with ThreadPoolExecutor() as thread, open_pool(scheduler=doomed.address) as pool:
            waiting = thread.submit(pool.run_all, abs, [1])
            until(lambda: waiting.done() or pool._status.message)  # it has no workers, and says so
            doomed.close()
            with pytest.raises(SimulationError, match="scheduler was lost"):
                waiting.result(timeout=300)
    finally:
        doomed.close()
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            sweep(FILE, seeds=1, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.slow
def test_a_killed_sweep_keeps_its_finished_runs_and_leaves_no_process(tmp_path):
    out, script = tmp_path / "s.nc", tmp_path / "unguarded.py"
    text = FILE.replace("presentations = 400", "")
    script.write_text(
        "from bmvr.simulations.sweeps import sweep\n"
        f"sweep({text!r}, grid={{'presentations': [400, 10**9]}}, workers=1, out='s.nc')"
    )
    process = psutil.Popen([sys.executable, script], cwd=tmp_path)
    family = [process]
    try:
        until(lambda: out.exists() or process.poll() is not None)
        family += process.children(recursive=True)
        listening = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert len(listening) >= 2 and set(listening) == {"127.0.0.1"}
        process.kill()
        process.wait()
        until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family))
    finally:
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    assert xr.load_dataset(out).outcome.values.tolist() == [["done"], ["pending"]]
    said, grid = [], {"presentations": [400, 500]}
    resumed = sweep(text, grid=grid, out=out, workers=0, announce=said.append)
    assert said[-1].startswith("Runs to do: 1, besides 1")
    xr.testing.assert_identical(resumed, sweep(text, grid=grid, workers=0))


@pytest.mark.slow
@posix
def test_two_local_workers_compile_a_structure_once(tmp_path, monkeypatch):
    log = tmp_path / "builds"
    real = shlex.quote(shutil.which("make"))
    command(tmp_path / "bin", "make", f'pwd >> {shlex.quote(str(log))}\nexec {real} "$@"', monkeypatch)
    monkeypatch.setenv("BMVR_CACHE", str(tmp_path / "cache"))
    given = {"grid": {"level": ["rate", "equations"], "plasticity.eta_basal": [0.01, 0.02]}, "seeds": 2}
    text = FILE.replace('"numpy"', '"auto"')
    data = sweep(text, workers=2, **given)
    assert len(set(log.read_text().splitlines())) == 1
    xr.testing.assert_allclose(
        *(data.objective.sel(level=level, drop=True) for level in ("rate", "equations"))
    )
    xr.testing.assert_identical(data, sweep(text, workers=0, **given))


def test_the_slurm_job_script(tmp_path, capsys):
    more = 'queue = "short"\naccount = "lab"\nprologue = ["module load gcc"]\ndirectives = "--qos=low"\n'
    more += 'python = "/opt/my env/python"\ninterface = "ib0"'
    (tmp_path / "s.toml").write_text(FILE + SLURM.replace("cores = 1", "cores = 4") + more)
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", str(tmp_path / "s.toml"), "--job-script"])
    *header, prologue, worker = capsys.readouterr().out.strip().splitlines()
    directives = {"-p short", "-A lab", "--cpus-per-task=4", "--mem=8G", "-t 01:30:00", "--qos=low"}
    assert header[0].startswith("#!") and {f"#SBATCH {line}" for line in directives} <= set(header)
    words = shlex.split(worker)
    assert (prologue, words[0]) == ("module load gcc", "/opt/my env/python")
    flags = {"--nworkers": "4", "--nthreads": "1", "--interface": "ib0", "--memory-limit": "0"}
    assert {flag: words[words.index(flag) + 1] for flag in flags} == flags


@pytest.mark.slow
@posix
def test_a_sweep_runs_through_a_stand_in_for_sbatch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command(tmp_path / "bin", "squeue", "echo '77|RUNNING|short|None'", monkeypatch)
    command(tmp_path / "bin", "scontrol", "exit 1", monkeypatch)
    command(tmp_path / "bin", "scancel", 'echo "$1" >> cancelled', monkeypatch)
    command(tmp_path / "bin", "sbatch", "echo 'Invalid account' >&2; exit 1", monkeypatch)
    with pytest.raises(InputError, match=r"sbatch refused a job \(Invalid account"):
        sweep(FILE + SLURM)
    start = 'cp "$1" job.sh; SLURM_JOB_ID=77 bash job.sh > job.log 2>&1 < /dev/null & echo $! > pid'
    command(tmp_path / "bin", "sbatch", f"{start}; echo Submitted batch job 77", monkeypatch)
    try:
        data = sweep(FILE + SLURM + 'prologue = "echo started > prologue"')
    finally:
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            job = psutil.Process(int(Path("pid").read_text()))
            for member in (*job.children(recursive=True), job):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
    assert Path("prologue").exists() and Path("cancelled").read_text() == "77\n"
    xr.testing.assert_identical(data, sweep(FILE + SLURM, workers=0))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs sbatch"):
        sweep(FILE + SLURM)
