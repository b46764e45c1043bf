"""Read what Suite2p writes: its folder, or Fall.mat."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...circuit.tasks.arrays import places_of
from ...models.core.errors import InputError
from . import npz
from .arrays import HasFields, NamedArrays
from .guards import Budget, Stub, parsing, reading, unpickled_data
from .options import Reading
from .series import Series, Signal
from .source import Entry, Source
from .units import Units

_NEUROPIL = 0.7  # Suite2p's default
_TRACES = ["F", "Fneu", "spks"]
_SETTINGS = ("fs", "neucoeff", "extraction.neuropil_coefficient")
_IN_FALL = {*_TRACES, "iscell", "redcell", "stat", "ops", "settings", "F_chan2", "Fneu_chan2"}


def planes(folder: Path) -> list[Path]:
    """The folders with traces, from any level of suite2p/plane0. `combined` only repeats the planes."""
    for top in (folder, folder / "suite2p"):
        numbered = sorted(top.glob("plane[0-9]*"), key=lambda path: (len(path.name), path.name))
        for some in ([top], numbered, [top / "combined"]):
            if found := [path for path in some if (path / "F.npy").is_file()]:
                return found
    return []


def is_fall(names: Sequence[str]) -> bool:
    """Whether these are the variables of Fall.mat, with none added."""
    return {"F", "Fneu", "iscell"} <= set(names) <= _IN_FALL


def _pickled_settings(path: Path) -> dict[str, float]:
    with reading(path), parsing("Suite2p's settings", "Copy it again, or remove it."):
        Budget().spend(path.stat().st_size, path.name)
        stream = io.BytesIO(path.read_bytes())
        npz.read_header(stream)
        settings, found = unpickled_data(stream.read()).state[-1][0], {}  # the one element of an array
        for name in _SETTINGS:
            group, _, key = name.rpartition(".")
            value = (settings.get(group, {}) if group else settings).get(key)
            if isinstance(value, Stub):  # a NumPy number, as its type and its bytes
                value = np.frombuffer(value.args[1], value.args[0].args[0])[0]
            if value is not None:
                found[name] = float(value)
        return found


def _matrix(plane: Path, name: str) -> np.ndarray:
    with reading(path := plane / f"{name}.npy"):
        return npz.read_npy(path)


def _is_cell(marks: np.ndarray) -> np.ndarray:
    return marks.reshape(len(marks), -1)[:, 0] > 0


class Suite2p(Source):
    filmed = True

    def __init__(
        self, planes: Mapping[str, Callable[[str], Any]], settings: Mapping[str, float], how: Reading
    ) -> None:
        """`planes` has a function for each plane's number, which reads an array of it by its name."""
        self.planes, self.settings, self.how = planes, settings, how
        marks = [_is_cell(read("iscell")) for read in planes.values()]
        self.counts, is_cell = [len(some) for some in marks], np.concatenate(marks)
        columns = {"iscell": is_cell.astype(int).copy}
        if len(marks) > 1:
            columns["plane"] = np.repeat([int(plane) for plane in planes], self.counts).copy
        self.units = Units(np.arange(len(is_cell)), columns)
        self.units.usual = is_cell
        self.conflict = ""  # why the cells are in doubt, if a second record of them disagrees

    def _disagrees(self, folder: Path) -> bool:
        if not (folder / "iscell.npy").is_file():
            return False
        return not np.array_equal(_is_cell(_matrix(folder, "iscell")), self.units.usual)

    @classmethod
    def from_folder(cls, folder: Path, how: Reading) -> Self:
        folders, settings = planes(folder), {}
        for path in (folders[0] / "ops.npy", folders[0] / "settings.npy"):
            settings |= _pickled_settings(path) if path.is_file() else {}
        found = cls({plane.name[5:]: partial(_matrix, plane) for plane in folders}, settings, how)
        if len(folders) > 1 and found._disagrees(combined := folders[0].parent / "combined"):
            found.conflict = (
                "The planes' iscell.npy and that of combined mark different cells. For the planes' cells, "
                f'use --inputs plane={folders[0].name[5:]}-{folders[-1].name[5:]}; or give "{combined}".'
            )
        return found

    @classmethod
    def from_fall(cls, path: Path, arrays: NamedArrays, how: Reading) -> Self:
        settings = {}
        for struct, name in itertools.product({"ops", "settings"} & set(arrays.names), _SETTINGS):
            with suppress(HasFields):  # it lacks that field
                settings[name] = float(arrays.read(f"{struct}.{name}").item())
        found = cls({"0": arrays.read}, settings, how)
        if found._disagrees(path.parent):
            found.conflict = (
                "It marks other cells than the iscell.npy beside it. For that file's cells, give the folder; "
                "for these, use --inputs iscell=1."
            )
        return found

    def _traces(self, name: str) -> np.ndarray:
        """Regions x frames. A recording may stop before the last planes have their last frame."""
        parts = [np.atleast_2d(read(name)) for read in self.planes.values()]
        lengths = [part.shape[1] for part in parts]
        fit = all(part.ndim == 2 and part.size and part.dtype.kind in "biuf" for part in parts)
        if not fit or [len(part) for part in parts] != self.counts or max(lengths) > min(lengths) + 1:
            raise InputError(f"{name} does not fit iscell or the other planes. Give those of one run.")
        return np.vstack([part[:, : min(lengths)] for part in parts])

    def _frames(self) -> int:
        """Where planes are combined, one that lacks the last frame has zeros there."""
        traces = self._traces("F")
        return traces.shape[1] - bool((traces[:, :-1].all(axis=1) & (traces[:, -1] == 0)).any())

    def side(self, names: Sequence[str], teacher: bool) -> list[Series]:
        """A name among F, Fneu and spks chooses the traces, and the others choose the regions."""
        choices = f"Name {self.units.choices}; and, for other traces than F less neuropil, F, Fneu or spks."
        if teacher and not names:
            raise InputError(f"Give the teacher's own file with --target-data, or use --target. {choices}")
        kinds = [_TRACES[place] for name in names for place in places_of(name, _TRACES)]
        names = [name for name in names if not places_of(name, _TRACES)] or ["units"]
        if strange := [name for name in names if not self.units.knows(name)] or kinds[1:]:
            raise InputError(f"{strange[0]!r} cannot be read from Suite2p's output here. {choices}")
        if self.conflict and not all(re.fullmatch(r"(?i)plane *=.*|(id|iscell) *= *\d+", n) for n in names):
            raise InputError(self.conflict)
        if not len(rows := self.units.take(names, "roi")):
            raise InputError(f"No region that is marked as a cell is left for the inputs. {choices}")
        values = self._traces(what := kinds[0] if kinds else "F")[rows].astype(float)
        if not kinds:
            share = self.settings.get(_SETTINGS[2], self.settings.get("neucoeff", _NEUROPIL))
            if (neuropil := self._traces("Fneu")[rows]).shape != values.shape:
                raise InputError("F and Fneu differ in shape. Give those of one run.")
            values, what = values - share * neuropil.astype(float), f"F less {share:g} times the neuropil"
        self.how.notes.append(
            f"Suite2p marks {self.units.usual.sum()} of {sum(self.counts)} regions as cells. "
            f"The {'target is' if teacher else 'inputs are'} {what}, for {len(rows)} regions."
        )
        return [Signal(values.T[: self._frames()], None, names=[f"roi {row}" for row in rows])]

    def clocks(self, signal: Signal) -> Iterator[tuple[str, np.ndarray]]:
        if (rate := self.settings.get("fs", 0)) > 0:
            yield f"Suite2p's setting fs = {rate:g} Hz", np.arange(len(signal.values)) / rate

    def contents(self) -> list[Entry]:
        shape, rate = (self._frames(), int(self.units.usual.sum())), self.settings.get("fs", 0)
        span, remark = (0, shape[0] / rate) if rate > 0 else None, "F less the neuropil, of the cells"
        return [
            Entry("units", "signal", shape, "", span, remark, self.units.halves()),
            Entry(", ".join(_TRACES), "selection", remark="the same cells' other traces"),
            *self.units.entries(),
        ]
