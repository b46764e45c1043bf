"""`bmvr explore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def explore(
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]", help="A result to go on from, or an experiment file. Left out, the digits."
        ),
    ] = None,
    level: Annotated[
        str | None, Option(metavar="NAME", help="The level of realism.  [default: the file's, or in-vivo]")
    ] = None,
    port: Annotated[
        int,
        Option(min=0, max=65535, metavar="P", show_default=False, help="The port.  [default: a free one]"),
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Watch a circuit learn in the browser, and change it as it runs."""
    from ..explorer.server import serve

    serve(None if file is None else str(file.expanduser()), level, port, not no_browser)
