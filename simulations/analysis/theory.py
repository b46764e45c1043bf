"""Whether an in-vivo run still does what the BMVR equations ask."""

import numpy as np
import xarray as xr

from ...circuit import Result, Task
from ...models.cells.fibres import value_range
from ...models.core.errors import InputError
from . import spike_trains
from .measures import angle
from .reading import data_seen, history, recorded, taught_directions

_BINS = 8


def _events(result: Result, onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Somatic events, and those that set off a plateau, as presentations x cells."""
    dt, plateaus, spikes = float(result.circuit.dt), result["plateaus"], result["spikes_pyramidal"]
    start, length = (spike_trains.in_steps(plateaus[name], dt) for name in ("time", "duration"))
    trains, edges = spike_trains.trains_of(spikes, dt), np.append(onsets, np.inf)
    latency = round(spike_trains.LATENCY_SECONDS / dt, 6)
    events, triggers = [], []
    for train, starts, ends in zip(
        trains, *spike_trains.by_cell(plateaus, start, start + length), strict=True
    ):
        own = spike_trains.somatic_events(train, starts, ends)
        events.append(np.histogram(own, edges)[0])
        triggers.append(np.histogram(spike_trains.triggers(own, starts, latency), edges)[0])
    return np.transpose(events), np.transpose(triggers)


def _plateau_chance(a: np.ndarray, Qn: np.ndarray, events: np.ndarray, plateaus: np.ndarray) -> dict:
    if not plateaus.any():
        raise InputError("The recording holds no plateau. Widen its window.")
    error, each = (a - Qn).ravel(), events.ravel()
    # Each bin holds the same number of somatic events.
    edges = np.quantile(np.repeat(error, each), np.linspace(0, 1, _BINS + 1)[1:-1])
    bins = np.searchsorted(edges, error)
    count = np.bincount(bins, each, _BINS)
    if not count.all():
        raise InputError("a - Qn hardly varies in this recording. Widen its window.")
    fired = events > 0
    weights = np.sqrt(events[fired])[:, None]
    terms = np.column_stack([a[fired], Qn[fired], np.ones(fired.sum())])
    slopes = np.linalg.lstsq(terms * weights, plateaus[fired] / weights[:, 0])[0]
    return {
        "error": ("bin", np.bincount(bins, each * error, _BINS) / count),
        "plateau_chance": (
            "bin",
            np.bincount(bins, plateaus.ravel(), _BINS) / count,
            {"units": "per somatic event"},
        ),
        "slope_a": slopes[0],
        "slope_Qn": slopes[1],
    }


def _taught_variances(z: np.ndarray, y: np.ndarray, taught: int) -> np.ndarray:
    """Those of the part of z that is linear in y, which leaves out nearly all spiking noise."""
    basis = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)[0][:, :taught]
    return np.linalg.svd(basis.T @ z, compute_uv=False) ** 2 / len(z)


def against_bmvr(result: Result, task: Task) -> xr.Dataset:
    """Three signs that an in-vivo run follows the BMVR equations, within its recording window.

    The run must have recorded "spikes" and "activity" from all pyramidal cells, and weight snapshots.
    z is each cell's recorded output. a = W2'y and Qn = QRz follow from it and the last snapshot.

    - `plateau_chance` is the share of somatic events that set off a plateau, in bins of a - Qn whose
      means are `error`. `slope_a` and `slope_Qn` are from its regression on the two terms.
    - `angle` lies between the change of W1 from the first snapshot to the last, and the sum of
      eta (a - Qn) x over the presentations in which a cell fired. x is the input's firing rate less its
      mean; `angle_uncentred` leaves the mean in. For `angle_shuffled`, each y comes from another row.
    - `variances` are those of z in the directions that the teacher drives, largest first.

    Args:
        result: a run at the in-vivo level.
        task: the one that it learned.

    Examples:
        >>> record = Recording(variables=["spikes", "activity"], weights_every=150)
        >>> options = {"level": "in-vivo", "presentations": 300, "record": record}
        >>> run = simulate(Circuit(), task, **options)  # doctest: +SKIP
        >>> analysis.against_bmvr(run, task).plateau_chance  # doctest: +SKIP
    """
    if not result.features.has_conductances:
        raise InputError(
            "This analysis is for the in-vivo level. Use plateau_against_equations and weight_changes."
        )
    activity, snapshots, _ = recorded(result, "activity", "snapshots", "spikes_pyramidal")
    circuit, moments = result.circuit, snapshots["presentation"].to_numpy()
    if activity.sizes["pyramidal_cell"] < circuit.pyramidal:
        raise InputError("This analysis needs every pyramidal cell. Leave pyramidal out of the Recording.")
    if len(moments) < 2:
        raise InputError("A change needs two snapshots. Lower weights_every, or widen the recording window.")
    data = data_seen(result, task, range(moments[0], moments[-1]))
    times, rows, z = (activity[name].to_numpy() for name in ("presentation", "row", "output"))
    events, plateaus = _events(result, spike_trains.in_steps(activity["onset"], float(circuit.dt)))
    weights, latest = history(result), moments[np.searchsorted(moments, times, side="right") - 1]
    y, shuffled = data.y[rows], np.random.default_rng(0).permutation(len(rows))
    a, unrelated, Qn = (np.empty(z.shape) for _ in range(3))
    for moment in np.unique(latest).tolist():
        shown, w = latest == moment, weights[moment]
        a[shown], unrelated[shown], Qn[shown] = (
            y[shown] @ w.W2,
            y[shuffled][shown] @ w.W2,
            z[shown] @ w.R.T @ w.Q.T,
        )

    low, span = value_range(data.x)
    x, mean = (data.x[rows] - low) / span, (data.input_mean - low) / span
    step = (events > 0) * ((times < moments[-1]) / (1 + times / circuit.rule().t0))[:, None]
    first, last = weights[moments[0]].W1, weights[moments[-1]].W1
    wired = (first > 0) | (last > 0)

    def to_equations(excitation: np.ndarray, inputs: np.ndarray) -> xr.Variable:
        expected = (step * (excitation - Qn)).T @ inputs
        return angle({"the change of W1": (last - first)[wired], "that of the equations": expected[wired]})

    variances = _taught_variances(z, y, taught_directions(result, data))
    return xr.Dataset(
        _plateau_chance(a, Qn, events, plateaus)
        | {
            "angle": to_equations(a, x - mean),
            "angle_uncentred": to_equations(a, x),
            "angle_shuffled": to_equations(unrelated, x - mean),
            "variances": ("direction", variances),
        },
        {"direction": np.arange(1, len(variances) + 1)},
        {"window": [int(moments[0]), int(moments[-1])]},
    )
