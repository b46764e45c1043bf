"""Read spike trains, time series and trials from an NWB 2 file.

h5py reads only what is asked for, after its size is checked, and needs none of the file's extensions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit.tasks.arrays import check_rows, places_of, plain_name
from ...circuit.tasks.times import words_of
from ...models.core.errors import InputError
from ...models.core.lazy import h5py
from .cells import is_missing, listed, text
from .guards import Budget, open_hdf5, parsing, read_dataset
from .options import Reading
from .series import (
    ANGLES,
    TURN,
    Events,
    Holds,
    PerTrial,
    Series,
    Signal,
    Spikes,
    Stretches,
    holding,
    is_irregular,
    names_a_code,
)
from .source import Entry, Source, check_columns, column_halves, split_angle, split_columns
from .units import Units, span_of, spikes_entry

_ELECTRODES = "general/extracellular_ephys/electrodes"


def scalar(value: Any) -> Any:
    """Some writers, such as Igor's, store one value as an array of one."""
    value = np.ravel(value)[0]
    return value.decode() if isinstance(value, bytes) else value


def attribute(item: Any, name: str) -> str:
    return str(scalar(item.attrs.get(name, "")))


@contextmanager
def open_nwb(path: Path) -> Iterator[Any]:
    with parsing("an NWB 2 file", "Write it again with PyNWB or MatNWB."), open_hdf5(path) as file:
        if "nwb_version" not in file.attrs:
            raise ValueError("it has no nwb_version")
        yield file


def in_own_unit(data: Any, values: np.ndarray, gains: Any = 1) -> np.ndarray:
    """Values of a series' data, in the unit that the series states."""
    conversion, offset = (float(scalar(data.attrs.get(*key))) for key in (("conversion", 1), ("offset", 0)))
    return values * np.float64(conversion) * gains + offset


def start_and_rate(series: Any) -> tuple[float, float]:
    """Of a series that has no timestamps."""
    start = series["starting_time"]
    return float(scalar(start[()])), float(scalar(start.attrs["rate"]))


def _plain_columns(table: Any) -> list[str]:
    """Those that have one value in each row."""
    single = (name for name in table if getattr(table[name], "shape", None) == table["id"].shape)
    plain = (name for name in single if f"{name}_index" not in table and not table[name].dtype.names)
    return [name for name in plain if name.removesuffix("_index") not in set(table) - {name}]


class NWB(Source):
    def __init__(self, path: Path, how: Reading) -> None:
        self.path, self.how, self.budget = path, how, Budget()
        self.used: set[str] = set()
        self.file: Any = None
        with self._open() as file:
            paths: list[str] = []
            file.visit(paths.append)
            timed = (p for p in paths if f"{p}/timestamps" in file or f"{p}/starting_time" in file)
            self.series = [path for path in timed if f"{path}/data" in file]
            tables = [name for name in file.get("intervals", ()) if name != "invalid_times"]
            self.trial_columns = [
                f"{table}.{column}"
                for table in sorted(tables, key=lambda name: name != "trials")
                for column in _plain_columns(file["intervals"][table])
                if column not in ("id", "start_time", "stop_time")
            ]
            ids = self._read(file["units/id"]) if "units/spike_times" in file else np.empty(0, int)
            self.units = Units(ids, self._unit_columns() if len(ids) else {})
            self.units.leave_out_noise(_plain_columns(file["units"]) if len(ids) else ())
            if len(ids) and "units/obs_intervals" in file:
                unseen = np.array([not len(intervals) for intervals in self._ragged("obs_intervals")])
                self.units.leave_out(unseen, "they were never observed")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with open_nwb(self.path) as self.file:
            yield self.file

    def _read(self, dataset: Any, columns: slice | None = None) -> np.ndarray:
        values = np.asarray(read_dataset(dataset, self.budget, columns))
        if h5py.check_ref_dtype(dataset.dtype):  # such as electrode groups
            return np.array([self.file[cell].name.rpartition("/")[2] for cell in values])
        return values.astype(str) if values.dtype.kind == "O" else values

    def _ragged(self, column: str) -> list[np.ndarray]:
        values = self._read(self.file[f"units/{column}"])
        if f"units/{column}_index" not in self.file and column == "electrodes":
            return list(values[:, None])
        ends = self._read(self.file[f"units/{column}_index"]).astype(np.int64)
        if (
            len(ends) != len(self.units.ids)
            or (np.diff(ends, prepend=0) < 0).any()
            or ends[-1] != len(values)
        ):
            raise ValueError(f"the index of {column} does not fit it")
        return np.split(values, ends[:-1])

    def _unit_columns(self) -> dict[str, Callable[[], np.ndarray]]:
        """Those of the units table, and those of the units' electrodes."""
        units, columns = self.file["units"], {}
        if "electrode_group" in units:
            columns["location"] = self._groups_locations
        if _ELECTRODES in self.file and {"peak_channel_id", "max_electrode", "electrodes"} & set(units):
            columns |= {
                name: partial(self._of_electrodes, name) for name in _plain_columns(self.file[_ELECTRODES])
            }
        columns |= {
            name: lambda name=name: self._read(self.file["units"][name]) for name in _plain_columns(units)
        }
        return {name: read for name, read in columns.items() if name != "id"}

    def _groups_locations(self) -> np.ndarray:
        groups = read_dataset(self.file["units/electrode_group"], self.budget)
        return np.array([attribute(self.file[group], "location") for group in groups])

    def _of_electrodes(self, column: str) -> np.ndarray:
        """For each unit, the value at its strongest electrode, or else all the values at its electrodes."""
        units, cells = self.file["units"], self._read(self.file[_ELECTRODES][column])
        if "peak_channel_id" in units:
            places = {
                each: [row] for row, each in enumerate(self._read(self.file[_ELECTRODES]["id"]).tolist())
            }
            rows = [places.get(each, []) for each in self._read(units["peak_channel_id"]).tolist()]
        else:
            rows = self._read(units["max_electrode"])[:, None] if "max_electrode" in units else None
            rows = self._ragged("electrodes") if rows is None else rows
        found = [np.unique(cells[list(some)]).tolist() for some in rows]
        if all(len(values) == 1 for values in found):
            return np.array([values[0] for values in found])
        return np.array(["+".join(map(text, values)) for values in found])

    @property
    def choices(self) -> str:
        trials = f"; the trials' columns {listed(self.trial_columns, 20)}" if self.trial_columns else ""
        series = listed(self.series, 20) or "(none)"
        return f"The file offers {self.units.choices}{trials}; and the time series {series}."

    def _spikes(self, rows: np.ndarray) -> Spikes:
        ticks = self.how.spike_ticks() or 1.0
        trains, gaps = [train / ticks for train in self._ragged("spike_times")], []
        span = span_of(trains, self.how.step)
        if "units/obs_intervals" in self.file:
            observed = self._ragged("obs_intervals")
            observed = [observed[row].astype(float) / ticks for row in rows]
            span = span_of(observed, None)
            for row, intervals in zip(rows, observed, strict=True):
                if not len(intervals):
                    raise InputError(f"Unit {self.units.ids[row]} was never observed. Leave it out.")
                starts, stops = intervals[np.argsort(intervals[:, 0])].T
                between = zip([-np.inf, *np.maximum.accumulate(stops)], [*starts, np.inf], strict=True)
                gaps += [(a, b) for a, b in between if a < b]
        names = [f"unit {unit}" for unit in self.units.ids[rows]]
        return Spikes([trains[row] for row in rows], names=names, span=span, gaps=list(dict.fromkeys(gaps)))

    def _series_called(self, name: str) -> str | None:
        """By the end of its path, whatever the case, or by the container in which it is alone."""
        ends = f"/{name.lstrip('/')}"
        paths = (
            [path for path in self.series if f"/{path}".endswith(ends)]
            or [path for path in self.series if plain_name(f"/{path}").endswith(plain_name(ends))]
            or [
                path
                for path in self.series
                if plain_name(f"/{path}").rpartition("/")[0].endswith(plain_name(ends))
            ]
        )
        if len(paths) > 1:
            raise InputError(f"Several time series are called {name!r}. Choose from {listed(paths)}.")
        return paths[0] if paths else None

    def _holds(self, group: Any, stored: np.dtype, values: np.ndarray, teacher: bool) -> Holds | None:
        unit, name = attribute(group["data"], "unit"), group.name.rpartition("/")[2]
        if attribute(group.parent, "neurodata_type") == "CompassDirection" and values.dtype.kind == "f":
            # PyNWB's default unit is metres, even here.
            by_size = "degrees" if (np.abs(values) > 6.3).any() else "radians"
            return ANGLES.get((words_of(unit) or [""])[-1], by_size)
        label, plain = f"{name} {unit}", attribute(group, "neurodata_type") != "SpatialSeries"
        return holding(values, label, states=plain and (teacher or stored.kind in "iu"))

    def _signal(self, path: str, columns: range | None, angle: Holds | None, teacher: bool) -> Signal:
        group, name = self.file[path], path.rpartition("/")[2]
        data, stamps = group["data"], group.get("timestamps")
        turns = self.how.transpose and data.ndim == 2
        chosen = (
            check_columns(name, columns, data.shape[1]) if columns and data.ndim == 2 and not turns else None
        )
        values = self._read(data, chosen)
        if turns:
            values = self.how.turned(name, values, teacher, None if stamps is None else len(stamps))
        if values.dtype.kind in "iuf":
            gains = group.get("channel_conversion")
            values = in_own_unit(
                data, values, 1 if gains is None else self._read(gains)[chosen or slice(None)]
            )
        values = values[:, None] if values.ndim == 1 else values
        width = data.shape[1] if chosen else values.shape[1]
        if columns and not chosen:
            values = values[:, check_columns(name, columns, width)]
        if stamps is None:
            start, rate = start_and_rate(group)
            times = start + np.arange(len(values)) / rate
        else:
            times = self._read(stamps)
            check_rows(f"The clock of {name!r}", times[:, None], "its data", values)
        names = [name] if width == 1 else [f"{name} {i}" for i in columns or range(width)]
        free = [i for i, column in enumerate(names) if column not in self.used]
        if not (teacher or columns) and 0 < len(free) < width:
            values, names = values[:, free], [names[i] for i in free]
        holds = angle or (self._holds(group, data.dtype, values, teacher) if values.ndim == 2 else None)
        return self._between_samples(group, Signal(values, times, names=names, holds=holds))

    def _between_samples(self, group: Any, signal: Signal) -> Signal:
        """The series as what it is between its samples: a signal, nothing, or a value that lasts."""
        values, times, names, step = signal.values, signal.times, signal.names, self.how.step
        continuity, name = attribute(group["data"], "continuity"), repr(group.name.rpartition("/")[2])
        if attribute(group, "neurodata_type") == "IntervalSeries":
            starts, stops = values[::2], values[1::2]
            if (starts <= 0).any() or (starts[: len(stops)] != -stops).any():
                raise InputError(
                    f"The intervals of {name} overlap, or lack a start. Give each kind a series."
                )
            return PerTrial(np.maximum(values[:-1], 0), times[:-1], times[1:], names=names, holds="states")
        if continuity == "step" and step and is_irregular(times):
            return PerTrial(values[:-1], times[:-1], times[1:], names=names, holds=signal.holds)
        if not continuity and is_irregular(times):
            if attribute(group.parent, "neurodata_type") == "BehavioralEvents":
                continuity = "instantaneous"
            elif step and signal._interval > max(2 * step, 0.5):
                raise InputError(
                    f"{name} has irregular times, about {signal._interval:.2g} s apart, so it may be events "
                    'or a signal. Set its continuity in the file to "instantaneous", "step" or "continuous".'
                )
        if continuity != "instantaneous":
            return signal
        if values.dtype.kind == "U" or signal.holds in TURN or names_a_code(name):
            raise InputError(f"The events of {name} are not amounts. Give each kind of event a series.")
        self.how.notes.append(f"{name} holds events: a row has the sum of those in it, or 0.")
        return Events(values, times, names=names, margin=step or 0.0)

    def _trial_column(self, name: str) -> str | None:
        short = [column.partition(".")[2] for column in self.trial_columns]
        found = [self.trial_columns[i] for i in places_of(name, self.trial_columns) or places_of(name, short)]
        if len(found) > 1 and not found[0].startswith("trials."):
            raise InputError(f"Several tables have a column {name!r}. Choose from {listed(found)}.")
        return found[0] if found else None

    def _stretches(self, table: str) -> Stretches:
        starts, stops = (self._read(self.file[f"intervals/{table}/{end}_time"]) for end in ("start", "stop"))
        return Stretches(starts.astype(float), stops.astype(float))

    def _per_trial(self, name: str, angle: Holds | None, teacher: bool) -> PerTrial:
        table, _, column = name.partition(".")
        (starts, stops), values = self._stretches(table), self._read(self.file["intervals"][table][column])
        if (empty := ~(stops > starts)).any() and (empty.all() or not self.how.missing):
            raise InputError(
                f"Row {empty.argmax() + 1} of {table} does not stop after it starts. To leave such rows out, "
                "use --missing drop."
            )
        if empty.any():
            self.how.notes.append(f"{empty.sum()} rows of {table} have no duration, and are left out.")
        if values.dtype.kind == "U":
            values = np.where([is_missing(cell) for cell in values], "", values)
        holds = angle or ("states" if teacher and values.dtype.kind == "b" else None)
        return PerTrial(values[~empty], starts[~empty], stops[~empty], names=[column], holds=holds)

    def _part(self, given: str, teacher: bool) -> Signal | None:
        plain, angle = split_angle(given)
        readings: list[tuple[str, range | None, Holds | None]] = [(given, None, None), (plain, None, angle)]
        readings.append((*split_columns(plain), angle))
        if self.units.knows(given) and not any(f"/{path}".endswith(f"/{given}") for path in self.series):
            return None
        for name, columns, holds in readings:
            if path := self._series_called(name):
                return self._signal(path, columns, holds, teacher)
            if columns is None and (column := self._trial_column(name)):
                return self._per_trial(column, holds, teacher)
        raise InputError(f"There is nothing called {given!r}. {self.choices}")

    def side(self, names: Sequence[str], teacher: bool) -> list[Series]:
        """Units come in the table's order, before the rest. "units" are those not used already."""
        if not names and (teacher or not len(self.units.ids)):
            what = "what to predict with --target" if teacher else "the inputs with --inputs"
            raise InputError(f"Name {what}. {self.choices}")
        with self._open() as file:
            parts = [(name, self._part(name, teacher)) for name in names or ["units"]]
            found: list[Series] = [part for _, part in parts if part]
            chosen = [name for name, part in parts if not part]
            if chosen and len(rows := self.units.take(chosen)):
                found.insert(0, self._spikes(rows))
                self.how.notes += self.units.notes(chosen)
            invalid = (
                [*zip(*self._stretches("invalid_times"), strict=True)]
                if "intervals/invalid_times" in file
                else []
            )
        columns = {column for series in found for column in series.names or ()}
        if not found or (columns & self.used):
            what = repr(min(columns & self.used)) if found else "Every unit"
            raise InputError(f"{what} is both an input and a target. Leave it out of one. {self.choices}")
        self.used |= columns
        return [replace(found[0], gaps=[*found[0].gaps, *invalid]), *found[1:]]

    def trials(self) -> Stretches | None:
        with self._open() as file:
            return self._stretches("trials") if "intervals/trials" in file else None

    def _series_entry(self, path: str) -> Entry:
        group, name = self.file[path], path.rpartition("/")[2]
        name = name if sum(plain_name(p).endswith(plain_name(f"/{name}")) for p in self.series) == 1 else path
        shape, span = tuple[int, ...](group["data"].shape or ()), None
        if len(stamps := group.get("timestamps", ())):
            span = float(stamps[0]), float(stamps[-1])
        elif shape and "starting_time" in group and (clock := start_and_rate(group))[1] > 0:
            span = clock[0], clock[0] + shape[0] / clock[1]
        kind = "signal" if len(shape) < 3 and shape[:1] > (1,) else "unreadable"
        kind = "sweep" if attribute(group, "neurodata_type").startswith("CurrentClamp") else kind
        halves = column_halves(name, shape[1]) if len(shape) == 2 else None
        return Entry(name, kind, shape, attribute(group["data"], "unit"), span, halves=halves)

    def contents(self) -> list[Entry]:
        with self._open():
            entries = []
            if len(self.units.ids):
                entries += [spikes_entry("units", self._ragged("spike_times"), self.units.halves(), "s")]
                entries += self.units.entries()
            for name in self.trial_columns:
                starts, stops = self._stretches(name.partition(".")[0])
                span = (float(np.nanmin(starts)), float(np.nanmax(stops))) if len(starts) else None
                entries.append(Entry(name, "trials", starts.shape, span=span))
            return entries + [self._series_entry(path) for path in self.series]
