"""The variables of an .npz or .mat file."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...models.core.errors import InputError
from .cells import listed


class HasFields(InputError):
    """A struct was named, where one of its fields is needed."""

    def __init__(self, name: str, fields: Sequence[str]) -> None:
        self.names = [f"{name}.{each}" for each in fields]
        super().__init__(f"Name one of the struct's fields: {listed(self.names, 30)}.")


class NamedArrays(NamedTuple):
    """Arrays that are read only if they are used."""

    names: list[str]
    read: Callable[[str], Any]
    typed: bool = True
    """Whether a vector's being of integers says that it holds labels. In MATLAB it does not."""
