"""Load the task of a stored run again, in the reading of its file that the run had."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...circuit import Task
from ...models.core.errors import BMVRWarning, InputError
from .loading import NAMES, load

_FAULTS = {
    ".nwb": "averages angles and the codes of states as if they were amounts, and does not check the clocks",
    ".npy": "can take row numbers or a spike sorter's output as inputs, and merge labels such as long ids",
}
_TABLE_FAULTS = (
    "can take row numbers as inputs, take a comment or a header of numbers as a sample, and merge labels "
    "such as 1.1 and 1.10"
)


def first_reading_warning(source: str | os.PathLike[str], why: str) -> str:
    faults = _FAULTS.get(Path(source).suffix.lower(), _TABLE_FAULTS)
    return f"{source} is read as bmvr's first release read it, which {faults}. {why}"


def load_again(arguments: Mapping[str, Any], fingerprint: str | None, warn: Callable[[str], Any]) -> Task:
    """What `load` gives, unless only the first release's reading has the fingerprint."""
    try:
        today = load(**arguments)
    except InputError as error:
        today = error
    matches = isinstance(today, Task) and today.fingerprint == fingerprint
    if fingerprint and not matches and arguments["source"] not in NAMES:
        with suppress(InputError):
            if (first := load(**arguments, first_reading=True)).fingerprint == fingerprint:
                notes = today.notes if isinstance(today, Task) else [str(today)]
                news = " ".join(note for note in notes if note not in first.notes)
                warn(
                    first_reading_warning(arguments["source"], "Only that matches the stored run.")
                    + " For the corrected reading, start a new run from the data, or remove `fingerprint` "
                    "from the experiment file." + f" That reading says: {news}" * bool(news)
                )
                return first
    if isinstance(today, InputError):
        raise today
    return today


def stored_task(
    facts: Mapping[str, Any], moved_to: str | None = None, option: str = "--data", function: str = "resume"
) -> Task:
    """A result's task as its run loaded it, from its old place or a new one.

    `option` and `function` are the ways to give the data, for messages.
    """

    def again(arguments: dict[str, Any]) -> Task:
        return load_again(arguments, facts["fingerprint"], lambda text: warnings.warn(text, BMVRWarning, 1))

    if moved_to is not None:
        arguments: dict[str, Any] = (facts["source"] or {}) | {"source": moved_to}

        def moved(name: str) -> str:
            """Targets and clocks may be files of their own, which will have moved along."""
            beside = Path(moved_to).parent / Path(name).name
            return str(beside) if Path(name).is_absolute() and beside.exists() else name

        arguments["target"] = [moved(name) for name in arguments.get("target", ())]
        for key in arguments.keys() & {"target_data", "clock", "target_clock"}:
            arguments[key] = moved(arguments[key])
        return again(arguments)
    if facts["source"] is None:
        raise InputError(
            f"The task {facts['name']!r} was made in memory. Give it to {function}() in Python, or save it "
            f"as an .npz file and name that with {option} PATH."
        )
    try:
        return again(facts["source"])
    except InputError as error:
        raise InputError(
            f"The run's data cannot be read as before. {error} If they have moved, give {option} NEW_PATH."
        ) from None
