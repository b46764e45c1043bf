"""`bmvr sweep`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...models.core.errors import InputError, SimulationError
from .options import Assignments, Scheduler, assigned
from .printing import print_sweep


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
    measure: Annotated[
        str | None, Option(metavar="NAME", help="An analysis to make of each run, such as physiology.")
    ] = None,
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

    from ...circuit.storage.files import check_writable
    from .. import plot, sweeps
    from ..batch.slurm import described
    from ..experiments.planner import Planner
    from ..experiments.reading import read
    from ..plot.sweeps import scores_in
    from ..sweeps.design import design

    document = read(experiment)
    if job_script:
        slurm = described(scheduler)
        with Planner(document).naming_the_file():
            if not (slurm := slurm or design(document.tables.get("sweep", {}), {"seeds": seeds}).slurm):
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
        measure=measure,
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
