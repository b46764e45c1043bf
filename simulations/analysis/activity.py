"""Statistics of recorded activity: the covariance of z, and rates of spikes, bursts and plateaus."""

import math
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from ...circuit import Result, Task
from ...models.core.errors import InputError, unknown
from ...models.core.parameters import Duration, Parameters, Quantity, Whole
from .reading import data_seen, one_area, recorded, taught_directions
from .seeds import for_seeds
from .spike_trains import runs, trains_of
from .trials import recorded_seconds

_HZ = {"units": "Hz"}


@for_seeds
def output_covariance(
    result: Result, task: Task, *, variable: Literal["output", "z"] = "output"
) -> xr.Dataset:
    """The `covariance` of z over the recorded presentations, and its `eigenvalues`, largest first.

    The run must have recorded "activity" from all pyramidal cells. As in the rules, the covariance is
    E[zz'], taken about zero; `mean` has each cell's mean.

    The equations hold it at the identity only in the directions that the teacher drives, `taught` in
    number, and at or below it in the others. `distance` is the root mean square of those leading
    eigenvalues less 1. Spiking noise adds to the variances, and a short window spreads the eigenvalues.

    Args:
        variable: "output" is z as the read-out sees it, and "z" is z as the rules see it.

    Examples:
        >>> found = analysis.output_covariance(result, task)
        >>> int(found.taught), found.covariance.shape
        (9, (64, 64))
    """
    if variable not in ("output", "z"):
        raise InputError(unknown("variable", variable, ("output", "z")))
    result = one_area(result)
    (activity,) = recorded(result, "activity")
    taught, z = taught_directions(result, data_seen(result, task)), activity[variable].to_numpy()
    presentations, cells = z.shape
    if "above" in result.weights.dims and result.circuit.activation == "relu":
        taught = min(result.circuit.pyramidal, result.weights.sizes["above"])
    if cells < result.circuit.pyramidal:
        raise InputError("The covariance needs every pyramidal cell. Leave pyramidal out of the Recording.")
    if presentations <= cells:
        raise InputError(
            f"The covariance of {cells} cells needs more than {presentations} presentations. "
            "Widen the recording window, to many times as many presentations as cells."
        )
    covariance = z.T @ z / presentations
    eigenvalues = np.linalg.eigvalsh(covariance)[::-1]
    return xr.Dataset(
        {
            "covariance": (("pyramidal_cell", "other_cell"), covariance),
            "mean": ("pyramidal_cell", z.mean(axis=0)),
            "eigenvalues": ("direction", eigenvalues),
            "taught": taught,
            "distance": np.sqrt(np.mean((eigenvalues[:taught] - 1) ** 2)),
        },
        {"direction": np.arange(1, cells + 1)},
        {"presentations": presentations},
    )


class _Burst(Parameters):
    burst_interval: Duration
    burst_spikes: Annotated[Whole, Field(ge=2)]


@for_seeds
def firing_rates(result: Result, *, burst_interval: Quantity = "15 ms", burst_spikes: int = 3) -> xr.Dataset:
    """Rates of spikes, bursts and plateaus while learning. The run must have recorded "spikes".

    A run of trials is cut into stretches as long as the circuit's presentation, whatever its epochs are.

    Args:
        result: of a stack, the last area is taken.
        burst_interval: the longest interval within a burst.
        burst_spikes: the fewest spikes in one. Strong basal drive can meet these criteria with no plateau.

    Returns:
        `pyramidal_hz` and `sst_hz` by presentation and cell, since a sparse code hides high rates behind a
        low mean; and `burst_hz` for each pyramidal cell. If plateaus are events, each cell also has
        `plateau_fraction`, the share of presentations with one, and `plateau_hz`, those presentations a
        second. Below the in-vivo level these two need "activity", and plasticity that is not continuous.

    Examples:
        >>> rates = analysis.firing_rates(result)
        >>> rates.pyramidal_hz.shape
        (200, 64)
    """
    burst = _Burst(burst_interval=burst_interval, burst_spikes=burst_spikes)
    result = one_area(result)
    recorded(result, "spikes_pyramidal")
    circuit = result.circuit
    seconds, dt, steps = circuit.presentation_seconds, float(circuit.dt), circuit.presentation_steps
    # Trials need not start or end with a presentation. Only whole ones count.
    opens, closes = (round(moment / dt) for moment in recorded_seconds(result))
    if not len(shown := np.arange(math.ceil(opens / steps), closes // steps)):
        raise InputError("The recording is shorter than a presentation. Record more trials.")
    activity = result["activity"].sel(presentation=shown) if "activity" in result else xr.Dataset()

    trains, coords = {}, {"presentation": shown} | dict(activity.coords)
    for name in ("pyramidal", "sst"):
        spikes = result[f"spikes_{name}"]
        window = shown[0] * steps, (shown[-1] + 1) * steps
        trains[name] = [train[slice(*np.searchsorted(train, window))] for train in trains_of(spikes, dt)]
        coords[f"{name}_cell"] = spikes["recorded"].to_numpy()
    criterion = f"{burst.burst_spikes} or more spikes, at most {float(burst.burst_interval) * 1e3:g} ms apart"
    rates = xr.Dataset(coords=coords, attrs={"burst": criterion})
    for population in ("pyramidal", "sst"):
        counts = [
            np.bincount(train // steps - shown[0], minlength=len(shown)) for train in trains[population]
        ]
        by_cell = np.reshape(counts, (-1, len(shown))) / seconds
        rates[f"{population}_hz"] = (("presentation", f"{population}_cell"), by_cell.T, _HZ)
    longest = round(float(burst.burst_interval) / dt, 6)
    bursts = [runs(train, longest, burst.burst_spikes) for train in trains["pyramidal"]]
    rates["burst_hz"] = ("pyramidal_cell", np.divide(bursts, seconds * len(shown)), _HZ)
    is_once = circuit.plasticity.timing != "continuous"  # or activity has only the last of many updates
    if "plateaus" in result:
        plateaus, cells = result["plateaus"], rates["pyramidal_cell"].to_numpy()
        slots = np.rint(plateaus["time"].to_numpy() / 1e3 / dt) // steps
        counts = [len(np.intersect1d(slots[plateaus["cell"].to_numpy() == cell], shown)) for cell in cells]
        rates["plateau_fraction"] = ("pyramidal_cell", np.divide(counts, len(shown)))
    elif "plateau" in activity and result.scores["plateau_fraction"] is not None and is_once:
        rates["plateau_fraction"] = (activity["plateau"] > 0).mean("presentation")
    if "plateau_fraction" in rates:
        rates["plateau_hz"] = (rates["plateau_fraction"] / seconds).assign_attrs(_HZ)
    return rates
