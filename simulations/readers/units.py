"""Choose among a file's units or regions of interest, and give their spikes in seconds."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from ...circuit.tasks.arrays import is_whole, places_of, plain_name
from ...models.core.errors import InputError
from .cells import listed, text
from .options import Reading
from .series import Series, Spikes
from .source import Entry, Source

_VERDICTS = ("group", "kslabel", "quality", "label", "iscell")  # the columns that say which units are good
_RANGE = re.compile(r"(-?\d*\.?\d+)-(-?\d*\.?\d+)")


class Units:
    """A table with a row for each unit, whose columns are read when they are needed."""

    def __init__(self, ids: np.ndarray, columns: Mapping[str, Callable[[], np.ndarray]]) -> None:
        self.ids, self.columns = ids, {**columns, "id": ids.copy} if len(ids) else {}
        self.usual = np.ones(len(ids), dtype=bool)  # what "units" means
        self.note = ""  # which says so, if that is not all of them
        self._used = np.zeros(len(ids), dtype=bool)

    def leave_out_noise(self, columns: Iterable[str]) -> None:
        """Go by those of the columns that say which units are good."""
        for name in columns:
            if plain_name(name) in _VERDICTS:
                self.leave_out(self.labels(name) == "noise", f"their {name} is noise")

    def labels(self, column: str) -> np.ndarray:
        """A column as plain names, which are empty if there is no such column."""
        found = self._column(f"{column}=")
        cells = self.columns[found]().tolist() if found else [""] * len(self.ids)
        return np.array([plain_name(text(cell)).rstrip(".") for cell in cells], dtype=str)

    def leave_out(self, these: np.ndarray, reason: str) -> None:
        if these.any():
            self.usual &= ~these
            note = f"The units {listed(self.ids[these].tolist())} are left out, as {reason}."
            self.note = f"{self.note} {note}".strip()

    @property
    def choices(self) -> str:
        if not len(self.ids):
            return "no units"
        count = f"{'all ' * bool(self.usual.all())}{self.usual.sum()}"
        ids = f"{self.ids[0]}-{self.ids[-1]}" if self.ids.dtype.kind in "iu" else self.ids[0]
        return (
            f"'units' ({count}), ids such as 'id={ids}', or COLUMN=VALUE "
            f"with a column of {listed(list(self.columns), 20)}"
        )

    def _column(self, name: str) -> str | None:
        places = places_of(name.partition("=")[0].strip(), list(self.columns))
        return list(self.columns)[places[0]] if places and "=" in name else None

    def knows(self, name: str) -> bool:
        return bool(len(self.ids)) and (plain_name(name) == "units" or self._column(name) is not None)

    def _matching(self, name: str) -> np.ndarray:
        if (column := self._column(name)) is None:
            return self.usual & ~self._used
        cells, value = self.columns[column](), name.partition("=")[2].strip()
        ends = _RANGE.fullmatch(value)
        if cells.dtype.kind in "iuf" and ends:
            chosen = (cells >= float(ends[1])) & (cells <= float(ends[2]))
        else:
            chosen = np.array([plain_name(text(cell)) == plain_name(value) for cell in cells.tolist()])
        if not chosen.any():
            raise InputError(f"No unit has {name}. Choose from {listed(np.unique(cells).tolist(), 20)}.")
        if plain_name(column) in _VERDICTS or (column == "id" and not ends):
            return chosen
        if not (chosen & self.usual).any():
            raise InputError(f"No good unit or cell has {name}. To use others, name each, as in id=3,id=7.")
        return chosen & self.usual

    def take(self, names: Sequence[str], noun: str = "unit") -> np.ndarray:
        """The rows that any of the names choose. None is given out twice."""
        chosen = np.any([self._matching(name) for name in names], axis=0)
        if (twice := chosen & self._used).any():
            raise InputError(
                f"'{noun} {self.ids[twice][0]}' is both an input and a target. Leave it out of one. "
                f"There are {self.choices}."
            )
        self._used |= chosen
        return np.flatnonzero(chosen)

    def notes(self, names: Sequence[str]) -> list[str]:
        """Which units are left out, unless the names choose each unit by its id."""
        return [self.note] if self.note and not all(re.fullmatch(r"id=\d+", name) for name in names) else []

    def halves(self) -> tuple[str, str] | None:
        good = self.ids[self.usual]
        ids = good[-min(3, len(good) // 2) :] if len(good) > 1 else self.ids[~self.usual][:3]
        return ("units", ",".join(f"id={text(unit)}" for unit in ids.tolist())) if len(ids) else None

    def entries(self) -> list[Entry]:
        """The columns that sort the units into a few groups."""
        entries = []
        for name, read in self.columns.items():
            values, counts = np.unique([text(cell) for cell in read().tolist()], return_counts=True)
            if name != "id" and len(values) <= 30 and (len(values) < len(self.ids) or len(values) < 4):
                found = ", ".join(f"{v} ({n})" for v, n in zip(values, counts, strict=True) if v)
                entries += [Entry(f"{name}=", "selection", remark=found)] if found else []
        return entries


def spikes_entry(name: str, trains: Sequence[np.ndarray], halves: tuple[str, str] | None, unit: str) -> Entry:
    times = np.concatenate([*trains, []])
    span = (float(times.min()), float(times.max())) if len(times) else None
    return Entry(name, "spikes", (len(trains),), unit, span, f"{len(times)} spikes", halves)


def trains_by_unit(times: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The ids, and the train of each, from a time and a unit for each spike."""
    ids, rows, counts = np.unique(units, return_inverse=True, return_counts=True)
    return ids, np.split(times[np.argsort(rows, kind="stable")], np.cumsum(counts)[:-1])


def ticks_of(trains: Sequence[np.ndarray], stated: float | None, how: Reading) -> float:
    """How many units of these spike times make a second: as the user says, or else as the file does."""
    if ticks := how.spike_ticks() or stated:
        return ticks
    if all(is_whole(train) for train in trains):
        raise InputError(
            "The spike times are all whole numbers, so they are hardly seconds. Give their unit with "
            '--spike-unit: ms, us, s or, for sample numbers, the sampling rate, such as "30 kHz".'
        )
    return 1.0


def span_of(trains: Sequence[np.ndarray], step: float | None) -> tuple[float, float] | None:
    """The whole steps from the first spike to the last, which is all that is known of a recording's span."""
    finite = (train[np.isfinite(train)] for train in trains)  # a train that is used is checked later
    ends = [end for train in finite if len(train) for end in (float(train.min()), float(train.max()))]
    if not ends:
        return None
    return (min(ends) // step * step, (max(ends) // step + 1) * step) if step else (min(ends), max(ends))


class SortedSpikes(Source):
    """A file or folder that holds the spikes of units and nothing else."""

    def __init__(
        self,
        units: Units,
        trains: list[np.ndarray],
        ticks: float | None,
        how: Reading,
        settled: Sequence[str] = (),
    ) -> None:
        """`ticks` of the times make a second. The `settled` names say how to read units, and choose none."""
        self.units, self.trains, self.ticks, self.how, self.settled = units, trains, ticks, how, settled

    def side(self, names: Sequence[str], teacher: bool) -> list[Series]:
        own = [text(unit) for unit in self.units.ids.tolist()]
        names = [f"id={name}" if places_of(name, own) else name for name in names if name not in self.settled]
        if teacher and not names:
            raise InputError(
                "This holds only spikes. Give the teacher's own file with --target-data, or name the units "
                f"to predict with --target: {self.units.choices}."
            )
        names = names or ["units"]
        if strange := [name for name in names if not self.units.knows(name)]:
            raise InputError(
                f"There is nothing called {strange[0]!r}, but only spikes: {self.units.choices}. "
                "A teacher in another file is given with --target-data."
            )
        self.how.notes += self.units.notes(names)
        if not len(rows := self.units.take(names)):
            raise InputError("Every unit is both an input and a target. Leave some out of each.")
        ticks = ticks_of(self.trains, self.ticks, self.how)
        trains = [train / ticks for train in self.trains]
        called = [f"unit {text(unit)}" for unit in self.units.ids[rows].tolist()]
        return [Spikes([trains[row] for row in rows], names=called, span=span_of(trains, self.how.step))]

    def contents(self) -> list[Entry]:
        ticks = self.how.spike_ticks() or self.ticks
        trains = [self.trains[row] / (ticks or 1) for row in np.flatnonzero(self.units.usual)]
        entry = spikes_entry("units", trains, self.units.halves(), "s" if ticks else "")
        return [entry, *self.units.entries()]
