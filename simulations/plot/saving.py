"""Figures as files."""

import os
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...circuit.storage.files import atomic_write, check_writable
from ...models.core.errors import InputError


def check_figure_file(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"Cannot draw to {path}. End its name in .png, .pdf or .svg.")
    check_writable(path, overwrite)


def save(
    figure: Figure | Axes | Sequence[Axes] | np.ndarray,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    dpi: float = 300,
) -> None:
    """Write a figure, or the one that some axes are on, as PNG, or as PDF or SVG with editable text.

    Args:
        path: its ending chooses the format.
        overwrite: replace a file that exists.
        dpi: of a PNG, and of the dense dots in a PDF or SVG.

    Examples:
        >>> plot.save(plot.receptive_fields(result), "fields.pdf")
    """
    parts = np.ravel(np.array(figure, dtype=object))
    wholes = {part.figure.figure if isinstance(part, Axes) else part for part in parts}
    if len(wholes) != 1 or not isinstance(whole := wholes.pop(), Figure):
        raise InputError("Give one figure, or axes that are all on one figure, and then the file's name.")
    check_figure_file(path := Path(path).expanduser(), overwrite)
    with (
        matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}),
        atomic_write(path, overwrite) as partial,
    ):
        whole.savefig(partial, dpi=dpi)
