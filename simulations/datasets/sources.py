"""Open a file or folder of any format, or data in memory, as a source of inputs and targets."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit import Task
from ...circuit.tasks.times import is_a, row_times
from ...models.core.errors import InputError
from ...models.core.lazy import pd
from ..readers import formats, layout, npz
from ..readers.arrays import NamedArrays
from ..readers.guards import reading
from ..readers.options import Reading
from ..readers.source import Source
from ..readers.table import Table
from . import objects
from .ids import may_be_id
from .samples import Samples
from .table_source import TableSource
from .variables import Variables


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
        found = Samples(task.x, task.y, task.input_names, task.target_names, task.notes, test)
        found.structure = task.structure
        return found


def _in_memory(data: Any, how: Reading) -> Source:
    if is_a(data, "pynapple", "TsdFrame") or (hasattr(data, "iloc") and data.ndim == 2):
        frame = data if hasattr(data, "iloc") else pd.DataFrame(data.values, columns=data.columns)
        if how.take("transpose"):
            return TableSource(layout.from_frame(frame.T.infer_objects(), how))
        times = row_times("the table", data)
        levels = [name for name in frame.index.names if name and name not in frame and may_be_id(str(name))]
        if levels and times is None:  # such as an animal and a trial
            frame = frame.reset_index(levels)
        return TableSource(layout.from_frame(frame, how), times, objects.gaps_of(data))
    if not isinstance(data, Mapping) or is_a(data, "pynapple", "TsGroup"):
        raise InputError(
            f"Cannot load a {type(data).__name__}. Give a name, a path, a data frame, or a dictionary "
            "such as {'x': x, 'y': y}. For spike trains and signals, use datasets.time_series."
        )
    named = any(hasattr(part, "iloc") for part in data.values())
    plain = {"x", "y"} <= set(data) <= {"x", "y", "x_test", "y_test"}
    return (_Frames if plain and named else Variables)(list(map(str, data)), data.__getitem__, how)


def opened(
    data: Any, wanted: Sequence[str], how: Reading, teacher: bool = False, numbered: bool = True
) -> Source:
    """`wanted` and `numbered` help to find a table's header: see `layout.from_grid`."""
    if not isinstance(data, Path):
        return _in_memory(data, how)
    found = formats.read(data, wanted, how, teacher, numbered)
    if isinstance(found, NamedArrays):
        return Variables(found.names, found.read, how, found.typed)
    return TableSource(found) if isinstance(found, Table) else found
