"""`bmvr plot`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...models.errors import InputError


def plot(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="A result or a checkpoint.")],
    out: Annotated[
        Path | None, Option(metavar="FILE.png|pdf|svg", help="The figure.  [default: FILE.png]")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing figure.")] = False,
) -> None:
    """Draw whatever a result holds."""
    from matplotlib.figure import Figure

    from ...circuit import Result
    from ...circuit.files import check_writable
    from ..plot import overview, style

    result = Result.load(file)
    out = out or file.with_suffix(".png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"Cannot draw to {out}. End its name in .png, .pdf or .svg.")
    check_writable(out, overwrite)
    figure = Figure(layout="constrained")
    overview(result, figure)
    style.save(figure, out)
    typer.echo(f"The figure is {out}.", err=True)
