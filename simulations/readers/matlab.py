"""Read MATLAB's .mat files: version 5 (save -v6 and -v7) with SciPy, and 7.3 with h5py."""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from ...models.core.lazy import h5py
from .arrays import NamedArrays
from .guards import Budget, open_hdf5, parsing, read_dataset
from .matlab_cells import CellArray, unreadable, value_at

_parsing = partial(parsing, "a MATLAB file of version 5 to 7.3", "Save it again with save -v7 or -v7.3.")
# From MathWorks' "MAT-File Format": types of data element, and classes of array.
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def variables(path: Path, any_times: bool = False) -> NamedArrays:
    """Fields of structs are named with dots, and single cells with braces, as in MATLAB.

    With `any_times`, lists of rising whole numbers are spike times, whatever they are called.
    """
    budget, new = Budget(), h5py.is_hdf5(path)
    loaded = lru_cache(maxsize=1)(partial(_load_v5, path, budget=budget))

    def read(name: str) -> Any:
        variable = name if name in names else re.split(r"[.{(]", name)[0]
        with _parsing():
            if not new:
                return value_at(
                    name, variable, loaded(variable), partial(_opened_v5, name, budget), any_times
                )
            with open_hdf5(path) as file:
                return value_at(
                    name, variable, file[variable], partial(_opened_hdf5, name, budget), any_times
                )

    with _parsing():
        if new:
            with open_hdf5(path) as file:
                names = [name for name in map(str, file) if not name.startswith("#")]
        else:
            with path.open("rb") as stream:
                names = [name for name, *_ in _contents(stream, _byte_order(stream.read(128))) if name]
    return NamedArrays(names, read, typed=False)


def _byte_order(header: bytes) -> str:
    if header[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise ValueError("it does not start as one")
    return "<" if header.endswith(b"IM") else ">"


def _elements(data: memoryview, order: str, whole: bool = False) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            # SciPy sets that much memory aside for numbers. Some writers overstate an array's length.
            if whole and kind != _MATRIX and at + 8 + size > len(data):
                raise ValueError("a part is longer than what holds it")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _class(flags: memoryview, order: str) -> tuple[int, bool]:
    """An array's class, and whether it is complex."""
    (word,) = struct.unpack_from(f"{order}I", flags)
    return word & 0xFF, bool(word & 0x800)


def _contents(stream: IO[bytes], order: str) -> Iterator[tuple[str, int, int, int]]:
    """Each variable's name and unpacked size, and the start and length of its element."""
    while tag := stream.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        start, head = stream.tell() - 8, stream.read(min(size, 4096))
        head = zlib.decompressobj().decompress(head, 4096) if kind == _COMPRESSED else tag + head
        parts = _elements(memoryview(head)[8:], order)
        if _class(next(parts)[1], order)[0] != _OPAQUE:
            next(parts)  # the shape
        name = bytes(next(parts)[1]).decode("latin-1")
        yield name, 8 + struct.unpack_from(f"{order}I", head, 4)[0], start, 8 + size
        stream.seek(start + 8 + size)


def _inspect(matrix: memoryview, order: str, name: str, budget: Budget) -> None:
    """SciPy trusts the shapes and types that a file declares, and a false one can crash Python."""
    if not len(matrix):
        return
    elements = _elements(matrix, order, whole=True)
    flags = next(elements)[1]
    kind, is_complex = _class(flags, order)
    has_arrays = kind in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE)
    shape = [1, 1] if kind == _OPAQUE else np.frombuffer(next(elements)[1], f"{order}i4").tolist()
    if len(flags) != 8 or len(shape) < 2 or min(shape) < 0:
        raise ValueError(f"{name} has an impossible description")
    if kind != _SPARSE:
        budget.spend_array(shape, name)
    plain = arrays = 0
    for part, content in elements:
        if part == _MATRIX and has_arrays:
            _inspect(content, order, name, budget)
            arrays += 1
        elif part not in _PLAIN or (plain := plain + 1) > 5:
            raise ValueError(f"{name} has a part of the wrong type")
    too_few = has_arrays and max(arrays, 1) < math.prod(shape)
    if too_few or (not has_arrays and plain != (4 if kind == _SPARSE else 2) + is_complex):
        raise ValueError(f"{name} lacks a part")


def _load_v5(path: Path, reached: str, budget: Budget) -> Any:
    with path.open("rb") as stream:
        order = _byte_order(header := stream.read(128))
        size, start, length = next(rest for found, *rest in _contents(stream, order) if found == reached)
        Budget().spend(max(size, length), reached)
        stream.seek(start)
        element = stream.read(length)
    if struct.unpack_from(f"{order}I", element)[0] == _COMPRESSED:
        unpacker = zlib.decompressobj()
        element = unpacker.decompress(element[8:], size + 8)
        if not unpacker.eof:
            raise ValueError(f"{reached} does not end where it should")
    _inspect(memoryview(element)[8:], order, reached, budget)
    with warnings.catch_warnings(action="ignore"):  # what SciPy cannot read is refused below
        return scipy.io.loadmat(io.BytesIO(header + element)).get(reached)


def _opened_v5(name: str, budget: Budget, value: Any) -> Any:
    """One level of a variable: an array, a dictionary of fields, or cells."""
    if scipy.sparse.issparse(value):
        return _dense(name, value, budget)
    if isinstance(value, dict):
        return value
    if type(value) is not np.ndarray:
        raise unreadable(name)
    if fields := value.dtype.names:
        structs = [{field: each[field] for field in fields} for each in value.ravel("F")]
        return structs[0] if len(structs) == 1 else CellArray(structs, value.shape)
    if value.dtype.kind == "O":
        return CellArray(list(value.ravel("F")), value.shape)
    return np.char.rstrip(value) if value.dtype.kind == "U" else value


def _dense(name: str, sparse: Any, budget: Budget) -> np.ndarray:
    budget.spend_array(sparse.shape, name)
    sparse.check_format(full_check=True)
    if (np.diff(sparse.indptr) < 0).any():  # which that check overlooks if the matrix claims to be empty
        raise ValueError(f"the columns of {name} are out of order")
    return sparse.toarray()


def _hdf5_struct(fields: dict[str, Any], budget: Budget) -> Any:
    """In an array of structs, each field is a list of references that has no class of its own."""
    first = next(iter(fields.values()), None)
    is_references = isinstance(first, h5py.Dataset) and h5py.check_ref_dtype(first.dtype)
    if first is None or not is_references or "MATLAB_class" in first.attrs:
        return fields
    lists = [np.asarray(read_dataset(field, budget)).T for field in fields.values()]
    budget.spend(1000 * lists[0].size, "the array of structs")
    structs = zip(*([first.file[ref] for ref in refs.ravel("F")] for refs in lists), strict=True)
    return CellArray([dict(zip(fields, items, strict=True)) for items in structs], lists[0].shape)


def _opened_hdf5(name: str, budget: Budget, item: Any) -> Any:
    """As `_opened_v5`."""
    if isinstance(item, dict):
        return item
    budget.spend(1000, f"the cells of {name}")  # cells may refer to one another without end
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in item.attrs:
        data, rows, starts = (
            read_dataset(item[p], budget) if p in item else [] for p in ("data", "ir", "jc")
        )
        shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
        return _dense(name, scipy.sparse.csc_array((data, rows, starts), shape), budget)
    if isinstance(item, h5py.Group):
        return _hdf5_struct(dict(item), budget)
    if item.attrs.get("MATLAB_empty"):  # the data are then its shape
        return np.empty((0, 0))
    if kind not in {"cell", "char", *_NUMERIC}:
        raise unreadable(name)
    array = np.asarray(read_dataset(item, budget)).T  # MATLAB stores columns first
    if kind == "cell":
        return CellArray([item.file[cell] for cell in array.ravel("F")], array.shape)
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array])
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
