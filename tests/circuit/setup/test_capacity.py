"""The estimate of memory lets a column run on a laptop."""

import numpy as np
import pytest

from bmvr.circuit import Circuit, InputError, Task, simulate
from bmvr.circuit.setup import capacity
from bmvr.circuit.setup.setup import Options
from bmvr.circuit.storage import resources
from bmvr.models.levels.lookup import at_level


def test_a_column_is_allowed_in_4_gb_and_twice_the_cells_are_not(monkeypatch, rng):
    monkeypatch.setattr(resources, "memory", lambda: 4 * 10**9)
    x, y = rng.uniform(size=(1000, 784)), np.arange(1000) % 10
    task = Task(x, y, x, y)
    capacity.check_circuit(at_level(Circuit(pyramidal=10_000), "in-vivo"), task, Options(level="in-vivo"))
    with pytest.raises(InputError, match="GB of memory"):
        capacity.check_circuit(
            at_level(Circuit(pyramidal=20_000, sst=48), "in-vivo"), task, Options(level="in-vivo")
        )


def test_too_many_inputs_for_the_in_vivo_level_are_refused_with_an_estimate(monkeypatch, rng):
    monkeypatch.setattr(resources, "memory", lambda: 4 * 10**9)
    task = Task(rng.normal(size=(60, 25_000)), np.arange(60) % 2)
    with pytest.raises(InputError, match=r"25,000 input fibres.* would need about [\d.]+ GB"):
        simulate(Circuit(pyramidal=5000), task, level="in-vivo", presentations=5)
