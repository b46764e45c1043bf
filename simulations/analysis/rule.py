"""What the plateau and the basal synapses did, against what the equations would have done."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...circuit import Result, Task
from ...circuit.setup.seeds import sample_rows
from ...models.core.errors import InputError
from ...models.networks.areas import Area
from ...models.theory import backprop, bmvr, stack_steps
from ...models.theory.bmvr import Rule, Weights
from .measures import angle, regression
from .reading import areas_of, arriving, data_seen, one_area, recorded, rules_of, stack_history

# The edges of the bins of a - Qn. They are narrow in its tails, where the plateaus are.
_RANKS = np.array([0, 1, 5, 15, 30, 50, 70, 85, 92, 96, 98, 99, 99.5, 100]) / 100


def plateau_against_equations(result: Result, task: Task) -> xr.Dataset:
    """The simulated plateau, beside a - Qn from the equations on the same samples and weights.

    Args:
        result: a run that recorded "activity" and weight snapshots. Each presentation uses the last snapshot
            before it.
        task: the one that it learned.

    Returns:
        `simulated` and `equations` by presentation and cell, and the `slope` and `correlation` of the first
        on the second. All-or-none plateaus also have their `plateau_chance`, in bins of a - Qn whose means
        are `error`. The bins are cut by rank, and hold from 20 % of the pairs to 0.5 % in the upper tail.

    Examples:
        >>> found = analysis.plateau_against_equations(result, task)
        >>> bool(found.correlation > 0.5)
        True
    """
    result = one_area(result)
    activity, snapshots = recorded(result, "activity", "snapshots")
    times, moments = activity["presentation"].to_numpy(), snapshots["presentation"].to_numpy()
    data, rows = data_seen(result, task, range(times[0], times[-1] + 1)), activity["row"].to_numpy()
    latest = moments[np.searchsorted(moments, times, side="right") - 1]
    weights, area, rule = stack_history(result), result._in_stack()[1], result.circuit.rule()
    expected, rules = np.empty((len(rows), result.circuit.pyramidal)), rules_of(result)
    for moment in np.unique(latest).tolist():
        shown, areas = latest == moment, weights[moment]
        x, y = arriving(area, areas, rules, data.x[rows[shown]], data.y[rows[shown]])
        expected[shown] = bmvr.respond(areas[area.index], x, y, rule).plateau
    simulated = activity["plateau"]
    equations = simulated.copy(data=expected[:, activity["pyramidal_cell"].to_numpy()])
    slope, correlation = regression({"the plateau": simulated.to_numpy(), "a - Qn": equations.to_numpy()})
    found = {"simulated": simulated, "equations": equations, "slope": slope, "correlation": correlation}
    if result.scores["plateau_fraction"] is not None:
        per = "update" if result.circuit.plasticity.timing == "continuous" else "presentation"
        found |= _chance(equations.to_numpy().ravel(), simulated.to_numpy().ravel() > 0, per)
    return xr.Dataset(found)


def _chance(error: np.ndarray, fired: np.ndarray, per: str) -> dict[str, Any]:
    """Bins by rank, so that the same one can be averaged over seeds."""
    edges = np.unique(np.rint(len(error) * _RANKS).astype(int))
    bins = np.split(np.argsort(error, kind="stable"), edges[1:-1])
    return {
        "error": ("bin", [error[each].mean() for each in bins]),
        "plateau_chance": ("bin", [fired[each].mean() for each in bins], {"units": f"per {per}"}),
    }


def _missing(result: Result, weights: Iterable[Weights]) -> list[np.ndarray]:
    """For W1, W2, Q and R, the synapses that sparse wiring left out: those that never had a weight."""
    synapses = result.circuit.synapses
    shares = (synapses.basal_connectivity, synapses.tuft_connectivity, *[synapses.sst_connectivity] * 2)
    # Under Dale's law, feedforward inhibition remains where there is no synapse.
    inhibition = (synapses.basal_inhibition, synapses.tuft_inhibition, *[synapses.sst_inhibition] * 2)
    return [
        (np.stack(matrices) == -(fixed or 0)).all(axis=0) & (share != 1)
        for matrices, fixed, share in zip(zip(*weights, strict=True), inhibition, shares, strict=False)
    ]


def _replay(
    area: Area,
    start: Sequence[Weights],
    missing: Sequence[list[np.ndarray]],
    x: np.ndarray,
    y: np.ndarray,
    first: int,
    rules: Sequence[Rule],
) -> tuple[np.ndarray, np.ndarray]:
    """The equations' change of an area's W1 on these samples, and the sum of backprop's steps with it."""
    areas, count = [w.copy() for w in start], len(start)
    w, descent = areas[area.index], np.zeros_like(start[area.index].W1)
    with np.errstate(all="ignore"):
        for t, (inputs, targets) in enumerate(zip(x, y, strict=True), first):
            twin = w.copy()
            backprop.step(twin, *arriving(area, areas, rules, inputs, targets), t, rules[area.index])
            descent += twin.W1 - w.W1
            stack_steps.step(areas, inputs, [targets] * count, t, rules, area.top_down, [bmvr.step] * count)
            for each in zip(areas, start, missing, strict=True):
                for matrix, before, absent in zip(*each, strict=False):
                    np.copyto(matrix, before, where=absent)
    if not np.isfinite(np.linalg.norm(w.W1) + np.linalg.norm(descent)):
        raise InputError(
            f"The equations diverge from the snapshot at presentation {first}. Lower weights_every."
        )
    return w.W1 - start[area.index].W1, descent * ~missing[area.index][0]


def weight_changes(result: Result, task: Task) -> xr.Dataset:
    """The `measured` changes of W1 between snapshots, against those of the `equations` and of `backprop`.

    The run must have recorded weight snapshots. The equations start afresh from each one and see the
    same samples, adding up eta (a - Qn) x with the ReLU gate; with weights_every=1 that is a single
    term. `backprop` adds up eta W2'(y - W2 z) x, gated likewise, at the same weights.

    `slope` and `r2` are of measured regressed on equations, and `angle` lies between the two.
    `angle_to_backprop` is that of measured, and `equations_to_backprop` that of the equations. All pool
    every interval and every `wired` synapse. With sparse wiring, one never seen with a weight is not.
    In a stack all areas are replayed together, and backprop descends this area's own read-out error.

    Args:
        result: a run with at least two weight snapshots.
        task: the one that it learned.

    Examples:
        >>> changes = analysis.weight_changes(result, task)
        >>> bool(changes.angle < changes.angle_to_backprop)
        True
    """
    result = one_area(result)
    (snapshots,) = recorded(result, "snapshots")
    area, rules, options = result._in_stack()[1], rules_of(result), result.options
    moments: list[int] = snapshots["presentation"].to_numpy().tolist()
    if len(moments) < 2:
        raise InputError("A change needs two snapshots. Lower weights_every, or widen the recording window.")
    if not rules[area.index].eta_basal:
        raise InputError("The basal synapses were frozen, so they have no changes to compare.")
    data, weights = data_seen(result, task, range(moments[0], moments[-1])), stack_history(result)
    missing = [
        _missing(*each) for each in zip(areas_of(result), zip(*weights.values(), strict=True), strict=True)
    ]
    wired, earlier = ~missing[area.index][0], int(result.tree.attrs["earlier_presentations"])
    replays = []
    for start, stop in itertools.pairwise(moments):
        rows = sample_rows(
            len(data.x),
            earlier + start,
            earlier + stop,
            result.seed,
            options["order"],
            stretch=options.get("stretch"),
        )
        replays.append(_replay(area, weights[start], missing, data.x[rows], data.y[rows], start, rules))
    equations, descent = map(np.stack, zip(*replays, strict=True))
    changes = {
        "measured": np.diff(snapshots["W1"].to_numpy(), axis=0),
        "equations": equations,
        "backprop": descent,
    }

    def pair(*names: str) -> dict[str, np.ndarray]:
        return {f"the change of W1 ({name})": changes[name][:, wired] for name in names}

    slope, correlation = regression(pair("measured", "equations"))
    dims = snapshots["W1"].dims
    return xr.Dataset(
        {name: (dims, values) for name, values in changes.items()}
        | {
            "wired": (dims[1:], wired),
            "slope": slope,
            "r2": correlation**2,
            "angle": angle(pair("measured", "equations")),
            "angle_to_backprop": angle(pair("measured", "backprop")),
            "equations_to_backprop": angle(pair("equations", "backprop")),
        },
        {"presentation": moments[:-1]},
        {"weights_every": moments[1] - moments[0]},
    )
