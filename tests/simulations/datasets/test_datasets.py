import json

import numpy as np
import pandas as pd
import pytest
from marks import slow_cases
from sklearn.datasets import load_digits, load_wine

from bmvr.circuit import Circuit, InputError, Task, simulate
from bmvr.simulations import datasets

X, Y = np.arange(12.0).reshape(4, 3), np.array([0, 1, 0, 1])


def test_digits_have_one_stratified_split(digits):
    x, y = load_digits(return_X_y=True)
    assert (len(digits.x), len(digits.x_test)) == (1400, 397)
    assert sorted(map(tuple, np.r_[digits.x, digits.x_test])) == sorted(map(tuple, x))
    np.testing.assert_allclose(np.bincount(digits.y_test), np.bincount(y) * 397 / 1797, atol=1)
    assert digits.x_test.sum() == 123455  # the same rows with every NumPy and scikit-learn


def test_the_synthetic_task_has_the_stated_rank_signal_and_condition():
    task = datasets.low_rank(8, 6, 2, samples=100_000, signal=0.3, condition=100)
    fitted = task.x @ np.linalg.lstsq(task.x, task.y, rcond=None)[0]
    np.testing.assert_allclose(np.linalg.svdvals(fitted)[:3] / 100_000**0.5, [1, 0.5, 0], atol=0.02)
    assert fitted.var(axis=0).sum() / task.y.var(axis=0).sum() == pytest.approx(0.3, abs=0.01)
    assert np.linalg.cond(np.cov(task.x.T)) == pytest.approx(100, rel=0.05)


def test_a_task_keeps_its_own_copy():
    x = X.copy()
    task = Task(x, Y)
    x[:] = 0
    np.testing.assert_array_equal(task.x, X)


def test_npz_variables_by_name(tmp_path):
    np.savez(tmp_path / "t.npz", a=X, b=X[:, 0], label=Y, a_test=X[:2], b_test=X[:2, 1], label_test=Y[:2])
    task = datasets.load(tmp_path / "t.npz", inputs=["a", "b"], target="label")
    np.testing.assert_array_equal(task.x, np.c_[X, X[:, 0]])
    np.testing.assert_array_equal(task.x_test, np.c_[X[:2], X[:2, 1]])
    assert task.classes.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a": X, "y": Y}, "Unknown variable 'x'"),
        ({"x": X, "y": Y[:2]}, "x has 4 rows but y has 2"),
        ({"x": X.T, "y": Y}, "x looks transposed"),
        ({"x": X, "y": X[:, :2].T}, "y looks transposed"),
        ({"x": np.where(X == 5, np.nan, X), "y": Y}, r"x\[1, 2\] is nan \(row 2, column 3"),
        ({"x": X, "y": [0, 1, np.inf, 1]}, r"y\[2, 0\] is inf \(row 3,"),
        ({"x": X, "y": [1, 1, 1, 1]}, "single class"),
        ({"x": X[:0], "y": Y[:0]}, "at least one row"),
        ({"x": X.reshape(4, 3, 1), "y": Y}, "Reshape it"),
        ({"x": X.astype(str), "y": Y}, "Convert them to real numbers"),
        ({"x": X * 1j, "y": Y}, "Convert them to real numbers"),
        ({"x": X.astype(object), "y": Y}, "could run code"),
        ({"x": X, "y": Y, "x_test": X}, "Unknown variable 'y_test'"),
        ({"x": X, "y": Y, "x_test": X[:, :2], "y_test": Y}, "same columns"),
        ({"x": X, "y": Y, "x_test": X, "y_test": Y + 1}, "the class 2, which y never does"),
    ],
)
def test_bad_files_name_the_file_and_the_fault(tmp_path, arrays, message):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(InputError, match=rf"bad\.npz.*{message}"):
        datasets.load(tmp_path / "bad.npz")


def test_damaged_and_missing_files(tmp_path):
    np.savez(tmp_path / "good.npz", x=X, y=Y)
    content = (tmp_path / "good.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(content[:-30])
    (tmp_path / "flipped.npz").write_bytes(content[:200] + b"\xff" + content[201:])
    for name, message in {"cut.npz": "damaged", "flipped.npz": "damaged", "no.npz": "no file"}.items():
        with pytest.raises(InputError, match=message):
            datasets.load(tmp_path / name)
    with pytest.raises(InputError, match="Did you mean 'digits'"):
        datasets.load("digit")


@pytest.mark.parametrize(
    ("y", "target_type", "classes", "note"),
    [
        (np.arange(60) % 3, "auto", [0, 1, 2], "3 class labels"),
        (np.arange(60) % 3 * 1.0, "auto", [0, 1, 2], "3 class labels"),
        (np.arange(60) % 3, "values", None, "1 real-valued target"),
        (np.arange(60) * 1.0, "auto", None, "1 real-valued target"),
        (np.arange(60)[:, None] % 3, "auto", None, "1 real-valued target"),
        (np.arange(60)[:, None] % 2 * 22.5, "labels", [0, 22.5], "2 class labels"),
    ],
)
def test_the_task_says_whether_numbers_are_labels(rng, y, target_type, classes, note):
    task = datasets.load({"x": rng.normal(size=(60, 2)), "y": y}, target_type=target_type)
    assert (None if task.classes is None else task.classes.tolist()) == classes
    assert note in " ".join(task.notes)


def test_a_column_of_counts_is_values_and_one_of_many_classes_is_labels(rng):
    frame = pd.DataFrame(
        {"a": rng.normal(size=500), "count": rng.poisson(40, 500), "kind": np.arange(500) % 50}
    )
    assert datasets.load(frame, target="count").classes is None
    assert datasets.load(frame, target="kind").targets == 50


def test_whole_numbers_go_by_their_name_or_their_course_or_are_asked_about(rng):
    x, counts = rng.normal(size=(600, 2)), rng.poisson(1.5, 600)

    def load(name, y):
        return datasets.load(pd.DataFrame(x).assign(**{name: y}), target=name, hold_out=0)

    assert [load(name, counts).classes for name in ("spike_count", "n_licks", "Age (days)")] == [None] * 3
    assert load("cell_type", counts).targets == len(set(counts))
    assert load("y", np.repeat(counts[:60], 10)).classes is not None  # states, which last
    assert load("y", rng.choice(3, 600, p=[0.45, 0.05, 0.5])).targets == 3
    for make in (lambda: load("y", counts), lambda: Task(x, counts), lambda: Task(x, np.arange(600))):
        with pytest.raises(InputError, match=r"could be amounts.*--target-type values"):
            make()


def test_codes_for_missing_values_are_refused_or_dropped(rng):
    data = {"x": rng.normal(size=(200, 2)), "y": rng.normal(size=200), "trial": np.arange(200) // 4}
    data["y"][[4, 50, 120]], data["x"][7, 1] = -9999, np.nan
    task = datasets.load(data, missing="drop", hold_out=0)
    kept = np.delete(np.arange(200), [4, 7, 50, 120])
    assert (task.y[:, 0] == data["y"][kept]).all() and (task.structure.groups == kept // 4).all()
    data["x"][7, 1] = 0
    with pytest.raises(InputError, match=r"y holds -9999.* rows 5, 51, 121 .*--missing drop"):
        datasets.load(data)
    signal = datasets.Signal(data["y"], np.arange(200) / 50)  # a step's mean would hide the code
    with pytest.raises(InputError, match="holds -9999"):
        datasets.time_series(data["x"][:40], signal, step="100 ms")
    assert datasets.time_series(data["x"][:40], signal, step="100 ms", missing="drop").y.min() > -3
    assert Task(data["x"], np.append(rng.uniform(300, 900, 199), 999)).y.max() == 999


ROWS = np.arange(100.0)[:, None]


def test_rows_are_held_out_by_seed_and_class():
    data = {"x": ROWS, "y": np.repeat(["a", "b", "c"], [79, 20, 1])}
    task, again, other = (datasets.load(data, hold_out_seed=seed) for seed in (0, 0, 1))
    assert task.fingerprint == again.fingerprint != other.fingerprint
    assert task.x_test[:, 0].tolist() == task.test_rows.tolist()
    assert task.x[:, 0].tolist() == sorted(set(range(100)) - set(task.test_rows))
    assert task.y_test.tolist() == ["a"] * 16 + ["b"] * 4
    assert "20 of the 100 rows are held out at random" in task.notes[-1]
    assert "c" in datasets.load(data, hold_out=0.9).y
    whole = datasets.load(data, hold_out=0)
    assert (len(whole.x), whole.x_test) == (100, None) and "Nothing is held out" in whole.notes[-1]


@pytest.mark.parametrize("options", [{"hold_out_by": "blocks"}, {"step": "50 ms"}])
def test_a_time_series_is_held_out_in_blocks(options):
    task = datasets.load({"x": ROWS, "y": ROWS / 3}, **options)
    assert task.test_rows.tolist() == [*range(20, 30), *range(80, 90)]
    assert "rows 21-30, 81-90" in task.notes[-1]
    assert task.step == (0.05 if "step" in options else None)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({}, {"hold_out": 20}, "hold_out must be less than 1"),
        ({}, {"hold_out": 0.001}, "too few"),
        ({}, {"hold_out_by": "block"}, "'random' or 'blocks'"),
        ({}, {"target_type": "label"}, "Did you mean 'labels'"),
        ({}, {"step": 0.1}, "step must be one value in ms"),
        ({}, {"sheet": "a"}, "Only a workbook"),
        ({"y": np.arange(100) // 10 == 2}, {"hold_out_by": "blocks"}, "class True is held out"),
        ({}, {"groups": "trial"}, "Unknown variable 'trial'"),
        ({"y": np.arange(100)}, {"target_type": "labels"}, "class of its own.*--target-type values"),
        ({"x_test": ROWS, "y_test": ROWS}, {"hold_out": 0.1}, "own test set"),
    ],
)
def test_bad_options(more, options, message):
    with pytest.raises(InputError, match=message):
        datasets.load({"x": ROWS, "y": ROWS / 3} | more, **options)


def test_the_source_gives_the_task_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("t.npz", a=ROWS, b=np.arange(100) % 4)
    options = {"target_type": "values", "hold_out": 0.3, "hold_out_by": "random", "hold_out_seed": 5}
    task = datasets.load("t.npz", inputs="a", target="b", step="0.25 s", **options)
    monkeypatch.chdir(tmp_path.parent)
    assert datasets.load(**json.loads(json.dumps(task.source))).fingerprint == task.fingerprint
    assert Task(X, Y, X, Y).fingerprint != Task(X, Y, X, 1 - Y).fingerprint


def test_data_frames_are_matched_by_name():
    x, y = pd.DataFrame(X, columns=["a", "b", "c"]).assign(on=Y > 0), pd.Series(list("uvuv"), name="kind")
    parts = {"x": x, "y": y, "x_test": x[["on", "c", "a", "b"]], "y_test": y}
    for task in (Task(**parts), datasets.load(parts)):
        assert (task.input_names, task.target_names) == (["a", "b", "c", "on"], ["kind"])
        assert task.x.tolist() == task.x_test.tolist() == np.c_[X, Y].tolist()
    for arguments, message in [
        ((x, y[::-1]), "same index in different orders"),
        ((x.assign(b=[1, "two", 3, 4]), y), "'two' .row 2, column 'b'"),
        ((x, y.where(y.index != 2)), "row 3.*among words"),
        ((x, y, x.drop(columns="b"), y), "no columns called 'b'"),
    ]:
        with pytest.raises(InputError, match=message):
            Task(*arguments)


def test_fewer_rows_than_inputs_get_a_warning(rng):
    with pytest.warns(UserWarning, match=r"fewer rows to learn from \(6\) than inputs \(9\)"):
        task = Task(rng.normal(size=(6, 9)), np.arange(6) % 2)
        simulate(Circuit(pyramidal=4), task, level="equations", presentations=100)


@pytest.mark.parametrize("level", ["equations", "rate", "dynamic", "spiking", *slow_cases("cortical")])
def test_units_and_constant_columns_change_no_prediction(circuit, few_digits, level):
    """Powers of two, so that not even a spike may differ. The digits' first column is constant."""
    units = 2.0 ** np.random.default_rng(0).integers(-600, 600, 64)
    x, x_test = few_digits.x * units, few_digits.x_test * units
    x[:, 0], x_test[:, 0] = np.resize([0.3, 0.1 + 0.2], len(x)), 1e9
    plain, wild = (
        simulate(circuit, task, level=level, presentations=600)
        for task in (few_digits, Task(x, few_digits.y, x_test, few_digits.y_test))
    )
    np.testing.assert_array_equal(wild.weights.W1, plain.weights.W1)
    np.testing.assert_array_equal(wild["held_out"].predicted, plain["held_out"].predicted)


def test_dense_features_in_wild_units_are_learned():
    x, y = load_wine(return_X_y=True)
    x = np.c_[(x + 100) * np.logspace(-200, 200, 13), np.full(len(x), 7.0)]
    task = datasets.load({"x": x, "y": y})
    assert "constant" in task.notes[-1]
    result = simulate(Circuit(pyramidal=16), task, level="equations", presentations=10_000)
    assert result.scores["test_accuracy"] > 0.9
    spreads = (task.x / result["scaling"].x_scale.to_numpy()).std(axis=0)
    np.testing.assert_allclose(spreads, [1] * 13 + [0], atol=0.1)
