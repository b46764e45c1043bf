"""The fitted read-outs, against scikit-learn's."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bmvr.circuit import Circuit, Task, simulate
from bmvr.circuit.run import fitted

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


def standardised(model):
    return make_pipeline(StandardScaler(), model)


@pytest.mark.parametrize("columns", [8, 90])
def test_at_one_penalty_the_fits_are_scikit_learns(rng, monkeypatch, columns):
    monkeypatch.setattr(fitted, "_RIDGE_PENALTIES", np.array([0.1]))
    monkeypatch.setattr(fitted, "_LOGISTIC_PENALTIES", np.array([0.1]))
    monkeypatch.setattr(fitted, "_CLOSELY", 1e-7)
    x = rng.uniform(size=(360, columns)) * np.geomspace(1e-3, 1e3, columns) + 5
    y = (x - 5) / x.std(axis=0) @ rng.normal(size=(columns, 3)) + rng.normal(size=(360, 3))
    labels = (y - y.mean(axis=0)).argmax(axis=1)
    ridge = standardised(Ridge(0.1 * 60)).fit(x[:60], y[:60])
    np.testing.assert_allclose(fitted.ridge(x[:60], y[:60], x[60:], False), ridge.predict(x[60:]), atol=1e-8)
    logistic = standardised(LogisticRegression(C=1 / (0.1 * 60), tol=1e-8)).fit(x[:60], labels[:60])
    assert (fitted.logistic(x[:60], labels[:60], x[60:], False) == logistic.predict(x[60:])).mean() > 0.99


@pytest.mark.parametrize("noise", [0.01, 10])
def test_the_tuned_ridge_does_as_well_as_scikit_learns(rng, noise):
    x = rng.normal(size=(1100, 60))
    y = x @ rng.normal(size=(60, 2)) + noise * rng.normal(size=(1100, 2))
    theirs = RidgeCV(np.geomspace(1e-6, 1e5, 23)).fit(x[:100], y[:100]).predict(x[100:])
    ours = fitted.ridge(x[:100], y[:100], x[100:], False)
    assert ((ours - y[100:]) ** 2).sum() < 1.1 * ((theirs - y[100:]) ** 2).sum()


def test_a_frozen_control_gets_its_best_chance(digits, circuit):
    frozen = circuit.replace({"plasticity.freeze": "basal"})
    result = simulate(frozen, digits, level="equations", presentations=5000)
    z, z_test = (result._outputs(x)[0] for x in (digits.x, digits.x_test))
    for name, seen, held_out in (("fitted", z, z_test), ("floor", digits.x, digits.x_test)):
        model = standardised(LogisticRegression(max_iter=500)).fit(seen, digits.y)
        expected = model.score(held_out, digits.y_test)
        assert result.scores[f"{name}_accuracy"] == pytest.approx(expected, abs=0.01)
    assert result.scores["fitted_accuracy"] > result.scores["test_accuracy"] + 0.1
    assert result.scores["fitted_r2"] is None


def test_held_out_targets_play_no_part_in_the_fit(rng):
    x = rng.normal(size=(300, 5))
    y = np.where(x[:, 0] + x[:, 1] + rng.normal(size=300) > 0, 1, -1)
    first, flipped = (
        simulate(Circuit(), Task(x[:200], y[:200], x[200:], truth), level="equations", presentations=500)
        for truth in (y[200:], -y[200:])
    )
    for name in ("fitted_accuracy", "floor_accuracy"):
        assert first.scores[name] > 0.7
        assert first.scores[name] + flipped.scores[name] == pytest.approx(1)


def test_the_fitted_r2_of_one_linear_cell_is_that_of_a_line_through_its_output(rng):
    x = rng.normal(size=(500, 4))
    y = x @ rng.normal(size=(4, 2))
    task, one = Task(x[:400], y[:400], x[400:], y[400:]), Circuit(pyramidal=1, activation="linear")
    result = simulate(one, task, level="equations", presentations=300)
    z = result._outputs(x)[0]
    errors = Ridge(1e-9).fit(z[:400], task.y).predict(z[400:]) - task.y_test
    r2 = 1 - (errors**2).sum() / ((task.y_test - task.y.mean(axis=0)) ** 2).sum()
    assert result.scores["fitted_r2"] == pytest.approx(r2, abs=0.005)
    assert result.scores["floor_r2"] == pytest.approx(1)


def test_silent_cells_give_the_commonest_label_and_the_mean():
    silent, labels = np.zeros((9, 4)), np.array(list("abbbbbbbc"))
    assert fitted.logistic(silent, labels, silent[:2], False).tolist() == ["b", "b"]
    assert fitted.ridge(silent, np.arange(9.0)[:, None], silent[:1], True) == 4
