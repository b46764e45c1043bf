"""Where the weights ended up: against the optimum, against another run's, and Q against R."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import scipy.linalg
import xarray as xr

from ...circuit import Result, Task
from ...models.core.errors import InputError
from ...models.theory.bmvr import Weights
from ...models.theory.optimum import Moments
from ...models.theory.rivals import RIVALS
from ...models.theory.stack_steps import outputs, read_out
from .measures import angle, degrees
from .reading import data_seen, history, narrowest, one_area, stack_history, taught_directions
from .seeds import for_seeds

# A direction of the predictions this much weaker than the strongest is rounding error.
_NEGLIGIBLE = 1e-9
_MOST_SHOWN = 2000  # rows, to a circuit with conductances


def _optimum(result: Result, data: Moments) -> Weights:
    if result.circuit.activation != "linear":
        raise InputError(
            "Only the linear form has a closed-form optimum. Set a ReLU circuit beside a run at the "
            "equations level, with compare or principal_angles(result, task, reference)."
        )
    return data.optimum(narrowest(result))


def _read_out(result: Result, areas: Sequence[Weights], z: np.ndarray) -> np.ndarray:
    area = result._in_stack()[1]
    if not area.is_last and result.circuit.plasticity.rule in RIVALS:
        raise InputError(f"{area.name} has no read-out under this rule. Analyse the last area.")
    return read_out(areas, area.index, z, area.top_down)


def _predictions(result: Result, areas: Sequence[Weights], x: np.ndarray) -> np.ndarray:
    """W2 z for each row, with every area's weights put into the equations."""
    whole, area = result._in_stack()
    return _read_out(
        result, areas, outputs(areas, x, [one.rule() for one in whole.circuit.areas()])[area.index]
    )


def _as_one_map(result: Result, areas: Sequence[Weights]) -> Weights:
    """A W1 and a W2 that predict as a linear area does."""
    if len(areas) == 1:
        return areas[0]
    whole = _predictions(result, areas, np.eye(areas[0].W1.shape[1]))
    return areas[0]._replace(W1=whole.T, W2=np.eye(whole.shape[1]))


@for_seeds
def distance_to_optimum(result: Result, task: Task) -> xr.Dataset:
    """How far a linear circuit's weights are from reduced-rank regression, on all rows learned from.

    `excess` is the `objective` less the `optimum`, as a share of the explainable variance: 0 at the
    optimum and 1 for predicting zero, whatever the rotation of z. It puts the weights into the equations,
    at the start, at the end and at any weight snapshots. `scored_excess` is the final one as the circuit
    itself answered, with any spiking noise: 1 - explained.

    Args:
        result: a run of the linear form.
        task: the one that it learned.

    Examples:
        >>> regression = datasets.low_rank(rank=4)
        >>> linear = Circuit(pyramidal=4, activation="linear")
        >>> run = simulate(linear, regression, level="equations", presentations=5000)
        >>> excess = analysis.distance_to_optimum(run, regression).excess
        >>> bool(excess[-1] < excess[0] / 2)
        True
    """
    result = one_area(result)
    data = data_seen(result, task)
    least, weights = data.objective(_optimum(result, data)), stack_history(result)
    explainable = data.target_power - least
    objective = np.array([data.objective(_as_one_map(result, areas)) for areas in weights.values()])
    return xr.Dataset(
        {
            "objective": ("presentation", objective),
            "optimum": least,
            "excess": ("presentation", (objective - least) / explainable),
            "scored_excess": 1 - result.scores["explained"],
        },
        {"presentation": list(weights)},
    )


def _signals(predicted: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` orthonormal signals over the rows, the strongest in W2 z, and their shares of it."""
    signals, sizes, _ = np.linalg.svd(predicted, full_matrices=False)
    kept = np.flatnonzero(sizes > _NEGLIGIBLE * sizes[0])[:count]
    return signals[:, kept], sizes[kept] ** 2 / (sizes @ sizes)


@for_seeds
def principal_angles(
    result: Result, task: Task, reference: Result | None = None, *, dimensions: int | None = None
) -> xr.Dataset:
    """The principal angles between what two runs learned, or one run and the linear optimum.

    A run's subspace is spanned by the strongest signals in its predictions W2 z, taken as vectors over
    the rows learned from, with its weights put into the equations. So a rotation of z changes nothing,
    inputs count by their variance, and directions of z that the teacher never drives are left out.
    The rows of W1 would not do: with as many cells as inputs, any two sets span the same space. With
    conductances, z is the circuit's own response to up to 2,000 of the rows, noise and all.

    `angle` is in degrees, smallest first. `share` is the part of the reference's predictions along each
    angle's direction: a wide angle with a tiny share is harmless. `at_start` has the angles of the
    starting weights, unless those span too few directions.

    Args:
        dimensions: of the subspaces. Left out, the number of directions that the teacher drives in both.
        reference: another run on the same task. Left out, the optimum, which only the linear form has.

    Examples:
        >>> theory = simulate(circuit, task, level="equations", presentations=3000)
        >>> analysis.principal_angles(result, task, theory).angle.size
        9
    """
    if not isinstance(reference, Result | None):
        raise InputError("The reference must be a result: principal_angles(spikes, task, theory).")
    result, other = one_area(result), one_area(reference or result)
    data, other_data = data_seen(result, task), data_seen(other, task)
    most = min(taught_directions(result, data), taught_directions(other, other_data))
    count = most if dimensions is None else dimensions
    if not (isinstance(count, Integral) and 1 <= count <= most):
        raise InputError(f"dimensions must be a whole number from 1 to {most} here, but is {dimensions}.")
    count = int(count)

    rows = np.arange(len(data.x))
    if result.features.has_conductances or other.features.has_conductances:
        rows = np.random.default_rng(0).permutation(rows)[:_MOST_SHOWN]

    def signals(run: Result, x: np.ndarray, when: str) -> tuple[np.ndarray, np.ndarray]:
        whole, area = run._in_stack()
        areas = whole._all_weights(when)
        if run.features.has_conductances:  # W1 is in nS, so only the circuit itself can say what z is
            z = run._outputs(task._spikes.get("inputs", task.x)[rows], when)[area.index]
            return _signals(_read_out(run, areas, z - z.mean(axis=0)), count)
        return _signals(_predictions(run, areas, x[rows]), count)

    if reference:
        theirs, shares = signals(other, other_data.x, "end")
    else:
        best = _optimum(result, data)
        theirs, shares = _signals(data.x @ best.W1.T @ best.W2.T, count)
    ours, start = (signals(result, data.x, when)[0] for when in ("end", "start"))
    if (spanned := min(ours.shape[1], theirs.shape[1])) < count:
        raise InputError(f"The predictions span only {spanned} of {count} directions. Lower dimensions.")

    def angles(signals: np.ndarray) -> xr.Variable:
        return degrees(scipy.linalg.subspace_angles(signals, theirs)[::-1], ("direction",))

    directions = np.linalg.svd(ours.T @ theirs)[2]
    found = {"angle": angles(ours), "share": ("direction", directions**2 @ shares)}
    if start.shape[1] == count:
        found["at_start"] = angles(start)
    against = f"{reference.level} run" if reference else "optimum"
    return xr.Dataset(found, {"direction": np.arange(1, count + 1)}, {"reference": against})


@for_seeds
def q_against_r(result: Result) -> xr.Dataset:
    """How close R has come to Q', at the start, at the end and at any weight snapshots.

    `difference` is the Frobenius norm of Q' - R, and `expected` is what the equations would leave of
    the starting one: it shrinks by 1 - eta_sst a step. `Q`, `R`, their `angle` and `relative_difference`
    (over the norm of Q) are final.

    Args:
        result: any run. Unless plasticity.tied is false, R is Q' throughout.

    Examples:
        >>> float(analysis.q_against_r(result).relative_difference)
        0.0
    """
    result = one_area(result)
    weights, rule = history(result), result.circuit.rule()
    final = weights[max(weights)]
    between = angle({"Q": final.Q.T, "R": final.R})
    difference = np.array([np.linalg.norm(w.Q.T - w.R) for w in weights.values()])
    left = np.cumprod(np.append(1, abs(1 - rule.eta_sst / (1 + np.arange(max(weights)) / rule.t0))))
    return xr.Dataset(
        {
            "difference": ("presentation", difference),
            "expected": ("presentation", difference[0] * left[list(weights)]),
            "Q": result.weights["Q"],
            "R": result.weights["R"],
            "angle": between,
            "relative_difference": difference[-1] / np.linalg.norm(final.Q),
        },
        {"presentation": list(weights)},
    )
