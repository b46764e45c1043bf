"""Coordinates for a sweep's dimensions: numbers with a unit where they can be, and words otherwise."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ...circuit.results.experiment_file import NONE
from ...models.core.errors import InputError
from ..experiments.settings import PLACES, Experiment, value_of
from .design import Dimension

_QUANTITY = re.compile(r"(-?\d[\d.]*(?:e[-+]?\d+)?) ([A-Za-z]+)")


def words(value: Any) -> str:
    if isinstance(value, Mapping):
        inner = ", ".join(f"{k}={words(v)}" for k, v in value.items() if v is not None and k != "kind")
        return f"{value.get('kind', '')}({inner})"
    if isinstance(value, list | tuple):
        return " + ".join(map(words, value)) or NONE
    return NONE if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _coordinate(dim: str, values: list[Any]) -> xr.Variable:
    kinds = {type(value) for value in values}
    if kinds == {bool} or kinds <= {int, float}:
        return xr.Variable(dim, values)
    found = [match for value in values if isinstance(value, str) and (match := _QUANTITY.fullmatch(value))]
    if len(found) == len(values) and len({match[2] for match in found}) == 1:
        return xr.Variable(dim, [float(match[1]) for match in found], {"units": found[0][2]})
    return xr.Variable(dim, [words(value) for value in values])


def coordinates(dimension: Dimension, experiments: Sequence[Experiment]) -> dict[str, xr.Variable]:
    """A dimension's coordinates, from each step's experiment, in which "0.02 s" has become 20 ms."""
    found = {}
    for name in dimension.names:
        as_typed = name in (*PLACES.values(), "preset")  # a full path would differ between machines
        values = [
            step.get(name) if as_typed else value_of(experiment, name)
            for step, experiment in zip(dimension.steps, experiments, strict=True)
        ]
        found[name] = _coordinate(dimension.name, values)
    if dimension.labels is not None:
        labels = [
            label or ", ".join(f"{name}={words(value)}" for name, value in step.items()) or "unchanged"
            for label, step in zip(dimension.labels, dimension.steps, strict=True)
        ]
        found[dimension.name] = xr.Variable(dimension.name, labels)
    labels = found[dimension.name].to_numpy().tolist()
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{dimension.name} has {twice[0]!r} twice. Drop one.")
    return found
