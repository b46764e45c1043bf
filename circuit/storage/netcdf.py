"""NetCDF-4 files: written a block at a time, and checked before they are read."""

from __future__ import annotations

import atexit
import importlib
import io
import os
import threading
import zlib
from collections.abc import Callable
from functools import cache
from typing import IO, Any

import numpy as np

from ...models.core.errors import InputError
from ...models.core.lazy import h5netcdf, h5py, xr
from . import signals
from .mapping import BLOCK_BYTES, HELD_BYTES, FileMap, blocks, dataset
from .resources import in_bytes, memory

# bmvr compresses nothing, so only a file from elsewhere can hold more than its own size.
LARGEST_UNPACKED = 10**9
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5 = threading.RLock()


@cache
def _in_hdf5() -> threading.RLock:
    """A lock that Python takes as it exits. It would hang or crash if a thread were then inside HDF5."""
    importlib.import_module("h5py")  # first, as the exit handlers run in reverse, and it has one too
    atexit.register(_HDF5.acquire)
    return _HDF5


class _DeferredErrors(io.FileIO):
    """HDF5 can crash the process when a write fails, so it is never told. The error is kept for later."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error


def crc(file: IO[bytes], length: int) -> int:
    """The checksum of the first bytes of a file."""
    file.seek(0)
    value = 0
    for start in range(0, length, BLOCK_BYTES):
        value = zlib.crc32(file.read(min(BLOCK_BYTES, length - start)), value)
    return value


def _seal(file: IO[bytes], length: int) -> bytes:
    """The checksum line that follows the HDF5 data. Other readers ignore it, and other writers drop it."""
    return f"\nbmvr crc32 {crc(file, length):08x}\n".encode()


def _write_group(group: Any, data: xr.Dataset, pause: Callable[[], None]) -> None:
    group.dimensions = dict(data.sizes)
    group.attrs.update(data.attrs)
    if labels := [str(name) for name in data.coords if name not in data.dims]:
        group.attrs["coordinates"] = " ".join(labels)
    for name, variable in data.variables.items():
        values, attrs, dtype = variable.values, variable.attrs, variable.dtype
        if dtype.kind == "b":  # as xarray stores them
            attrs, dtype = attrs | {"dtype": "bool"}, np.dtype(np.int8)
        elif dtype.kind in "UO":
            dtype = h5py.string_dtype()
        stored = group.create_variable(name, variable.dims, dtype)
        stored.attrs.update(attrs)
        for where, block in blocks(values) if values.ndim else [(..., values)]:
            stored[where] = block.astype(dtype, copy=False)
            pause()


def write_tree(tree: xr.DataTree, file: IO[bytes]) -> None:
    """Write to an empty, unbuffered file that is open for reading too."""
    # An interrupt within one of HDF5's calls back to Python would be as bad as a failed write.
    with signals.held() as deliver, _DeferredErrors(file.fileno(), "r+", closefd=False) as deferred:

        def pause() -> None:
            deferred.check()
            deliver()

        try:
            with (
                _in_hdf5(),
                h5netcdf.File(deferred, "w", alignment_threshold=4096, alignment_interval=8) as root,
            ):
                for node in tree.subtree:
                    group = root if node is tree else root.create_group(node.path)
                    _write_group(group, node.to_dataset(inherit=False), pause)
        finally:
            deferred.check()
        deferred.write(_seal(deferred, deferred.seek(0, os.SEEK_END)))
        deferred.check()


def check_seal(file: IO[bytes], size: int) -> None:
    """Raises ValueError if the file is damaged. One that has no checksum passes."""
    file.seek(0)
    header = file.read(64)
    if not header.startswith(_SIGNATURE) or len(header) < 64:
        raise ValueError("it does not begin as one")
    place = {0: 40, 1: 44}.get(header[8], 28)  # of the length, in each version of HDF5's superblock
    length = int.from_bytes(header[place : place + 8], "little")
    if length > size:
        raise ValueError(f"it is cut short, at {size} of {length} bytes")
    if length < size and _seal(file, length) != file.read(64):
        raise ValueError("its contents do not match its checksum")


def _offsets(group: h5py.Group) -> dict[str, int]:
    """Where each array lies that is stored in one piece. Refuses all that would reach outside the file."""
    found = {}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link")
        item = group[name]
        if isinstance(item, h5py.Group):
            found |= _offsets(item)
        elif isinstance(item, h5py.Dataset):
            settings = item.id.get_create_plist()
            filters = [settings.get_filter(i)[0] for i in range(settings.get_nfilters())]
            # Any other filter would make HDF5 load a plug-in.
            if item.external or item.is_virtual or max(filters, default=0) > h5py.h5z.FILTER_FLETCHER32:
                raise ValueError(f"{name} needs another file or a plug-in")
            if item.dtype.kind in "iuf" and item.id.get_storage_size() and (offset := item.id.get_offset()):
                found[item.name] = offset
    return found


def _groups(group: Any) -> list[Any]:
    return [group, *(below for child in group.groups.values() for below in _groups(child))]


def _read_group(group: Any, mapped: dict[str, np.ndarray]) -> xr.Dataset:
    variables = {}
    for name, stored in group.variables.items():
        attrs = {
            key: value for key, value in stored.attrs.items() if key not in ("_FillValue", "coordinates")
        }
        values = mapped[stored.name] if stored.name in mapped else np.asarray(stored[...])
        if attrs.pop("dtype", None) == "bool":
            values = values.astype(bool)
        elif values.dtype.kind == "O":
            values = np.array([word.decode() for word in values.flat], str).reshape(values.shape)
        variables[name] = (stored.dimensions, values, attrs)
    data = dataset(variables).assign_attrs(group.attrs)
    return data.set_coords(data.attrs.pop("coordinates", "").split())


def read_tree(
    file: IO[bytes], name: object, in_memory: Callable[[str], bool], verify: bool = True
) -> xr.DataTree:
    """Read a file. Groups other than those `in_memory` are mapped from it, if they are large."""
    size = os.fstat(file.fileno()).st_size
    try:
        if verify:
            check_seal(file, size)
        with _in_hdf5(), h5py.File(file, "r") as plain:
            offsets = _offsets(plain)
        with _in_hdf5(), h5netcdf.File(file, "r") as root:
            groups = _groups(root)
            arrays = {v.name: (g.name, v) for g in groups for v in g.variables.values()}
            sizes = {
                path: np.prod(v.shape, dtype=float) * np.dtype(v.dtype).itemsize
                for path, (_, v) in arrays.items()
            }
            lazy = [path for path, (group, _) in arrays.items() if path in offsets and not in_memory(group)]
            if sum(sizes[path] for path in lazy) <= HELD_BYTES:
                lazy = []
            unpacked = sum(sizes[path] for path in sizes if path not in lazy)
            if unpacked > (limit := min(max(size, LARGEST_UNPACKED), memory())):
                raise InputError(
                    f"{name} would unpack to {in_bytes(unpacked)} in memory, and the limit is "
                    f"{in_bytes(limit)}. If you trust it, open the parts that you need with xarray."
                )
            whole = FileMap.of(file) if lazy else None
            mapped = {p: np.ndarray(arrays[p][1].shape, arrays[p][1].dtype, whole, offsets[p]) for p in lazy}
            return xr.DataTree.from_dict({group.name: _read_group(group, mapped) for group in groups})
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds
        raise InputError(
            f"{name} is damaged, or is not a NetCDF-4 file: {error}. Use another copy."
        ) from None
