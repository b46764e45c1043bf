"""A request beyond the limits is refused by name, and one of a size that users bring is not."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, Custom, InputError, Manipulation, Task, simulate
from bmvr.circuit.engines.description import Description
from bmvr.circuit.setup import capacity
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.models.core import doses, grammar
from bmvr.models.levels.lookup import at_level

TASK = Task(*np.random.default_rng(0).uniform(size=(2, 12, 3)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--presentations", 10**12], "presentations must be less than or equal to 2000000000"),
        (["--pyramidal", 10**400], "pyramidal must be less than"),
        (["--pyramidal", ",".join("4" * 1000)], "1,000 areas"),
        (["--set", f'manipulations=[{{kind="silence_sst",start=1,stop={10**20}}}]'], "stop must be less"),
        (["--set", 'manipulations=[{kind="silence_sst",stop="1e300 s"}]'], "stop is over 1e+15 time steps"),
        (["--set", "dt=1e-320 ms"], "dt must be at least"),
        (["--set", "presentation=1e300 s"], "presentation is over 1e+15 time steps"),
        (["--set", "presentation=1e9 s"], "has over 2,000,000,000 time steps"),
        (["--set", "manipulations=" + "[" * 5000 + "]" * 5000], "nested over 50 deep"),
        (["--set", "manipulations=" + "[" * 60 + "]" * 60], "nested over 50 deep"),
        (["--set", f"manipulations=[{'9' * 5000}]"], "thousands of digits"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_the_command_line_refuses(bmvr, words, message):
    assert message in bmvr("run", *words, status=2)[2]


def test_a_file_with_an_endless_key(bmvr, tmp_path):
    (tmp_path / "e.toml").write_text("[circuit]\n" + ".".join("a" * 300_000) + "=1")
    assert "nested over" in bmvr("run e.toml", status=2)[2]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("9**9**9**9", "too large or undefined"),
        ("1e999", "too large or undefined"),
        ("z / (1 - 1)", "too large or undefined"),
        ("(-8)**0.5", "too large or undefined"),
        ("((2 * z)**999)**999", "power above 1,000"),
        ("+".join("z" * 400), "over 150 terms"),
        ("-" * 400 + "z", "over 150 terms"),
        ("z" + " " * 200_000, "over 100,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_equations_that_would_never_be_worked_out(right, message):
    with pytest.raises(InputError, match=message) as error:
        Custom(equations=f"q = {right} : 1")
    assert len(str(error.value)) < 500


def test_too_many_classes_or_manipulations():
    labels = np.arange(15_000)
    with pytest.raises(InputError, match="15,000 classes"):
        simulate(Circuit(), Task(labels[:, None], labels.astype(str)), level="equations")
    with pytest.raises(InputError, match="1,001 manipulations"):
        simulate(Circuit(), TASK, manipulations=[Manipulation(kind="evoke_plateau")] * 1001)


def test_a_column_of_cortex_needs_only_memory(monkeypatch):
    column, task = (
        at_level(Circuit(pyramidal=10_000, sst=600), "spiking"),
        Task(np.eye(784), np.arange(784) % 10),
    )
    assert 10**7 < capacity.synapses(column, task) < 2 * 10**7
    monkeypatch.setattr("bmvr.circuit.storage.resources.memory", lambda: 8 * 10**9)
    capacity.check_circuit(column, task, Options())
    monkeypatch.setattr("bmvr.circuit.storage.resources.memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"there is 1\.0 GB"):
        capacity.check_circuit(column, task, Options())


@pytest.mark.filterwarnings("ignore")
def test_the_work_grows_in_step_with_the_number_of_manipulations(monkeypatch):
    calls, dose = [], doses.Course.dose
    monkeypatch.setattr(doses.Course, "dose", lambda *a: calls.append(1) or dose(*a))
    counts = []
    for count in (10, 40):
        evoked = [Manipulation(kind="evoke_plateau", start=2 * i, strength=0.01) for i in range(count)]
        simulate(
            Circuit(pyramidal=4),
            TASK,
            level="equations",
            backend="numpy",
            presentations=80,
            manipulations=evoked,
        )
        counts.append(len(calls))
        calls.clear()
    assert counts[1] < 5 * counts[0]


def test_a_schedule_that_looks_only_at_those_that_act_agrees_with_all_of_them(rng):
    manipulations = [
        Manipulation(
            kind="silence_sst", strength=0.3, start=a, stop=a + b, washout=c, every=b + c + d, times=e
        )
        for a, b, c, d, e in rng.integers(1, (80, 4, 4, 20, 4), (6, 5))
    ]
    options = Options(level="dynamic", presentations=120, manipulations=manipulations)
    schedule = prepare(Circuit(pyramidal=2), TASK, options, None).areas[0].schedule
    left = [doses.channels(schedule.effects, t * schedule.steps)["sst_left"] for t in range(120)]
    assert np.array_equal([schedule.channels(t * schedule.steps)["sst_left"] for t in range(120)], left)
    active = np.concatenate([schedule.is_active(t, t + 8) for t in range(0, 120, 8)])
    assert active.tolist() == [each[0] < 1 for each in left]
    assert 0.1 < active.mean() < 0.9


def test_a_unit_beyond_the_range_of_floats():
    with pytest.raises(InputError, match="too high a power for a unit"):
        Custom(values={"a": "0.06 / mV**999"})


def test_hundreds_of_electrodes_add_up_in_expressions_that_can_be_read():
    options = Options(level="rate", manipulations=[Manipulation(kind="evoke_plateau")] * 400)
    network = Description(prepare(Circuit(pyramidal=1), TASK, options, None).design).networks[0]
    (dosing,) = (op for op in network.cells("pyramidal").composed().operations if "size_0" in op.statements)
    values = {f"dose_{j}": 1 for j in range(400)} | {f"size_{j}": j for j in range(400)}
    for name, _, right in grammar.statements(dosing.statements):
        values[name] = eval(right, values)
    assert values["evoked"] == sum(range(400))
