"""Read delimited text and Excel workbooks as rows of cells, with no meaning given to them yet."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...circuit.tasks.arrays import places_of
from ...models.core.errors import InputError, unknown
from .cells import count_numbers, is_number, listed
from .guards import Budget, open_zip, parsing

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEPARATORS = "\t;|,"  # the comma comes last, as it may be a decimal mark
# Bytes of memory, while a table is read, for each cell and for each byte of a workbook's XML.
_CELL_BYTES, _XML_BYTES = 32, 4
_EXCEL_ROWS = 1 << 20


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Any]  # text without outer spaces, or numbers; no empty ones at the end


@dataclass
class Grid:
    rows: list[Row]  # none is empty
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def trimmed(cells: list[Any]) -> list[Any]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _decode(data: bytes, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if encoding == "utf-8" and max(even, odd) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        content = data.decode("cp1252")
        notes.append("The file is not UTF-8, so it is read as Windows-1252.")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise ValueError(f"row {line} holds binary data")
    return content.replace("\ufeff", "").removesuffix("\x1a")


def _split(content: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield Row(line, trimmed([cell.strip() for cell in cells]))
        line = reader.line_num + 1


def _separator(content: str) -> str:
    """Of those that split most rows, the one that uncovers the most numbers."""
    scores, content = {}, content[:100_000]
    bare = re.sub(r"(?m)(?:^|(?<=\r))[#%][ #][^\r\n]*", "", content)
    if re.search(r"\d", bare):
        content = bare  # comments may hold any mark
    for separator in _SEPARATORS:
        rows = (row.cells for row in _split(content, separator) if row.cells)
        split = [cells for cells in itertools.islice(rows, 200) if len(cells) > 1]
        scores[separator] = sum(map(count_numbers, split))
    spaced = sum(map(count_numbers, map(str.split, content.splitlines()[:200])))
    return max(scores, key=scores.__getitem__) if any(scores.values()) or not spaced else " "


def _check_quotes(rows: list[Row], separator: str) -> None:
    """A stray quote swallows the rows that follow it."""
    for row in rows:
        for cell in row.cells:
            if "\n" in cell and cell.partition("\n")[2].count(separator) >= max(len(row.cells) - 1, 1):
                raise InputError(f"Row {row.number} opens a quote that takes in later rows. Close it.")


def read_text(path: Path) -> Grid:
    notes: list[str] = []
    Budget().spend(path.stat().st_size, "the text")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        raise InputError("This is a workbook or an archive, not text. If it is a workbook, rename it .xlsx.")
    with parsing("a table of text", "Save it as CSV in UTF-8."):
        content = _decode(data, notes)
        if hint := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', content, re.IGNORECASE):
            separator, content = hint[1], content[hint.end() :]
        else:
            separator = _separator(content)
        lines = max(content.count("\n"), content.count("\r"))
        Budget().spend(_CELL_BYTES * (content.count(separator) + 4 * lines), "the table")
        if separator == " ":
            content = re.sub(r"(?m)(?:^|(?<=\r))[#%] +", "#", content)
        rows = [row for row in _split(content, separator) if row.cells]
    if '"' in content:
        _check_quotes(rows, separator)
    return Grid(rows, separator, notes)


def _cell(value: Any) -> Any:
    if type(value) in (int, float):
        return value
    return "" if value is None else str(value).strip()  # dates too: they are not numbers to learn from


def _sheet_rows(sheet: Any, budget: Budget) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        budget.spend(_CELL_BYTES * len(values), f"the sheet's first {number} rows")
        if number > _EXCEL_ROWS:
            raise ValueError("it has more rows than Excel allows")
        if values.count(None) < len(values) and (cells := trimmed([_cell(value) for value in values])):
            yield Row(number, cells)


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    """The one named, or else the only visible one with rows of numbers."""
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if not (places := places_of(wanted, titles)):
            raise InputError(unknown("sheet", wanted, titles))
        return sheets[places[0]]

    def has_data(sheet: Any) -> bool:
        rows = itertools.islice(_sheet_rows(sheet, Budget()), 100)
        return any(len(row.cells) > 1 and any(map(is_number, row.cells)) for row in rows)

    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and has_data(sheet)]
    if len(filled) > 1:
        names = listed([sheet.title for sheet in filled], 30)
        raise InputError(f"Several sheets hold numbers: {names}. Choose one with --sheet.")
    return (filled or sheets)[0]


def read_workbook(path: Path, sheet: str | None) -> Grid:
    """Formulas are never run: a cell has the value that was saved with it."""
    import openpyxl  # slow to import

    with parsing("an .xlsx workbook", "Save it again as .xlsx with no password, or as CSV."):
        with open_zip(path) as archive:
            Budget().spend(_XML_BYTES * sum(m.file_size for m in archive.infolist()), "the workbook")
        # openpyxl warns of styles and extensions that it skips.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            chosen = _choose_sheet(book.worksheets, sheet)
            notes = [f"The sheet {chosen.title!r} is read."] if len(book.worksheets) > 1 else []
            return Grid(list(_sheet_rows(chosen, Budget())), notes=notes)
