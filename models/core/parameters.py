"""Frozen, validated parameter objects that take Brian2 quantities or text such as "20 ms"."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Self, cast, get_args

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator, model_serializer
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, core_schema

from .brian_import import brian2
from .errors import InputError, unknown
from .limits import WHOLE_NUMBER
from .names import listed_names

if TYPE_CHECKING:
    Quantity = Any  # Brian2's arithmetic is untyped, and text is accepted as well
else:
    Quantity = brian2.Quantity

UNITS: dict[str, Any] = {**brian2.core.namespace.DEFAULT_UNITS, "s": brian2.second, "V": brian2.volt}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*([^\W\d]+)\s*")


def from_neo(value: Any) -> Any:
    """A quantity of the `quantities` package, which Neo uses, as Brian2's. Anything else is left as it is."""
    if not (isinstance(value, np.ndarray) and hasattr(value, "dimensionality")):
        return value
    base = cast(Any, value).simplified
    powers = {unit.symbol: power for unit, power in base.dimensionality.items()}
    if not powers.keys() <= {"m", "kg", "s", "A", "K", "mol", "cd"}:
        raise InputError(f"must be in a physical unit, and not in {base.dimensionality}")
    return brian2.Quantity(
        base.magnitude, dim=brian2.units.fundamentalunits.get_or_create_dimension(**powers)
    )


@dataclass(frozen=True)
class In:
    """Marks a field as a quantity: its unit for messages and files, and its bound in that unit."""

    unit: str
    above: float = -math.inf
    at_least: float = -math.inf

    def read(self, value: Any) -> Quantity:
        return (_number_in_text if isinstance(value, str) else In._number)(self, value) * UNITS[self.unit]

    def _number(self, value: Any) -> float:
        unit, value = UNITS[self.unit], from_neo(value)
        if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
            value = float(match[1]) * UNITS.get(match[2].replace("\u00b5", "u"), 1)
        if not (
            isinstance(value, np.ndarray) and value.size == 1 and brian2.have_same_dimensions(value, unit)
        ):
            raise ValueError(f'must be one value in {self.unit} or a like unit, such as "20 {self.unit}"')
        # Twelve digits survive a trip through text, so a stored circuit repeats its run to the last bit.
        number = float(f"{np.asarray(value / unit).item():.12g}")
        if not math.isfinite(number):
            raise ValueError("must be finite")
        if number <= self.above:
            raise ValueError(f"must be above {self.above:g} {self.unit}")
        if number < self.at_least:
            raise ValueError(f"must be at least {self.at_least:g} {self.unit}")
        return number

    def number(self, name: str, value: Any) -> float:
        """An argument of a function, in SI units."""
        try:
            return float(self.read(value))
        except ValueError as error:
            raise InputError(f"{name} {error}, but is {value!r}.") from None

    def write(self, value: Quantity) -> str:
        return f"{float(value) / float(UNITS[self.unit]):.12g} {self.unit}"

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_plain_validator_function(self.read, serialization=as_text)


# Every changed copy of a circuit reads all its values again, and Brian2's arithmetic is slow.
_number_in_text = lru_cache(maxsize=4096)(In._number)


def unit_marker(field: FieldInfo) -> In | None:
    optional = (each for kind in get_args(field.annotation) for each in get_args(kind))
    return next((each for each in (*field.metadata, *optional) if isinstance(each, In)), None)


def _plain_number(value: Any) -> Any:
    if isinstance(value := from_neo(value), brian2.Quantity) and not value.is_dimensionless:
        raise ValueError("must be a plain number, with no unit")
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value.item() if isinstance(value, np.generic) else value


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return listed_names(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


Listed = BeforeValidator(_listed)
Whole = Annotated[int, Field(ge=-WHOLE_NUMBER, le=WHOLE_NUMBER), BeforeValidator(_plain_number)]
Count = Annotated[int, Field(ge=1, le=WHOLE_NUMBER), BeforeValidator(_plain_number)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_plain_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_plain_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_plain_number)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), BeforeValidator(_plain_number)]
Probability = Annotated[Share, Field(gt=0)]
Duration = Annotated[Quantity, In("ms", above=0)]
Interval = Annotated[Quantity, In("ms", at_least=0)]
Voltage = Annotated[Quantity, In("mV")]
Deviation = Annotated[Quantity, In("mV", at_least=0)]
Capacitance = Annotated[Quantity, In("pF", above=0)]
PositiveConductance = Annotated[Quantity, In("nS", above=0)]
Conductance = Annotated[Quantity, In("nS", at_least=0)]
Coupling = Conductance  # between two compartments
Current = Annotated[Quantity, In("pA", at_least=0)]
Rate = Annotated[Quantity, In("Hz", at_least=0)]
PositiveRate = Annotated[Quantity, In("Hz", above=0)]
CellNumbers = Annotated[tuple[Index, ...], Listed] | None
_TIME = In("ms")


def _read_moment(value: Any, as_count: Any) -> Any:
    value = from_neo(value)
    is_time = isinstance(value, brian2.Quantity) or (isinstance(value, str) and value.strip()[-1:].isalpha())
    return _TIME.read(value) if is_time else as_count(value)


def _write_moment(value: Any) -> int | str:
    return _TIME.write(value) if isinstance(value, brian2.Quantity) else value


Moment = Annotated[Whole, WrapValidator(_read_moment), PlainSerializer(_write_moment)]
"""A number of presentations, or a time."""


def leaves(branch: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in dict(branch).items():
        if isinstance(value, Parameters | dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


class Parameters(pydantic.BaseModel):
    """A set of parameters. It cannot be changed; `replace` makes a changed copy."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", validate_default=True, use_attribute_docstrings=True
    )

    if not TYPE_CHECKING:  # keeps the fields visible to editors as keyword arguments

        def __init__(self, **values: Any) -> None:
            try:
                super().__init__(**values)
            except pydantic.ValidationError as error:
                raise InputError(" ".join(map(self._explain, error.errors()))) from None

    @classmethod
    def _explain(cls, error: ErrorDetails) -> str:
        name = str(error["loc"][0]) if error["loc"] else ""
        if error["type"] == "extra_forbidden":
            return unknown("parameter", name, cls.model_fields)
        if error["type"] == "missing":
            return f"{name} is missing. Give it."
        if error["type"] == "literal_error" and isinstance(error["input"], str) and name == "kind":
            return unknown(name, error["input"], re.findall(r"'(\w+)'", error["msg"]))
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):  # worded already, by a check or by a nested set
            text = str(cause)
            name = ".".join(part for part in error["loc"] if isinstance(part, str))
            is_sentence = name and text.startswith(("Unknown", " "))
            return f"{name}: {text.lstrip()}" if is_sentence else f"{name}.{text}".lstrip(".")
        reason = str(cause) if cause else error["msg"].replace("Input should", "must")
        given = error["input"]
        return f"{name} {reason}, but is {repr(given) if isinstance(given, str) else given}."

    def flat(self) -> dict[str, Any]:
        """Every parameter, by its dotted name."""
        return dict(leaves(self))

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some parameters changed: `circuit.replace({"soma.refractory": 3 * ms}, sst=8)`."""
        return type(self)(**self._changed(self.model_dump(), {**(changes or {}), **more}))

    def _changed(self, values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        known = dict(leaves(self))
        for name, value in changes.items():
            if name not in known and name not in type(self).model_fields:
                ending = [dotted for dotted in known if dotted.endswith(f".{name}")]
                raise InputError(unknown("parameter", name, ending or known))
            *parents, leaf = name.split(".")
            level = values
            for parent in parents:
                level = level.setdefault(parent, {})
            level[leaf] = value
        return values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class Changes(Parameters):
    """Parameters whose defaults depend on the level. Only those that were given are stored and compared."""

    @model_serializer(mode="wrap")
    def _only_given(self, serialize: Any) -> dict[str, Any]:
        given = self.model_fields_set
        return {name: v for name, v in serialize(self).items() if name in given and v not in (None, {})}
