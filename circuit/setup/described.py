"""A circuit's parameters, each with its unit and its meaning."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ...models.core.parameters import UNITS, Parameters, Quantity, unit_marker


class Parameter(NamedTuple):
    value: Any  # a quantity is given as a plain number, in `unit`
    unit: str
    meaning: str


def described_parameters(circuit: Parameters, names: Iterable[str]) -> dict[str, Parameter]:
    """Those of one area that have these dotted names."""
    found = {}
    for name in names:
        value, field = circuit, None
        for part in name.split("."):
            if isinstance(value, Parameters):
                field = type(value).model_fields[part]
            value = dict(value)[part]
        marker = unit_marker(field) if field and isinstance(value, Quantity) else None
        if marker:
            value = float(f"{float(value / UNITS[marker.unit]):.12g}")
        meaning = " ".join(((field and field.description) or "").split())
        found[name] = Parameter(value, marker.unit if marker else "", meaning)
    return found
