"""What is checked before a data file is unpacked, and how a library's failure becomes a message."""

from __future__ import annotations

import io
import math
import os
import pickle
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...models.core.errors import InputError
from ...models.core.lazy import h5py

_LIMIT_GB = 2.0


class Budget:
    """Counts the bytes that a file would unpack to, and refuses it once they pass the limit."""

    def __init__(self) -> None:
        setting = os.environ.get("BMVR_DATA_LIMIT_GB") or _LIMIT_GB
        try:
            self.limit = float(setting) * 1e9
        except ValueError:
            self.limit = math.nan
        if not self.limit > 0:
            raise InputError(f"BMVR_DATA_LIMIT_GB is {setting!r}. Set it to a number of gigabytes above 0.")
        self.spent = 0.0

    def spend(self, size: float, what: str) -> None:
        self.spent += size
        if self.spent > self.limit:
            raise InputError(
                f"Reading {what} would take about {self.spent / 1e9:.3g} GB, and the limit is "
                f"{self.limit / 1e9:g} GB. Use a part of the data or, if you have the memory, raise "
                "BMVR_DATA_LIMIT_GB."
            )

    def spend_array(self, shape: Sequence[int], what: str, itemsize: int = 8) -> None:
        """Numbers end up as 8-byte floats, however they are stored."""
        size = math.prod(max(abs(int(length)), 1) for length in shape) * max(itemsize, 8)
        self.spend(size, f"{what}, of shape {tuple(map(int, shape))},")


def _check_file(path: Path) -> None:
    if path.is_dir():
        raise InputError("This is a folder. Give a file.")
    if not path.is_file():
        raise InputError("There is no file of this name. Check it.")
    if not path.stat().st_size:
        raise InputError("The file is empty. Save it again.")
    path.open("rb").close()


@contextmanager
def reading(path: Path | None, folder: bool = False) -> Iterator[None]:
    """Put the name of the file, or of the `folder` if one will do, to every message from the block."""
    if path is None:
        yield
        return
    try:
        if not (folder and path.is_dir()):
            _check_file(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def parsing(kind: str, remedy: str) -> Iterator[None]:
    """Parsers fail on damaged files with errors of every type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"The file is damaged, or is not {kind} ({reason}). {remedy}") from None


def open_zip(path: Path) -> zipfile.ZipFile:
    """An archive whose members cannot unpack to more than the sizes that they declare."""
    archive = zipfile.ZipFile(path)
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist()):
        archive.close()
        raise ValueError("its compression is not zip's usual one")
    return archive


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file, unless it would have other files read in its name."""

    def leads_outside(name: str, link: Any) -> str | None:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        stored_outside = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        return name if stored_outside or isinstance(link, h5py.ExternalLink) else None

    # Through a stream, HDF5 takes no lock, and does not mind that the user has the file open too.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if name := file.visititems_links(leads_outside):
            raise InputError(f"{name} links to another file, which is never followed. Save it in this one.")
        yield file


def read_dataset(dataset: Any, budget: Budget, columns: slice | None = None) -> Any:
    shape = dataset.shape if columns is None else (dataset.shape[0], columns.stop - columns.start)
    shape = max(shape, dataset.chunks or (), key=math.prod)  # a chunk is unpacked whole
    budget.spend_array(shape, dataset.name.lstrip("/"), dataset.dtype.itemsize)
    readable = dataset.asstr("utf-8", "replace") if h5py.check_string_dtype(dataset.dtype) else dataset
    return readable[()] if columns is None else readable[:, columns]


class Stub:
    """Stands for any class or function that a pickle names, and keeps what would have been given to it."""

    args: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *args: Any) -> None:
        self.args = args

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        pass


def unpickled_data(content: bytes) -> Any:
    """The numbers, text, lists and dictionaries in a pickle. Nothing that it names is imported or called."""

    class DataOnly(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> type:
            return type("Stub", (Stub,), {})  # a pickle can change the class that it is given

    return DataOnly(io.BytesIO(content), encoding="latin-1").load()
