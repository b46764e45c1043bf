"""Score a circuit with the teacher off and plasticity off."""

import numpy as np

from ..models.blueprint import State
from .engines.base import Engine
from .setup import Setup


def _spread(total: int, wanted: int | None) -> slice | np.ndarray:
    """Rows drawn once, the same for every seed and level."""
    if wanted is None or wanted >= total:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(total, wanted, replace=False))


def score(
    setup: Setup, engine: Engine, state: State, done: int, rows: int | None = None
) -> tuple[dict[str, float], np.ndarray | None]:
    """The scores that apply after `done` presentations, and the predictions for the held-out rows."""
    setup = setup.after(done)
    task, scaling = setup.task, setup.scaling
    W2 = engine.weights(state).W2

    def predict(x: np.ndarray) -> np.ndarray:
        return engine.respond(state, x, done) @ W2.T

    train = _spread(len(task.x), rows)
    predicted = predict(setup.data.x[train])
    scores = {"objective": ((setup.data.y[train] - predicted) ** 2).sum(axis=1).mean()}
    if task.classes is not None:
        scores["train_accuracy"] = (scaling.answers(predicted) == task.y[train]).mean()
    answers = None
    if task.x_test is not None and task.y_test is not None:
        test = _spread(len(task.x_test), rows)
        answers, truth = scaling.answers(predict(scaling.inputs(task.x_test[test]))), task.y_test[test]
        if task.classes is not None:
            scores["test_accuracy"] = (answers == truth).mean()
        elif (variation := ((truth - task.y.mean(axis=0)) ** 2).sum()) > 0:
            scores["test_r2"] = 1 - ((truth - answers) ** 2).sum() / variation
    return {name: float(value) for name, value in scores.items()}, answers


def against_optimum(setup: Setup, objective: float) -> dict[str, float]:
    """The least objective for this many cells, and the share of the way to it. Linear form only."""
    if setup.circuit.activation != "linear":
        return {}
    explainable = float(setup.data.eigenvalues[: setup.circuit.pyramidal].sum())
    power = setup.data.target_power
    return {"optimum": max(power - explainable, 0.0), "explained": (power - objective) / explainable}
