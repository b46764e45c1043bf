"""`bmvr fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .data_options import Given, with_data_options
from .options import Text, assigned
from .protocol import Assignments, report


@with_data_options("sheet", "decimal", "missing")
def fit(
    *,
    data: Annotated[
        list[Path],
        Argument(
            metavar="FILES", help=".abf, .ibw or .nwb files, their folder, or a table of currents and rates."
        ),
    ],
    channels: Annotated[
        Text, Option(metavar="NAMES", help="The voltage and current, the electrode, or the columns to use.")
    ] = None,
    offset: Annotated[
        Text, Option(metavar="VOLTAGE", help='Added to the voltage, as for a junction potential: "-14 mV".')
    ] = None,
    duration: Annotated[Text, Option(metavar="TIME", help='How long a table\'s steps lasted: "1 s".')] = None,
    given: Given,
    hold_out: Annotated[
        bool, Option("--hold-out", help="Predict every second current, and fit the others.")
    ] = False,
    preset: Annotated[
        str, Option(metavar="NAME", help="The cell to start from: default, layer5, ca1 or in-vivo.")
    ] = "default",
    assignments: Assignments = None,
    seed: Annotated[int, Option(metavar="S", help="Sets the search.")] = 0,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A folder for fit.nc, fit.png and the experiment file fit.toml."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files of an earlier fit.")] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print the figures and changes as one JSON object.")
    ] = False,
) -> None:
    """Fit the pyramidal cell to a real cell's responses to steps of current."""
    from ... import models
    from ...circuit import Circuit
    from .. import datasets, protocols
    from ..protocols.fitting import SUFFIXES
    from ..protocols.measurement import files_in

    circuit = Circuit().replace(models.preset(preset) | assigned(assignments))
    if out:
        files_in(out, "fit", overwrite, SUFFIXES)
    steps = datasets.current_steps(data, channels=channels, offset=offset, duration=duration, **given)
    fitted = protocols.fit(steps, circuit, hold_out=hold_out, seed=seed)
    report(fitted, {"preset": preset, "changes": fitted.changes}, out, overwrite, as_json)
