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
    from ...circuit import Result

_BOOKKEEPING = ("start", "scaling", "state")


def _listed(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)


def _summary(result: "Result") -> list[tuple[str, str]]:
    circuit, options, plasticity = result.circuit, result.options, result.circuit.plasticity
    task = result.task
    origin = (
        _listed(task["source"]).removeprefix("source ")
        if task["source"]
        else f"{task['name']}, made in memory"
    )
    cells = f"{circuit.pyramidal} pyramidal ({circuit.activation}) and {circuit.sst_count} SST cells"
    rates = {name: getattr(plasticity, name) for name in ("eta_basal", "eta_tuft", "eta_sst", "t0")}
    lines = [
        ("task", origin),
        *(("note", note) for note in task["notes"]),
        ("circuit", cells + f", frozen {' and '.join(plasticity.freeze)}" * bool(plasticity.freeze)),
        ("rule", f"{plasticity.rule}: {_listed(rates)}"),
        ("seed", str(result.seed)),
    ]
    lines += [("sham" if options["sham"] else "manipulation", _listed(m)) for m in options["manipulations"]]
    if result.finished:
        groups = {name: result[name] for name in result.tree.children if name not in _BOOKKEEPING}
        for name, group in ({"weights": result.weights} | groups).items():
            lines.append((name, f"{', '.join(map(str, group))} ({_listed(group.sizes)})"))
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
