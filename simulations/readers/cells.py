"""Read the cells of a table as numbers, however they are written."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

# Other minus signs, and the spaces and apostrophes that group thousands.
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u202f\u2009\u2019'", " "))
_GROUP = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ {group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in _GROUP.items()
}
_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING = {"", "na", "n/a", "nan", "null", "<na>", "nat", "?", "-", "--", ".", "[]"}


def text(cell: Any) -> str:
    """A cell as one line of text, with its accents and spaces in one form."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def number(cell: Any, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark, or None if it is then no number."""
    if not isinstance(cell, str):
        return float(cell)
    cell = cell.translate(_SIGNS)
    if not _NUMBER[mark].fullmatch(cell):
        return _TRUTH.get(cell.lower())
    return float(cell.replace(" ", "").replace(_GROUP[mark], "").replace(mark, "."))


def decimal_marks(cells: Iterable[Any]) -> tuple[dict[str, str], dict[str, str]]:
    """A cell that proves each decimal mark, and a cell with each mark that fits both, as 1,234 does."""
    proof, unsure = {}, {}
    for cell in cells:
        if isinstance(cell, str) and any(mark in cell and mark not in proof for mark in ".,"):
            fits = [mark for mark in ".," if number(cell, mark) is not None]
            if len(fits) == 1:
                proof.setdefault(fits[0], cell)
            elif fits:
                unsure.setdefault("," if "," in cell else ".", cell)
    return proof, unsure


def is_number(cell: Any) -> bool:
    """With either decimal mark. True and false count as words here."""
    if not isinstance(cell, str) or _NUMBER["."].fullmatch(cell):
        return True
    return any(pattern.fullmatch(cell.translate(_SIGNS)) for pattern in _NUMBER.values())


def count_numbers(cells: Iterable[Any]) -> int:
    return sum(map(is_number, cells))


def is_missing(cell: str) -> bool:
    """Whether this is how people or spreadsheets mark a missing value."""
    return cell.lower() in _MISSING or bool(re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", cell))


def listed(items: Sequence[Any], most: int = 8) -> str:
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
