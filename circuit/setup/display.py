"""A circuit in a few labelled lines, for notebooks."""

import html
from typing import Any

from ...models.core.parameters import leaves
from ...models.levels.lookup import with_defaults
from ...models.networks.areas import Stack

Lines = list[tuple[str, str]]


def set_parameters(circuit: Stack, level: str | None = None) -> dict[str, Any]:
    """What a circuit was given, by dotted name. With a level, only its sizes and what is not usual there."""
    given = dict(leaves(circuit.model_dump(exclude={"custom"})))
    given |= dict(leaves(circuit.model_dump(include={"custom"}, exclude_defaults=True)))
    if level is None:
        return given
    usual, values = (
        with_defaults(Stack(), level).values() | {"pyramidal": None, "sst": None},
        circuit.values(),
    )
    return {
        name: text for name, text in given.items() if usual.get(name) is None or values[name] != usual[name]
    }


def as_html(title: str, lines: Lines) -> str:
    cell = '<{0} style="text-align: left; vertical-align: top; white-space: pre-wrap">{1}</{0}>'.format
    rows = (
        f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(text))}</tr>" for name, text in lines
    )
    return f"<p><b>{html.escape(title)}</b></p><table>{''.join(rows)}</table>"
