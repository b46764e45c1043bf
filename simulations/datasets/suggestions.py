"""Find options with which `bmvr run` asks a sensible question of a file."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...models.core.errors import InputError
from ..readers.source import Entry
from ..readers.table import Table
from .loading import load

_STEP, _MOST_TRIES, _FEWEST_SAMPLES = "100 ms", 12, 10
# What a refusal says, and the option that then helps.
_REMEDIES = {"--missing drop": {"missing": "drop"}, "looks transposed": {"transpose": True}}
Options = dict[str, Any]


def _size(entry: Entry) -> int:
    return math.prod(entry.shape)


def _width(entry: Entry) -> int:
    return entry.shape[0] if entry.kind == "spikes" else math.prod(entry.shape[1:])


def for_table(table: Table, entries: list[Entry]) -> Iterator[Options]:
    """The other columns of numbers predict a label, a body part or the last column."""
    if len(entries[0].shape) == 2:
        rows, columns = entries[0].shape
        yield {"target": str(min(rows, columns))} | ({"transpose": True} if columns > rows else {})
        return
    words = [entry.name for entry in entries if entry.kind == "labels"]
    numbers = [entry.name for entry in entries if entry.kind == "numbers"]
    if table.likelihoods:
        numbers = list(dict.fromkeys(name[:-2] for name in numbers))
    for target in [*words[::-1][:3], *numbers[::-1][:3]]:
        unwanted = [e.name for e in entries if e.kind != "numbers" and e.name != target]
        yield {"target": target} | ({"inputs": ",-".join(["*", *unwanted])} if unwanted else {})


def for_recordings(entries: list[Entry]) -> Iterator[Options]:
    """The widest recording predicts a narrow one or, failing that, some of its own cells."""
    timed = [e for e in entries if e.kind in ("spikes", "signal") and e.shape and _width(e)]
    timed.sort(key=lambda e: (e.kind != "spikes", -_size(e)))
    for inputs in timed[:2]:
        others = [e for e in entries if e.kind == "trials" or (e in timed and e is not inputs)]
        others = [e for e in others if e.kind == "spikes" or e.shape[0] >= _FEWEST_SAMPLES]
        # Two lists of as many trains are likely the same spikes twice.
        others = [e for e in others if not (e.kind == inputs.kind == "spikes" and e.shape == inputs.shape)]
        step = {"step": _STEP} if inputs.span else {}
        for target in sorted(others, key=lambda e: (e.kind == "spikes", _width(e)))[:3]:
            yield {"inputs": inputs.name, "target": target.name} | ({} if target.kind == "trials" else step)
        for target in _beside_a_clock(entries)[:3]:
            yield {"inputs": inputs.name, "target": target.name} | step
        if inputs.halves:
            yield {"inputs": inputs.halves[0], "target": inputs.halves[1]} | step


def _beside_a_clock(entries: list[Entry]) -> list[Entry]:
    """The arrays that have as many rows as a vector of times in the same struct."""
    clocks = {(e.name.rpartition(".")[0], e.shape) for e in entries if e.kind == "times"}
    arrays = [e for e in entries if e.kind in ("numbers", "labels")]
    return [e for e in arrays if (e.name.rpartition(".")[0], e.shape[:1]) in clocks]


def for_arrays(entries: list[Entry]) -> Iterator[Options]:
    """x predicts y, or the largest matrix predicts a narrower array beside it with as many samples."""
    names = {entry.name.lower() for entry in entries}
    if {"x", "y"} <= names or {"x_train", "y_train"} <= names:
        yield {}
    arrays = [e for e in entries if e.kind in ("numbers", "labels") and e.shape and e.name.count(".") < 2]
    if not (matrices := [e for e in arrays if e.kind == "numbers" and len(e.shape) == 2]):
        return
    inputs = max(matrices, key=_size)
    samples, struct = max(inputs.shape), inputs.name.rpartition(".")[0]
    targets = [e for e in arrays if samples in e.shape and e.name.rpartition(".")[0] == struct]
    targets = [e for e in targets if len(e.shape) < 3 and _size(e) < _size(inputs)]
    # Among many, such as the metrics of cells, any choice would be arbitrary.
    if samples >= _FEWEST_SAMPLES and len(targets) <= _MOST_TRIES:
        yield from ({"inputs": inputs.name, "target": e.name} for e in sorted(targets, key=_size))


def _that_loads(path: Path, options: Options) -> Options:
    """The options, with any that a refusal asks for."""
    try:
        load(path, **options)
    except InputError as error:
        for words, more in _REMEDIES.items():
            if words in str(error) and not more.keys() & options.keys():
                return _that_loads(path, options | more)
        raise
    return options


def first_that_loads(path: Path, tries: Iterator[Options], given: Options) -> tuple[Options | None, str]:
    """Options with which `load` has read the file, if any did, and a remark for the user."""
    refusals = []
    for options in itertools.islice(tries, _MOST_TRIES):
        try:
            options = _that_loads(path, options | given)
            return options, next((refusal for refusal in refusals if "The clocks" in refusal), "")
        except InputError as error:
            refusals.append(str(error))
    advice = "Nothing in it clearly pairs inputs with a target. Name them, or add a file with --target-data."
    return None, refusals[0] if refusals else advice
