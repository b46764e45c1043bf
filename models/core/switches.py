"""The levels of realism, and the mark of a parameter that only some of them can honour."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

Level = Literal["equations", "rate", "dynamic", "spiking", "cortical", "in-vivo"]
LEVELS: tuple[Level, ...] = get_args(Level)
WITH_TIME, WITH_SPIKES = LEVELS[2:], LEVELS[3:]
RATE_CODED = WITH_SPIKES[:2]


@dataclass(frozen=True)
class Switch:
    """Marks a field that turns a piece of biology on. A level that lacks it refuses any value but `off`."""

    levels: tuple[str, ...] = RATE_CODED
    off: Any = 0
    needs: str = ""  # the dotted name of another switch, which must be on too

    def is_on(self, value: Any) -> bool:
        return value is not None and bool(value != self.off)
