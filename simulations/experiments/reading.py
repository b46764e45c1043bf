"""Find an experiment's text, in a file or a result, and parse it."""

import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...circuit import Result
from ...circuit.results import old_parameters
from ...circuit.results.experiment_file import EXPERIMENT_FORMAT
from ...models.core.errors import InputError
from ...models.core.toml_text import parsed_toml
from ..readers.grids import decoded

Source = str | os.PathLike[str] | Result
_LARGEST_MB = 10


@dataclass(frozen=True)
class Document:
    """An experiment file's tables, not yet checked. With no file, there are none."""

    tables: dict[str, Any] = field(default_factory=dict)
    name: str = ""  # for messages
    folder: Path = Path()  # what its paths are relative to


def _file_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name.")
    if path.suffix.lower() == ".nc":
        return Result.load(path).experiment
    other = InputError(f"{path} is not an experiment file, which is TOML text. For data, use --data.")
    try:
        if path.stat().st_size > _LARGEST_MB * 1e6:
            raise other
        text = decoded(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    if "\0" in text:
        raise other
    return text


def _syntax_message(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        remedy = 'Use straight quotes, "like these".'
    elif line.startswith("```"):
        remedy = "Remove the lines of backticks."
    elif "\u00a0" in line:
        remedy = "That line has a non-breaking space. Type it again."
    elif "\\" in line:
        remedy = "Write a path with / between its folders, or in 'single quotes'."
    elif re.search("overwrite|twice", str(error)):
        remedy = "Give each key and each table once."
    else:
        remedy = 'Write key = value, with a decimal point in numbers, and text in quotes: "20 ms".'
    return f"{error}: {line[:80]!r}. {remedy}"


def read(source: Source) -> Document:
    """From a TOML file, a result, a result's file, or the text itself, which has more than one line."""
    if isinstance(source, Result):
        text, name, folder = source.experiment, "The result's experiment", Path()
    elif isinstance(source, str) and "\n" in source:
        text, name, folder = source, "The experiment", Path()
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        text, name, folder = _file_text(path), str(path), path.parent
    else:
        raise InputError(f"Expected an experiment file or a Result, but got a {type(source).__name__}.")
    text = re.sub("\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    try:
        tables = parsed_toml(text, name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: {_syntax_message(error, text)}") from None
    if not tables:
        raise InputError(f'{name} sets nothing. Give it at least one key, such as level = "spiking".')
    version = tables.pop("format", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{name}: format must be a whole number from 1 up, but is {version!r}.")
    if version > EXPERIMENT_FORMAT:
        raise InputError(
            f"{name} has format {version}, and this bmvr reads format {EXPERIMENT_FORMAT}. Upgrade bmvr."
        )
    if version == 1:
        tables = old_parameters.experiment(tables)
    return Document(tables, name, folder)
