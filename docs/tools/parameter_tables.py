"""Sphinx directives that list parameters by their dotted names, which autodoc does not know."""

import inspect
import pkgutil
from collections.abc import Iterable
from typing import Any

from docutils.nodes import Node
from pydantic.fields import FieldInfo
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from bmvr.circuit import Circuit
from bmvr.models.core.mechanism import described
from bmvr.models.levels.presets import PRESETS
from bmvr.simulations.export.sources import PUBLISHED


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = []
    for row in (header, ["---"] * len(header), *rows):
        cells = [" ".join(cell.split()).replace("|", r"\|") for cell in row]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _value(value: Any) -> str:
    if value is None or value in ((), {}, ""):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _row(name: str, field: FieldInfo) -> list[str]:
    meaning = field.description or ""
    for work, values in PUBLISHED.items():
        if name in values and values[name] == field.default:
            meaning += f" *From {work}.*"
        elif name in values:
            meaning += f" *{work} have {_value(values[name])}.*"
    return [f"`{name}`", "required" if field.is_required() else _value(field.default), meaning]


def parameter_table(target: str) -> str:
    """The Markdown for a class, such as "bmvr.models.STDP", or for a group, such as "circuit.soma"."""
    if target.startswith("bmvr."):
        kind = pkgutil.resolve_name(target)
        text, fields = (inspect.getdoc(kind) or "").partition("\n\nExamples:")[0], dict(kind.model_fields)
        if "kind" in fields and not fields["kind"].is_required():
            text += f" In a file, its `kind` is `{fields.pop('kind').default}`."
    else:
        group = target.partition(".")[2]
        text = (inspect.getdoc(getattr(Circuit(), group)) or "").partition("\n\n")[0] if group else ""
        fields = {name: field for name, field, _ in described(Circuit) if name.rpartition(".")[0] == group}
    rows = [_row(name, field) for name, field in fields.items()]
    return f"{text}\n\n{_table(['name', 'default', 'meaning'], rows)}"


class ParameterTable(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[Node]:
        return self.parse_text_to_nodes(parameter_table(self.arguments[0]))


class PresetTable(SphinxDirective):
    def run(self) -> list[Node]:
        rows = [
            [f"`{name}`", ", ".join(f"`{key}` = {_value(value)}" for key, value in values.items())]
            for name, values in PRESETS.items()
            if any(values.values())
        ]
        return self.parse_text_to_nodes(_table(["preset", "sets"], rows))


def setup(app: Sphinx) -> None:
    app.add_directive("parameters", ParameterTable)
    app.add_directive("presets", PresetTable)
