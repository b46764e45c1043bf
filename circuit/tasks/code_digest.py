"""A hash of a function and of the values that it uses, by which a sweep knows whether it has changed."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ...models.core.parameters import Parameters

_OURS = f"{__name__.partition('.')[0]}."
_DEEPEST = 12


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _parts(value: Any, home: str | None, seen: tuple[int, ...]) -> Iterator[bytes]:
    """Only the functions of the user's module, `home`, are read. A library's go by name."""
    yield type(value).__name__.encode()
    if id(value) in seen or len(seen) > _DEEPEST:
        return
    inner: list[Any] = []
    if isinstance(value, bool | int | float | complex | str | bytes | np.generic | range):
        yield str(value).encode()
    elif isinstance(value, Parameters):
        yield value.model_dump_json().encode()
    elif isinstance(value, Mapping):
        inner = list(value.items())
    elif isinstance(value, list | tuple):
        inner = list(value)
    elif isinstance(value, set | frozenset):
        inner = sorted(map(str, value))
    elif isinstance(value, type | ModuleType):
        yield value.__name__.encode()
    elif hasattr(value, "__array__"):
        array = np.asarray(value)
        yield f"{array.shape}".encode() + (b"" if array.dtype.hasobject else array.tobytes())
        inner = array.ravel().tolist() if array.dtype.hasobject else []
    elif isinstance(value, CodeType):
        inner = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        inner = [value.__func__, vars(value.__self__) if hasattr(value.__self__, "__dict__") else None]
    elif isinstance(value, FunctionType):
        home, inner = home or value.__module__, [value.__name__, value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                inner.append(cell.cell_contents)
        if value.__module__ == home and not f"{home}".startswith(_OURS):
            used = (name for name in _names(value.__code__) if name in value.__globals__)
            inner += [value.__code__, {name: value.__globals__[name] for name in used}]
    elif home in (None, type(value).__module__):
        inner = [getattr(value, "__dict__", None), vars(type(value)).get("__call__")]
    for each in inner:
        yield from _parts(each, home, (*seen, id(value)))


def code_digest(function: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(function, None, ()):
        digest.update(part + b"\0")
    return digest.hexdigest()
