"""`bmvr inspect`."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument

from .data_options import Given, with_data_options

if TYPE_CHECKING:
    from ..readers.source import Entry

_MOST_LINES = 60


def _cells(entry: "Entry") -> list[str]:
    shape = " x ".join(map(str, entry.shape)) + " trains" * (entry.kind == "spikes")
    span = "{:g} to {:g}".format(*entry.span) if entry.span else ""
    cells = [entry.name, entry.kind, shape, entry.unit, span, entry.remark]
    return ["".join(c if c.isprintable() else "?" for c in cell) for cell in cells]


def _command(path: Path, options: dict[str, Any]) -> str:
    words = ["bmvr", "run", "--level", "equations", "--data", str(path)]
    for name, value in options.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@with_data_options("sheet", "decimal", "transpose", "spike_unit")
def inspect(
    file: Annotated[Path, Argument(metavar="FILE|FOLDER", help="Anything that --data takes.")], given: Given
) -> None:
    """List what a data file or folder holds, and print a command that runs on it."""
    from .suggestions import contents

    entries, options, remark = contents(file.expanduser(), **given)
    rows = [["name", "holds", "shape", "unit", "time (s)", ""], *map(_cells, entries)]
    if len(rows) > _MOST_LINES:
        rows[_MOST_LINES - 6 : -5] = [[f"({len(rows) - _MOST_LINES + 1} more)", *[""] * 5]]
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if options is None:
        typer.echo(f"\nNo command runs on it yet. {remark}")
        return
    if remark:
        typer.echo(f"Note: {remark}", err=True)
    typer.echo("\nThis command runs on it. Change it to ask your own question:")
    typer.echo(_command(file, options))
