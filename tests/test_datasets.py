import numpy as np
import pytest
from sklearn.datasets import load_digits

from bmvr.circuit import InputError, Task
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
