"""Choose the reader for a file or folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...models.core.errors import InputError
from . import grids, layout, matlab, npz, nwb, phy, pose, suite2p
from .arrays import NamedArrays
from .options import Reading
from .source import Source
from .table import Table

_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt", ".tab", ".dat"), (".xlsx", ".xlsm")
TABLES, SWEEPS = _TEXT + _WORKBOOKS, (".abf", ".ibw")


def check_sheet(sheet: str | None, *paths: Path | None) -> None:
    if sheet is not None and not any(path and path.suffix.lower() in _WORKBOOKS for path in paths):
        raise InputError("Only a workbook has sheets. Leave out --sheet.")


def check_not_half_a_sorting(data: Path | None, target: Path) -> None:
    if not (data and re.search(r"spikes?\W?_?times", data.name, re.IGNORECASE)):
        return
    if re.search(r"clusters|templates", target.name, re.IGNORECASE):
        raise InputError(
            f"{data.name} and {target.name} are a spike sorter's output, with a time and a unit for each "
            "spike, and not samples with their labels. Give their folder, in which Kilosort and Phy call "
            f'them spike_times.npy and spike_clusters.npy: --data "{data.parent}" --target-data FILE --step '
            '"100 ms".'
        )


def holds_sweeps(path: Path) -> bool:
    """Whether this is an Axon or Igor file, or a folder with some."""
    return any(file.suffix.lower() in SWEEPS for file in (path.iterdir() if path.is_dir() else [path]))


def read(
    path: Path, wanted: Sequence[str], how: Reading, teacher: bool = False, numbered: bool = True
) -> Table | NamedArrays | Source:
    """`wanted` and `numbered` help to find a table's header: see `layout.from_grid`."""
    suffix = path.suffix.lower()
    if folder := phy.sorting_of(path):
        return phy.open_folder(folder, how)
    if suite2p.planes(path):
        return suite2p.Suite2p.from_folder(path, how)
    if holds_sweeps(path):
        raise InputError("These are patch-clamp sweeps, which `bmvr fit` reads.")
    if (path / ".zgroup").exists() or (path / "zarr.json").exists():
        raise InputError("This is a Zarr store. Export it to an .nwb file, as with PyNWB's NWBHDF5IO.export.")
    if path.is_dir():
        raise InputError(
            "This is a folder, but not Kilosort's or Phy's, with spike_times.npy and spike_clusters.npy, nor "
            "Suite2p's, with F.npy. Give one of those, or a file."
        )
    if suffix in TABLES:
        grid = grids.read_text(path) if suffix in _TEXT else grids.read_workbook(path, how.sheet, how.notes)
        return layout.from_grid(grid, wanted, how, teacher, numbered)
    if suffix == ".h5":
        return layout.from_frame(pose.read_hdf5(path), how)
    if suffix == ".npy":
        return layout.from_array(how.turned(path.name, npz.read_npy(path), teacher), how)
    if suffix == ".npz":
        return npz.variables(path)
    if suffix == ".mat":
        arrays = matlab.variables(path, any_times=bool(how.spike_unit))
        return suite2p.Suite2p.from_fall(path, arrays, how) if suite2p.is_fall(arrays.names) else arrays
    if suffix == ".nwb":
        return nwb.NWB(path, how)
    raise InputError(
        f"Files that end in {suffix or 'no suffix'} cannot be read. "
        "Save the data as .csv, .tsv, .xlsx, .npz, .npy, .mat or .nwb."
    )
