"""What an experimenter does to the circuit, to which cells, and when."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ..core.brian_import import brian2
from ..core.errors import InputError
from ..core.parameters import (
    CellNumbers,
    Count,
    In,
    Index,
    Listed,
    Moment,
    NonNegative,
    Parameters,
    PositiveRate,
    Quantity,
    from_neo,
)

Kind = Literal[
    "silence",
    "drive",
    "silence_sst",
    "drive_sst",
    "block_plasticity",
    "block_plateau_current",
    "evoke_plateau",
    "inject_current",
    "freeze",
    "remove_teacher",
    "delay_teacher",
    "shuffle_teacher",
    "switch_task",
    "show_row",
    "set_parameter",
    "express_opsins",
]

_GRADED = ("cells", "strength", "washout")
# The fields that each kind can take, besides its timing.
_TAKES: dict[str, tuple[str, ...]] = {
    "silence": (*_GRADED, "population"),
    "drive": ("cells", "washout", "population", "rate"),
    "silence_sst": _GRADED,
    "drive_sst": _GRADED,
    "block_plasticity": _GRADED,
    "block_plateau_current": _GRADED,
    "evoke_plateau": ("cells", "strength"),
    "inject_current": ("cells", "washout", "current", "compartment", "population"),
    "freeze": (*_GRADED, "synapses"),
    "remove_teacher": _GRADED,
    "delay_teacher": ("delay",),
    "shuffle_teacher": ("cells",),
    "switch_task": (),
    "show_row": ("row",),
    "set_parameter": ("parameter", "value"),
    "express_opsins": (),
}
_REQUIRED = ("current", "compartment", "synapses", "delay", "population", "rate", "row", "parameter", "value")
ON_SAMPLES = ("remove_teacher", "delay_teacher", "shuffle_teacher", "switch_task", "show_row")
"""The kinds that change what is shown."""
IN_STAGES = ("set_parameter", "express_opsins")
"""The kinds for which a run pauses between two presentations, and changes its constants."""


def _storable(value: Any) -> Any:
    if isinstance(value := from_neo(value), brian2.Quantity):
        return value.in_best_unit(precision=12)
    return value.item() if isinstance(value, np.generic) else value


class Manipulation(Parameters):
    """One timed intervention. A moment is a number of presentations, or a time such as "2.5 s".

    Examples:
        >>> block = Manipulation(kind="block_plasticity")
        >>> result = simulate(circuit, task, level="equations", presentations=200, manipulations=[block])
        >>> result.weights.W1.equals(result["start"].W1)
        True
    """

    kind: Kind
    """What is done."""
    start: Moment = 0
    """When it begins."""
    stop: Moment | None = None
    """When it ends. Left out, with the run; an evoked plateau is then a single one."""
    washout: Moment | None = None
    """How long its effect takes to fade, linearly, after stop."""
    every: Moment | None = None
    """The period with which it is repeated."""
    times: Count | None = None
    """How often it is done in all. Left out, until the run ends."""
    area: str | None = None
    """In a stack, the area that it acts on, such as "area1". Left out, every area."""
    population: str | None = None
    """The population to silence, drive or inject, by name."""
    cells: CellNumbers = None
    """The cells that it acts on; for the teacher, its fibres. Left out, all."""
    strength: NonNegative | None = None
    """The share that is silenced, blocked, frozen or removed; or the drive, in the equations' units. Left
    out, a share is 1.
    """
    rate: PositiveRate | None = None
    """The firing rate at which "drive" evokes further spikes, at random times."""
    current: Annotated[Quantity, In("pA")] | None = None
    """The injected current. A positive one depolarises."""
    compartment: str | None = None
    """Where the current goes. It is "basal", "soma", "tuft", "sst", or a compartment that you added."""
    synapses: Annotated[tuple[Literal["basal", "tuft", "sst"], ...], Listed] | None = None
    """The sets of synapses to freeze. Give any of "basal", "tuft" and "sst"."""
    delay: Moment | None = None
    """How far the teacher lags."""
    row: Index | None = None
    """The row of the task to show, over and over, with its own target."""
    parameter: str | None = None
    """The dotted name of the parameter to set, such as "plasticity.eta_basal"."""
    value: Annotated[bool | int | float | str | tuple[str, ...], BeforeValidator(_storable)] | None = None
    """Its new value, as `Circuit.replace` takes it."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        takes = _TAKES[self.kind]
        # A current needs only one of its population and its compartment.
        spare = ("compartment" if self.population else "population") * (self.kind == "inject_current")
        for name in (*_GRADED, *_REQUIRED):
            value = getattr(self, name)
            if value is not None and name not in takes:
                raise InputError(f"{name} has no meaning for {self.kind}. Leave it out.")
            is_empty = isinstance(value, tuple) and not value and name != "value"
            if is_empty or (value is None and name in takes and name in _REQUIRED and name != spare):
                raise InputError(f"{name} is missing or empty, and {self.kind} needs it. Give it.")
        if self.area is not None and self.kind in ("switch_task", "show_row"):
            raise InputError(f"area has no meaning for {self.kind}, as all areas see one task. Leave it out.")
        if re.match(r"area\d", self.parameter or ""):
            raise InputError(f"parameter is {self.parameter}, but must name no area. Give that as area.")
        if self.kind == "express_opsins" and (self.start or self.stop is not None):
            raise InputError("express_opsins holds for the whole run. Leave start and stop out.")
        if (self.strength or 0) > 1 and self.kind not in ("drive_sst", "evoke_plateau"):
            raise InputError(f"strength is a share for {self.kind}, so at most 1, but is {self.strength:g}.")
        for name in ("start", "stop", "washout", "every", "delay"):
            if (moment := getattr(self, name)) is not None and float(moment) < 0:
                raise InputError(f"{name} must be at least 0, but is {moment}.")
        if self.times is not None and self.every is None:
            raise InputError("times needs every, the period of the repeats. Give it.")
        for name in ("washout", "every"):
            if getattr(self, name) is not None and self.stop is None and self.kind != "evoke_plateau":
                raise InputError(f"{name} needs stop, the end of the first episode. Give it.")
        return self
