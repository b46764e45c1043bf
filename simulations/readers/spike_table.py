"""Recognise a table of spike times: with a row for each spike, or with a column for each unit."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...circuit.tasks.arrays import is_whole, places_of, plain_name
from ...circuit.tasks.times import names_a_clock, ticks_in_name
from ...models.core.errors import InputError
from .cells import count_numbers, text
from .series import is_irregular
from .table import Table
from .units import SortedSpikes, Units, trains_by_unit

_UNIT = re.compile(r"(spike)?(unit|cluster|cell|neuron|sender)s?(id|ids|index|number|no|name)?|gid")


def _unit_and_time(table: Table) -> tuple[int, int] | None:
    """The places of those two columns, if the table has them and its units recur."""
    columns = table.data_columns
    if table.header:
        short = ("id", "i") if len(columns) == 2 else ()
        units = [i for i in columns if _UNIT.fullmatch(name := plain_name(table.names[i])) or name in short]
        times = [i for i in columns if names_a_clock(table.names[i])]
        if len(columns) == 2 and len(units) == 1:  # whatever the other is called
            times = [i for i in columns if re.match("spike|sample", plain_name(table.names[i]))] or times
            times = [i for i in times if i not in units]
        if not len(units) == len(times) == 1:
            return None
        unit, time = units[0], times[0]
    elif len(columns) == 2:
        unit, time = sorted(columns, key=lambda i: len(set(table.columns[i])))
        if count_numbers(table.columns[unit]) and not is_whole(table.numbers([unit])):
            return None
        if not is_irregular(table.numbers([time])[:, 0]):
            return None
    else:
        return None
    return (unit, time) if 2 * len(set(table.columns[unit])) <= len(table.rows) else None


def _cells(table: Table, column: int) -> np.ndarray:
    """Whole numbers as integers, and anything else as text."""
    cells = [text(cell) if cell == cell else "" for cell in table.columns[column]]
    if all(re.fullmatch(r"-?\d{1,18}", cell) for cell in set(cells)):
        return np.array(cells).astype(np.int64)
    if count_numbers(set(cells)) == len(set(cells)) and is_whole(numbers := table.numbers([column])[:, 0]):
        return numbers.astype(np.int64)
    return np.array(cells)


def _by_row(table: Table, unit: int, time: int, names: Sequence[str]) -> SortedSpikes:
    """Among the `names`, `channel+unit` gives the columns that together name a unit, and `-x` ignores x."""
    joined = [name for name in names if "+" in name and "=" not in name]
    ignored = [name for name in names if name.startswith("-")]
    keys = table.pick(joined[0].split("+")) if joined else [unit]
    table = table.complete([*keys, time])
    if (lost := table.gaps(keys).any(axis=1)).any():
        raise InputError(f"Row {table.rows[int(np.argmax(lost))]} has no unit. Use --missing drop.")
    labels = _cells(table, keys[0])
    for key in keys[1:]:
        labels = labels.astype(str) + "+" + _cells(table, key).astype(str)
    ids, trains = trains_by_unit(table.numbers([time])[:, 0], labels)
    if len(trains) > 1 and all(np.array_equal(train, trains[0]) for train in trains):
        raise InputError(
            "Every unit has a row at the same times, so these are samples and not spikes. Give each unit a "
            "column, as pandas' pivot does."
        )
    _, first, rows = np.unique(labels, return_index=True, return_inverse=True)
    unused = {time, *(place for name in ignored for place in table.matching(name[1:]))}
    properties = {}
    for column in (place for place in table.data_columns if place not in unused):
        cells, name = _cells(table, column), table.names[column]
        if (cells[first][rows] == cells).all():  # it describes a unit, as its area does
            properties[name] = cells[first].copy
        elif 2 * len(np.unique(cells)) <= len(cells):
            raise InputError(
                f"The {table.called(column)} sorts the spikes of a unit into groups. If units are numbered "
                f'afresh in each, as on channels, use --inputs "{name}+{table.names[unit]}". If times start '
                f'afresh, as in trials, put them on one clock. If neither, use --inputs "units,-{name}".'
            )
    table.how.notes.append(
        f"Each row is a spike, with its unit in {' and '.join(map(table.called, keys))} and its time in "
        f"{table.called(time)}."
    )
    units = Units(ids, properties if table.header else {})
    units.leave_out_noise(properties)
    return SortedSpikes(units, trains, ticks_in_name(table.names[time]), table.how, [*joined, *ignored])


def _by_column(table: Table, asked: bool) -> SortedSpikes | None:
    """Columns of rising times are certainly trains if they differ in length, as no paired samples do."""
    columns, trains = table.data_columns, []
    for column in columns:
        known, times = ~table.gaps([column])[:, 0], None
        with suppress(InputError):
            times = table.only(known, [column]).numbers([column])[:, 0]
        if (
            times is None
            or (np.diff(times) < 0).any()
            or not (table.how.missing or known[: len(times)].all())
        ):
            return None
        if not asked and len(times) > 20 and not is_irregular(times):
            return None
        trains.append(times)
    if not trains or not (asked or (len(set(map(len, trains))) > 1 and len(table.rows) >= 10)):
        return None
    table.how.notes.append("Each column is the spike times of a unit.")
    ids = np.array([table.names[i] for i in columns] if table.header else [i + 1 for i in columns])
    ticks = {ticks_in_name(table.names[column]) for column in columns}
    if len(ticks) > 1 and not table.how.spike_unit:
        raise InputError("The columns' names end in different units of time. Give one with --spike-unit.")
    return SortedSpikes(Units(ids, {}), trains, ticks.pop(), table.how)


def as_spikes(table: Table, names: Sequence[str], asked: bool) -> SortedSpikes | None:
    """The table's spikes, if the `names` choose units or if, with none, it is `asked` and looks like such."""
    strange = [name for name in names if not places_of(name, table.names)]
    by_id = any(plain_name(name) == "units" or name.startswith("id=") for name in strange)
    chosen = by_id or any("=" in name or "+" in name for name in strange)
    if (chosen or (asked and all(name.startswith("-") for name in names))) and (
        found := _unit_and_time(table)
    ):
        return _by_row(table, *found, names)
    is_vector = asked and len(table.names) == 1 and bool(table.how.spike_unit)
    spikes = None if table.likelihoods else _by_column(table, by_id or is_vector)
    if by_id and not spikes:
        raise InputError(
            "A table of spikes has a column of rising times for each unit, or else a row for each spike and "
            "the columns 'unit' and 'time'."
        )
    return spikes
