"""Recognise a table that has a row for each spike, with its unit and its time."""

import re
from collections.abc import Sequence

import numpy as np

from ...circuit.tasks.arrays import is_whole, places_of, plain_name
from ...circuit.tasks.times import names_a_clock, ticks_in_name
from ...models.core.errors import InputError
from .cells import count_numbers, text
from .table import Table
from .units import SortedSpikes, Units, trains_by_unit

_UNIT = re.compile(r"(spike)?(unit|cluster|cell|neuron|sender)s?(id|ids|index|number|no|name)?|gid")


def _columns(table: Table) -> tuple[int, int] | None:
    """The places of the units and the times."""
    columns = table.data_columns
    if table.header:
        short = ("id", "i") if len(columns) == 2 else ()
        units = [i for i in columns if _UNIT.fullmatch(name := plain_name(table.names[i])) or name in short]
        times = [i for i in columns if names_a_clock(table.names[i])]
        if len(columns) == 2 and len(units) == 1:  # whatever the other is called
            times = [i for i in columns if re.match("spike|sample", plain_name(table.names[i]))] or times
            times = [i for i in times if i not in units]
        return (units[0], times[0]) if len(units) == len(times) == 1 else None
    if len(columns) != 2:
        return None
    unit, time = sorted(columns, key=lambda i: len(set(table.columns[i])))
    if count_numbers(table.columns[unit]) and not is_whole(table.numbers([unit])):
        return None
    # A signal is sampled at regular times.
    intervals = np.diff(table.numbers([time])[:, 0])
    return (unit, time) if len(intervals) and np.ptp(intervals) > 0.5 * abs(np.median(intervals)) else None


def _cells(table: Table, column: int) -> np.ndarray:
    """Whole numbers as integers, and anything else as text."""
    cells = [text(cell) for cell in table.columns[column]]
    if all(re.fullmatch(r"-?\d{1,18}", cell) for cell in set(cells)):
        return np.array(cells).astype(np.int64)
    if count_numbers(set(cells)) == len(set(cells)) and is_whole(numbers := table.numbers([column])[:, 0]):
        return numbers.astype(np.int64)
    return np.array(cells)


def as_spikes(table: Table, names: Sequence[str], asked: bool) -> SortedSpikes | None:
    """The table's spikes, if the `names` choose units or if, with none, it looks like such a table."""
    chosen = [n for n in names if ("=" in n or plain_name(n) == "units") and not places_of(n, table.names)]
    if not (chosen or (asked and not names)):
        return None
    if (found := _columns(table)) is None or 2 * len(set(table.columns[found[0]])) > len(table.rows):
        if chosen and any(plain_name(n) == "units" or n.startswith("id=") for n in chosen):
            raise InputError("A table of spikes has a row for each. Call its columns 'unit' and 'time'.")
        return None
    unit, time = found
    table = table.complete([unit, time])
    if "" in (labels := _cells(table, unit)).tolist():
        raise InputError(f"Row {table.rows[labels.tolist().index('')]} has no unit. Use --missing drop.")
    ids, trains = trains_by_unit(table.numbers([time])[:, 0], labels)
    if len(trains) > 1 and all(np.array_equal(train, trains[0]) for train in trains):
        raise InputError(
            "Every unit has a row at the same times, so these are samples and not spikes. Give each unit a "
            "column, as pandas' pivot does."
        )
    _, first, rows = np.unique(labels, return_index=True, return_inverse=True)
    columns = {}
    for column in set(table.data_columns) - {time}:  # those that describe a unit, such as its area
        cells = np.array(table.columns[column], dtype=object)
        if table.header and table.names[column] != "id" and (cells[first][rows] == cells).all():
            columns[table.names[column]] = _cells(table, column)[first].copy
    table.how.notes.append(
        f"Each row is a spike, with its unit in {table.called(unit)} and its time in {table.called(time)}."
    )
    ticks = ticks_in_name(table.names[time]) if table.header else None
    return SortedSpikes(Units(ids, columns), trains, ticks, table.how)
