"""Open a file or folder of any format, or data in memory, as a source of inputs and targets."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit import Task
from ...circuit.tasks.times import is_a, row_times
from ...models.core.errors import InputError
from ...models.core.lazy import pd
from . import grids, layout, matlab, npz, nwb, objects, phy, suite2p
from .guards import reading
from .options import Reading
from .samples import Samples
from .source import Source
from .table_source import TableSource
from .variables import Variables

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


def npy_files(path: Path, target: Sequence[str], how: Reading) -> Samples | None:
    """Inputs and targets that are each a whole .npy file."""

    def read(name: str) -> np.ndarray:
        with reading(Path(name).expanduser()):
            return npz.read_npy(Path(name).expanduser())

    if found := Variables([str(path), *target], read, how).paired([str(path)], target):
        found.input_names = found.target_names = None
    return found


class _Frames(Variables):
    """x, y and any test set, some of them data frames, which a task matches by their names and index."""

    def paired(self, inputs: Sequence[str], target: Sequence[str]) -> Samples | None:
        how = self.how
        if inputs or target or how.missing or how.transpose or self._needs_clock(["x", "y"]):
            return super().paired(inputs, target)
        kind: Any = how.target_type
        task = Task(**{name: self.read(name) for name in self.names}, target_type=kind)
        test = None if task.x_test is None or task.y_test is None else (task.x_test, task.y_test)
        return Samples(task.x, task.y, task.input_names, task.target_names, task.notes, test)


def _in_memory(data: Any, how: Reading) -> Source:
    if is_a(data, "pynapple", "TsdFrame") or (hasattr(data, "iloc") and data.ndim == 2):
        frame = data if hasattr(data, "iloc") else pd.DataFrame(data.values, columns=data.columns)
        if how.take("transpose"):
            return TableSource(layout.from_frame(frame.T.infer_objects(), how))
        times = row_times("the table", data)
        return TableSource(layout.from_frame(frame, how), times, objects.gaps_of(data))
    if not isinstance(data, Mapping) or is_a(data, "pynapple", "TsGroup"):
        raise InputError(
            f"Cannot load a {type(data).__name__}. Give a name, a path, a data frame, or a dictionary "
            "such as {'x': x, 'y': y}. For spike trains and signals, use datasets.time_series."
        )
    named = any(hasattr(part, "iloc") for part in data.values())
    plain = {"x", "y"} <= set(data) <= {"x", "y", "x_test", "y_test"}
    return (_Frames if plain and named else Variables)(list(map(str, data)), data.__getitem__, how)


def _folder(path: Path, how: Reading) -> Source:
    if suite2p.planes(path):
        return suite2p.Suite2p(path, how)
    raise InputError(
        "This is a folder, but not Kilosort's or Phy's, with spike_times.npy and spike_clusters.npy, nor "
        "Suite2p's, with F.npy. Give one of those, or a file."
    )


def opened(
    data: Any, wanted: Sequence[str], how: Reading, teacher: bool = False, numbered: bool = True
) -> Source:
    """`wanted` and `numbered` help to find a table's header: see `layout.from_grid`."""
    if not isinstance(data, Path):
        return _in_memory(data, how)
    if not how.first_reading and (folder := sorting_of(data)):
        return phy.open_folder(folder, how)
    if data.is_dir():
        return _folder(data, how)
    suffix = _suffix(data)
    if suffix in TABLES:
        first = how.first_reading
        grid = grids.read_text(data, first) if suffix in _TEXT else grids.read_workbook(data, how.sheet)
        wide = len(grid.rows) < max((len(row.cells) for row in grid.rows), default=0)
        turn = how.transpose and (wide or not teacher) and how.take("transpose")
        wanted = [layout.as_in_header(name, grid) for name in wanted]
        return TableSource(layout.from_grid(grid, wanted, how, turn, numbered))
    if suffix == ".npy":
        return TableSource(layout.from_array(how.turned(data.name, npz.read_npy(data), teacher), how))
    if suffix in (".npz", ".mat"):
        return (npz if suffix == ".npz" else matlab).variables(data, how)
    if suffix == ".nwb":
        return nwb.NWB(data, how)
    raise InputError(
        f"Files that end in {suffix or 'no suffix'} cannot be read. "
        "Save the data as .csv, .tsv, .xlsx, .npz, .npy, .mat or .nwb."
    )
