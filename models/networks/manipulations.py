"""What an experimenter does to the circuit, to which cells, and when."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from ..core.errors import InputError
from ..core.parameters import (
    CellNumbers,
    Count,
    In,
    Listed,
    Moment,
    NonNegative,
    Parameters,
    PositiveRate,
    Quantity,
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
}
_REQUIRED = ("current", "compartment", "synapses", "delay", "population", "rate")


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

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        takes = _TAKES[self.kind]
        # A current needs only one of its population and its compartment.
        spare = ("compartment" if self.population else "population") * (self.kind == "inject_current")
        for name in (*_GRADED, *_REQUIRED):
            value = getattr(self, name)
            if value is not None and name not in takes:
                raise InputError(f"{name} has no meaning for {self.kind}. Leave it out.")
            is_empty = isinstance(value, tuple) and not value
            if is_empty or (value is None and name in takes and name in _REQUIRED and name != spare):
                raise InputError(f"{name} is missing or empty, and {self.kind} needs it. Give it.")
        if self.area is not None and self.kind == "switch_task":
            raise InputError("area has no meaning for switch_task, as all areas see one task. Leave it out.")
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
