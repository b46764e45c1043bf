"""Refuse data and options with which a run cannot work."""

import numpy as np

from ...models.core.errors import InputError
from ...models.levels.lookup import features_of
from ...models.networks.areas import Stack
from ...models.networks.microcircuit import Microcircuit
from ...models.theory.optimum import Moments
from ...models.theory.rivals import RIVALS
from ..tasks.task import Task
from ..tasks.trials import Trials
from .setup import Options


def check_data(circuit: Microcircuit, data: Moments) -> None:
    for name, power in (("x", data.input_power), ("y", data.target_power)):
        if not np.isfinite(power):
            raise InputError(f"{name} holds values too large to square. Rescale it.")
        if power == 0:
            raise InputError(
                f"{name} is the same in every row, so there is nothing to learn. Check the data."
            )
    if circuit.activation == "linear" and data.rank == 0:
        raise InputError("y is uncorrelated with x, so the linear form cannot learn. Use the ReLU form.")


def check_options(circuit: Stack, task: Task, options: Options) -> None:
    if options.sham and not (options.manipulations or isinstance(task, Trials)):
        raise InputError(
            "A sham needs the manipulations that it stands in for. Give them, or leave sham out."
        )
    for number, manipulation in enumerate(options.manipulations, 1):
        try:
            if manipulation.area is not None:
                circuit.place(manipulation.area)
            if manipulation.row is not None and manipulation.row >= len(task.x):
                raise InputError(f"there is no row {manipulation.row}: the last is {len(task.x) - 1}.")
        except InputError as error:
            raise InputError(f"Manipulation {number}, {manipulation.kind}: {error}") from None
    if not features_of(options.level).has_network and any(area.custom for area in circuit.areas()):
        raise InputError(
            "Custom equations are Brian2's, and the equations level has no Brian2. Run the "
            "rate level, or use circuit.replace(custom={})."
        )
    if options.precision != "float64" and features_of(options.level).has_network:
        raise InputError("precision = 'float32' exists only at the equations level. Leave it out.")
    lower = [area.name for area in circuit.places[:-1]]
    if circuit.plasticity.rule in RIVALS and any(m.area in lower for m in options.manipulations):
        raise InputError("Under a rival rule only the last area has a teacher to manipulate. Leave area out.")
