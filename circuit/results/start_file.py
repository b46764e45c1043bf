"""Open the file that a run is to start from."""

import os
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ...models.core.errors import InputError
from ..setup.given_weights import weights_among
from .experiment_file import WeightsFile
from .result import Result


def open_start(name: str | os.PathLike[str]) -> Result | WeightsFile:
    """Read a run's starting point from a result's file, or from an .npz file of weights."""
    path = Path(name).expanduser()
    if path.suffix.lower() == ".nc":
        return Result.load(path)
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
            return WeightsFile({name: arrays[name] for name in weights_among(arrays.files)}, path)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot read starting weights from {path} ({error}). Give a result, or an .npz file of plain "
            "arrays."
        ) from None
