"""Read NumPy's .npy and .npz files, without pickle."""

from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ...circuit.setup.given_weights import weights_among
from ...models.core.errors import InputError
from .arrays import NamedArrays
from .guards import Budget, open_zip, parsing, reading

_parsing_npz = partial(parsing, "an .npz archive", "Save it again with numpy.savez.")


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """An array's shape, whether it is in Fortran's order, and its type."""
    if npy.read_magic(stream) == (1, 0):
        return npy.read_array_header_1_0(stream)
    if int.from_bytes(stream.read(4), "little") > 1 << 20:
        raise ValueError("its header is too long")
    stream.seek(npy.MAGIC_LEN)
    return npy.read_array_header_2_0(stream)


def _array(stream: IO[bytes], name: str, budget: Budget) -> np.ndarray:
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds Python objects, and reading those could run code. Save plain arrays: "
            "numbers with .astype(float), and words with .astype(str)."
        )
    budget.spend_array(shape, name, dtype.itemsize)
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    if stream.read(1):  # this also makes a zip member check its checksum
        raise ValueError(f"{name} is followed by more data")
    return array


def read_npy(path: Path) -> np.ndarray:
    with parsing("an .npy file", "Save it again with numpy.save."), path.open("rb") as stream:
        return _array(stream, "the array", Budget())


def variables(path: Path) -> NamedArrays:
    budget = Budget()

    def read(name: str) -> np.ndarray:
        with _parsing_npz(), open_zip(path) as archive:
            member = archive.getinfo(f"{name}.npy")
            Budget().spend(member.file_size, name)
            with archive.open(member) as stream:
                return _array(stream, name, budget)

    with _parsing_npz(), open_zip(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    return NamedArrays(names, read)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The starting weights in an .npz file."""
    with reading(path):
        found = variables(path)
        return {name: found.read(name) for name in weights_among(found.names)}
