"""The options that describe one run, which `bmvr run` and `bmvr compare` share."""

import functools
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from ...models.core.errors import InputError
from .data_options import Given, task_settings, with_data_options
from .options import Assignments, Text, assigned

if TYPE_CHECKING:
    from ..experiments.planner import PlannedRun, Planner


class RunSettings(NamedTuple):
    experiment: Path | None
    changes: dict[str, Any]  # to it, by dotted name

    def planned(self) -> tuple["Planner", "PlannedRun"]:
        """This opens the data."""
        from ..experiments.planner import Planner, single_run
        from ..experiments.reading import Document, read

        planner = Planner(read(self.experiment) if self.experiment else Document())
        return planner, single_run(planner, self.changes)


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


def _settings(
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
) -> RunSettings:
    flags = task_settings(given)
    flags |= dict(level=level, presentations=presentations, seed=seed, scaling=scaling, order=order)
    flags |= dict(backend=backend, precision=precision, pyramidal=pyramidal, sst=sst, activation=activation)
    flags |= dict(preset=preset, sham=sham, score=score)
    flags |= {"plasticity.freeze": freeze, "plasticity.t0": t0, "init.file": init} | _rates(eta)
    flags = {name: value for name, value in flags.items() if value is not None}
    settings = assigned(assignments)
    if twice := sorted(flags.keys() & settings.keys()):
        raise InputError(f"{twice[0]} is given both by its own option and by --set. Drop one.")
    return RunSettings(experiment, flags | settings)


def with_run_options(command: Callable[..., None]) -> Any:
    """Put the options in the place of a command's argument `settings`, which then receives them."""
    shared = signature(_settings).parameters

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        command(settings=_settings(**{name: arguments.pop(name) for name in shared}), **arguments)

    own = [each for each in signature(command).parameters.values() if each.name != "settings"]
    wrapped.__dict__["__signature__"] = signature(command).replace(parameters=[*shared.values(), *own])
    return with_data_options()(wrapped)
