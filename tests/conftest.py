import gc
import os
import shutil
import tempfile

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.simulations import datasets
from bmvr.simulations.cli import main

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # The workers fill the cores already, and idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Parallel workers inherit the folder, so each structure is compiled once.
    if "BMVR_CACHE" not in os.environ:
        folder = os.environ["BMVR_CACHE"] = tempfile.mkdtemp(prefix="bmvr-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_runtest_setup():
    # Brian2 collects garbage at every run. Passing over all that earlier tests left would double its time.
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def digits():
    return datasets.load("digits")


@pytest.fixture(scope="session")
def few_digits(digits):
    """The same structure as the digits, and so the same build, but quick to score."""
    return Task(digits.x[:120], digits.y[:120], digits.x_test[:60], digits.y_test[:60], name="few digits")


@pytest.fixture(scope="session")
def circuit():
    return Circuit(pyramidal=64, sst=16)


@pytest.fixture(scope="session")
def recorded(circuit, few_digits):
    """A spiking run with everything recorded over its last 40 presentations."""
    everything = ("activity", "spikes", "v_basal", "v_soma", "v_tuft", "calcium", "v_sst")
    record = Recording(variables=everything, start=-40, weights_every=5, curve_points=2)
    return simulate(circuit, few_digits, presentations=3000, record=record, backend="standalone")


@pytest.fixture
def bmvr(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its status, output and errors.

    The line is split at spaces, and any further words are kept whole. A given status is asserted.
    """
    monkeypatch.chdir(tmp_path)

    def call(line, *words, status=None):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, words)])
        out, err = capsys.readouterr()
        assert status in (None, stopped.value.code), err
        return stopped.value.code, out, err

    return call


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def double_precision(monkeypatch):
    """Compiled circuits then round as NumPy mode does, so the two give the same spikes."""
    monkeypatch.setattr("bmvr.circuit.engines.brian.narrow_types", lambda *_: {})
