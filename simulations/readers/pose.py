"""Recognise DeepLabCut's tables, whose header has a row each for the scorer, the body part and the axis."""

import itertools
from collections.abc import Sequence
from typing import Any

from .cells import text

_HEADERS = (["scorer", "bodyparts", "coords"], ["scorer", "individuals", "bodyparts", "coords"])


def header_rows(firsts: Sequence[Any]) -> int:
    """How many rows the header has, given the first cell of each; 0 for any other kind of table."""
    firsts = [text(cell).lower() for cell in firsts[:4]]
    return next((len(header) for header in _HEADERS if firsts[: len(header)] == header), 0)


def names(rows: Sequence[Sequence[Any]]) -> list[str]:
    """Such as "nose x" and "mouse2 nose likelihood". The columns that only name the frame get no name."""
    columns = list(itertools.zip_longest(*rows[1:], fillvalue=""))[1:]
    return ["", *(" ".join(map(text, parts)).strip() for parts in columns)]


def likelihoods(names: Sequence[str]) -> dict[int, int]:
    """For each coordinate's column, that of its likelihood."""
    places = {name: i for i, name in enumerate(names)}
    found = {i: places.get(f"{name.rpartition(' ')[0]} likelihood", i) for i, name in enumerate(names)}
    return {i: place for i, place in found.items() if place != i}
