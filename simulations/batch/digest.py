"""A hash of a function that also covers the functions that it calls in the user's other modules."""

import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

from ...circuit import Result, Task
from ...circuit.tasks.code_digest import _names, code_digest

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]


def _is_users(module: str | None) -> bool:
    if str(module).partition(".")[0] in (__name__.partition(".")[0], *sys.stdlib_module_names):
        return False
    file = Path(getattr(sys.modules.get(str(module)), "__file__", None) or "")
    return "site-packages" not in file.parts and not any(map(file.is_relative_to, _LIBRARIES))


def _used(value: Any) -> Iterator[Any]:
    """What a function, a class or a module of the user's leads to."""
    if isinstance(value, partial):
        yield from (value.func, *value.args, *value.keywords.values())
    elif isinstance(value, MethodType):
        yield value.__self__
    elif isinstance(value, FunctionType):
        if _is_users(value.__module__):
            names = list(_names(value.__code__))
            found = [value.__globals__[name] for name in names if name in value.__globals__]
            for cell in value.__closure__ or ():
                with suppress(ValueError):  # a variable that has no value yet
                    found.append(cell.cell_contents)
            for each in found:  # which grows, for the likes of lab.tuning.width
                if isinstance(each, ModuleType) and _is_users(each.__name__):
                    inside = (vars(each)[name] for name in names if name in vars(each))
                    found += [part for part in inside if not any(part is known for known in found)]
            yield from found
    elif isinstance(value, type):
        if _is_users(value.__module__):
            yield from (part for part in vars(value).values() if isinstance(part, FunctionType))
    elif not isinstance(value, ModuleType):
        if hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        yield type(value)


def _digest(value: Any) -> str:
    """A value's hash. A task or a result goes by what does not change as its caches fill."""
    if isinstance(value, Task):
        return value.fingerprint
    if isinstance(value, Result):
        return code_digest([value.experiment, value.areas])
    if isinstance(value, FunctionType) and not _is_users(value.__module__):
        return value.__qualname__
    return code_digest(value)


def digest(function: Any) -> list[str]:
    reached = [function]
    for value in reached:
        for used in _used(value):
            if not any(used is known for known in reached):
                reached.append(used)
    return list(map(_digest, reached))
