"""Refuse a request that is beyond the limits or the memory, before anything large is made."""

from ...models.core import limits
from ...models.core.errors import InputError
from ...models.networks.areas import Stack
from ..storage.resources import check_memory
from ..tasks.task import Task
from .setup import Options, design_of

# A synapse in the states before and after a step, the checkpoint, the result and the simulator. With
# conductances most synapses are fixed, and so are seldom copied.
_BYTES_WITHOUT_NETWORK, _BYTES_OF_CURRENT, _BYTES_OF_CONDUCTANCE = 80, 180, 40


def rows_to_score(cells: int) -> int:
    """With conductances and rows held out: how many of the others are scored, as all would take too long."""
    return min(max(4_000_000 // cells, 2000), 10_000)


def synapses(circuit: Stack, task: Task) -> int:
    """Those of W1, W2, Q and R."""
    count = 0
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        fibres = zip(area.fibres(task.inputs, task.targets), area.copies(one), strict=True)
        count += one.pyramidal * (sum(columns * copies for columns, copies in fibres) + 2 * one.sst_count)
    return count


def check_circuit(circuit: Stack, task: Task, options: Options) -> None:
    """Composing the network also finds mistakes in the user's own parts."""
    design = design_of(circuit, Options(level=options.level), task.inputs, task.targets)
    features = design.features
    if task.classes is not None and task.targets > limits.CLASSES:
        raise InputError(
            f"There are {task.targets:,} classes, and the limit is {limits.CLASSES:,}. If the targets are "
            "amounts, use --target-type values (target_type in Python)."
        )
    seconds = float(circuit.presentation or task.step or 0) if features.has_time else 0
    if seconds / float(circuit.dt) > limits.STEPS_IN_A_PRESENTATION:
        raise InputError(
            f"A presentation of {seconds:g} s has over {limits.STEPS_IN_A_PRESENTATION:,} time steps. "
            "Shorten it, or raise dt."
        )
    groups = [group for network in design.networks for group in network.groups.values()]
    # A listed synapse has its two cells too, and so counts twice.
    count = sum(group.size * (2 if getattr(group, "count", None) else 1) for group in groups)
    count = count or synapses(circuit, task)
    cells, rows = sum(one.pyramidal for one in circuit.areas()), len(task.x)
    values = 2 * rows * task.targets
    if circuit.activation == "linear":
        values += 4 * task.inputs**2
    if features.has_conductances:
        scored = rows if task.x_test is None else 3 * min(rows, rows_to_score(cells)) + len(task.x_test)
        each = _BYTES_OF_CONDUCTANCE
        values += scored * cells + rows * task.inputs
    else:  # covariances, and every sample's response and fibres
        each = _BYTES_OF_CURRENT if features.has_network else _BYTES_WITHOUT_NETWORK
        values += sum(2 * one.pyramidal**2 for one in circuit.areas()) + rows * (3 * cells + task.inputs)
    check_memory(
        count * each + 8 * values,
        f"A circuit of {cells:,} pyramidal cells, {task.inputs * circuit.input_fibres:,} input fibres and "
        f"{count:,} synapses",
        "Use fewer cells or inputs.",
    )
