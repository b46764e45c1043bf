"""`bmvr reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Scheduler, WorkersOnRequest


def reproduce(
    name: Annotated[
        str,
        typer.Argument(help="figure1, figure2, figure3, table1, appendix-a, appendix-b, appendix-d or all."),
    ] = "all",
    quick: Annotated[
        bool, typer.Option("--quick", help="A small version, in a minute or two. Not the paper's size.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("bmvr-paper"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of an earlier run.")] = False,
    workers: WorkersOnRequest = 0,
    scheduler: Scheduler = None,
) -> None:
    """Reproduce the paper's figures and table, and print its values beside ours."""
    from ..paper import reproduction  # slow to import

    table = reproduction.reproduce(
        name,
        out,
        quick=quick,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        announce=lambda stage: typer.echo(stage, err=True),
    )
    typer.echo(table, nl=False)
    typer.echo(f"The files are in {out}.", err=True)
