"""Read the folder that Suite2p writes."""

import pickletools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ...circuit.tasks.arrays import places_of
from ...models.core.errors import InputError
from . import npz
from .guards import Budget, reading
from .options import Reading
from .series import Series, Signal
from .source import Entry, Source
from .units import Units

_NEUROPIL = 0.7  # Suite2p's default
_TRACES = ["F", "Fneu", "spks"]


def planes(folder: Path) -> list[Path]:
    """The folders with traces, from any level of suite2p/plane0. `combined` holds all the planes."""
    for top in (folder, folder / "suite2p"):
        numbered = sorted(top.glob("plane[0-9]*"), key=lambda path: (len(path.name), path.name))
        for some in ([top], [top / "combined"], numbered):
            if found := [path for path in some if (path / "F.npy").is_file()]:
                return found
    return []


def _settings(folder: Path) -> dict[str, float]:
    """The plain numbers among Suite2p's settings. These are pickled, so they are scanned and never loaded."""
    found: dict[str, float] = {}
    for path in (folder / "settings.npy", folder / "ops.npy"):
        with suppress(OSError, ValueError), path.open("rb") as stream:
            Budget().spend(path.stat().st_size, path.name)
            (npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0)(
                stream
            )
            key = None
            for code, argument, _ in pickletools.genops(stream):
                if code.name in ("BINFLOAT", "BININT", "BININT1", "BININT2") and isinstance(key, str):
                    found.setdefault(key, float(argument))  # pyright: ignore[reportArgumentType]
                if code.name not in ("BINPUT", "LONG_BINPUT", "MEMOIZE", "FRAME"):
                    key = argument
    return found


class Suite2p(Source):
    filmed = True

    def __init__(self, folder: Path, how: Reading) -> None:
        self.planes, self.how = planes(folder), how
        self.settings = _settings(self.planes[0])
        marks = [self._matrix(plane / "iscell.npy")[:, 0] > 0 for plane in self.planes]
        self.counts, is_cell = [len(some) for some in marks], np.concatenate(marks)
        columns = {"iscell": is_cell.astype(int).copy}
        if len(marks) > 1:
            columns["plane"] = np.repeat([plane.name[5:] for plane in self.planes], self.counts).copy
        self.units = Units(np.arange(len(is_cell)), columns)
        self.units.usual = is_cell

    def _matrix(self, path: Path) -> np.ndarray:
        with reading(path):
            array = npz.read_npy(path)
            if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
                raise InputError(f"It has shape {array.shape}, but should have a row for each region.")
        return array

    def _traces(self, name: str) -> np.ndarray:
        """Regions x frames. A recording may stop before the last planes have their last frame."""
        parts = [self._matrix(plane / f"{name}.npy") for plane in self.planes]
        lengths = [part.shape[1] for part in parts]
        if [len(part) for part in parts] != self.counts or max(lengths) > min(lengths) + 1:
            raise InputError(
                f"{name}.npy does not fit iscell.npy or the other planes. Give those of one run."
            )
        return np.vstack([part[:, : min(lengths)] for part in parts])

    def side(self, names: Sequence[str], teacher: bool) -> list[Series]:
        """A name among F, Fneu and spks chooses the traces, and the others choose the regions."""
        choices = f"Name {self.units.choices}; and, for other traces than F less neuropil, F, Fneu or spks."
        if teacher and not names:
            raise InputError(f"Give the teacher's own file with --target-data, or use --target. {choices}")
        kinds = [_TRACES[place] for name in names for place in places_of(name, _TRACES)]
        names = [name for name in names if not places_of(name, _TRACES)] or ["units"]
        if strange := [name for name in names if not self.units.knows(name)] or kinds[1:]:
            raise InputError(f"{strange[0]!r} cannot be read from Suite2p's output here. {choices}")
        if not len(rows := self.units.take(names, "roi")):
            raise InputError(f"No region that is marked as a cell is left for the inputs. {choices}")
        values = self._traces(kinds[0] if kinds else "F")[rows].astype(float)
        what = f"{kinds[0]}.npy" if kinds else ""
        if not kinds:
            share = self.settings.get("neuropil_coefficient", self.settings.get("neucoeff", _NEUROPIL))
            if (neuropil := self._traces("Fneu")[rows]).shape != values.shape:
                raise InputError("F.npy and Fneu.npy differ in shape. Give those of one run.")
            values, what = values - share * neuropil.astype(float), f"F less {share:g} times the neuropil"
        self.how.notes.append(
            f"Suite2p marks {self.units.usual.sum()} of {sum(self.counts)} regions as cells. "
            f"The {'target is' if teacher else 'inputs are'} {what}, for {len(rows)} regions."
        )
        return [Signal(values.T, None, names=[f"roi {row}" for row in rows])]

    def clocks(self, signal: Signal) -> Iterator[tuple[str, np.ndarray]]:
        if (rate := self.settings.get("fs", 0)) > 0:
            yield f"Suite2p's setting fs = {rate:g} Hz", np.arange(len(signal.values)) / rate

    def contents(self) -> list[Entry]:
        shape, rate = (self._traces("F").shape[1], int(self.units.usual.sum())), self.settings.get("fs", 0)
        span, remark = (0, shape[0] / rate) if rate > 0 else None, "F less the neuropil, of the cells"
        entries = [Entry("units", "signal", shape, "", span, remark, self.units.halves())]
        there = [name for name in _TRACES if (self.planes[0] / f"{name}.npy").is_file()]
        entries += [Entry(name, "selection", remark="the same cells' other traces") for name in there]
        return entries + self.units.entries()
