"""Score a circuit with the teacher off and plasticity off."""

from weakref import WeakKeyDictionary

import numpy as np

from ...models.core.blueprint import State, prefixed
from ...models.theory.stack_steps import read_out
from ..engines.base import Engine
from ..engines.brian import BrianResponder
from ..setup.capacity import IN_VIVO_ROWS
from ..setup.setup import AreaSetup, Setup
from ..tasks.task import Task
from . import fitted

# Classes are uneven if the largest is this many times the smallest.
_UNEVEN = 1.25
# A read-out is fitted to this many rows, or more after a long run. The other two bound a very wide one's
# cost: its rows x columns x targets, and the smaller of its rows and columns.
_FITTED_ROWS, _FITTED_WORK, _FITTED_RANK = 10_000, 10**9, 4096
# Seeds and levels of one task share its floor.
_floors: WeakKeyDictionary[Task, dict[int, dict[str, float]]] = WeakKeyDictionary()


def _spread(total: int, wanted: int | None) -> slice | np.ndarray:
    """Rows drawn once, the same for every seed and level."""
    if wanted is None or wanted >= total:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(total, wanted, replace=False))


def scored_areas(setup: Setup) -> tuple[AreaSetup, ...]:
    """Other rules than the circuit's own learn a read-out only for the last area."""
    return setup.areas if setup.circuit.plasticity.rule in ("bmvr", "milstein") else setup.areas[-1:]


def _held_out(task: Task, truth: np.ndarray, answers: np.ndarray, kind: str) -> dict[str, float]:
    if task.classes is not None:
        return {f"{kind}_accuracy": (answers == truth).mean()}
    variation = ((truth - task.y.mean(axis=0)) ** 2).sum()
    return {f"{kind}_r2": 1 - ((truth - answers) ** 2).sum() / variation} if variation > 0 else {}


def _rows_to_fit(setup: Setup, columns: int) -> int:
    """So many that the fit stays a small part of the run."""
    rows = min(max(_FITTED_ROWS, setup.presentations // 10), _FITTED_WORK // (columns * setup.task.targets))
    return max(2, rows if columns <= _FITTED_RANK else min(rows, _FITTED_RANK))


def _fitted(
    setup: Setup, x: np.ndarray, y: np.ndarray, x_test: np.ndarray, y_test: np.ndarray, kind: str
) -> dict[str, float]:
    """The score on the test rows of the best linear read-out of x."""
    task, rows = setup.task, _spread(len(x), _rows_to_fit(setup, x.shape[1]))
    if len(x) < 2 or not np.isfinite(x[rows]).all():
        return {}
    fit = fitted.ridge if task.classes is None else fitted.logistic
    with np.errstate(all="ignore"):  # a held-out row may be of any size
        scores = _held_out(task, y_test, fit(x[rows], y[rows], x_test, task.step is not None), kind)
    return {name: value for name, value in scores.items() if np.isfinite(value)}


def _floor(setup: Setup) -> dict[str, float]:
    """The score of the fitted read-out with no circuit at all: on the inputs, as the user gave them."""
    task = setup.task
    known, rows = _floors.setdefault(task, {}), min(len(task.x), _rows_to_fit(setup, task.inputs))
    if rows not in known:
        x, y = (task.x, task.y) if task.x_test is None or task.y_test is None else (task.x_test, task.y_test)
        known[rows] = _fitted(setup, task.x, task.y, x, y, "floor")
    return known[rows]


def own_floor(setup: Setup) -> float:
    """The floor of a task that holds nothing out, on the rows learned from. It is no score to report."""
    return next(iter(_floor(setup).values()), 0.0)


def score(
    setup: Setup, engine: Engine, state: State, done: int, rows: int | None = None
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """The scores after `done` presentations, and the answers for the held-out rows, or else the others.

    A score's name starts with its area's prefix, and the answers are by that prefix. With `rows`, only so
    many are scored, for a point of the curve, and no read-out is fitted.
    """
    setup = setup.after(done)
    task, scaling, weights = setup.task, setup.scaling, engine.weights(state)
    most = IN_VIVO_ROWS if setup.features.has_conductances and task.x_test is not None else None
    train, scores, answers = _spread(len(task.x), rows or most), {}, {}

    def respond(x: np.ndarray, name: str, which: slice | np.ndarray) -> list[np.ndarray]:
        if isinstance(engine, BrianResponder) and name in task._spikes:
            return BrianResponder.respond(engine, state, x, done, task._spikes[name][which])
        return engine.respond(state, x, done)

    z, held_out = respond(setup.data.x[train], "inputs", train), None
    if task.x_test is not None and task.y_test is not None:
        test = _spread(len(task.x_test), rows)
        held_out = respond(scaling.inputs(task.x_test[test]), "held-out inputs", test), task.y_test[test]
    for area in (one.area for one in scored_areas(setup)):
        predicted = read_out(weights, area.index, z[area.index], area.top_down)
        own = {"objective": ((setup.data.y[train] - predicted) ** 2).sum(axis=1).mean()}
        given = scaling.answers(predicted)
        if task.classes is not None:
            own["train_accuracy"] = (given == task.y[train]).mean()
        if held_out:
            z_test, truth = held_out[0][area.index], held_out[1]
            given = scaling.answers(read_out(weights, area.index, z_test, area.top_down))
            own |= _held_out(task, truth, given, "test")
            if rows is None:
                # Outlying rows were drawn in, and their values with them.
                y = task.y[train] if task.classes is not None else scaling.answers(setup.data.y[train])
                own |= _fitted(setup, z[area.index], y, z_test, truth, "fitted") | _floor(setup)
        scores, answers[area.prefix] = scores | prefixed(area.prefix, own), given
    return {name: float(value) for name, value in scores.items()}, answers


def against_chance(task: Task, answers: np.ndarray) -> dict[str, float]:
    """What the accuracy is to be judged by: on the held-out rows, or else on those learned from."""
    if task.classes is None:
        return {}
    truth = task.y if task.y_test is None else task.y_test
    classes, counts = np.unique(truth, return_counts=True)
    scores = {"chance": float(counts.max() / len(truth))}
    learned = np.unique(task.y, return_counts=True)[1]
    if any(sizes.max() >= _UNEVEN * sizes.min() for sizes in (counts, learned)):
        scores["balanced_accuracy"] = float(np.mean([(answers[truth == c] == c).mean() for c in classes]))
    return scores


def against_optimum(setup: AreaSetup, objective: float) -> dict[str, float]:
    """The least objective for this many cells, and the share of the way to it. Linear form only."""
    if setup.circuit.activation != "linear":
        return {}
    explainable = float(setup.data.eigenvalues[: setup.narrowest].sum())
    power = setup.data.target_power
    return {"optimum": max(power - explainable, 0.0), "explained": (power - objective) / explainable}
