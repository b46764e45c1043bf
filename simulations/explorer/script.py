"""A session as Python."""

import os
from pprint import pformat
from typing import Any

from ...circuit import LiveRun, Result, Task


def _call(name: str, *first: Any, **arguments: Any) -> str:
    words = [*map(repr, first), *(f"{key}={value!r}" for key, value in arguments.items())]
    return f"{name}({', '.join(words)})"


def _origin(name: str, data: Any) -> str:
    """The line that makes a task or the starting weights, or a comment that asks for it."""
    if isinstance(data, Task) and data.source:
        given = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in data.source.items()}
        return f"{name} = {_call('datasets.load', given.pop('source'), **given)}"
    path = data if isinstance(data, str | os.PathLike) else getattr(data, "path", None)
    if path and isinstance(data, Result | str | os.PathLike):
        return f"{name} = {os.fspath(path)!r}"
    if path:
        return f"{name} = dict(numpy.load({os.fspath(path)!r}))"
    return f"# The variable `{name}` must hold what the explorer was given, which was made in memory."


def script_of(live: LiveRun) -> str:
    """It gives the same weights, to the last bit."""
    arguments = live.arguments()
    circuit = pformat(arguments.pop("circuit").model_dump(), width=100, sort_dicts=False)
    timed = [
        _call("Manipulation", **m.model_dump(exclude_defaults=True)) for m in arguments.pop("manipulations")
    ]
    data = {name: arguments.pop(name) for name in ("task", "second_task", "init") if name in arguments}
    origins = [_origin(name, value) for name, value in data.items()]
    words = [f"{name}={value!r}" for name, value in arguments.items()]
    words += [f"{name}={name}" for name in (*data, "manipulations") if name != "task"]
    lines = [
        *(["import numpy"] if any("numpy.load" in line for line in origins) else []),
        "from bmvr.circuit import Circuit, Manipulation, simulate",
        "from bmvr.simulations import datasets",
        "",
        *origins,
        f"circuit = Circuit(**{circuit})".replace("Circuit(**{})", "Circuit()"),
        "manipulations = [",
        *(f"    {line}," for line in timed),
        "]",
        f"result = simulate(circuit, task, {', '.join(words)})",
        "print(result)",
    ]
    return "\n".join(lines) + "\n"
