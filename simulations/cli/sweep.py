"""`bmvr sweep`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ...models.errors import InputError, SimulationError
from .run import Assignments, assigned

if TYPE_CHECKING:
    import xarray as xr

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running Dask scheduler.")]
WorkersOnRequest = Annotated[
    int, Option(min=0, metavar="N", help="Start a local Dask cluster. 0 runs threads in this process.")
]
_MOST_REASONS = 10


def _rows(data: "xr.Dataset") -> list[dict[str, Any]]:
    """A row for each point, with what is known over its seeds."""
    dims = [dim for dim in data["outcome"].dims if dim != "seed"]
    summary = data[[name for name in data if set(data[name].dims) == set(dims)]].reset_coords(drop=True)
    table = summary.to_dataframe(dims).reset_index() if dims else summary.expand_dims("row").to_dataframe()
    return [
        {str(k): None if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()}
        for row in table.to_dict("records")
    ]


def print_sweep(data: "xr.Dataset", as_json: bool) -> None:
    from collections import Counter

    from rich.console import Console
    from rich.table import Table

    from ..plot import style
    from ..plot.sweeps import axis_label, scores_in

    outcomes = Counter(data["outcome"].to_numpy().ravel().tolist())
    if as_json:
        typer.echo(json.dumps({"outcomes": outcomes, "points": _rows(data)}))
    elif scores := scores_in(data):
        dims, (label, factor) = data["seeds_scored"].dims, style.SCORES[scores[0]]
        names = [axis_label(data[dim]) for dim in dims]
        table = Table(*names, label.partition(",")[0], "95 % interval", "Seeds")
        for row in _rows(data):
            mean, low, high = (row[f"{scores[0]}_{part}"] for part in ("mean", "ci_low", "ci_high"))
            table.add_row(
                *(
                    f"{row[dim]:.6g}" if isinstance(row[dim], float) else str(row[dim])
                    for dim in map(str, dims)
                ),
                "" if mean is None else f"{factor * mean:.4g}",
                "" if low is None else f"{factor * low:.4g} to {factor * high:.4g}",
                f"{row['seeds_scored']} of {data.sizes['seed']}",
            )
        for column in table.columns:
            column.overflow = "fold"
        Console(markup=False, emoji=False).print(table)
    if not as_json:
        typer.echo("Runs: " + ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    notes = Counter(
        note for name in ("reason", "warnings") for note in data[name].to_numpy().ravel().tolist() if note
    )
    for note, count in list(notes.items())[:_MOST_REASONS]:
        typer.echo(f"{count} run{'s' * (count > 1)}: {note}", err=True)
    if len(notes) > _MOST_REASONS:
        typer.echo(f"The file's reason and warnings hold {len(notes) - _MOST_REASONS} more.", err=True)


def sweep(
    experiment: Annotated[
        Path, Argument(metavar="FILE.toml", help="An experiment file with a [sweep] table.")
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE.nc", help="The data set. Runs that it holds are not repeated.  [default: FILE.nc]"
        ),
    ] = None,
    assignments: Assignments = None,
    seeds: Annotated[int | None, Option(metavar="N", help="How many seeds, counting from 0.")] = None,
    workers: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help="Local workers. 0 runs threads in this process.  [default: the cores]"
        ),
    ] = None,
    scheduler: Scheduler = None,
    job_script: Annotated[
        bool, Option("--job-script", help="Print the script of [sweep.slurm], and submit nothing.")
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Start afresh, replacing the file.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the means and intervals as JSON.")] = False,
) -> None:
    """Run an experiment over a grid or a list of settings, and over seeds."""
    from matplotlib.figure import Figure

    from ...circuit.files import check_writable
    from .. import plot, sweeps
    from ..experiments.reading import read
    from ..experiments.running import Planner
    from ..plot.sweeps import scores_in
    from ..sweeps.design import design

    document = read(experiment)
    if job_script:
        with Planner(document).naming_the_file():
            if (slurm := design(document.tables.get("sweep", {}), {"seeds": seeds}).slurm) is None:
                raise InputError("There is no job script without a [sweep.slurm] table. Add one.")
        typer.echo(slurm.job_script(), nl=False)
        return
    out = out or experiment.with_suffix(".nc")
    if out.suffix.lower() != ".nc" or out.resolve() == experiment.resolve():
        raise InputError(f"The data set cannot be written to {out}. Give a new name: --out FILE.nc.")
    picture = out.with_suffix(".png")
    check_writable(picture, overwrite or out.exists())  # a sweep that goes on redraws its own figure
    data = sweeps.sweep(
        experiment,
        seeds=seeds,
        changes=assigned(assignments),
        out=out,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        announce=lambda message: typer.echo(message, err=True),
    )
    print_sweep(data, as_json)
    if not scores_in(data):
        raise SimulationError(f"No run gave a score. The reasons are above, and in {out}.")
    figure = Figure(layout="constrained")
    plot.sweep(data, figure)
    plot.save(figure, picture, overwrite=True)
    typer.echo(f"The data set is {out}, and its figure {picture}.", err=True)
    if failed := int((data["outcome"] == "failed").sum()):
        raise SimulationError(f"{failed} of the runs could not be carried out. Run this again to retry them.")
