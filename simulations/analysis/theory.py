"""The plateau and the basal rule of a circuit whose weights are held still, beside the equations."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...circuit import Result, Task
from ...circuit.engines.held import Block, HeldEquations
from ...models.core.blueprint import prefixed
from ...models.core.errors import InputError
from .holding import held_network, next_rows, stopped_at
from .measures import angle, regression
from .seeds import for_seeds

ROWS = 2000
_FEWEST_ROWS, _MOST_ROWS = 20, 100_000
# The edges of the bins, by rank. They are narrow in the tails, where the plateaus are.
_RANKS = np.array([0, 1, 5, 15, 30, 50, 70, 85, 92, 96, 98, 99, 99.5, 100]) / 100
# An output this close to that of a silent cell is rounding error.
_SILENT = 1e-6
_BY_ROW, _BY_SYNAPSE = ("presentation", "pyramidal_cell"), ("pyramidal", "input")


class _Terms(NamedTuple):
    """The equations' quantities for each presentation, given the outputs of one block."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    gate: np.ndarray
    a: np.ndarray
    Qn: np.ndarray
    backprop: np.ndarray  # W2'(y - W2 z)


class _Test:
    """Shows rows to a held circuit twice, with independent noise."""

    def __init__(self, result: Result, task: Task, at: int | None, rows: int) -> None:
        if not (isinstance(rows, int | np.integer) and _FEWEST_ROWS <= rows <= _MOST_ROWS):
            raise InputError(f"rows must be from {_FEWEST_ROWS} to {_MOST_ROWS:,}, but is {rows!r}.")
        whole, self.area = stopped_at(result, task, at), result._in_stack()[1]
        self.features, self.rule = whole.features, whole.circuit.areas()[self.area.index].rule()
        self.shown, areas = next_rows(whole, task, rows), whole._all_weights()
        self.weights = areas[self.area.index]
        if self.features.has_network:
            self._circuit = held_network(whole, self.area)
        else:
            self._circuit = HeldEquations(whole.circuit, self.area, areas)
        self.attrs = {"at": whole.scores["presentations"], "rows": int(rows), "level": whole.level}

    def _terms(self, block: Block, teacher: np.ndarray) -> _Terms:
        w, z = self.weights, block.outputs[self.area.index]
        sent = {name: block.outputs[index] for name, index in self.area.senders.items()}
        x, y = sent.get("inputs", self.shown.x), sent.get("teacher", teacher)
        gate = z + w.zbar > _SILENT if self.rule.relu else np.ones(z.shape, bool)
        if self.features.has_conductances:  # whose rules see every signal less its running mean
            x, y, z = (values - values.mean(axis=0) for values in (x, y, z))
        return _Terms(x, y, z, gate, y @ w.W2, z @ w.R.T @ w.Q.T, (y - z @ w.W2.T) @ w.W2)

    def pairs(self, teacher: np.ndarray) -> list[tuple[Block, _Terms]]:
        """Each block with the other's terms, so that the two share no noise."""
        first = self._circuit.show(self.shown.x, teacher, self.shown.spikes)
        second = (
            self._circuit.show(self.shown.x, teacher, self.shown.spikes) if self.features.has_time else first
        )
        return [(first, self._terms(second, teacher)), (second, self._terms(first, teacher))]


def _binned(by: np.ndarray, values: np.ndarray) -> list[float]:
    """Means in bins that are cut by rank, so that the same bin can be averaged over seeds."""
    edges = np.unique(np.rint(by.size * _RANKS).astype(int))
    return [values.ravel()[each].mean() for each in np.split(np.argsort(by, None, "stable"), edges[1:-1])]


def _plateaus(test: _Test, pairs: list[tuple[Block, _Terms]]) -> dict[str, Any]:
    (block, terms), (other, _) = pairs
    error = test.rule.plateau_gain * (terms.a - terms.Qn)
    slope, correlation = regression({"the plateau": block.plateau, "a - Qn": error})
    both = np.column_stack([terms.a.ravel(), terms.Qn.ravel(), np.ones(error.size)])
    slope_a, slope_Qn, _ = np.linalg.lstsq(both, block.plateau.ravel())[0]
    found = {
        "plateau": (_BY_ROW, block.plateau),
        "a": (_BY_ROW, terms.a),
        "Qn": (_BY_ROW, terms.Qn),
        "plateau_slope": slope,
        "plateau_correlation": correlation,
        "plateau_reliability": regression({"the plateau": block.plateau, "its repeat": other.plateau})[1],
        "slope_a": slope_a,
        "slope_Qn": slope_Qn,
        "inhibition_ratio": np.sqrt(terms.Qn.var(axis=0).sum() / terms.a.var(axis=0).sum()),
        "error": ("bin", _binned(error, error)),
        "binned_plateau": ("bin", _binned(error, block.plateau)),
    }
    if block.had_plateau is not None:
        found["plateau_chance"] = ("bin", _binned(error, block.had_plateau), {"units": "per presentation"})
    return found


def _expected(test: _Test, terms: _Terms) -> dict[str, np.ndarray]:
    """The mean change of W1 under BMVR's rule, and under each alternative."""
    unrelated = np.random.default_rng(0).permutation(terms.a)
    signals = {
        "equations": test.rule.plateau_gain * terms.gate * (terms.a - terms.Qn),
        "teacher_only": terms.gate * terms.a,
        "hebbian": terms.z,
        "backprop": terms.gate * terms.backprop,
        "shuffled": terms.gate * (unrelated - terms.Qn),
    }
    return {name: signal.T @ terms.x / len(signal) for name, signal in signals.items()}


def _changes(test: _Test, pairs: list[tuple[Block, _Terms]]) -> dict[str, Any]:
    blocks = [{"measured": block.change} | _expected(test, terms) for block, terms in pairs]
    means = {name: np.mean([block[name] for block in blocks], axis=0) for name in blocks[0]}
    free = np.isfinite(means["measured"])

    def between(first: str, second: str) -> xr.Variable:
        named = ({f"the change of W1 ({n})": block[n][free] for n in (first, second)} for block in blocks)
        one, other = map(angle, named)
        return one.copy(data=np.array((one.values + other.values) / 2))

    measured, expected = (np.array([block[n][free] for block in blocks]) for n in ("measured", "equations"))
    slope, correlation = regression({"the change of W1": measured, "that of the equations": expected})
    return {name: (_BY_SYNAPSE, values) for name, values in means.items() if name != "shuffled"} | {
        "wired": (_BY_SYNAPSE, free),
        "slope": slope,
        "r2": correlation**2,
        "angle": between("measured", "equations"),
        "angle_teacher_only": between("measured", "teacher_only"),
        "angle_hebbian": between("measured", "hebbian"),
        "angle_to_backprop": between("measured", "backprop"),
        "angle_shuffled": between("measured", "shuffled"),
        "angle_of_noise": angle({"the change of W1": measured[0], "its repeat": measured[1]}),
        "equations_to_backprop": between("equations", "backprop"),
        "binned_equations": ("synapse_bin", _binned(expected, expected)),
        "binned_measured": ("synapse_bin", _binned(expected, measured)),
    }


def _variances(terms: _Terms) -> xr.DataArray:
    """Those of the part of z that is linear in y, which leaves out nearly all spiking noise."""
    basis, sizes, _ = np.linalg.svd(terms.y - terms.y.mean(axis=0), full_matrices=False)
    variances = np.linalg.svd(basis[:, sizes > 1e-9 * sizes[0]].T @ terms.z, compute_uv=False) ** 2
    return xr.DataArray(variances / len(terms.z), {"direction": np.arange(1, len(variances) + 1)})


@for_seeds
def against_bmvr(result: Result, task: Task, *, at: int | None = None, rows: int = ROWS) -> xr.Dataset:
    """Whether the plateau and the basal rule do what the equations ask. It needs no recording.

    All weights are held still, and the same rows are shown twice, with the teacher on and independent noise.
    What the circuit did in one block is set against the equations, given the cells' outputs in the other.

    Args:
        result: a run at any level, of rows or of trials. Of a stack, the last area is taken.
        task: the one that it learned.
        at: the presentation or trial after which the weights are held. The run is repeated up to there.
            Left out, where its recording window closes, which is usually its end.
        rows: the presentations in a block.

    Returns:
        `plateau`, `a` and `Qn` by presentation and cell, `plateau_correlation` with a - Qn, and the
        `inhibition_ratio` of Qn's standard deviation to a's; all that `weight_changes` gives; the same with
        the teacher rotated, as `drift_angle`, `drift_measured` and so on; and the `variances` of the part of
        z that the teacher explains.

    Examples:
        >>> found = analysis.against_bmvr(result, task, rows=500)
        >>> bool(found.drift_angle < found.drift_angle_hebbian)
        True
    """
    test = _Test(result, task, at, rows)
    own = test.pairs(test.shown.y)
    found = _plateaus(test, own) | _changes(test, own)
    if "teacher" not in test.area.senders:  # an area that the one above teaches never sees the labels
        found |= prefixed("drift_", _changes(test, test.pairs(test.shown.rotated)))
    return xr.Dataset(found | {"variances": _variances(own[0][1])}, attrs=test.attrs)


@for_seeds
def plateau_against_equations(
    result: Result, task: Task, *, at: int | None = None, rows: int = ROWS
) -> xr.Dataset:
    """The plateau beside a - Qn: that part of `against_bmvr`, whose arguments it takes.

    Returns:
        `simulated` and `equations` by presentation and cell, and the `slope` and `correlation` of the first
        on the second. In bins of a - Qn whose means are `error`, there is the `binned_plateau` and, if
        plateaus are events, the `plateau_chance`.

    Examples:
        >>> bool(analysis.plateau_against_equations(result, task, rows=500).correlation > 0.5)
        True
    """
    test = _Test(result, task, at, rows)
    found = xr.Dataset(_plateaus(test, test.pairs(test.shown.y)), attrs=test.attrs)
    found["equations"] = test.rule.plateau_gain * (found["a"] - found["Qn"])
    return found.rename(plateau="simulated", plateau_slope="slope", plateau_correlation="correlation")


@for_seeds
def weight_changes(result: Result, task: Task, *, at: int | None = None, rows: int = ROWS) -> xr.Dataset:
    """The change that the basal rule would make: that part of `against_bmvr`, whose arguments it takes.

    Returns:
        The mean change of W1 in a presentation, at a learning rate of 1: as `measured`, and as the
        `equations`, `teacher_only` (with no Qn), `hebbian` and `backprop` have it. Only the `wired` synapses
        count, which exist and are not at a bound. From the measured change, `angle` is to the equations',
        `angle_teacher_only`, `angle_hebbian` and `angle_to_backprop` to the others, `angle_shuffled` to the
        equations' with an unrelated teacher, and `angle_of_noise` to its own repeat. `slope` and `r2` are of
        measured on equations.

    Examples:
        >>> changes = analysis.weight_changes(result, task, rows=500)
        >>> bool(changes.angle < changes.angle_hebbian)
        True
    """
    test = _Test(result, task, at, rows)
    return xr.Dataset(_changes(test, test.pairs(test.shown.y)), attrs=test.attrs)
