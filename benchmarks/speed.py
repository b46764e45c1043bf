"""Most speed figures of the manual. It needs MNIST and an idle machine.

python benchmarks/speed.py [baselines] [levels] [scaling] [sweep] [--repeats N]

Figures are medians, with the least and the most. The sides of a ratio are timed in turn.
"""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bmvr.circuit import Circuit, Recording, Task, simulate
from bmvr.simulations import datasets

HERE = Path(__file__).parent
CIRCUIT, BRIEF = Circuit(pyramidal=64, sst=16), Recording(curve_points=1, curve_rows=20)


def spread(values: Sequence[float] | np.ndarray) -> str:
    return "{:.4g} ({:.4g} to {:.4g})".format(*np.percentile(values, [50, 0, 100]))


def script(name: str, *arguments: object) -> str:
    command = [sys.executable, str(HERE / name), *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def baselines(repeats: int) -> None:
    print(script("against_brian2.py", "--repeats", repeats), end="")


def levels(repeats: int) -> None:
    print(script("equations.py", "mnist", "--repeats", repeats), end="")
    task, taken = datasets.load("mnist", split="test-only"), defaultdict(list)
    task = Task(task.x[:800], task.y[:800])
    for _ in range(repeats):
        for backend, count in (("numpy", 2000), ("standalone", 20_000)):
            run = simulate(CIRCUIT, task, level="rate", backend=backend, presentations=count, record=BRIEF)
            taken[backend].append(1e6 * run.scores["seconds"] / count)
    runtime, compiled = map(np.array, taken.values())
    print(
        f"rate: runtime {spread(runtime)} us, standalone {spread(compiled)} us, "
        f"ratio {spread(runtime / compiled)}"
    )


def scaling(repeats: int) -> None:
    sizes = [(cells, 1, 5000) for cells in (16, 64, 256, 1024, 4096)]
    for size in (*sizes, (64, 10, 5000), (64, 1, 50_000)):
        found = json.loads(script("scaling.py", *size, repeats))
        seconds, events = np.array(found["seconds"]), np.array(found["events"])
        print(
            f"{size[0]} cells, {784 * size[1]} inputs, {size[2]} presentations: {spread(1e3 * seconds)} "
            f"ms each, {spread(events / seconds / 1e6)} million events a second, "
            f"peak {found['peak_mb']:.0f} MB in Python and {found['simulator_mb']:.0f} MB in the simulator",
            flush=True,
        )


def sweep(repeats: int) -> None:
    print(script("sweep.py", "--repeats", repeats), end="")


def main() -> None:
    parts = {part.__name__: part for part in (baselines, levels, scaling, sweep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if not set(options.parts) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    for name in options.parts:
        print(f"== {name}", flush=True)
        parts[name](options.repeats)


if __name__ == "__main__":
    main()
