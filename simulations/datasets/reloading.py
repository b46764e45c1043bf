"""Load the task of a stored run again."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...circuit import Task
from ...circuit.tasks.migration import as_stored, migrated
from ...models.core.errors import InputError
from .loading import load


def _load_again(arguments: Mapping[str, Any], facts: Mapping[str, Any]) -> Task:
    try:
        return as_stored(load(**arguments), facts)
    except InputError:  # today's rules may ask for an option that an earlier release did without
        if task := migrated(partial(load, **arguments), facts):
            return task
        raise


def stored_task(
    facts: Mapping[str, Any], moved_to: str | None = None, option: str = "--data", function: str = "resume"
) -> Task:
    """A result's task as its run loaded it, from its old place or a new one.

    `option` and `function` are the ways to give the data, for messages.
    """
    if moved_to is not None:
        arguments: dict[str, Any] = (facts["source"] or {}) | {"source": moved_to}

        def moved(name: str) -> str:
            """Targets and clocks may be files of their own, which will have moved along."""
            beside = Path(moved_to).parent / Path(name).name
            return str(beside) if Path(name).is_absolute() and beside.exists() else name

        arguments["target"] = [moved(name) for name in arguments.get("target", ())]
        for key in arguments.keys() & {"target_data", "clock", "target_clock"}:
            arguments[key] = moved(arguments[key])
        return _load_again(arguments, facts)
    if facts["source"] is None:
        raise InputError(
            f"The task {facts['name']!r} was made in memory. Give it to {function}() in Python, or save it "
            f"as an .npz file and name that with {option} PATH."
        )
    try:
        return _load_again(facts["source"], facts)
    except InputError as error:
        raise InputError(
            f"The run's data cannot be read as before. {error} If they have moved, give {option} NEW_PATH."
        ) from None
