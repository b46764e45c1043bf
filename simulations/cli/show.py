"""`bmvr show`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from .run import print_scores
from .sweep import print_sweep

if TYPE_CHECKING:
    from ...circuit import Circuit, Result

_BOOKKEEPING = ("start", "scaling", "state")


def _listed(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)


def _circuit_lines(circuit: "Circuit") -> list[tuple[str, str]]:
    lines = []
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        plasticity, label = one.plasticity, area.prefix.replace("_", " ")
        cells = f"{one.pyramidal} pyramidal ({one.activation}) and {one.sst_count} SST cells"
        cells += ", taught by the area above" * ("teacher" in area.senders)
        cells += f", frozen {' and '.join(plasticity.freeze)}" * bool(plasticity.freeze)
        rates = {name: getattr(plasticity, name) for name in ("eta_basal", "eta_tuft", "eta_sst", "t0")}
        lines += [(f"{label}circuit", cells), (f"{label}rule", f"{plasticity.rule}: {_listed(rates)}")]
    return lines


def _summary(result: "Result") -> list[tuple[str, str]]:
    options = result.options
    task = result.task
    origin = (
        _listed(task["source"]).removeprefix("source ")
        if task["source"]
        else f"{task['name']}, made in memory"
    )
    lines = [
        ("task", origin),
        *(("note", note) for note in task["notes"]),
        *_circuit_lines(result.circuit),
        ("seed", str(result.seed)),
    ]
    lines += [("sham" if options["sham"] else "manipulation", _listed(m)) for m in options["manipulations"]]
    for area in result.circuit.places if result.finished else ():
        own = result.area(area.name)
        groups = {name: own[name] for name in own.tree.children if name not in _BOOKKEEPING}
        for name, group in ({"weights": own.weights} | groups).items():
            label = area.prefix.replace("_", " ") + name
            lines.append((label, f"{', '.join(map(str, group))} ({_listed(group.sizes)})"))
    lines += [("warning", warning) for warning in result.warnings]
    return [*lines, ("versions", _listed(result.versions))]


def unfinished(result: "Result", file: Path) -> str:
    done, total = result.scores["presentations"], result.options["presentations"]
    return f"Unfinished: {done:,} of {total:,} presentations. Go on with: bmvr resume {file}"


def show(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="A result, a checkpoint or a sweep.")],
    experiment: Annotated[
        bool, Option("--experiment", help="Print only the experiment file that repeats it.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the scores as one JSON object.")] = False,
) -> None:
    """Summarise a result or a sweep."""
    from ...circuit import Result
    from ..sweeps import store

    result = store.load(file)[0] if store.is_sweep(file) else Result.load(file)
    if experiment:
        text = result.experiment if isinstance(result, Result) else result.attrs["experiment"]
        typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the terminal's encoding
    elif not isinstance(result, Result):
        print_sweep(result, as_json)
    elif as_json:
        typer.echo(
            json.dumps(
                result.scores
                | {"warnings": result.warnings, "notes": result.task["notes"], "finished": result.finished}
            )
        )
    else:
        if not result.finished:
            typer.echo(unfinished(result, file))
        print_scores(result.scores)
        for name, text in _summary(result):
            typer.echo(f"{name:<18} {text}")
