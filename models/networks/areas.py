"""Microcircuits stacked as cortical areas: each one's pyramidal output is the next one's basal input."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, PlainSerializer, model_validator

from ..core import limits
from ..core.errors import InputError, Runaway, unknown
from ..core.parameters import Count, Parameters, leaves
from ..theory.bmvr import Rule
from .microcircuit import Microcircuit

AREA_NAME = r"area[1-9]\d*"
# One clock, one stream of samples and one kind of rule serve all areas, and only the first has input fibres.
_SHARED = (
    *("pyramidal", "sst", "top_down", "activation", "input_fibres", "teacher_fibres", "inputs"),
    *("teacher.opponent", "presentation", "jitter", "settle", "dt"),
    *("plasticity.rule", "plasticity.timing", "plasticity.interval"),
    *("plasticity.nudge", "plasticity.inverse_noise"),
)
_OWN_NAMES = ("custom", "added")


@dataclass(frozen=True)
class Area:
    """A place in a stack. The default is that of a circuit on its own."""

    index: int = 0
    sizes: tuple[int, ...] = ()  # pyramidal cells in every area, if there are several
    top_down: bool = False

    @property
    def name(self) -> str:
        return f"area{self.index + 1}"

    @property
    def prefix(self) -> str:
        """What the names of its groups and arrays start with."""
        return f"{self.name}_" if self.sizes else ""

    @property
    def is_last(self) -> bool:
        return self.index + 1 >= len(self.sizes)

    @property
    def senders(self) -> dict[str, int]:
        """Those of its fibres that are another area's axons, each with that area's index."""
        below = {"inputs": self.index - 1} if self.index else {}
        return below | ({"teacher": self.index + 1} if self.top_down and not self.is_last else {})

    @property
    def on_path(self) -> tuple[int, ...]:
        """The sizes of the areas through which x passes on its way to this one's prediction of y."""
        return self.sizes if self.top_down else self.sizes[: self.index + 1]

    def fibres(self, inputs: int, targets: int) -> tuple[int, int]:
        """How many values reach its basal dendrites and its tufts, on a task of these sizes."""
        sent = {name: self.sizes[index] for name, index in self.senders.items()}
        return sent.get("inputs", inputs), sent.get("teacher", targets)

    def copies(self, circuit: Microcircuit) -> tuple[int, int]:
        """The fibres for each input and for each target. Another area's cell has one axon."""
        given = {"inputs": circuit.input_fibres, "teacher": circuit.teacher_fibres}
        given |= dict.fromkeys(self.senders, 1)
        return given["inputs"], given["teacher"]

    def labelled(self, message: str) -> str:
        return f"{self.name}: {message}" if self.sizes else message

    @contextmanager
    def naming(self) -> Iterator[None]:
        """In a stack, errors name their area."""
        try:
            yield
        except (InputError, Runaway) as error:
            error.args = (self.labelled(str(error)),)
            raise


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [size.strip() for size in value.split(",")]
    if isinstance(value, list | tuple | range) or (type(value) is np.ndarray and value.ndim):
        return list(value)
    return [value]


def _one_or_more(sizes: tuple[int, ...]) -> int | tuple[int, ...]:
    if not sizes:
        raise ValueError("must be a number, or one for each area")
    if len(sizes) > limits.AREAS:
        raise InputError(f" There are {len(sizes):,} areas, and the limit is {limits.AREAS}. Stack fewer.")
    return sizes[0] if len(sizes) == 1 else sizes


if TYPE_CHECKING:
    Sizes = Any  # an int wherever there is one area, which is all that most code sees
else:
    Sizes = Annotated[
        tuple[Count, ...],
        BeforeValidator(_as_list),
        AfterValidator(_one_or_more),
        PlainSerializer(lambda sizes: sizes),
    ]


def is_for_an_area(name: str) -> bool:
    return bool(re.fullmatch(AREA_NAME, name.partition(".")[0]))


def _covers(name: str, other: str) -> bool:
    return f"{other}.".startswith(f"{name}.")


def _flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """By dotted name. Of a set of parameters, only those count that it was given."""
    flat = {}
    for name, value in values.items():
        value = value.model_dump(exclude_unset=True) if isinstance(value, Parameters) else value
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat


def _merged(tree: dict[str, Any], flat: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in flat.items():
        *parents, leaf = name.split(".")
        level = tree
        for parent in parents:
            if level.get(parent) is None:
                level[parent] = {}
            if not isinstance(level := level.setdefault(parent, {}), dict):
                raise InputError(f"Unknown parameter {name!r}. Did you mean {name.rpartition('.')[0]!r}?")
        level[leaf] = value
    return tree


class Stack(Microcircuit):
    """One area or several. Every parameter holds for all, unless an area has its own: area1={...}."""

    model_config = ConfigDict(extra="allow")

    pyramidal: Sizes = 64
    """Number of pyramidal cells, k. Several numbers stack as many areas. Left out at in-vivo, 400."""
    sst: Sizes | None = None
    """Number of SST cells, s, in every area or in each. Left out, as many as there are pyramidal cells, a
    quarter as many at cortical, and 12 % at in-vivo.
    """
    top_down: bool = False
    """Whether a lower area's tufts receive the output of the area above, in place of the teacher."""

    @property
    def places(self) -> tuple[Area, ...]:
        sizes = self.pyramidal if isinstance(self.pyramidal, tuple) else ()
        return tuple(Area(index, sizes, self.top_down) for index in range(len(sizes) or 1))

    def place(self, name: str) -> Area:
        places = {area.name: area for area in self.places}
        if not isinstance(name, str) or name not in places:
            raise InputError(f"There is no area {name!r}. This circuit has {', '.join(places)}.")
        return places[name]

    def require_one_area(self, what: str) -> None:
        if len(self.places) > 1 or self.model_extra:
            raise InputError(
                f"{what} is for one area, and this circuit is a stack. Take one of circuit.areas(), or give "
                "pyramidal one number."
            )

    def rule(self) -> Rule:
        self.require_one_area("rule()")
        return super().rule()

    def _own(self) -> dict[str, Any]:
        """The values that single areas were given, by dotted name."""
        return _flat(self.model_extra or {})

    def _in_common(self) -> dict[str, Any]:
        return {name: value for name, value in self.given().items() if name not in (self.model_extra or ())}

    def _area(self, area: Area) -> Self:
        values = self._in_common()
        values.pop("top_down", None)
        if area.index:
            values.pop("input_fibres", None)
        for name in ("pyramidal", "sst"):
            if isinstance(values.get(name), tuple):
                values[name] = values[name][area.index]
        return type(self)(**_merged(values, _flat((self.model_extra or {}).get(area.name, {}))))

    def areas(self) -> tuple[Self, ...]:
        """Each area as a circuit of its own, lowest first."""
        if len(self.places) == 1 and not self.model_extra:
            return (self,)
        return tuple(map(self._area, self.places))

    def with_areas(self, areas: Sequence[Self]) -> Self:
        """The stack of these changed copies of its `areas()`."""
        if len(areas) == 1:
            return areas[0]
        flats = [dict(leaves(area.model_dump(exclude=set(_OWN_NAMES)))) for area in areas]
        changes = {name: value for name, value in self._own().items() if name.split(".")[1] in _OWN_NAMES}
        common = self.given_names()
        for name in set().union(*flats) - {"pyramidal", "top_down"}:
            values = tuple(flat.get(name) for flat in flats)
            if name == "sst" and len(set(values)) > 1:
                changes[name] = values
            elif len(set(values)) == 1 or any(_covers(shared, name) for shared in _SHARED):
                changes[name] = next(value for value in values if value is not None)
            else:
                own = zip(self.places, values, strict=True)
                # None takes back a value that was given for all areas.
                changes |= {f"{area.name}.{name}": v for area, v in own if v is not None or name in common}
        return type(self)(**_merged(self._in_common(), dict(sorted(changes.items()))))

    def in_each_area(self, change: Callable[[Area, Self], Self]) -> Self:
        changed = []
        for area, circuit in zip(self.places, self.areas(), strict=True):
            with area.naming():
                changed.append(change(area, circuit))
        return self.with_areas(changed)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some parameters changed, in every area or in one: {"area2.soma.gain": "40 Hz"}.

        A change for every area takes the place of what single areas had for that parameter.
        """
        changes = {**(changes or {}), **more}
        own = {name: changes.pop(name) for name in list(changes) if is_for_an_area(name)}
        outdated = [*own, *(f"{area}.{name}" for area in self.model_extra or () for name in changes)]
        kept = {name: v for name, v in self._own().items() if not any(_covers(o, name) for o in outdated)}
        return type(self)(**_merged(self._changed(self._in_common(), changes), kept | _flat(own)))

    @model_validator(mode="before")
    @classmethod
    def _has_known_names(cls, values: Any) -> Any:
        for name in values if isinstance(values, Mapping) else ():
            if re.fullmatch(AREA_NAME, name):
                if not isinstance(values[name], Mapping):
                    raise InputError(f"{name} is a table of parameters. Set one, such as {name}.soma.gain.")
            elif name not in cls.model_fields:
                raise InputError(unknown("parameter", name, cls.model_fields))
        return values

    @model_validator(mode="after")
    def _areas_fit(self) -> Self:
        count, extra = len(self.places), self.model_extra or {}
        if isinstance(self.sst, tuple) and len(self.sst) != count:
            raise InputError(
                f"sst has {len(self.sst)} numbers and pyramidal {count}. Give sst one, or one for each area."
            )
        if self.top_down and count == 1:
            raise InputError("top_down needs an area above. Stack two, as in pyramidal=64,64, or drop it.")
        for name in list(extra):
            area, given = self.place(name), _flat(extra[name])
            if shared := next((s for s in _SHARED for key in given if _covers(s, key)), None):
                how = "with a number for each area" if shared in ("pyramidal", "sst") else "for all of them"
                raise InputError(f"{name}.{shared} cannot be set for one area. Set {shared}, {how}.")
            try:
                understood = _flat(self._area(area).model_dump())
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            # As they were understood, so that the circuit can be stored and compared.
            extra[name] = _merged({}, {key: understood.get(key) for key in given})
            if not given:
                del extra[name]
        return self
