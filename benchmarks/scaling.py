"""One size of the spiking MNIST circuit, in a process of its own so that its peak memory can be read.

python benchmarks/scaling.py PYRAMIDAL COPIES_OF_THE_INPUTS PRESENTATIONS REPEATS
"""

import json
import resource
import sys
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.simulations import datasets

SST, ROWS = 16, 300


def simulator_peak(run: Future) -> float:
    """In MB. The compiled circuit is a process of its own, which holds one chunk at a time."""
    peak = 0
    while not run.done():
        with suppress(psutil.Error):
            sizes = (p.memory_info().rss for p in psutil.Process().children() if p.name() == "main")
            peak = max([peak, *sizes])
    return peak / 1e6


def main(pyramidal: int, copies: int, presentations: int, repeats: int) -> None:
    warnings.simplefilter("ignore")
    mnist = datasets.load("mnist", split="test-only")
    task = Task(np.tile(mnist.x[:ROWS], copies), mnist.y[:ROWS])
    del mnist
    circuit, record = Circuit(pyramidal=pyramidal, sst=SST), Recording(curve_points=1, curve_rows=20)
    runs = [
        simulate(circuit, task, presentations=presentations, seed=seed, record=record).scores
        for seed in range(repeats)
    ]
    megabyte = 1e6 if sys.platform == "darwin" else 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / megabyte
    with ThreadPoolExecutor() as pool:
        child = simulator_peak(pool.submit(simulate, circuit, task, presentations=1000, record=record))
    counted = simulate(circuit, task, presentations=ROWS, record=record.replace(variables=["spikes"]))
    fibres = sum(counted[f"spikes_{name}"].sizes["spike"] for name in ("inputs", "teacher")) / ROWS
    shown = counted.circuit.presentation_seconds
    # An event is one spike's arrival at one synapse. Updates of weights are not counted.
    events = [pyramidal * (fibres + shown * SST * (run["pyramidal_hz"] + run["sst_hz"])) for run in runs]
    seconds = [run["seconds"] / presentations for run in runs]
    print(json.dumps({"seconds": seconds, "events": events, "peak_mb": peak, "simulator_mb": child}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
