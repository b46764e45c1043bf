"""Take inputs and targets from the columns of a table, with a sample in each row."""

import re
from collections.abc import Sequence

import numpy as np

from ...circuit.tasks.arrays import places_of, plain_name
from ...models.core.errors import InputError
from ..readers.cells import listed, number
from ..readers.table import Table
from .samples import Samples, guessed

_ROW_NUMBERS = re.compile(r"(row)?(id|index|idx|n[or]\.?|num|number)|row|obs|level0|#")


def _check_total(table: Table, x: np.ndarray) -> None:
    sums = x[:-1].sum(axis=0)
    # Columns that are nearly all zero can add up like this by chance.
    if len(x) > 5 and ((x[:-1] > 0).sum(axis=0) > 3).any() and np.allclose(x[-1], sums, 1e-6, 0):
        raise InputError(f"Row {table.rows[-1]} is the sum of the rows above it, not a sample. Delete it.")


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if len(cells) <= 5 or (first := number(cells[0], ".")) is None:
        return False
    return all(number(cell, ".") == first + i for i, cell in enumerate(cells))


def without_counters(table: Table, columns: list[int], inputs: Sequence[str], always: bool) -> list[int]:
    """Leave out row numbers that the `inputs` do not name: `always`, or if they go by such a name."""
    named = {table.matching(n)[0] for n in inputs if "*" not in n and not n.startswith("-")}
    kept = list(columns)
    for column in (i for i in columns if i not in named and _counts_rows(table, i)):
        name = table.names[column]
        numbers_rows = always or _ROW_NUMBERS.fullmatch(plain_name(name))
        if numbers_rows and len(kept) > 1:
            kept.remove(column)
            note = f"The column {name!r} only counts the rows, and is left out unless it is named."
        else:
            note = f'The input {name!r} only counts the rows. To drop it, use --inputs "*,-{name}".'
        table.how.notes.append(note)
    return kept


def samples(table: Table, inputs: Sequence[str], target: Sequence[str]) -> Samples:
    if not target:
        raise InputError(
            "Name the column or columns to predict with --target, or their own file with --target-data. "
            + table.choices
        )
    targets, kind = table.pick(target), table.how.target_type
    columns = table.pick(inputs or ["*"], targets)
    table, lone = table.complete(columns + targets), targets[0] if len(targets) == 1 else None
    if lone is not None and kind != "values" and (ids := table.long_ids(lone)) is not None:
        x, y = table.numbers(columns), ids
    elif lone is not None and table.holds_words(lone, kind):
        x, y = table.numbers(columns), table.labels(lone, kind == "labels")
    else:
        x, y = np.hsplit(table.numbers(columns + targets), [len(columns)])
        if lone is not None and kind == "auto":
            y = guessed(y[:, 0])
        if lone is not None and getattr(table.columns[lone], "dtype", None) == np.bool_:
            y = table.columns[lone]
    _check_total(table, x)
    labelled = kind == "labels" or (kind == "auto" and y.dtype.kind != "f")
    # Row numbers would give sorted classes away.
    used = without_counters(table, columns, inputs, labelled and (y[1:] != y[:-1]).sum() < len(np.unique(y)))
    x = x if used == columns else x[:, np.isin(columns, used)]
    return Samples(
        x,
        y,
        [table.names[i] for i in used],
        [table.names[i] for i in targets],
        frames=bool(table.likelihoods),
    )


def new_inputs(table: Table, inputs: Sequence[str], learned: Sequence[str] | None, count: int) -> np.ndarray:
    """The columns learned from: by name if both tables have names, and else in their order."""
    numbered = not learned or all(re.fullmatch(r"column \d+", name) for name in learned)
    if inputs:
        columns = table.pick(inputs)
    elif (numbered or not table.header) and len(table.data_columns) == count:
        columns = table.data_columns
        table.how.notes.append("With no names to match, the columns are taken in the order learned from.")
    elif learned and numbered == (table.header is None):
        if missing := [name for name in learned if not places_of(name, table.names)]:
            raise InputError(
                f"The circuit learned from {listed(missing)}, which this table lacks. {table.choices} "
                "Add or rename columns, or name them in the order learned from with --inputs."
            )
        columns = [table.matching(name)[0] for name in learned]
    else:
        columns = table.data_columns
    if len(columns) != count:
        raise InputError(
            f"There are {len(columns)} columns, but the circuit learned from {count}. "
            "Pick them, in the order learned from, with --inputs."
        )
    return table.complete(columns).numbers(columns)
