"""A mechanism is one piece of biology: its parameters, equations and needs, in one class."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self, TypeVar, cast, get_args

import numpy as np
from pydantic import PlainSerializer, PlainValidator, create_model, model_validator
from pydantic.fields import FieldInfo

from . import grammar, values
from .blueprint import Definition, State, in_group
from .errors import InputError, unknown
from .groups import Cells, Group
from .parameters import UNITS, Parameters, unit_marker

if TYPE_CHECKING:
    from ..networks.microcircuit import Microcircuit
    from ..theory.bmvr import Weights
    from .composer import Network

# Forward Euler needs this many steps in a time constant to decay smoothly.
STEPS_PER_TIME_CONSTANT = 2
_Class = TypeVar("_Class", bound=type)
_OWNERS: dict[tuple[type, str], type[Parameters]] = {}


class Stage(IntEnum):
    """A mechanism sees the groups and values of all earlier stages. Within a stage, order has no effect."""

    POPULATIONS = 0
    PROJECTIONS = 1
    MECHANISMS = 2
    LIMITS = 3
    RESTING_STATE = 4
    CUSTOM = 5
    ELECTRODES = 6


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a network's starting state is made from."""

    weights: Weights
    x: np.ndarray
    y: np.ndarray
    senders: Mapping[str, Weights]  # of the areas whose axons its fibres are
    stream: Callable[[int], np.random.Generator]

    @cached_property
    def shared_stream(self) -> np.random.Generator:
        """The fibres, pyramidal cells and SST cells draw from this one in turn."""
        return self.stream(0)

    def stream_of(self, name: str) -> np.random.Generator:
        """A stream that nothing else disturbs."""
        return self.stream(stream_number(name))


class Cancellation(NamedTuple):
    """An automatic choice makes up for some parameters, while its cells feel nothing that it leaves out."""

    parameters: tuple[str, ...]
    remedy: str  # why they do nothing, and how to make them act
    allows_for: tuple[str, ...] = ()  # the group's voltages and currents that enter the choice


def stream_number(name: str) -> int:
    return 2**32 + zlib.crc32(name.encode())


class Mechanism(Parameters):
    """Most need only the class attributes below. Others extend `build` and `start`."""

    acts_on: ClassVar[str] = "pyramidal"
    """The group that the text below is for, unless there is a field `population`."""
    equations: ClassVar[str] = ""
    constants: ClassVar[Mapping[str, str]] = {}
    """Each constant of the equations, with the field that gives its value and its unit."""
    adds: ClassVar[Mapping[str, str]] = {}
    provides: ClassVar[Mapping[str, str]] = {}
    on: ClassVar[Mapping[str, str]] = {}
    traces: ClassVar[tuple[str, ...]] = ()
    """The variables that it lets users record."""
    switch: ClassVar[str] = ""
    """The dotted parameter that turns it on, if any; with its value, unless any true one will do."""
    cancels: ClassVar[tuple[Cancellation, ...]] = ()
    """The parameters that its automatic choices make up for."""
    stage: ClassVar[Stage] = Stage.MECHANISMS
    kinds: ClassVar[dict[str, type[Mechanism]]] = {}
    """The mechanisms that users can add. A class enters by giving a field `kind` a default."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if (field := cls.model_fields.get("kind")) and isinstance(field.default, str):
            Mechanism.kinds.setdefault(field.default, cls)

    @model_validator(mode="after")
    def _is_its_kind(self) -> Self:
        if field := type(self).model_fields.get("kind"):
            if (given := dict(self)["kind"]) != field.default:
                raise InputError(f"kind is {field.default!r} for this class, not {given!r}. Leave it out.")
            self.model_fields_set.add("kind")  # so that it is always stored
        return self

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        """The mechanism whose values stand among those of a `parameter_group`."""
        return cls.model_construct(**{name: getattr(parameters, name) for name in cls.model_fields})

    @classmethod
    def is_on(cls, values: Mapping[str, Any]) -> bool:
        """`values` are a circuit's, by dotted name."""
        name, _, value = cls.switch.partition(" = ")
        return not name or (values[name] == value if value else bool(values[name]))

    def group(self, name: str, network: Network) -> Group:
        """The group that the class attributes are for. `name` is the mechanism's own, in the circuit."""
        return network.cells(getattr(self, "population", self.acts_on))

    def build(self, name: str, network: Network) -> None:
        """Contribute to the network's text. Parameters that are chosen for the data may still be None."""
        group = self.group(name, network)
        group.define(self.equations)
        for symbol, field in self.constants.items():
            marker = unit_marker(type(self).model_fields[field])
            unit = grammar.base_unit(UNITS[marker.unit]) if marker else "1"
            flags = "constant" if values.varies(getattr(self, field)) else "shared, constant"
            group.declare(Definition(symbol, symbol, "", unit, flags))
        for place, term in self.adds.items():
            group.add(place, term)
        for place, text in self.provides.items():
            group.provide(place, text)
        for event, statements in self.on.items():
            side = "post" if event.startswith("post.") else "pre"
            group.on(event.removeprefix("post."), statements, side=side)
        if isinstance(group, Cells) and group.traces is not None:
            group.traces += self.traces

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        """Its constants and its variables' starting values. `state` has those of the earlier stages."""
        if not self.constants:
            return {}
        group, found = self.group(name, network), {}
        for symbol, field in self.constants.items():
            found[symbol] = getattr(self, field)
            if isinstance(marker := unit_marker(type(self).model_fields[field]), values.Each):
                rng, size = conditions.stream_of(f"{name}.{field}"), group.size
                found[symbol] = values.draw(field, found[symbol], size, rng)
                marker.check(field, found[symbol])
            if field.startswith("tau"):
                check_time_constant(field, float(np.min(found[symbol])), network.circuit)
        return in_group(group.name, **found)


def check_time_constant(name: str, seconds: float, circuit: Microcircuit) -> None:
    dt = float(circuit.dt)
    if seconds < STEPS_PER_TIME_CONSTANT * dt * (1 - 1e-9):
        raise InputError(
            f"{name} is {seconds * 1e3:.3g} ms, which the time step, dt = {dt * 1e3:g} ms, cannot represent. "
            f"Raise it to {STEPS_PER_TIME_CONSTANT * dt * 1e3:g} ms or more, or lower dt."
        )


def parameter_group(cls: _Class) -> _Class:
    """A plain set of parameters with the fields of the class's bases, for dotted names that span several."""
    fields: Any = {
        name: (field.annotation, field) for base in cls.__bases__ for name, field in base.model_fields.items()
    }
    made = create_model(cls.__name__, __base__=Parameters, __module__=cls.__module__, **fields)
    made.__doc__ = cls.__doc__
    _OWNERS.update({(made, name): base for base in cls.__bases__ for name in base.model_fields})
    return cast(_Class, made)


def described(group: type[Parameters], prefix: str = "") -> Iterator[tuple[str, FieldInfo, type[Parameters]]]:
    """Each parameter's dotted name, its field, and the class that it was declared in."""
    for name, field in group.model_fields.items():
        kinds = field.annotation, *get_args(field.annotation) * (field.default is None)
        if inner := next((k for k in kinds if isinstance(k, type) and issubclass(k, Parameters)), None):
            yield from described(inner, f"{prefix}{name}.")
        else:
            yield prefix + name, field, _OWNERS.get((group, name), group)


def read_mechanism(value: Any) -> Mechanism:
    """From the object itself, or from its fields as a file holds them."""
    if isinstance(value, Mechanism) and "kind" in type(value).model_fields:
        return value
    if not (isinstance(value, Mapping) and isinstance(value.get("kind"), str)):
        raise InputError(f" It needs a kind. Choose from: {', '.join(Mechanism.kinds)}.")
    if value["kind"] not in Mechanism.kinds:
        raise InputError(unknown("kind", value["kind"], Mechanism.kinds))
    return Mechanism.kinds[value["kind"]](**value)


def dumped(value: Any) -> Any:
    return value.model_dump() if isinstance(value, Parameters) else value


AnyMechanism = Annotated[Mechanism, PlainValidator(read_mechanism), PlainSerializer(dumped)]
