"""Values that may differ from cell to cell, or from synapse to synapse: a list, or a distribution."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic_core import core_schema

from . import grammar
from .brian_import import brian2
from .errors import InputError, unknown
from .parameters import UNITS, In, from_neo

Value = float | str | tuple[float | str, ...]
"""As a file holds it: 0.5, "2 nS", ("2 nS", "3 nS") or "lognormal(2 nS, 1 nS)"."""

_DISTRIBUTIONS = ("normal", "lognormal", "uniform")
_CALL = re.compile(r"\s*([A-Za-z_]+)\s*\((.*)\)\s*")


def _one(value: Any) -> float | str:
    try:
        number = grammar.quantity(from_neo(value))
    except InputError as error:
        raise InputError(f" {error}") from None
    is_one = isinstance(number, numbers.Real) or (isinstance(number, np.ndarray) and number.size == 1)
    if not (is_one and math.isfinite(plain := np.asarray(number, dtype=float).item())):
        raise ValueError('must each be one finite number or quantity, such as "2 nS"')
    if brian2.is_dimensionless(number):
        return plain
    return value if isinstance(value, str) else f"{plain!r} {grammar.base_unit(number)}"


def _distribution(value: Any) -> tuple[str, list[Any]] | None:
    if not (isinstance(value, str) and (call := _CALL.fullmatch(value))):
        return None
    if call[1] not in _DISTRIBUTIONS:
        raise InputError(f" {unknown('distribution', call[1], _DISTRIBUTIONS)}")
    return call[1], [grammar.quantity(_one(text)) for text in call[2].split(",")]


def _quantities(value: Any) -> list[Any]:
    if distribution := _distribution(value):
        return distribution[1]
    return [grammar.quantity(each) for each in (value if isinstance(value, tuple) else [value])]


def _as_stored(value: Any) -> Value:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.size != 1)
    return tuple(map(_one, value)) if is_list else _one(value)


def read(value: Any) -> Value:
    if distribution := _distribution(value):
        kind, arguments = distribution
        meaning = (
            "its least and its largest value" if kind == "uniform" else "its mean and standard deviation"
        )
        if len(arguments) != 2 or not brian2.have_same_dimensions(*arguments):
            raise InputError(f" {kind} takes {meaning}, in like units, but is {value!r}.")
        first, second = map(float, arguments)
        if second < (first if kind == "uniform" else 0) or (kind == "lognormal" and first <= 0):
            raise InputError(f" {value!r} is no distribution. Give {meaning}.")
    else:
        value = _as_stored(value)
    if len({brian2.get_dimensions(each) for each in _quantities(value)}) != 1:
        raise ValueError("must be one or more values in like units")
    return value


def is_drawn(value: Any) -> bool:
    return bool(_distribution(value))


def varies(value: Any) -> bool:
    return isinstance(value, tuple) or is_drawn(value)


def unit_of(value: Value) -> str:
    """As Brian2 wants it declared."""
    return grammar.base_unit(_quantities(value)[0])


def largest(value: Value) -> float:
    """In SI units. Of the distributions, only the uniform one has a limit."""
    distribution = _distribution(value)
    return math.inf if distribution and distribution[0] != "uniform" else max(map(float, _quantities(value)))


def draw(name: str, value: Value, size: int, rng: np.random.Generator) -> np.ndarray:
    """In SI units: one number if all are alike, or else `size` of them."""
    given, distribution = np.array([float(each) for each in _quantities(value)]), _distribution(value)
    if not distribution:
        if isinstance(value, tuple) and len(given) != size:
            raise InputError(f"{name} has {len(given)} values, but {size} are needed. Give one for each.")
        return given
    if distribution[0] == "lognormal":
        variance = math.log1p((given[1] / given[0]) ** 2)
        return given[0] * rng.lognormal(-variance / 2, math.sqrt(variance), size)
    return getattr(rng, distribution[0])(*given, size)


@dataclass(frozen=True)
class Each(In):
    """Marks a field as a quantity that may differ from cell to cell. Its value stays text."""

    def read(self, value: Any) -> Any:
        if not varies(each := read(value)):
            return self.write(super().read(grammar.quantity(each)))
        if unit_of(each) != grammar.base_unit(UNITS[self.unit]):
            raise ValueError(f"must be in {self.unit} or a like unit")
        for quantity in _quantities(each) if isinstance(each, tuple) else ():
            super().read(quantity)
        return each

    def check(self, name: str, drawn: np.ndarray) -> None:
        least = drawn.min() / float(UNITS[self.unit])
        if least <= self.above or least < self.at_least:
            raise InputError(f"{name} drew {least:.3g} {self.unit}, which it cannot be. Use lognormal(...).")

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, evenly spaced."""
    return rows[:: -(-len(rows) // most)]
