"""CPU time to make a task of a CSV file of 20,000 x 50, against that of pandas.read_csv alone."""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bmvr.simulations import datasets


def main() -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(20_000, 50))).add_prefix("c")
    tables = {
        "17 digits": table,
        "4 decimals": table.round(4),
        "4 decimals and labels": table.round(4).assign(c0=rng.choice(["pyr", "sst", "pv"], len(table))),
        "counts": (table.abs() * 5).astype(int).assign(c0=table.c0),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, frame in tables.items():
            frame.to_csv(path, index=False)
            theirs, ours = (
                min(timeit.repeat(read, timer=time.process_time, number=1, repeat=5))
                for read in (partial(pd.read_csv, path), partial(datasets.load, path, target="c0"))
            )
            print(f"{name}: {ours:.3f} s, {ours / theirs:.1f} times pandas's {theirs:.3f} s")


if __name__ == "__main__":
    main()
