"""What a sweep measures in each result, on the worker that has its recordings."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...circuit import Recording, Result, Task
from ...models.core.errors import InputError, SimulationError, unknown
from .. import analysis
from ..batch.digest import digest

# A sweep's file is rewritten as each run ends, so it keeps only short rows.
_LONGEST = 1000
# The analyses that can be given by name, and what each needs of a recording.
_NEEDS = {
    "against_bmvr": (),
    "distance_to_optimum": (),
    "firing_rates": ("spikes",),
    "output_covariance": ("activity",),
    "performance": (),
    "physiology": ("spikes",),
    "plateau_against_equations": (),
    "principal_angles": (),
    "q_against_r": (),
    "weight_changes": (),
}
_NAME = re.compile(r"\w[\w .+-]*(?<! )")
# A number or a row: its "values", any "units", and for a row its "along" and "labels".
Measured = dict[str, Any]


def _analysis_name(function: Any) -> str | None:
    inner = function.func if isinstance(function, partial) else function
    return next((name for name in _NEEDS if getattr(analysis, name) is inner), None)


def _function(given: Any) -> Callable[..., Any]:
    if isinstance(given, str):
        if given not in _NEEDS:
            raise InputError(unknown("analysis to measure with,", given, _NEEDS))
        return getattr(analysis, given)
    if not callable(given):
        raise InputError(f"A measure must be an analysis or a function of a result, but is {given!r}.")
    return given


def _name(function: Any) -> str:
    name = getattr(function.func if isinstance(function, partial) else function, "__name__", "")
    return name if name.isidentifier() else "measure"


def _arguments(function: Callable[..., Any], result: Any, task: Any) -> tuple[Any, ...]:
    """The result, and the task too if the function cannot do without a second argument."""
    signature = inspect.signature(function)
    for arguments in ((result,), (result, task)):
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return arguments
    raise InputError(
        f"The measure {_name(function)} must take a result, or a result and its task. Fix its other "
        "arguments with a lambda or functools.partial."
    )


def _arrays(found: Any, name: str, prefix: str) -> Iterator[tuple[str, xr.DataArray]]:
    """What a measure returned, as named arrays. A lone value gets `name`, and several get `prefix`."""
    if isinstance(found, Mapping):  # as a Dataset is
        for key, value in found.items():
            yield from _arrays(value, f"{prefix}{key}", f"{prefix}{key}_")
    elif isinstance(found, xr.DataArray):
        yield name, found
    elif isinstance(found, pd.Series):
        yield name, xr.DataArray(found.to_numpy(), [(found.index.name or f"{name}_index", found.index)])
    elif found is not None:
        values = np.asarray(found)
        yield name, xr.DataArray(values, dims=[f"{name}_index"] if values.ndim == 1 else None)


def _plain(array: xr.DataArray, prefix: str) -> Measured:
    values = array.to_numpy().astype(float)
    kept: Measured = {"values": np.where(np.isfinite(values), values, np.nan).tolist()}
    if units := array.attrs.get("units"):
        kept["units"] = str(units)
    for dim in map(str, array.dims):
        labels = array[dim].to_numpy()
        kept["along"] = dim if dim.startswith(prefix) else prefix + dim
        kept["labels"] = labels.tolist() if labels.dtype.kind in "biuf" else list(map(str, labels))
        if len(set(kept["labels"])) < len(labels):
            raise ValueError(f"{dim} has a label twice")
    return kept


@dataclass(frozen=True)
class Measures:
    functions: dict[str, Callable[..., Any]]
    prefixed: bool  # whether each function's name goes before those of its values

    @classmethod
    def of(cls, given: Any) -> "Measures":
        """The measures in an analysis's name or a function, a list of those, or a table of them by name."""
        if isinstance(given, Mapping):
            named = [(name, _function(each)) for name, each in given.items()]
        else:
            listed = map(_function, given if isinstance(given, list | tuple) else [given])
            named = [(_name(function), function) for function in listed]
        names = [name for name, _ in named]
        is_word = all(isinstance(name, str) and name.isidentifier() for name in names)
        if not (names and is_word and len(set(names)) == len(names)):
            raise InputError(
                "Each measure needs a one-word name of its own, as in measure={'rate': f, 'slope': g}."
            )
        for _, function in named:
            _arguments(function, None, None)
        return cls(dict(named), isinstance(given, Mapping | list | tuple))

    def identity(self) -> list[Any]:
        return [self.prefixed, {name: digest(function) for name, function in self.functions.items()}]

    def as_toml(self) -> str | dict[str, str] | None:
        """The value of `measure` in an experiment file. None if there is a function that no file can hold."""
        names = {name: _analysis_name(function) or "" for name, function in self.functions.items()}
        if not all(names.values()) or any(isinstance(f, partial) for f in self.functions.values()):
            return None
        return names if self.prefixed else next(iter(names.values()))

    def check(self, record: Recording) -> None:
        for name in filter(None, map(_analysis_name, self.functions.values())):
            if missing := [need for need in _NEEDS[name] if need not in record.variables]:
                raise InputError(f"To measure {name}, add to the recording: the variable {missing[0]!r}.")

    def taken(self, result: Result, task: Task) -> dict[str, Any]:
        """What the run's record gains: the `measures`, and `notes` on any that it lacks."""
        measures: dict[str, Measured] = {}
        notes = []
        for name, function in self.functions.items():
            prefix = f"{name}_" if self.prefixed else ""
            try:
                for key, array in _arrays(function(*_arguments(function, result, task)), name, prefix):
                    if not _NAME.fullmatch(key) or key in measures:
                        raise ValueError(f"{key!r} cannot be the name of a variable")
                    if array.dtype.kind in "biuf" and array.ndim <= 1 and array.size <= _LONGEST:
                        measures[key] = _plain(array, prefix)
                    elif not _analysis_name(function):  # whose large arrays nobody asked for
                        notes.append(f"{key} is left out, as it is no number or row of up to {_LONGEST:,}.")
            except InputError as error:  # such as an analysis that is undefined for this run
                notes.append(f"{name} could not be taken: {error}")
            except MemoryError:
                raise
            except Exception as error:
                raise SimulationError(
                    f"The measure {name} failed on seed {result.seed}, with {type(error).__name__}: {error}. "
                    "Try it on one result, and mend it."
                ) from error
        return {"measures": measures} | ({"notes": notes} if notes else {})
