"""Neo, pynapple, pandas and xarray objects as spike trains and signals, with their times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...circuit.tasks.arrays import column_names
from ...circuit.tasks.times import is_a, row_times, seconds, time_coordinate, unit_of
from ...models.core.errors import InputError
from ..readers.series import Gaps, Series, Signal, Spikes, checked_signal, checked_spikes, holding, rises
from ..readers.units import span_of


def gaps_of(value: Any) -> Gaps:
    """The stretches between the intervals of a pynapple object's time support."""
    if not is_a(value, "pynapple", "TsGroup", "Ts", "Tsd", "TsdFrame"):
        return ()
    return list(zip(value.time_support.end[:-1], value.time_support.start[1:], strict=True))


def as_spikes(value: Any) -> Spikes | None:
    if isinstance(value, Spikes):
        if not is_a(value.trains, "pynapple", "TsGroup"):
            return value
        group = as_spikes(value.trains) or value
        given = {"names": value.names or group.names, "span": value.span or group.span}
        return replace(group, gaps=[*group.gaps, *value.gaps], **given)
    if is_a(value, "pynapple", "TsGroup", "Ts"):
        support, group = value.time_support, is_a(value, "pynapple", "TsGroup")
        trains = list(value.values()) if group else [value]
        span = (support.start[0], support.end[-1]) if len(support) else None
        # Without a time support of their own, pynapple's objects have that of their first and last spike.
        return Spikes(
            trains,
            names=[f"unit {key}" for key in value] if group else None,
            span=None if span == span_of([train.t for train in trains], None) else span,
            gaps=gaps_of(value),
        )
    trains = [value] if is_a(value, "neo", "SpikeTrain") else value
    if not (isinstance(trains, list | tuple) or is_a(trains, "neo", "SpikeTrainList")) or not len(trains):
        return None
    if all(is_a(train, "pynapple", "Ts") for train in trains):
        return Spikes(trains)
    if not all(is_a(train, "neo", "SpikeTrain") for train in trains):
        return None
    trains = list(trains)
    names = [str(train.name) for train in trains]
    span = (
        max(seconds("t_start", t.t_start) for t in trains),
        min(seconds("t_stop", t.t_stop) for t in trains),
    )
    distinct = len(set(names)) == len(names) and "None" not in names
    return Spikes(trains, names=names if distinct else None, span=span)


def _unnamed_times(value: Any, step: float | None) -> np.ndarray | None:
    """A pandas index of rising fractions is seconds, unless it counts the rows or their milliseconds."""
    if not hasattr(value, "iloc") or value.index.dtype.kind != "f" or value.index.name or step is None:
        return None
    times = value.index.to_numpy()
    counts = rises(times) and any(np.allclose(np.diff(times), each) for each in (1, step * 1e3))
    return times if rises(times) and not counts else None


def are_steps(times: np.ndarray, step: float | None) -> bool:
    """Whether samples at these times are one step apart already."""
    apart = np.diff(times) / (np.timedelta64(1, "s") if times.dtype.kind == "M" else 1)
    return step is not None and bool(np.allclose(apart, step, 1e-4, 0))


def _signal(name: str, value: Any, step: float | None, teacher: bool) -> Signal | None:
    if isinstance(value, Signal):
        if value.times is None:
            raise InputError(f"The {name} have no times. Give one for each sample, in seconds.")
        return replace(value, times=_dates(value.times))
    names = None
    if is_a(value, "xarray", "DataArray") and (clock := time_coordinate(value)) is not None:
        value = value.transpose(*clock.dims, ...)
        names = [str(value.name)] if value.ndim == 1 and value.name else None
    times = row_times(f"the {name}", value)
    if times is None and (times := _unnamed_times(value, step)) is None:
        return None
    names, plain = names or column_names(value), checked_signal(name, Signal(value, None)).values
    label = f"{names[0] if names and len(names) == 1 else ''} {unit_of(value) or ''}"
    may_be_states, ready = teacher and not is_a(value, "neo", "BaseSignal"), are_steps(times, step)
    holds = holding(plain, label, may_be_states and not ready)
    if may_be_states and ready and value.ndim == 1 and np.asarray(value).dtype.kind in "biu":
        holds = holds or "states"  # as in any other vector of integers
    return Signal(plain, times, names=names, holds=holds, gaps=gaps_of(value))


def _dates(times: Any) -> Any:
    is_dates = getattr(getattr(times, "dtype", None), "kind", "") == "M"
    return np.asarray(getattr(times, "values", times)) if is_dates else times


def recordings(name: str, value: Any, step: float | None, teacher: bool = False) -> list[Series] | None:
    """What an object holds, not yet checked, or None if it carries no times."""
    if is_a(value, "xarray", "Dataset"):
        parts = [recordings(name, array, step, teacher and len(value) == 1) for array in value.values()]
        if not parts or None in parts:
            raise InputError(f"Some variables of the {name} have no time coordinate. Give those that do.")
        return [part for some in parts for part in some or ()]
    if is_a(value, "neo", "Event", "Epoch") or is_a(value, "pynapple", "IntervalSet"):
        raise InputError(f"The {name} are events or intervals. Give spike trains, or a sampled signal.")
    found = as_spikes(value) or _signal(name, value, step, teacher)
    return None if found is None else [found]


def _is_dated(part: Any) -> bool:
    return isinstance(part, Signal) and getattr(part.times, "dtype", np.dtype(float)).kind == "M"


def checked(sides: Mapping[str, Sequence[Any]]) -> list[list[Any]]:
    """Each side's spikes and signals as plain arrays. Dates become seconds since the earliest of them."""
    parts = [part for side in sides.values() for part in side]
    timed = [p for p in parts if isinstance(p, Spikes) or (isinstance(p, Signal) and p.times is not None)]
    dated = [part.times.min() for part in timed if isinstance(part, Signal) and _is_dated(part)]
    if 0 < len(dated) < len(timed):
        raise InputError(
            "One recording is timed by dates and another in seconds, so nothing says how they line up. "
            "Subtract the date at which the seconds start."
        )

    def plain(name: str, part: Any) -> Any:
        if _is_dated(part):
            part = replace(part, times=part.times - min(dated))
        if isinstance(part, Series):
            return checked_spikes(name, part) if isinstance(part, Spikes) else checked_signal(name, part)
        if isinstance(part, list | tuple) and part and all(getattr(v, "ndim", 0) for v in part):
            raise InputError(
                f"A list of arrays as the {name} could be rows or spike trains. "
                "Wrap rows in numpy.array, and spike times in datasets.Spikes."
            )
        return part

    return [[plain(name, part) for part in side] for name, side in sides.items()]
