"""Read delimited text and Excel workbooks as numbered lines of cells, with no meaning given to them yet."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...circuit.tasks.arrays import places_of
from ...models.core.errors import InputError, unknown
from ...models.core.lazy import pd
from .cells import count_numbers, is_number, listed
from .guards import Budget, open_zip, parsing

_SEPARATORS = "\t;|,"  # the comma comes last, as it may be a decimal mark
# Bytes of memory, while a table is read, for each cell and for each byte of a workbook's XML.
_CELL_BYTES, _XML_BYTES = 32, 4
_EXCEL_ROWS = 1 << 20


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]  # without outer spaces, and with no empty ones at the end


def _cells(line: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@dataclass
class Grid:
    """The rows of a table that are not empty, each as a line of text, by their numbers."""

    lines: dict[int, str]
    separator: str

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, Sequence[str]]], separator: str = ",") -> Self:
        lines = {}
        for number, cells in rows:
            if any(cells := [" ".join(cell.split()) for cell in cells]):
                csv.writer(line := io.StringIO(), delimiter=separator, lineterminator="").writerow(cells)
                lines[number] = line.getvalue()
        return cls(lines, separator)

    def row(self, number: int) -> Row:
        return Row(number, _cells(self.lines[number], self.separator))

    def rows(self, most: int | None = None) -> list[Row]:
        return [self.row(number) for number in itertools.islice(self.lines, most)]

    def frame(self, **options: Any) -> Any:
        """All lines, parsed by pandas, with columns counted from 0. Only an empty cell is missing."""
        width = max(line.count(self.separator) for line in self.lines.values()) + 1
        Budget().spend(_CELL_BYTES * len(self.lines) * (width + 4), "the table")
        header = self.separator.join(map(str, range(width)))
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"  # or the last digit may be lost
        return pd.read_csv(
            io.BytesIO("\n".join([header, *self.lines.values()]).encode()),
            sep=self.separator,
            header=0,
            names=range(width),
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **options,
        )


def decoded(content: bytes) -> str:
    """Text in the encoding of its byte-order mark, or else in UTF-8, or else in Windows-1252."""
    from bs4.dammit import UnicodeDammit  # slow to import

    return UnicodeDammit(content or b"\n", user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""


def _separator(lines: list[str]) -> str:
    """The one that uncovers the most numbers, in some lines below any title. Comments may hold any mark."""
    lines = [line for line in lines if re.search(r"\d", line)]
    lines = ([line for line in lines if not re.match("[#%][ #]", line)] or lines)[-20:]
    scores = {}
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in lines if separator in line]
        scores[separator] = sum(count_numbers(cells) for cells in rows if len(cells) > 1)
    if not any(scores.values()) and any(count_numbers(_cells(line, " ")) for line in lines):
        return " "
    return max(scores, key=scores.__getitem__)


def _rows_over_several_lines(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may hold a line break, but a stray quote swallows the rows that follow it."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    for cells in reader:
        if any(cell.partition("\n")[2].count(separator) >= max(len(cells) - 1, 1) for cell in cells):
            raise InputError(f"Row {number} opens a quote that takes in later rows. Close it.")
        yield number, cells
        number = reader.line_num + 1


def read_text(path: Path) -> Grid:
    Budget().spend(path.stat().st_size, "the text")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        raise InputError("This is a workbook or an archive, not text. If it is a workbook, rename it .xlsx.")
    with parsing("a table of text", "Save it as CSV in UTF-8."):
        content = decoded(data).replace("\ufeff", "").removesuffix("\x1a")
        if "\0" in content:
            raise ValueError("it holds binary data, or UTF-16 with no byte-order mark")
        lines = content.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if hint := re.match(r'"?sep=(.)"?\W*$', lines[0], re.IGNORECASE):  # as Excel takes it
            separator, lines[0] = hint[1], ""
        else:
            separator = _separator(lines[:300])
        if separator == " ":
            lines = [" ".join(line.split()) for line in lines]
        if any('"' in line and line.count('"') % 2 for line in lines):
            return Grid.from_rows(_rows_over_several_lines(lines, separator), separator)
        filled = re.compile(rf'[^\s"{re.escape(separator)}]').search
        return Grid({number: line for number, line in enumerate(lines, 1) if filled(line)}, separator)


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    budget = Budget()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        budget.spend(_CELL_BYTES * len(values), f"the sheet's first {number} rows")
        if number > _EXCEL_ROWS:
            raise ValueError("it has more rows than Excel allows")
        if values.count(None) < len(values):
            yield number, ["" if value is None else str(value) for value in values]


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    """The one named, or else the only visible one with rows of numbers."""
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if not (places := places_of(wanted, titles)):
            raise InputError(unknown("sheet", wanted, titles))
        return sheets[places[0]]

    def has_data(sheet: Any) -> bool:
        rows = itertools.islice(_sheet_rows(sheet), 100)
        return any(any(cells[1:]) and any(map(is_number, cells)) for _, cells in rows)

    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and has_data(sheet)]
    if len(filled) > 1:
        names = listed([sheet.title for sheet in filled], 30)
        raise InputError(f"Several sheets hold numbers: {names}. Choose one with --sheet.")
    return (filled or sheets)[0]


def read_workbook(path: Path, sheet: str | None, notes: list[str]) -> Grid:
    """Formulas are never run: a cell has the value that was saved with it."""
    import openpyxl  # slow to import

    with parsing("an .xlsx workbook", "Save it again as .xlsx with no password, or as CSV."):
        with open_zip(path) as archive:
            Budget().spend(_XML_BYTES * sum(m.file_size for m in archive.infolist()), "the workbook")
        # openpyxl warns of styles and extensions that it skips.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            chosen = _choose_sheet(book.worksheets, sheet)
            if len(book.worksheets) > 1:
                notes.append(f"The sheet {chosen.title!r} is read.")
            return Grid.from_rows(_sheet_rows(chosen))
