"""Find the table in a grid of cells: its header, its columns and its rows of data."""

import itertools
import re
from collections.abc import Sequence
from statistics import median_high
from typing import Any

import numpy as np

from ...circuit.tasks.arrays import TURN_IT, as_array, column_names, places_of, plain_name
from ...models.core.errors import InputError
from . import pose
from .cells import count_numbers, is_missing, is_number, number, text
from .grids import Grid, Row, trimmed
from .guards import Budget
from .options import Reading
from .source import split_angle
from .table import Table

_TOP_ROWS = 200  # the header is looked for among these
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|median|sd|std|sem):?", re.I)


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _names(row: Row) -> list[str]:
    names = [text(cell) for cell in row.cells]
    return [re.sub(r"^#\s*(?=\S)", "", names[0]), *names[1:]]  # numpy.savetxt comments its header


def as_in_header(name: str, grid: Grid) -> str:
    """`heading in degrees` asks for the column `heading`, unless it is a column's own name."""
    plain, angle = split_angle(name)
    return name if not angle or any(places_of(name, _names(row)) for row in grid.rows[:_TOP_ROWS]) else plain


def _is_comment(row: Row) -> bool:
    return isinstance(row.cells[0], str) and row.cells[0].startswith("# ")


def _without_comments(grid: Grid, wanted: Sequence[str]) -> list[Row]:
    """Lines that start with # or % go, apart from one above the data that can be their header."""

    def marked(row: Row) -> bool:
        return isinstance(first := row.cells[0], str) and first[:1] in ("#", "%") and not is_missing(first)

    rows = grid.rows
    plain = list(itertools.islice((r for r in rows if not marked(r) and count_numbers(r.cells)), _TOP_ROWS))
    if not plain:
        return rows
    # Among names, #12 may be one more.
    any_mark = grid.separator == " " or 2 * count_numbers(row.cells[0] for row in plain) > len(plain)
    comments = {r.number for r in rows if marked(r) and (any_mark or r.cells[0][1:2] in ("", " ", "#"))}
    above = [row for row in rows if row.number < plain[0].number]
    width, words = (
        median_high(map(_filled, plain)),
        {plain_name(name) for name in wanted if not is_number(name)},
    )
    has_header = any(row.number not in comments and _filled(row) >= max(width - 1, 2) for row in above)
    for row in above:
        fits = row is above[-1] and len(row.cells) == width and not has_header
        fits = fits and 2 * count_numbers(_names(row)) < width and not text(row.cells[0]).endswith(":")
        if fits or (words and words <= set(map(plain_name, _names(row)))):
            comments.discard(row.number)
    if comments:
        grid.notes.append(f"{len(comments)} line{'s' * (len(comments) > 1)} of comments are skipped.")
    return [row for row in rows if row.number not in comments]


def _names_by_numbers(row: Row, below: list[Row]) -> bool:
    """Whether a row of mostly numbers, such as the ids of units, is a header, as it is unlike those below."""
    below = [other for other in below if len(other.cells) == len(row.cells)]
    if len(below) < 5 or len(set(row.cells)) < len(row.cells):
        return False
    has_word, numbers, odd, far = False, [], 0, 0
    for cell, *column in zip(row.cells, *(other.cells for other in below), strict=True):
        values = [v for c in column if (v := number(c, ".")) is not None or (v := number(c, ",")) is not None]
        if (value := number(cell, ".")) is None:
            is_name = not (is_number(cell) or is_missing(cell) or cell in column)
            has_word |= is_name and (len(values) == len(column) or 2 * len(set(column)) <= len(column))
        elif values:
            low, high = min(values), max(values)
            numbers.append(value)
            outside = not low <= value <= high and (value % 1 == 0 or len(values) >= 20)
            odd += outside or (value % 1 == 0 and all(v % 1 for v in values))
            far += value % 1 == 0 and not 2 * low - high <= value <= 2 * high - low
    if has_word:
        return 2 * odd > len(numbers) > 1 or (len(numbers) > 3 and len(set(np.diff(numbers).round(9))) == 1)
    return far == len(numbers) > 2


def _counts_up(cells: Sequence[Any]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(text(cell) == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _find_header(rows: list[Row], wanted: Sequence[str], numbered: bool, how: Reading) -> tuple[int, bool]:
    """The place of the table's first row, and whether that is a header."""
    top = rows[:_TOP_ROWS]
    body = top[len(top) // 2 :]
    width, numbers = median_high(map(_filled, body)), median_high(count_numbers(r.cells) for r in body)

    def is_data(row: Row) -> bool:
        found = count_numbers(row.cells)
        return not _is_comment(row) and (found == _filled(row) or 2 * found >= max(numbers, 1))

    # The names that the user asks for mark the header, even if its other names are numbers.
    if words := {plain_name(name) for name in wanted if not is_number(name)}:
        named = [i for i, row in enumerate(top) if words <= set(map(plain_name, _names(row)))]
        if named:
            return max(named, key=lambda i: (not is_data(top[i]), min(_filled(top[i]), width))), True

    first = next((i for i, row in enumerate(top) if is_data(row)), 1)
    # Rows of words as wide as the table: the first is the header, and any other is reported as bad data.
    start = first
    while start > 0 and _filled(top[start - 1]) >= (
        width if start < first else max(width - 1, width / 2 + 0.1, 1)
    ):
        start -= 1
        if _is_comment(top[start]):
            break
    if start < first or (start == 1 == width):
        return min(start, first - 1), True
    names = [name for name in _names(top[first]) if name]
    if not numbered and wanted and set(wanted) <= set(names):
        return first, True
    if _names_by_numbers(top[first], top[first + 1 :]):
        how.notes.append(f"Row {top[first].number} is unlike the rows below it, and is taken as the header.")
        return first, True
    if len(names) > 1 and names[0] == "0" and _counts_up(names):  # as pandas names an array's columns
        below = top[first + 1 : first + 2]
        if top[first].cells[0] == "" or any(not text(c).isdigit() for row in below for c in row.cells[:2]):
            return first, True
        if len(names) > 2:
            raise InputError(
                f"Row {top[first].number} counts 0, 1, 2, ..., so it may be a header or data. "
                "Give the columns names that are words."
            )
    return first, False


def _with_row_names(names: list[str], body: list[Row]) -> list[str]:
    """R's write.table leaves the first column out of the header."""
    if any(len(row.cells) != len(names) + 1 for row in body):
        return names
    first = [row.cells[0] for row in body]
    distinct_words = not count_numbers(first) and len(set(first)) == len(first)
    return ["", *names] if distinct_words or _counts_up(first) else names


def _check_upright(rows: list[Row], wanted: Sequence[str]) -> None:
    """A table on its side has its names, all different, down the first column."""
    if len(rows) < max(len(row.cells) for row in rows[:_TOP_ROWS]):
        firsts = [plain_name(text(row.cells[0])) for row in rows]
        named = wanted and set(map(plain_name, wanted)) <= set(firsts)
        if named and len(set(firsts)) == len(rows) > 1 and not count_numbers(firsts):
            raise InputError(f"The table looks transposed, as {wanted[0]!r} names a row: {TURN_IT}")


def _check_ends(above: list[Row], body: list[Row]) -> None:
    for row in above:
        if _filled(row) >= _filled(body[0]) and count_numbers(row.cells) >= max(
            count_numbers(body[0].cells), 2
        ):
            raise InputError(f"Row {row.number} looks like data, but is above the header. Move or delete it.")
    for i, cell in enumerate(body[-1].cells):
        is_summary = isinstance(cell, str) and _SUMMARY.fullmatch(cell) and len(body) > 2
        if is_summary and not any(row.cells[i : i + 1] == [cell] for row in body[:-1]):
            raise InputError(
                f"Row {body[-1].number} ({cell!r}) looks like a summary, not a sample. Delete it."
            )


def _turned(rows: list[Row]) -> list[Row]:
    """The columns as rows, without any title above them."""
    width = median_high(len(row.cells) for row in rows)
    rows = list(itertools.dropwhile(lambda row: 2 * len(row.cells) <= width, rows))
    Budget().spend_array((len(rows), max(len(row.cells) for row in rows)), "the table")
    columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    return [Row(i, cells) for i, column in enumerate(columns, 1) if (cells := trimmed(list(column)))]


def from_grid(grid: Grid, wanted: Sequence[str], how: Reading, turn: bool, numbered: bool = True) -> Table:
    """`wanted` are names that the header should hold; if `numbered`, digits may be a column's place."""
    wanted = [name for name in wanted if "*" not in name and not name.startswith("-")]
    rows, notes = _without_comments(grid, wanted), how.notes
    notes += grid.notes
    if turn and rows:
        rows = _turned(rows)
        notes.append("The table is transposed, so its columns count as rows.")
    if not any(count_numbers(row.cells) for row in rows[:_TOP_ROWS]):
        raise InputError("There are no rows of numbers. Give a table with a sample in each row.")
    scorer = next((i for i, row in enumerate(rows[:_TOP_ROWS]) if text(row.cells[0]).lower() == "scorer"), 0)
    if tall := pose.header_rows([r.cells[0] for r in rows[scorer : scorer + 4]]):
        rows, start, has_header = rows[scorer:], tall - 1, True
    else:
        _check_upright(rows, wanted)
        start, has_header = _find_header(rows, wanted, numbered, how)
    body = [row for row in rows[start + has_header :] if not _is_comment(row) or count_numbers(row.cells)]
    if not body:
        raise InputError(f"There are no rows below the header in row {rows[start].number}. Add the samples.")
    if tall:
        names = pose.names([row.cells for row in rows[:tall]])
    else:
        _check_ends(rows[:start], body)
        if start:
            notes.append(f"The table starts in row {rows[start].number}; the text above it is skipped.")
        names = _with_row_names(_names(rows[start]), body) if has_header else None
    width = len(names) if names else median_high(len(row.cells) for row in body)
    if long := next((row for row in body if len(row.cells) > width), None):
        raise InputError(
            f"Row {long.number} has {len(long.cells)} cells, but the table has {width} columns. "
            "Give every column a name, and a value in each row"
            + (", and put quotes around cells that hold a comma." if grid.separator == "," else ".")
        )
    Budget().spend_array((len(body), width), "the table")
    columns = list(itertools.zip_longest(*(row.cells for row in body), fillvalue=""))
    columns += [("",) * len(body)] * (width - len(columns))
    kept = [i for i, column in enumerate(columns) if (names and names[i]) or column.count("") < len(body)]
    if tall and names:  # labelled frames are named in up to three columns
        kept = [i for i in kept if names[i] or not i]
    names = names and [names[i] for i in kept]
    sure = pose.likelihoods(names) if tall and names else {}
    return Table(names, [columns[i] for i in kept], [row.number for row in body], how, grid.separator, sure)


def from_frame(frame: Any, how: Reading) -> Table:
    """A pandas data frame. Its rows are counted from 1, whatever its index."""
    if frame.empty:
        raise InputError("The table is empty. Give one with a sample in each row.")
    columns = []
    for _, column in frame.items():
        if column.dtype.kind in "biuf" and not column.hasnans:
            columns.append(column.to_numpy())
        else:
            cells = zip(column.astype(object), column.isna(), strict=True)
            columns.append(["" if gap else c if type(c) in (int, float) else text(c) for c, gap in cells])
    names = column_names(frame) or [str(i) for i in range(len(columns))]
    names, sure = [text(name) for name in names], {}
    if pose.header_rows(frame.columns.names):
        names = [" ".join(map(text, parts[1:])) for parts in frame.columns]
        sure = pose.likelihoods(names)
    return Table(names, columns, range(1, len(frame) + 1), how, likelihoods=sure)


def from_array(array: np.ndarray, how: Reading) -> Table:
    """An array with named fields, or a matrix whose columns go by their numbers."""
    array = array[:, None] if array.ndim == 1 and not array.dtype.names else array
    if array.dtype.names and array.ndim == 1 and not any(array[n].ndim > 1 for n in array.dtype.names):
        names, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    elif array.ndim == 2 and not array.dtype.names:
        names, columns = None, list(array.T)
    else:
        raise InputError(f"The array has shape {array.shape}. Reshape it to a matrix, samples x columns.")
    if not array.size:
        raise InputError("The array is empty. Give one with a sample in each row.")
    cells = [c if c.dtype.kind in "biuf" else [text(c) for c in as_array("The array", c)] for c in columns]
    return Table(names, cells, range(1, len(array) + 1), how)
