"""`bmvr run`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...models.core.errors import InputError
from .data_options import Given, task_settings, with_data_options
from .options import (
    Assignments,
    Text,
    assigned,
)
from .printing import print_scores


def _rates(eta: Text) -> dict[str, str]:
    if eta is None:
        return {}
    if len(rates := eta.split(",")) != 3:
        raise InputError(
            f"--eta takes three rates, BASAL,TUFT,SST, such as 0.02,0.002,0.002, but got {eta!r}."
        )
    return {
        f"plasticity.eta_{name}": rate for name, rate in zip(("basal", "tuft", "sst"), rates, strict=True)
    }


@with_data_options()
def run(
    *,
    experiment: Annotated[
        Path | None,
        Argument(metavar="[EXPERIMENT.toml]", help="An experiment file, or a result. Options override it."),
    ] = None,
    level: Annotated[
        Text,
        Option(
            metavar="L", help="equations, rate, dynamic, spiking, cortical or in-vivo.  [default: spiking]"
        ),
    ] = None,
    given: Given,
    preset: Annotated[
        Text, Option(metavar="NAME", help="A kind of pyramidal cell: layer5, ca1 or ca1-in-vivo.")
    ] = None,
    pyramidal: Annotated[
        Text, Option(metavar="K", help="Pyramidal cells; 256,256 stacks two areas.  [default: 64]")
    ] = None,
    sst: Annotated[
        Text,
        Option(metavar="S", help="SST cells, in every area or in each.  [default: K; K / 4 at cortical]"),
    ] = None,
    activation: Annotated[
        Text, Option(metavar="linear|relu", help="The form of the equations.  [default: relu]")
    ] = None,
    presentations: Annotated[
        Text, Option(metavar="N", help="Samples to show.  [default: enough to learn]")
    ] = None,
    seed: Annotated[
        Text, Option(metavar="S", help="Sets the weights, the order and the noise.  [default: 0]")
    ] = None,
    freeze: Annotated[
        Text, Option(metavar="basal,tuft,sst", help="Synapses that keep their weights.")
    ] = None,
    eta: Annotated[
        Text, Option(metavar="BASAL,TUFT,SST", help="Rates.  [default: chosen for the data]")
    ] = None,
    t0: Annotated[Text, Option("--t0", metavar="T", help="Rates fall as 1 / (1 + t / T).")] = None,
    scaling: Annotated[Text, Option(metavar="auto|plain|none", help="none leaves x and y untouched.")] = None,
    order: Annotated[
        Text,
        Option(metavar="shuffled|given|stretches", help="given cycles through the rows, and holds none out."),
    ] = None,
    init: Annotated[
        Path | None,
        Option(metavar="FILE.npz|FILE.nc", help="Starting W1, W2 and Q, or a result's final ones."),
    ] = None,
    sham: Annotated[
        bool | None, Option("--sham/--no-sham", help="The same noise, with the manipulations left undone.")
    ] = None,
    score: Annotated[
        bool | None, Option("--score/--no-score", help="--no-score leaves out the scores and the curve.")
    ] = None,
    assignments: Assignments = None,
    backend: Annotated[Text, Option(metavar="auto|standalone|numpy", help="numpy compiles nothing.")] = None,
    precision: Annotated[Text, Option(metavar="float64|float32", help="At the equations level.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.nc", help="Where to save the result.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing result.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the scores as one JSON object.")] = False,
) -> None:
    """Let a circuit learn a task, and score it with the teacher off."""
    flags = task_settings(given)

    from ...circuit.storage.files import check_writable
    from ..experiments.planner import Planner, single_run
    from ..experiments.reading import Document, read

    flags |= dict(level=level, presentations=presentations, seed=seed, scaling=scaling, order=order)
    flags |= dict(backend=backend, precision=precision, pyramidal=pyramidal, sst=sst, activation=activation)
    flags |= dict(preset=preset, sham=sham, score=score)
    flags |= {"plasticity.freeze": freeze, "plasticity.t0": t0, "init.file": init} | _rates(eta)
    flags = {name: value for name, value in flags.items() if value is not None}
    settings = assigned(assignments)
    if twice := sorted(flags.keys() & settings.keys()):
        raise InputError(f"{twice[0]} is given both by its own option and by --set. Drop one.")
    if out:
        check_writable(out, overwrite)
    planner = Planner(read(experiment) if experiment else Document())
    planned = single_run(planner, flags | settings)
    notes = [*planned.task.notes, *(planned.second_task.notes if planned.second_task else ())]
    if not out and (planned.record.variables or planned.record.weights_every):
        if settings.keys() & {"record.variables", "record.weights_every"}:
            raise InputError("The recordings would be lost, as there is no --out. Add --out FILE.nc.")
        notes.append("The file's recordings are left out, as there is no --out to keep them in.")
        planned = replace(planned, record=planned.record.replace(variables=(), weights_every=None))
    for note in notes:
        typer.echo(f"Note: {note}", err=True)

    with planner.naming_the_file(bool(flags or settings)):
        result = planned.simulate(out=out, overwrite=overwrite, progress=True)
    for note in result.task["notes"][len(planned.task.notes) :]:
        notes.append(note)
        typer.echo(f"Note: {note}", err=True)
    if as_json:
        typer.echo(
            json.dumps(result.scores | {"warnings": planner.warnings + result.warnings, "notes": notes})
        )
    else:
        print_scores(result.scores)
