"""What a task with exact spikes asks of a run."""

from collections.abc import Iterator
from typing import Any
from warnings import warn

import numpy as np

from ...models.cells.replayed import SpikeCode
from ...models.core.errors import BMVRWarning, InputError
from ...models.levels.lookup import features_of, levels_with
from ...models.networks.areas import Stack
from ...models.networks.durations import VaryingDurations
from ...models.networks.microcircuit import filled
from ..tasks.scaling import Scaling
from ..tasks.spike_rows import SpikeRows
from ..tasks.task import Task

# What a spike is worth in a column that the scaling ignores. The fibres divide by it.
_NOTHING = 1e-15
# Seconds. The usual traces span a shorter step.
_LONG = 0.08
_LEAVE_OUT = "or leave out --exact-spikes (exact in Python)"


def replayed(task: Task, level: str) -> list[str]:
    """The fibres that replay spikes."""
    return [name for name in ("inputs", "teacher") if name in task._spikes and features_of(level).has_spikes]


def codes(task: Task, scaling: Scaling, level: str) -> dict[str, SpikeCode]:
    """The scaling, as what each spike is worth. The spikes themselves cannot be scaled."""
    found = {}
    for name in replayed(task, level):
        scale, offset = (scaling.x_scale, scaling.x_offset) if name == "inputs" else (1.0, scaling.y_offset)
        per_spike = np.maximum(np.ones_like(offset) / scale, _NOTHING)
        found[name] = SpikeCode(task._spikes[name].exact, per_spike, offset / scale)
    return found


def check(task: Task, second: Task | None, scaling: Scaling, level: str) -> None:
    if isinstance(second, Task) and replayed(task, level) != replayed(second, level):
        raise InputError("Only one of the two tasks has exact spikes. Load both with them, or neither.")
    mixes = scaling.x_mixing is not None and "inputs" in task._spikes
    if replayed(task, level) and (mixes or scaling.row_limit is not None):
        raise InputError(
            "The result to start from mixed its inputs or drew in outlying rows, which replayed spikes "
            f"cannot follow. Start from one that learned with exact spikes, {_LEAVE_OUT}."
        )


def in_time(circuit: Stack, task: Task, level: str) -> Stack:
    """One area's circuit, with nothing that would move the spikes unasked, and traces that suit them."""
    if not replayed(task, level):
        return circuit
    step = float(task.step or 0)
    if not np.isclose(circuit.presentation_seconds, step, rtol=1e-9):
        raise InputError(
            f"presentation is {circuit.presentation}, but the spikes come in steps of {step:g} s. Leave "
            f"presentation out, {_LEAVE_OUT}."
        )
    parts = [part for part in (circuit.added or {}).values() if isinstance(part, VaryingDurations)]
    if circuit.jitter or any(part.jitter for part in parts):
        raise InputError(
            f"Replayed spikes keep their times, so durations cannot vary. Set jitter to 0, {_LEAVE_OUT}."
        )
    chosen: dict[str, Any] = {}
    if "teacher" in task._spikes:
        chosen["teacher.delay"] = "0 ms"
    if not features_of(level).has_conductances and step > _LONG:
        # Real spikes are few and fall anywhere in a step, so the rules must remember most of it.
        chosen |= dict.fromkeys(("plasticity.tau_trace", "tuft.tau_calcium"), f"{step / 2!r} s")
        chosen["plasticity.gate_window"] = circuit.presentation
    return filled(circuit, chosen)


def warnings(task: Task, level: str) -> Iterator[str]:
    if task._spikes and not features_of(level).has_spikes:
        yield (
            f"The {level} level has no spikes, so it learns from the rates in each step. To replay the "
            f"spikes, run the {levels_with('has_spikes')} level."
        )


def check_new_spikes(spikes: SpikeRows | None, replays: bool, step: float | None) -> None:
    """Before a circuit that `replays` its inputs, or does not, predicts from these spikes or from rates."""
    if replays and spikes is None:
        warn(
            "The circuit learned from exact spikes and is given rates, so its fibres draw spikes at those "
            "rates. To replay them, give datasets.binned(..., exact=True).",
            BMVRWarning,
            stacklevel=4,
        )
    elif spikes is not None and not replays:
        warn(
            "The circuit did not learn from exact spikes, so it is given their rates.",
            BMVRWarning,
            stacklevel=4,
        )
    elif spikes is not None and spikes.step != step:
        raise InputError(f"The spikes are in steps of {spikes.step:g} s. Use the task's, {step:g} s.")
