"""The times and units that pandas, xarray, pynapple, Neo and Brian2 objects carry.

Objects are known by the names of their classes, so that no optional library has to be imported.
"""

import math
import re
from typing import Any

import numpy as np

from ...models.core.brian_import import brian2
from ...models.core.errors import InputError
from ...models.core.parameters import In

PER_SECOND = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "\u00b5s", "\u03bcs", "usec", "microsecond", "microseconds"), 1e6),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e9),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 60),
}
_CLOCK = re.compile(r"t|ts|tvec|stamps?|\w*times?(stamps?)?")


def is_a(value: Any, library: str, *kinds: str) -> bool:
    return any(k.__name__ in kinds and k.__module__.split(".")[0] == library for k in type(value).__mro__)


def words_of(name: Any) -> list[str]:
    """The words of `frameTimes`, `time_ms` or `Time (s)`, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(name)).lower())


def ticks_in_name(name: Any) -> float | None:
    """How many of the units that end a name such as `time_ms` make a second."""
    words = words_of(name)
    return PER_SECOND.get(words[-1]) if words else None


def names_a_clock(name: Any) -> bool:
    words = words_of(name)
    if ticks_in_name(name) and words != ["seconds"]:
        words = [word for word in words[:-1] if word != "in"]
    return words == ["seconds"] or bool(words and _CLOCK.fullmatch(words[-1]))


def unit_of(values: Any) -> str | None:
    if is_a(values, "brian2", "Quantity"):
        return None if values.is_dimensionless else repr(brian2.get_unit(values.dim))
    if is_a(values, "quantities", "Quantity"):
        unit = values.dimensionality.string
    elif is_a(values, "xarray", "DataArray"):
        unit = values.attrs.get("units", values.attrs.get("unit"))
    else:
        unit = values.units if is_a(values, "pint", "Quantity") else None
    return None if unit is None or str(unit) in ("", "1", "dimensionless") else str(unit)


def unit_notes(name: str, values: Any, held_out: Any) -> list[str]:
    """Say what unit the numbers are in, and refuse held-out rows in another."""
    unit, other = unit_of(values), unit_of(held_out)
    if unit and other and unit != other:
        raise InputError(f"{name} is in {unit} but {name}_test is in {other}. Give both in one unit.")
    return [f"The numbers of {name} are in {unit}."] if unit else []


def seconds(name: str, value: Any, above: float = -math.inf) -> float:
    """A time with its unit: text such as "100 ms", or a quantity of Brian2's or Neo's."""
    return float(f"{In('ms', above=above).number(name, value):.12g}")


def in_seconds(what: str, times: Any) -> Any:
    """Times in the unit that they carry or that ends their name, as seconds. Dates stay dates."""
    if is_a(times, "pynapple", "Ts", "Tsd"):
        return times.t
    if (kind := getattr(getattr(times, "dtype", None), "kind", "")) == "m":
        return np.asarray(times) / np.timedelta64(1, "s")
    if kind == "M":
        return np.asarray(getattr(times, "values", times))
    if unit := unit_of(times):
        if hasattr(times, "rescale") and unit_of(times.units.simplified) == "s":
            return times.rescale("s").magnitude
        if unit.lower() not in PER_SECOND:
            raise InputError(f"{what} are in {unit!r}, which is no known unit of time. Give them in seconds.")
        return np.asarray(getattr(times, "magnitude", times)) / PER_SECOND[unit.lower()]
    ticks = ticks_in_name(getattr(times, "name", "")) if kind and kind in "iuf" else None
    return np.asarray(times) / ticks if ticks else times


def time_coordinate(values: Any) -> Any:
    """That of an xarray object, or None."""
    found = [c for c in values.coords.values() if c.ndim == 1 and c.dtype.kind in "iufmM"]
    found = [c for c in found if c.dtype.kind in "mM" or names_a_clock(c.name)]
    found.sort(key=lambda c: (c.name != "time", c.name not in values.dims))
    return found[0] if found else None


def row_times(name: str, values: Any) -> np.ndarray | None:
    """The time of each row, in seconds or as a date, if the object says."""
    if is_a(values, "pynapple", "Tsd", "TsdFrame", "TsdTensor"):
        return values.t
    if is_a(values, "neo", "AnalogSignal", "IrregularlySampledSignal"):
        times = values.times
    elif is_a(values, "xarray", "DataArray"):
        times = time_coordinate(values)
        times = times if times is not None and times.dims == values.dims[:1] else None
    elif is_a(values, "pandas", "Series", "DataFrame"):
        kind = values.index.dtype.kind
        times = values.index if kind in "mM" or (kind in "iuf" and names_a_clock(values.index.name)) else None
    else:
        times = None
    return None if times is None else np.asarray(in_seconds(f"The times of {name}", times))


def check_clocks(x_name: str, x: Any, y_name: str, y: Any) -> list[str]:
    """Refuse to pair rows that were sampled at different times. One side may lag, which gets a note."""
    try:
        ours, theirs = row_times(x_name, x), row_times(y_name, y)
    except InputError:  # such as frame numbers, which say nothing of when
        return []
    if ours is None or theirs is None or np.array_equal(ours, theirs):
        return []
    if len(ours) == len(theirs) and (ours.dtype.kind == "M") == (theirs.dtype.kind == "M"):
        second = np.timedelta64(1, "s") if ours.dtype.kind == "M" else 1
        lags, span = (theirs - ours) / second, (ours.max() - ours.min()) / second
        slack = 0.5 * span / len(ours)
        if np.abs(lags).max() <= slack:
            return []
        if np.ptp(lags) <= 2 * slack and abs(lags[0]) < span:
            return [f"Each row of {x_name} is paired with {y_name} at a lag of {np.median(lags):g} s."]
    raise InputError(
        f"{x_name} and {y_name} were sampled at different times. Bring them onto one clock with "
        "datasets.time_series, or give plain arrays to pair the rows by position."
    )
