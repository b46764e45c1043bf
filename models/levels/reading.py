"""Note which parameters a level's recipe reads. Those, and no others, act at that level."""

from functools import partial
from types import FunctionType
from typing import Any

from ..core.parameters import Changes


class ReadLog:
    """A stand-in for a circuit or one of its groups. It adds each dotted name that is read to `names`."""

    def __init__(self, parameters: Changes, names: set[str], prefix: str = "") -> None:
        self._parameters, self._names, self._prefix = parameters, names, prefix

    def __getattr__(self, name: str) -> Any:
        kind = type(self._parameters)
        if name not in kind.model_fields:
            member = getattr(kind, name)
            return partial(member, self) if isinstance(member, FunctionType) else member.fget(self)
        value = getattr(self._parameters, name)
        if isinstance(value, Changes):
            return ReadLog(value, self._names, f"{self._prefix}{name}.")
        self._names.add(self._prefix + name)
        return value
