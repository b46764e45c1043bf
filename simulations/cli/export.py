"""`bmvr export`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...models.core.errors import InputError
from .options import Area, Text


def export(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="A result or a sweep.")],
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help=".py for a plain Brian2 script, .md for a methods section, .nwb for spikes and voltages, "
            ".csv for a table, .npz or .mat for weights.",
        ),
    ],
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="For .csv: curve, scores, held_out, or a recording, such as traces. A sweep has "
            "scores, means and curve.  [default: curve; scores for a sweep]",
        ),
    ] = None,
    area: Area = None,
    data: Annotated[
        Text, Option(metavar="PATH", help="For .py: where the data are now, if they moved.")
    ] = None,
    subject: Annotated[Text, Option(metavar="ID", help="For .nwb.  [default: simulation]")] = None,
    description: Annotated[Text, Option(metavar="TEXT", help="For .nwb: what the session was.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing file.")] = False,
) -> None:
    """Write a result as a Brian2 script or a methods section, or a part of it in a standard format."""
    from ...circuit import Result
    from .. import export as formats
    from ..export.script import data_beside
    from ..sweeps import store

    def loaded() -> Result:
        return Result.load(file).area(area) if area else Result.load(file)

    writers = {
        ".py": partial(formats.to_brian2, task=data),
        ".md": formats.to_methods,
        ".nwb": partial(formats.to_nwb, subject=subject, description=description),
        ".npz": formats.to_npz,
        ".mat": formats.to_mat,
    }
    suffix = out.suffix.lower()
    if suffix != ".nwb" and (subject or description):
        raise InputError("--subject and --description go into an .nwb file. Leave them out.")
    if suffix != ".py" and data:
        raise InputError("--data gives a script its samples. Leave it out, or end --out in .py.")
    if store.holds_sweep(file):
        if suffix != ".csv" or area:
            raise InputError("A sweep holds only tables of scores. End --out in .csv, and leave --area out.")
        formats.to_csv(formats.table(store.load(file)[0], table), out, overwrite=overwrite)
    elif suffix == ".csv":
        formats.to_csv(formats.table(loaded(), table), out, overwrite=overwrite)
    elif suffix not in writers:
        raise InputError(f"Cannot export to {out}. End the name in .py, .md, .nwb, .csv, .npz or .mat.")
    elif table:
        raise InputError("--table chooses what goes into a .csv file. Leave it out, or end --out in .csv.")
    else:
        writers[suffix](loaded(), out, overwrite=overwrite)
    typer.echo(f"Wrote {out}" + (f" and {data_beside(out)}" if suffix == ".py" else "") + ".")
