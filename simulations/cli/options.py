"""The options that several commands share, and how their text is read."""

import tomllib
from typing import Annotated, Any

from typer import Option

from ...models.core.errors import InputError
from ...models.core.toml_text import parsed_toml

Text = str | None

Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any setting by its dotted name; record.KEY for recordings."),
]
Area = Annotated[Text, Option(metavar="NAME", help="One area of a stack, such as area1.")]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS|FILE.toml",
        help="Join a Dask scheduler, or submit the jobs of a file's [sweep.slurm].",
    ),
]
WorkersOnRequest = Annotated[
    int, Option(min=0, metavar="N", help="Start a local Dask cluster. 0 runs threads in this process.")
]


def assigned(assignments: list[str] | None) -> dict[str, Any]:
    """The settings of --set. A value in brackets or braces is a TOML list or table."""
    settings = {}
    for assignment in assignments or []:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as soma.refractory=3ms, but got {assignment!r}.")
        try:
            is_toml = value.startswith(("[", "{"))
            settings[name] = parsed_toml(f"v = {value}", f"--set {name}")["v"] if is_toml else value
        except tomllib.TOMLDecodeError:
            raise InputError(
                f'--set {name} is not a TOML list or table. Put its text in quotes: ["a", "b"].'
            ) from None
    return settings
