"""List what a file or folder holds, and find a way to run on it."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...models.core.errors import InputError
from ..datasets import sources
from ..datasets.loading import load
from ..datasets.table_source import TableSource
from ..readers import formats
from ..readers.guards import reading
from ..readers.options import Reading
from ..readers.source import Entry
from ..readers.table import Table

_STEP, _MOST_TRIES = "100 ms", 12
# What a refusal says, and the option that then helps.
_REMEDIES = {"--missing drop": {"missing": "drop"}, "looks transposed": {"transpose": True}}


def _width(entry: Entry) -> int:
    return entry.shape[0] if entry.kind == "spikes" else math.prod(entry.shape[1:])


def _for_table(table: Table, entries: list[Entry]) -> Iterator[dict[str, Any]]:
    if len(entries[0].shape) == 2:
        rows, columns = entries[0].shape
        yield {"target": str(min(rows, columns))} | ({"transpose": True} if columns > rows else {})
        return
    words = [entry.name for entry in entries if entry.kind == "labels"]
    numbers = [entry.name for entry in entries if entry.kind == "numbers"]
    numbers = [name.rpartition(" ")[0] for name in numbers] if table.likelihoods else numbers
    for target in [*words[::-1][:3], *numbers[::-1][:3]]:
        unwanted = [e.name for e in entries if e.kind != "numbers" and e.name != target]
        yield {"target": target} | ({"inputs": ",-".join(["*", *unwanted])} if unwanted else {})


def _for_recordings(entries: list[Entry]) -> Iterator[dict[str, Any]]:
    """The widest recording predicts a narrow one or, failing that, a part of itself."""
    usable = [e for e in entries if e.kind in ("spikes", "signal", "trials", "numbers", "labels") and e.shape]
    wide = [e for e in usable if e.kind not in ("trials", "labels")]
    wide = sorted(wide, key=lambda e: (e.kind != "spikes", -math.prod(e.shape)))[:2]
    names = {entry.name.lower() for entry in entries}
    if {"x", "y"} <= names or {"x_train", "y_train"} <= names:
        yield {}
    for inputs in wide:
        step = (
            {"step": _STEP} if inputs.kind != "numbers" and (inputs.span or inputs.kind == "spikes") else {}
        )
        others = [e for e in usable if e is not inputs and (e.kind == "spikes" or e.shape[0] > 9)]
        if inputs.kind == "numbers":
            others = [e for e in others if set(e.shape[:2]) & set(inputs.shape[:2]) - {1}]
        for target in sorted(others, key=lambda e: (e.kind == "spikes", _width(e)))[:3]:
            yield {"inputs": inputs.name, "target": target.name} | ({} if target.kind == "trials" else step)
        if inputs.halves:
            yield {"inputs": inputs.halves[0], "target": inputs.halves[1]} | step


def _that_loads(path: Path, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with any that a refusal asks for."""
    try:
        load(path, **options)
    except InputError as error:
        for words, more in _REMEDIES.items():
            if words in str(error) and not more.keys() & options.keys():
                return _that_loads(path, options | more)
        raise
    return options


def contents(path: Path, **given: Any) -> tuple[list[Entry], dict[str, Any] | None, str]:
    """What is there; options with which `load` has read it, if any did; and a remark for the user."""
    formats.check_sheet(given.get("sheet"), path)
    with reading(path, folder=True):
        source = sources.opened(path, (), Reading(**given))
        entries = source.contents()
    if isinstance(source, TableSource) and entries and entries[0].kind != "spikes":
        tries = _for_table(source.table, entries)
    else:
        tries = _for_recordings(entries)
    refusals = []
    for options in itertools.islice(tries, _MOST_TRIES):
        try:
            options = _that_loads(path, options | given)
            return entries, options, next((refusal for refusal in refusals if "The clocks" in refusal), "")
        except InputError as error:
            refusals.append(str(error))
    if not refusals or sum(_width(entry) for entry in entries if entry.shape) == 1:
        return entries, None, "It holds too little for both inputs and a target. Pair it by --target-data."
    return entries, None, refusals[0]
