"""Write the experiment file that repeats a run. `simulations/experiments` reads it."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...models.core.parameters import Parameters
from ..setup.given_weights import plain_weights
from ..tasks.task import Task

EXPERIMENT_FORMAT = 2
NONE = "none"  # TOML has no null
_SUPPLY = {
    "task": "The task was made in memory. Supply it: run_experiment(..., task=...) or --data FILE.",
    "second_task": "The second task was made in memory. Supply it: run_experiment(..., second_task=...).",
    "init": "The starting weights were made in memory. "
    "Supply them: run_experiment(..., init=...) or --init FILE.",
}


class WeightsFile(dict[str, np.ndarray]):
    """Starting weights that remember their file, so that an experiment file can name it."""

    def __init__(self, arrays: Mapping[str, np.ndarray], path: Path) -> None:
        super().__init__(arrays)
        self.path = path


def weights_fingerprint(init: Any) -> str:
    """A hash of starting weights: arrays by name, or a result's final ones."""
    arrays, digest = init._named_weights() if hasattr(init, "_named_weights") else init, hashlib.sha256()
    if arrays is not init:  # a result brings more than its weights, so those alone cannot stand in for it
        digest.update(f"result after {init.scores['presentations']}".encode())
    for name in sorted(arrays := plain_weights(arrays)):
        array = np.ascontiguousarray(arrays[name], dtype="<f8")
        digest.update(f"{name}{array.shape}".encode())
        digest.update(array.data)
    return digest.hexdigest()


def as_toml(value: Any, model: Any = None) -> Any:
    """Plain values in TOML's types. `model` is the set of parameters that they were dumped from, if any."""
    if isinstance(value, Parameters):
        return as_toml(value.model_dump(), value)
    if isinstance(value, Mapping):
        fields = type(model).model_fields if isinstance(model, Parameters) else {}
        parts = dict(model) if isinstance(model, Parameters | Mapping) else {}
        return {
            str(name): as_toml(item, parts.get(name))
            for name, item in value.items()
            if not (item is None and name in fields and fields[name].default is None)
        }
    if isinstance(value, list | tuple):
        parts = model if isinstance(model, list | tuple) and len(model) == len(value) else [None] * len(value)
        return [as_toml(item, part) for item, part in zip(value, parts, strict=True)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return NONE if value is None else value.item() if isinstance(value, np.generic) else value


def origin_table(data: Any) -> dict[str, Any]:
    """Where a task or starting weights come from, or that they must be supplied; and their fingerprint."""
    if not isinstance(data, Task):
        path = getattr(data, "path", None)
        origin = {"file": str(Path(path).absolute())} if isinstance(path, str | Path) else {"supplied": True}
        return origin | {"fingerprint": weights_fingerprint(data)}
    if data.source is None:
        return {"supplied": True, "name": str(data.name), "fingerprint": data.fingerprint}
    given = as_toml(data.source)
    # hold_out is always written, as what its absence means depends on `order`.
    return {"data": given.pop("source"), "hold_out": "auto"} | given | {"fingerprint": data.fingerprint}


def toml_text(document: dict[str, Any]) -> str:
    text = tomli_w.dumps(document, multiline_strings=True)
    # A multi-line string cannot hold a carriage return.
    return text if tomllib.loads(text) == document else tomli_w.dumps(document)


def experiment_text(
    circuit: Parameters,
    options: Parameters,
    recording: Parameters,
    task: Task,
    second_task: Task | None = None,
    init: Any = None,
) -> str:
    """TOML that repeats a run.

    The arguments are as the user gave them. `init` is arrays by name, or a result; if it has a `path`, the
    text names that file. What was left open stays open, so a copy with another level gets its own values.
    """
    document = {"format": EXPERIMENT_FORMAT, **as_toml(options)}
    for name, data in zip(_SUPPLY, (task, second_task, init), strict=True):
        if data is not None:
            document[name] = origin_table(data)
    document |= {"record": as_toml(recording), "circuit": as_toml(circuit)}
    notes = ["A bmvr experiment. Repeat it with: bmvr run FILE.toml"]
    notes += [note for name, note in _SUPPLY.items() if "supplied" in document.get(name, {})]
    return "".join(f"# {note}\n" for note in notes) + toml_text(document)
