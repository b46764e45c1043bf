"""A result to start from, and a second task, are paired with a task by their columns' names."""

import numpy as np
import pandas as pd
import pytest

from bmvr.circuit import Circuit, InputError, Manipulation, Task, resume, simulate
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options, Start

pytestmark = pytest.mark.filterwarnings("ignore::bmvr.circuit.BMVRWarning")
_RNG = np.random.default_rng(0)
X = pd.DataFrame(
    _RNG.normal(size=(60, 3)) @ [[1, 3, 0], [0, 1, 0], [0, 0, 9]] + [0, 5, 1], columns=list("abc")
)
Y = pd.DataFrame(X.to_numpy() @ _RNG.normal(size=(3, 3)), columns=list("uvw"))
FIRST, TURNED = Task(X, Y, X, Y), Task(X[list("bca")], Y[list("wuv")], X, Y)
SWITCH = [Manipulation(kind="switch_task", start=50)]


def run(task, circuit=None, **options):
    options = {"level": "equations", "backend": "numpy", "presentations": 100} | options
    return simulate(circuit or Circuit(pyramidal=3, activation="linear"), task, **options)


@pytest.mark.parametrize("activation", ["linear", "relu"])
@pytest.mark.parametrize("sizes", [3, pytest.param((4, 3), marks=pytest.mark.slow)])
def test_a_result_goes_on_alike_whatever_the_order_of_the_columns(sizes, activation):
    circuit = Circuit(pyramidal=sizes, activation=activation)
    start = run(FIRST, circuit)
    same, turned = (run(task, circuit, init=start) for task in (FIRST, TURNED))
    np.testing.assert_allclose(turned.predict(TURNED.x), same.predict(FIRST.x)[:, [2, 0, 1]], rtol=1e-8)


def test_in_vivo_fibres_take_their_synapses_along():
    circuit = Circuit(pyramidal=2, input_fibres=2)
    options = Options(level="in-vivo")
    setup = prepare(circuit, FIRST, options, None)
    state = {"W1.w": np.arange(12.0), "W1.exists": np.ones(12), "inputs.offset": np.arange(6.0)}
    start = Start((setup.areas[0].weights,), setup.scaling, "auto", 1, state, "in-vivo", (list("abc"), None))
    learned = prepare(circuit, TURNED, options, start).areas[0].learned
    assert learned["inputs.offset"].tolist() == [2, 3, 4, 5, 0, 1]
    assert learned["W1.w"].tolist() == [*range(4, 12), *range(4)]


def test_a_switch_to_the_same_data_in_another_order_changes_nothing():
    same, turned = (run(FIRST, second_task=task, manipulations=SWITCH) for task in (FIRST, TURNED))
    assert turned.weights.equals(same.weights)
    assert turned.scores["test_r2"] == same.scores["test_r2"]
    assert turned.second_task["fingerprint"] == TURNED.fingerprint


def test_columns_with_other_names_are_refused_and_those_with_none_go_by_place():
    start, other = run(FIRST), Task(X.rename(columns={"b": "d"}), Y, X.to_numpy(), Y)
    for options in ({"init": start}, {"second_task": FIRST, "manipulations": SWITCH}):
        with pytest.raises(InputError, match="has no column 'd'"):
            run(other, **options)
        run(Task(X.to_numpy(), Y, X.to_numpy(), Y), **options)
    with pytest.raises(InputError, match=r"another order.*'b' has no single partner"):
        run(Task(X.set_axis(list("dac"), axis=1), Y), init=start)


@pytest.mark.parametrize("stop", [None, 80])
def test_more_learning_goes_on_with_the_task_last_shown(stop):
    second = Task(X, -Y, X, -Y, name="second")
    done = run(FIRST, second_task=second, manipulations=[SWITCH[0].replace(stop=stop)])
    last, other = (FIRST, second) if stop else (second, FIRST)
    expected = resume(done, last, presentations=20)
    assert expected.task["name"] == last.name
    assert not any("last shown" in warning for warning in expected.warnings)
    assert resume(done, FIRST, second, presentations=20).weights.equals(expected.weights)
    assert f"The task last shown was '{last.name}'" in resume(done, other, presentations=20).warnings[0]
