"""A sweep's file: the data set at the root, and the record of every finished run in the group `runs`."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from ...circuit.storage.files import atomic_write
from ...circuit.storage.netcdf import check_seal, write_tree
from ...models.core.errors import InputError

SWEEP_FORMAT = 1
FORMAT_ATTRIBUTE = "bmvr_sweep_format"


def holds_sweep(path: Path) -> bool:
    try:
        with h5py.File(path, "r", locking=False) as root:  # it reads no values, which may be damaged
            return FORMAT_ATTRIBUTE in root.attrs
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def _damaged(path: Path, how: str = "") -> InputError:
    return InputError(
        f"{path} is damaged, or is not a sweep{how}. Use another copy or another name, or run the sweep "
        "afresh with --overwrite (overwrite=True in Python)."
    )


def load(path: Path) -> tuple[xr.Dataset, dict[str, dict]]:
    """The data set, and the records by their keys."""
    try:
        with path.open("rb") as file:
            check_seal(file, os.fstat(file.fileno()).st_size)
    except (OSError, ValueError) as error:
        raise _damaged(path, f": {error}") from None
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            if (version := tree.attrs[FORMAT_ATTRIBUTE]) == SWEEP_FORMAT:
                keys, texts = (tree["runs"][name].to_numpy().tolist() for name in ("key", "record"))
                return tree.to_dataset().load(), dict(zip(keys, map(json.loads, texts), strict=True))
    except (OSError, ValueError, KeyError, RuntimeError, TypeError):
        raise _damaged(path) from None
    raise InputError(f"{path} has format {version}, and this bmvr reads format {SWEEP_FORMAT}. Upgrade bmvr.")


def save(path: Path, data: xr.Dataset, records: Mapping[str, dict]) -> None:
    keys = sorted(records)
    texts = np.array([json.dumps(records[key]) for key in keys], dtype=object)
    runs = xr.Dataset({"record": ("key", texts.astype(str))}, {"key": np.array(keys, dtype=str)})
    with atomic_write(path) as partial, partial.open("w+b", buffering=0) as file:
        write_tree(xr.DataTree.from_dict({"/": data, "runs": runs}), file)
