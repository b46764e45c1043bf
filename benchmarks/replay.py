"""Replay a recording's spikes: whether every one comes back, and how well they decode, beside binned rates.

python benchmarks/replay.py session.nwb
"""

import argparse
import warnings
from functools import partial

import h5py
import numpy as np

from bmvr.circuit import BMVRWarning, Circuit, Recording, simulate
from bmvr.simulations import datasets

CIRCUIT, STEP = Circuit(sst=16), 0.5
BRIEF = Recording(curve_points=1, curve_rows=20)


def recorded(path: str, target: str, rows: int) -> list[np.ndarray]:
    """Each unit's spikes in ms, read without bmvr. The steps start with the target's first sample."""
    with h5py.File(path) as file:
        start = file[file.visit(lambda name: name if name.endswith(f"{target}/timestamps") else None)][0]
        trains = np.split(file["units/spike_times"][:] - start, file["units/spike_times_index"][:-1])
    return [1e3 * np.sort(train[(train >= 0) & (train < rows * STEP)]) for train in trains]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session")
    parser.add_argument("--target", default="position")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--presentations", type=int, default=20_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", BMVRWarning)

    load = partial(datasets.load, options.session, target=options.target, step=f"{STEP} s")
    whole = load(exact=True, hold_out=0)
    trains = recorded(options.session, options.target, len(whole.x))
    shared = sum(len(train) - len(np.unique(np.floor(train + 1e-6))) for train in trains)
    print(f"{sum(map(len, trains))} spikes, of which {shared} share a time step with an earlier one")
    for seed in range(options.seeds):
        record = BRIEF.replace(variables="spikes", pyramidal=[0], sst=[0])
        run = simulate(CIRCUIT, whole, presentations=len(whole.x), seed=seed, record=record, progress=False)
        cells, times = (run["spikes_inputs"][name].to_numpy() for name in ("cell", "time"))
        # A lost or an added spike makes this subtraction fail.
        late = np.concatenate([times[cells == cell] - train for cell, train in enumerate(trains)])
        print(
            f"seed {seed}: {len(times)} spikes, from {late.min():.3f} to {late.max():.3f} ms late", flush=True
        )

    for name, task in (("binned", load()), ("exact", load(exact=True))):
        how = dict(presentations=options.presentations, record=BRIEF, progress=False)
        runs = [simulate(CIRCUIT, task, seed=seed, **how).scores for seed in range(options.seeds)]
        for score in ("test_r2", "fitted_r2", "floor_r2"):
            values = [run[score] for run in runs]
            print(
                f"{name} {score}: {np.mean(values):.3f} ({min(values):.3f} to {max(values):.3f})", flush=True
            )


if __name__ == "__main__":
    main()
