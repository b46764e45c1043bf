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
TABLES = _TEXT + _WORKBOOKS


def _suffix(path: Path | None) -> str:
    return path.suffix.lower() if path else ""


def check_sheet(sheet: str | None, *paths: Path | None) -> None:
    if sheet is not None and not any(_suffix(path) in _WORKBOOKS for path in paths):
        raise InputError("Only a workbook has sheets. Leave out --sheet.")


def sorting_of(path: Path) -> Path | None:
    """The spike sorter's folder that this is, or whose spike times or settings it is."""
    folder = path.parent if path.name in ("spike_times.npy", "params.py") else path
    return folder if phy.is_sorted(folder) else None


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


def _folder(path: Path, how: Reading) -> Source:
    if suite2p.planes(path):
        return suite2p.Suite2p(path, how)
    raise InputError(
        "This is a folder, but not Kilosort's or Phy's, with spike_times.npy and spike_clusters.npy, nor "
        "Suite2p's, with F.npy. Give one of those, or a file."
    )


def read(
    data: Path, wanted: Sequence[str], how: Reading, teacher: bool = False, numbered: bool = True
) -> Table | NamedArrays | Source:
    """`wanted` and `numbered` help to find a table's header: see `layout.from_grid`."""
    if folder := sorting_of(data):
        return phy.open_folder(folder, how)
    if data.is_dir():
        return _folder(data, how)
    suffix = _suffix(data)
    if suffix in TABLES:
        grid = grids.read_text(data) if suffix in _TEXT else grids.read_workbook(data, how.sheet, how.notes)
        return layout.from_grid(grid, wanted, how, teacher, numbered)
    if suffix == ".h5":
        return layout.from_frame(pose.read_hdf5(data), how)
    if suffix == ".npy":
        return layout.from_array(how.turned(data.name, npz.read_npy(data), teacher), how)
    if suffix in (".npz", ".mat"):
        return npz.variables(data) if suffix == ".npz" else matlab.variables(data)
    if suffix == ".nwb":
        return nwb.NWB(data, how)
    raise InputError(
        f"Files that end in {suffix or 'no suffix'} cannot be read. "
        "Save the data as .csv, .tsv, .xlsx, .npz, .npy, .mat or .nwb."
    )
