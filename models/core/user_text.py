"""Users' own expressions and statements, made ready for the composer."""

import itertools
import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator

from . import grammar
from .groups import Cells, Group


def _name(text: str) -> str:
    if not re.fullmatch(grammar.NAME, text):
        raise ValueError("must have names of letters, digits and _ that start with a letter")
    return text


Name = Annotated[str, AfterValidator(_name)]


class UserText:
    """Gives each of a group's rand() and randn() its own stream of the circuit's seeded noise."""

    def __init__(self, group: Group, number: int) -> None:
        self._group, self._streams = group, itertools.count(1000 * number)
        self._key, self._index = (
            ("noise_key", "i") if isinstance(group, Cells) else ("noise_key_pre", "i * N_post + j")
        )

    def _draw(self, match: re.Match[str]) -> str:
        def uniform() -> str:
            return f"uniform({self._key} + {next(self._streams)}, {self._index}, t_in_timesteps)"

        return f"(sqrt(-2 * log({uniform()})) * cos(2 * pi * {uniform()}))" if match[1] else uniform()

    def _ready(self, text: str, places: Mapping[str, str]) -> str:
        """Names that stand for places get their braces."""
        text = re.sub(r"\brand(n?)\(\)", self._draw, text)
        return re.sub(r"\w+", lambda word: f"{{{places[word[0]]}}}" if word[0] in places else word[0], text)

    def _scaled(self, kind: type[Group] = Group) -> dict[str, str]:
        products = self._group.products if isinstance(self._group, kind) else {}
        return {name: name for name, (value, _) in products.items() if value == name}

    def equation(self, right: str) -> str:
        """A manipulation that scales a cell's current scales it here too."""
        return self._ready(right, self._scaled(Cells))

    def expression(self, text: str) -> str:
        """A manipulation that scales a synapse's learning rate scales it here too."""
        scaled = {} if isinstance(self._group, Cells) else self._scaled()
        return self._ready(grammar.expression(text), scaled)

    def statements(self, text: str) -> str:
        return "\n".join(
            f"{name} {sign} {self.expression(right)}" for name, sign, right in grammar.statements(text)
        )
