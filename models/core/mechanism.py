"""A mechanism, or part, is one piece of biology: its parameters, equations and needs, in one class."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Annotated, Any, ClassVar, Self, TypeVar, cast, get_args

import numpy as np
from pydantic import PlainSerializer, PlainValidator, create_model, model_validator
from pydantic.fields import FieldInfo

from . import clock, grammar, values
from .blueprint import Definition, Event, Slot, State, lines
from .errors import InputError, unknown
from .groups import Cells, definitions_in
from .network import InitContext, Site
from .parameters import UNITS, Changes, Parameters, unit_marker

_Class = TypeVar("_Class", bound=type)
_OWNERS: dict[tuple[type, str], type[Parameters]] = {}
_ABSENT, _SUPPLIED = object(), "supplied"
Supplied = Annotated[Any, _SUPPLIED]
"""A field that is no parameter of its own. The level's recipe gives it, from those of other parts."""


class Stage(IntEnum):
    """A mechanism sees the groups and values of all earlier stages."""

    POPULATIONS = 0
    COMPARTMENTS = 1
    CELLS = 2
    PROJECTIONS = 3
    MECHANISMS = 4
    LIMITS = 5
    RESTING_STATE = 6
    CUSTOM = 7
    ELECTRODES = 8


class Mechanism(Parameters):
    """Most need only the class attributes below. Others extend `build` and `start`.

    A second mechanism with the same variables in one group has its own name added to them.
    """

    acts_on: ClassVar[str] = "pyramidal"
    """The group of a mechanism that stands alone, unless it has a field `population`."""
    equations: ClassVar[str] = ""
    requires: ClassVar[tuple[str, ...]] = ()
    """Equations that it shares with other mechanisms."""
    constants: ClassVar[Mapping[str, str]] = {}
    """Each constant of the equations, with the field that gives its value and its unit."""
    adds: ClassVar[Mapping[str, str]] = {}
    opens: ClassVar[tuple[tuple[str, str, str], ...]] = ()
    """A compartment, a conductance in it and its reversal potential. These are stable at any size."""
    provides: ClassVar[Mapping[str, str]] = {}
    events: ClassVar[tuple[tuple[Event, Slot], ...]] = ()
    """Its own events, each with the slot in which it is handled."""
    on: ClassVar[Mapping[str, str]] = {}
    traces: ClassVar[tuple[str, ...]] = ()
    """The variables that it lets users record."""
    learned: ClassVar[tuple[str, ...]] = ()
    """The variables that a later run takes over."""
    switch: ClassVar[str] = ""
    """The dotted parameter that turns it on, if any; with its value, unless any true one will do."""
    strength_field: ClassVar[str] = ""
    """The field, if any, at whose zero it does nothing."""
    stage: ClassVar[Stage] = Stage.MECHANISMS
    kinds: ClassVar[dict[str, type[Mechanism]]] = {}
    """The mechanisms that users can add. A class enters by giving a field `kind` a default."""
    _parts: dict[str, Mechanism] = {}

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
    def of(cls, parameters: object = None, /, **given: Any) -> Self:
        """The mechanism with these values, and with the others from a group of checked parameters."""
        for name in cls.model_fields.keys() - given.keys() - {"kind", "population"}:
            if (value := getattr(parameters, name, _ABSENT)) is not _ABSENT:
                given[name] = value
        return cls.model_construct(**given)

    @classmethod
    def is_on(cls, values: Mapping[str, Any]) -> bool:
        """`values` are a circuit's, by dotted name."""
        name, _, value = cls.switch.partition(" = ")
        return not name or (values[name] == value if value else bool(values[name]))

    def group_name(self, name: str) -> str:
        """The group that it makes or acts on, if it stands alone under this name."""
        makes_group = self.stage in (Stage.POPULATIONS, Stage.PROJECTIONS)
        return name if makes_group else getattr(self, "population", self.acts_on)

    def with_parts(self, *parts: Mechanism, **named: Mechanism) -> Self:
        """A copy with further mechanisms in its group. Those with no name go by that of their class."""
        copy = self.model_copy()
        copy._parts = {**self._parts, **named, **by_class(*parts)}
        return copy

    def inner_parts(self, name: str) -> Mapping[str, Mechanism]:
        """The further mechanisms of its group, which has this name."""
        return self._parts

    def build(self, site: Site) -> None:
        """Contribute to the network's text. Parameters that are chosen for the data may still be None."""
        group = site.group
        variables = [line.name for line in definitions_in(lines(self.equations))]
        if group.definitions.keys() & {*variables, *self.constants}:
            events = (event.name for event, _ in self.events if event != clock.CYCLE)
            names = (*variables, *self.constants, *events)
            site.renamed = {name: f"{name}_{site.name}" for name in names}
        group.require(*self.requires)
        group.define(site.own(self.equations))
        self.declare(site)
        for place, term in self.adds.items():
            group.add(place, site.own(term))
        for place, text in self.provides.items():
            group.provide(place, site.own(text))
        for event, statements in self.on.items():
            side = "post" if event.startswith("post.") else "pre"
            group.on(site.own(event.removeprefix("post.")), site.own(statements), side=side)
        group.learned += map(site.own, self.learned)
        if isinstance(group, Cells):
            self._build_in_cells(site, variables)

    def constants_at(self, site: Site) -> Mapping[str, str]:
        """`constants`, for a mechanism whose names depend on its site."""
        return self.constants

    def declare(self, site: Site) -> None:
        """Declare its constants, each in the unit of its field."""
        for symbol, field in self.constants_at(site).items():
            marker, name = unit_marker(type(self).model_fields[field]), site.own(symbol)
            unit = grammar.base_unit(UNITS[marker.unit]) if marker else "1"
            flags = "constant" if values.varies(getattr(self, field)) else "shared, constant"
            site.group.declare(Definition(name, name, "", unit, flags))

    def _build_in_cells(self, site: Site, variables: list[str]) -> None:
        cells = site.cells
        for compartment, conductance, reversal in self.opens:
            cells.add_conductance(compartment, site.own(conductance), site.own(reversal))
        for event, slot in self.events:
            cells.event(Event(site.own(event.name), site.own(event.condition), event.slot), slot)
        cells.traces += map(site.own, self.traces)
        # A mechanism lies in the first compartment into which it passes a current.
        places = [name for name, *_ in self.opens] + [place.partition(".")[0] for place in self.adds]
        if places:
            cells.locate(places[0], *map(site.own, variables))

    def start(self, site: Site, context: InitContext) -> State:
        """Its constants and its variables' starting values."""
        return self.constant_values(site, context, self.constants_at(site))

    def constant_values(self, site: Site, context: InitContext, constants: Mapping[str, str]) -> State:
        """The values of constants, drawn for each cell if their fields ask for that."""
        found = {}
        for symbol, field in constants.items():
            found[symbol] = value = getattr(self, field)
            marker = unit_marker(type(self).model_fields[field])
            if isinstance(marker, values.Each) and isinstance(value, str | tuple):
                rng = context.stream(f"{site.path}.{field}")
                found[symbol] = values.draw(field, value, site.group.size, rng)
                marker.check(field, found[symbol])
            if field.startswith("tau"):
                site.timing.check_time_constant(field, float(np.min(found[symbol])))
        return site.values(**found)


def parameter_group(cls: _Class) -> _Class:
    """A set of parameters with the fields of the class and its bases, for dotted names that span several."""
    fields: Any = {
        name: (field.annotation, field)
        for owner in (*reversed(cls.__bases__), cls)
        for name, field in owner.model_fields.items()
        if _SUPPLIED not in field.metadata
    }
    made = create_model(cls.__name__, __base__=Changes, __module__=cls.__module__, **fields)
    made.__doc__ = cls.__doc__
    for base in cls.__bases__:
        for name, field in base.model_fields.items():
            if _SUPPLIED not in field.metadata:
                _OWNERS[made, name] = base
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


def by_class(*parts: Mechanism) -> dict[str, Mechanism]:
    """Mechanisms that occur once each, under the names of their classes."""
    return {type(part).__name__: part for part in parts}


AnyMechanism = Annotated[Mechanism, PlainValidator(read_mechanism), PlainSerializer(dumped)]
