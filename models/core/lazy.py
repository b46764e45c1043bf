"""Import things on first use, so that `bmvr --help`, a build and a run's first step need not wait."""

import atexit
import gc
import importlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any


def on_first_use(package: str, modules: dict[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__`, given the submodule that holds each name (or that is it)."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{modules[name]}")
        return module if modules[name] == name else getattr(module, name)

    return find


def spare_unused_imports() -> None:
    """Make imports quick. Only for bmvr's own processes, as a user's session may want what is left out."""
    if "brian2" in sys.modules:
        return
    # Brian2 and xarray import these if they can.
    for name in ("pylab", "pytest", "Cython", "dask.array"):
        sys.modules.setdefault(name, None)  # pyright: ignore[reportArgumentType]
    # Imports make a million objects that live for good. Collections would search them again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


class _Library:
    """importlib's own LazyLoader is not thread-safe before Python 3.12.3."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import h5netcdf as h5netcdf
    import h5py as h5py
    import pandas as pd
    import xarray as xr
else:
    h5netcdf, h5py, pd, xr = map(_Library, ("h5netcdf", "h5py", "pandas", "xarray"))
