"""A trained circuit predicts for new samples, from its file alone."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

from bmvr.circuit import Circuit, InputError, Recording, Result, Task, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")


@pytest.mark.parametrize("level", ["equations", "rate", "spiking"])
def test_a_stored_circuit_gives_its_held_out_predictions_again(level, circuit, digits, tmp_path):
    # Real targets show a difference in a single spike, which labels would hide.
    y, y_test = (1000 + 50 * np.eye(10)[labels] for labels in (digits.y[:100], digits.y_test[:30]))
    task = Task(digits.x[:100], y, digits.x_test[:30], y_test)
    record = Recording(curve_points=1)
    result = simulate(circuit, task, level=level, presentations=300, record=record, out=tmp_path / "run.nc")
    predicted = Result.load(tmp_path / "run.nc").predict(task.x_test)
    np.testing.assert_array_equal(predicted, result["held_out"].predicted)
    assert abs(predicted.mean() - 1005) < 2 and predicted.std(axis=0).min() > 0


def test_a_data_frame_is_matched_by_name_and_uneven_classes_get_their_scores(rng):
    x = rng.normal(size=(400, 3))
    y = np.where(x[:, 0] + 0.5 * rng.normal(size=400) > 0.8, "rare", "common")
    task = Task(x[:300], y[:300], x[300:], y[300:], input_names=["a", "b", "c"], notes=["A note."])
    result = simulate(Circuit(pyramidal=8), task, level="equations", presentations=5000)
    predicted = result.predict(pd.DataFrame(x[300:, ::-1], columns=["c", "b", "a"]))
    assert result.scores["test_accuracy"] == (predicted == y[300:]).mean()
    assert result.scores["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(y[300:], predicted))
    assert result.scores["chance"] == (y[300:] == "common").mean()
    assert "A note." in result.task["notes"]
    with pytest.raises(InputError, match="2 columns"):
        result.predict(x[:, :2])
