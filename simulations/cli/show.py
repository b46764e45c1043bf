"""`bmvr show`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ...models.core.errors import InputError
from .options import Area
from .printing import print_scores, print_sweep

if TYPE_CHECKING:
    import xarray as xr

    from ...circuit import Result


def unfinished(result: "Result", file: Path) -> str:
    done, total = result.scores["presentations"], result.options["presentations"]
    return f"Unfinished: {done:,} of {total:,} presentations. Go on with: bmvr resume {file}"


def chosen(file: Path, area: str | None, score: str | None) -> "Result | xr.Dataset":
    """A file's sweep, or its result, or that result's area."""
    from ...circuit import Result
    from ..sweeps import store

    if store.holds_sweep(file):
        if area:
            raise InputError(
                f"--area is for one run. For a sweep, give a score: --score {area}_test_accuracy."
            )
        return store.load(file)[0]
    result = Result.load(file)
    if score:
        raise InputError(
            f"--score is for sweeps, and {file} is one run, whose scores are all shown. Drop it."
        )
    return result.area(area) if area else result


def show(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="A result, a checkpoint or a sweep.")],
    experiment: Annotated[
        bool, Option("--experiment", help="Print only the experiment file that repeats it.")
    ] = False,
    area: Area = None,
    score: Annotated[
        str | None, Option(metavar="NAME", help="For a sweep, the score to list.  [default: a held-out one]")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the scores as one JSON object.")] = False,
) -> None:
    """Summarise a result or a sweep."""
    from ...circuit import Result

    if experiment and (area or score):
        raise InputError("--experiment prints the file that repeats the whole run. Drop --area and --score.")
    if as_json and score:
        raise InputError("--json prints every score. Drop --score.")
    result = chosen(file, area, score)
    if experiment:
        text = result.experiment if isinstance(result, Result) else result.attrs["experiment"]
        typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the terminal's encoding
    elif not isinstance(result, Result):
        print_sweep(result, as_json, score)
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
        for name, text in result._summary():
            typer.echo(f"{name:<18} {text}")
