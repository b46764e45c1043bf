"""The throughput of a sweep on two local workers against one. It needs two idle cores."""

import argparse
import statistics
import time

from bmvr.circuit import Circuit, Recording, simulate
from bmvr.simulations import datasets, sweep


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="the length of a run")
    parser.add_argument("--runs", type=int, default=16)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    circuit, task = Circuit(pyramidal=64, sst=16), datasets.load("digits")
    record, trial = Recording(curve_points=1), 10_000
    learning = simulate(circuit, task, presentations=trial, record=record).scores["seconds"]  # compiles too
    presentations = round(trial * options.seconds / learning)
    times: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(options.repeats):
        outcomes = []
        for workers, taken in times.items():
            began = time.perf_counter()
            given = {"seeds": options.runs, "presentations": presentations, "record": record}
            outcomes.append(sweep(circuit, task, workers=workers, progress=False, **given))
            taken.append(time.perf_counter() - began)
        if not (outcomes[0].identical(outcomes[1]) and (outcomes[0]["outcome"] == "done").all()):
            raise SystemExit("The two sweeps differ, or some runs did not finish.")
    ratios = [one / two for one, two in zip(*times.values(), strict=True)]
    one, two = map(statistics.median, times.values())
    print(
        f"{options.runs} spiking runs of {presentations:,} presentations, with the cluster's start and stop: "
        f"{one:.1f} s on one worker, {two:.1f} s on two.\nThroughput ratio {statistics.median(ratios):.2f} "
        f"(median of {options.repeats}; {min(ratios):.2f} to {max(ratios):.2f})"
    )


if __name__ == "__main__":
    main()
