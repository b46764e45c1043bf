"""A batch in threads: its order, its store, and how it stops."""

import signal
import subprocess
import sys
import threading
import warnings

import pytest
from batch import until

from bmvr.circuit import Circuit, Result, simulate
from bmvr.simulations.batch import pools
from bmvr.simulations.batch.runner import open_batch


class Store(dict):
    load, save = dict.get, dict.update


@pytest.fixture
def batch(monkeypatch):
    monkeypatch.setattr(pools, "cores", lambda: 3)
    with open_batch("test") as batch:
        yield batch


def test_jobs_run_side_by_side_and_come_back_in_order_and_stored_ones_are_skipped(batch):
    store = Store({2: "stored"})

    def job(number):
        assert number or until(lambda: 1 in store, seconds=30)
        return 10 * number

    assert batch.run(job, [0, 1, 2], store) == [0, 10, "stored"]
    assert store == {0: 0, 1: 10, 2: "stored"}


def test_an_error_stops_the_other_runs_keeps_what_they_did_and_leaves_no_thread(batch, few_digits, tmp_path):
    out, store, failing, started = tmp_path / "long.nc", Store(), threading.Event(), []

    def job(name):
        started.append(name)
        if name == "long":
            return simulate(Circuit(), few_digits, level="equations", presentations=10**9, out=out)
        if name == "faulty":
            until(out.exists)
            failing.set()
            raise ValueError("a slip")
        failing.wait()
        threading.Event().wait(0.5)
        return "late"

    threads, filters = threading.active_count(), list(warnings.filters)
    with pytest.raises(ValueError, match="a slip"):
        batch.run(job, ["long", "slow", "faulty", *range(10)], store)
    assert (threading.active_count(), warnings.filters) == (threads, filters)
    assert store["slow"] == "late" and len(started) <= 4 and not Result.load(out).finished


@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_job_that_is_stuck():
    script = (
        "import signal, threading\n"
        "from bmvr.simulations.batch.pools import Pool\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "Pool().run_all(lambda job: (print(flush=True), threading.Event().wait()), range(100))"
    )
    process = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]  # the jobs never end
    finally:
        process.kill()
