"""One analysis of several seeds: from results, from their files, or from a sweep that measured it."""

import functools
import json
import tomllib
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, ParamSpec, TypeGuard

import xarray as xr

from ...circuit import Result
from ...models.core.errors import InputError
from .measures import over_seeds
from .reading import Run, opened
from .runs import differences

Runs = Run | Sequence[Run] | xr.Dataset
Found = xr.Dataset | Sequence[xr.Dataset]
_Others = ParamSpec("_Others")
_PARTS = ("_mean", "_ci_low", "_ci_high")


def is_sweep(data: object) -> TypeGuard[xr.Dataset]:
    return isinstance(data, xr.Dataset) and "seeds_scored" in data and "seed" in data.dims


def measured_in(sweep: xr.Dataset) -> list[str]:
    """The variables that came from a sweep's `measure`."""
    return [name for name in json.loads(sweep.attrs.get("measured", "[]")) if name in sweep]


def _joined(found: Sequence[xr.Dataset], seeds: Sequence[int]) -> xr.Dataset:
    """Along a new first dimension, `seed`. Where seeds differ in length, NaN fills up the shorter."""
    numbered = [
        one.assign_coords({dim: range(size) for dim, size in one.sizes.items() if dim not in one.coords})
        for one in found
    ]
    joined = xr.concat(numbered, "seed", data_vars="all", coords="different", compat="equals", join="outer")
    return joined.assign_coords(seed=list(seeds))


def with_intervals(found: Sequence[xr.Dataset], seeds: Sequence[int]) -> xr.Dataset:
    """The seeds side by side, with means and intervals of what is not by cell, as each has its own cells."""
    joined = _joined(found, seeds)
    for values in list(joined.values()):
        is_own = any(str(dim).endswith(("cell", "pyramidal", "spike", "trial")) for dim in values.dims)
        if values.dtype.kind in "iuf" and not is_own:
            joined = joined.assign(over_seeds(values))
    return joined


def _of_sweep(sweep: xr.Dataset, analysis: str) -> xr.Dataset:
    named = tomllib.loads(sweep.attrs.get("experiment", "")).get("sweep", {}).get("measure")
    if named != analysis:
        raise InputError(
            f"A sweep keeps no results, only what it measured. Give it measure={analysis!r}, and that alone."
        )
    return sweep[[name + part for name in measured_in(sweep) for part in ("", *_PARTS)]]


def for_seeds(
    analysis: Callable[Concatenate[Result, _Others], xr.Dataset],
) -> Callable[Concatenate[Runs, _Others], xr.Dataset]:
    """Let an analysis of one result also take a file, a list of results or files, or a sweep."""

    @functools.wraps(analysis)
    def of_any(result: Runs, *args: _Others.args, **kwargs: _Others.kwargs) -> xr.Dataset:
        if is_sweep(result):
            return _of_sweep(result, analysis.__name__)
        if not isinstance(result, list | tuple):
            return analysis(opened(result), *args, **kwargs)
        results = list(map(opened, result))
        if not results or len(set(seeds := [one.seed for one in results])) < len(results):
            raise InputError("Give at least one result, and no seed twice.")
        if unlike := differences(results):
            raise InputError(
                f"These runs differ in {unlike[0]}, so are not seeds of one. Analyse them apart."
            )
        return with_intervals([analysis(one, *args, **kwargs) for one in results], seeds)

    return of_any


def by_seed(found: Found, *needed: str) -> xr.Dataset:
    """What a plot is given, always along `seed`: an analysis, a list of them, or one point of a sweep."""
    each: list[Any] = list(found) if isinstance(found, list | tuple) else [found]
    if not each or not all(isinstance(one, xr.Dataset) for one in each):
        raise InputError("Give what the analysis returns, a list of those, or a sweep that measured it.")
    data = each[0] if len(each) == 1 and "seed" in each[0].dims else _joined(each, range(len(each)))
    remedy = "Give what the analysis of this figure's name returns."
    if is_sweep(data):
        settings = [dim for dim in data["outcome"].dims if dim != "seed"]
        if varied := [dim for dim in settings if data.sizes[dim] > 1]:
            raise InputError(
                f"This figure has no place for {varied[0]}. Choose one: data.isel({{{varied[0]!r}: 0}})."
            )
        data, remedy = data.squeeze(settings), f"{remedy} A sweep keeps only numbers and short rows of it."
    if missing := [name for name in needed if name not in data]:
        raise InputError(f"This figure needs {missing[0]}. {remedy}")
    return data


def pooled_cells(found: Found, *needed: str) -> xr.Dataset:
    """These variables, with the cells of all seeds one after another along `cell`."""
    data = by_seed(found, *needed)[list(needed)]
    return xr.concat([data.isel(seed=n, drop=True) for n in range(data.sizes["seed"])], "cell")
