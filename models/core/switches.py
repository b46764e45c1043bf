"""The mark of a parameter that turns a piece of biology on."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Switch:
    """A level that has no part with this parameter refuses any value but `off`."""

    off: Any = 0
    needs: str = ""  # the dotted name of another switch, which must be on too

    def is_on(self, value: Any) -> bool:
        return value is not None and bool(value != self.off)
