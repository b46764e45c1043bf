"""The in-vivo level as a cortical column, on MNIST.

python benchmarks/column.py PYRAMIDAL [--sst N] [--presentations N] [--rows N] [--frozen] [--out FILE.nc]

It prints one line of JSON. Time is CPU time, and memory is the peak of all the run's processes together.
"""

import argparse
import json
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any
from unittest import mock

import numpy as np
import psutil
from against_brian2 import in_cpu_time

from bmvr.circuit import Circuit, Result, Task
from bmvr.circuit.run import scoring
from bmvr.circuit.storage.states import state_of
from bmvr.simulations import datasets

IMAGES = 5000
# Each projection's source. The input and the teacher fire at rates that the images set.
SOURCES = {
    "inputs": ("W1", "inputs_to_pv"),
    "teacher": ("W2",),
    "pyramidal": ("R", "pyramidal_to_pv", "recurrent"),
    "sst": ("Q",),
    "pv": ("pv_to_pyramidal", "pv_to_pv"),
}


def peak_bytes(run: Future) -> int:
    peak, own = 0, psutil.Process()
    while wait([run], timeout=0.1).not_done:
        with suppress(psutil.Error):
            # A child that has just been forked still counts its parent's memory.
            children = [p for p in own.children(recursive=True) if p.cmdline() != own.cmdline()]
            peak = max(peak, sum(process.memory_info().rss for process in (own, *children)))
    return peak


def traffic(result: Result) -> tuple[int, float]:
    """The synapses, and their events in a simulated second. Absent ones that are stored do not count."""
    state, synapses, events = state_of(result["state"]), 0, 0.0
    for source, names in SOURCES.items():
        rate = result.scores.get(f"{source}_hz") or np.mean(
            state[f"{source}.offset"] / state[f"{source}.per_spike"]
        )
        for name in names:
            w = state[f"{name}.w"]
            count = len(w) if name in ("W2", "Q", "R") else np.count_nonzero(state.get(f"{name}.exists", w))
            synapses, events = synapses + int(count), events + float(count * rate)
    return synapses, events


def main(options: Any) -> None:
    mnist, rows = datasets.load("mnist", split="test-only"), options.rows
    task = Task(mnist.x[:IMAGES].copy(), mnist.y[:IMAGES], mnist.x[-rows:].copy(), mnist.y[-rows:])
    del mnist
    circuit = Circuit(pyramidal=options.pyramidal, sst=options.sst, input_fibres=1)
    if options.frozen:
        circuit = circuit.replace({"plasticity.freeze": "basal"})
    # The read-out is fitted to as many rows as are held out.
    with ThreadPoolExecutor() as pool, mock.patch.object(scoring, "rows_to_score", lambda _: rows):
        settings = {"level": "in-vivo", "presentations": options.presentations, "out": options.out}
        peak = peak_bytes(run := pool.submit(in_cpu_time, circuit, task, **settings))
    result = run.result()
    (synapses, events), scores = traffic(result), result.scores
    slower = scores["seconds"] / (options.presentations * result.circuit.presentation_seconds)
    found = {
        "synapses": synapses,
        "peak_gb": peak / 1e9,
        "seconds_per_second": slower,
        "ns_per_event": 1e9 * slower / events,
    }
    kept = ("pyramidal_hz", "sst_hz", "pv_hz", "test_accuracy", "fitted_accuracy", "floor_accuracy")
    print(
        json.dumps(
            found | {name: scores[name] for name in kept} | {"warnings": result.tree.attrs["warnings"]}
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pyramidal", type=int)
    parser.add_argument("--sst", type=int, help="left out, the default")
    parser.add_argument("--presentations", type=int, default=100)
    parser.add_argument("--rows", type=int, default=10, help="held-out images")
    parser.add_argument("--frozen", action="store_true", help="the control, with fixed basal synapses")
    parser.add_argument("--out", help="a file for the result, and its checkpoints")
    main(parser.parse_args())
