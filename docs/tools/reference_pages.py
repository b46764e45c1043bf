"""Write the lists in parameters.md and reference.md from the source: python docs/tools/reference_pages.py.

Both are kept in the repository, so that they read as plain files, and a change to the interface shows.
"""

import importlib
import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from bmvr import models
from bmvr.circuit import Circuit, Custom, Manipulation, Recording
from bmvr.models.core.mechanism import described
from bmvr.models.core.parameters import Parameters
from bmvr.models.levels.presets import PRESETS
from bmvr.simulations.export.sources import PUBLISHED

DOCS = Path(__file__).resolve().parent.parent
MARK = "<!-- `make docs` writes the rest of this page from the docstrings. -->\n"
PUBLIC = ["circuit", "models", "simulations"]
PUBLIC += [
    f"simulations.{name}" for name in ("datasets", "analysis", "plot", "protocols", "replications", "export")
]
_SOURCES = {name: (work, value) for work, values in PUBLISHED.items() for name, value in values.items()}


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [list(header), *([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def summary(value: Any) -> str:
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def _first_sentence(value: Any) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", summary(value))[0]


def public(module: str) -> dict[str, Any]:
    found = importlib.import_module(f"bmvr.{module}")
    return {name: getattr(found, name) for name in sorted(found.__all__, key=str.lower)}


def is_parameters(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Parameters)


def signature(name: str, function: Any) -> str:
    """With the defaults that are short, and without annotations."""
    words, starred = [], False
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and not starred:
            words.append("*")
        starred |= argument.kind in (argument.KEYWORD_ONLY, argument.VAR_POSITIONAL)
        default, word = argument.default, {2: "*", 4: "**"}.get(argument.kind, "") + argument.name
        if default is not argument.empty:
            is_short = not callable(default) and len(repr(default)) < 20
            word += "=" + (repr(default).replace("'", '"') if is_short else "...")
        words += [word] * (word != "self")
    return f"{name}({', '.join(words)})"


def _value(value: Any) -> str:
    if value is None or value in ((), {}, ""):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _row(name: str, field: FieldInfo) -> tuple[str, str, str]:
    meaning = field.description or ""
    if name in _SOURCES:
        work, value = _SOURCES[name]
        meaning += f" *From {work}.*" if value == field.default else f" *{work} have {_value(value)}.*"
    return f"`{name}`", "required" if field.is_required() else _value(field.default), meaning


def _section(title: str, text: str, fields: Iterable[tuple[str, FieldInfo]]) -> str:
    rows = [_row(name, field) for name, field in fields]
    return f"### {title}\n\n{text}\n\n{table(('name', 'default', 'meaning'), rows)}"


def _groups() -> Iterator[str]:
    """The circuit's own parameters, by the first part of their dotted names."""
    groups: dict[str, list[tuple[str, FieldInfo]]] = {}
    for name, field, _ in described(Circuit):
        groups.setdefault(name.rpartition(".")[0], []).append((name, field))
    yield _section("Sizes and times", "These are keyword arguments of `Circuit`.", groups.pop(""))
    del groups["teacher"]
    usual = Circuit()
    for group, fields in groups.items():
        more = {"inputs": " `teacher` has the same parameters."}
        yield _section(f"`{group}`", summary(type(getattr(usual, group))) + more.get(group, ""), fields)


def _class(kind: type[Parameters], like: type[Parameters] | None = None) -> str:
    """With `like`, only the fields in which it differs from that class."""
    fields = dict(kind.model_fields)
    text = (inspect.getdoc(kind) or "").partition("\n\nExamples:")[0]
    if "kind" in fields and not fields["kind"].is_required():
        text += f" In a file, its `kind` is `{fields.pop('kind').default}`."
    if like:
        text += f" It also has the other fields of [`{like.__name__}`](#{like.__name__.lower()})."
        shared = {name: _row(name, field) for name, field in like.model_fields.items()}
        fields = {name: field for name, field in fields.items() if shared.get(name) != _row(name, field)}
    return _section(f"`{kind.__name__}`", text, fields.items())


def parameters() -> str:
    parts = [kind for kind in public("models").values() if "kind" in getattr(kind, "model_fields", ())]
    cells = {kind: models.Population for kind in parts if models.Population in kind.__bases__}
    presets = [
        (f"`{name}`", ", ".join(f"`{key}` = {_value(value)}" for key, value in values.items()))
        for name, values in PRESETS.items()
        if any(values.values())
    ]
    return "\n".join(
        [
            "## The circuit\n",
            *_groups(),
            "### Presets\n\nA [preset](slice.md) is a named set of changes.\n",
            table(("preset", "sets"), presets),
            "## Recording and manipulating\n",
            _class(Recording),
            _class(Manipulation),
            "## Parts to add\n",
            *(_class(kind, cells.get(kind)) for kind in parts),
            _class(Custom, models.Projection),
        ]
    )


def reference() -> str:
    sections = []
    for module in PUBLIC:
        rows = [
            (
                f"`{signature(name, value) if inspect.isfunction(value) else name}`",
                "The colour of each part, level and rule." if name == "COLOURS" else _first_sentence(value),
            )
            for name, value in public(module).items()
        ]
        sections.append(f"## `bmvr.{module}`\n\n{table(('name', 'what it is'), rows)}")
    return "\n".join(sections)


def pages() -> dict[Path, str]:
    """Each page as it should be: its own introduction, and then what the source says."""
    made = {DOCS / "parameters.md": parameters(), DOCS / "reference.md": reference()}
    return {
        path: f"{path.read_text(encoding='utf-8').partition(MARK)[0]}{MARK}\n{text}"
        for path, text in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
