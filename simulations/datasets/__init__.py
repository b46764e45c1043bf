"""Tasks by name, or from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ...circuit import Task
from ...models.errors import InputError, unknown
from . import images, npz
from .builtin import digits, low_rank

__all__ = ["load", "low_rank"]

_BUILT_IN = {"digits": digits, "low-rank": low_rank}


def load(
    source: str | os.PathLike[str],
    *,
    split: str = "standard",
    inputs: Sequence[str] | str = (),
    target: Sequence[str] | str = (),
    target_type: Literal["auto", "labels", "values"] = "auto",
    hold_out: float | None = None,
    hold_out_by: Literal["random", "blocks"] | None = None,
    hold_out_seed: int = 0,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    step: str | None = None,
) -> Task:
    """A task: "digits", "low-rank", "mnist", "fashion-mnist", "cifar10", "cifar100", or an .npz file.

    Args:
        split: for the image sets. "paper" learns on the 10,000 test images and tests on the first
            50,000 training images; "test-only" learns on them and holds nothing out.
        inputs, target: a file's variables, if they are not x and y.
    """
    inputs, target = ([names] if isinstance(names, str) else names for names in (inputs, target))
    name = os.fspath(source)
    task = _read(name, split, inputs, target)
    task.source = {
        "source": name if name in _BUILT_IN or name in images.NAMES else os.path.abspath(name),
        "split": split,
        "inputs": list(inputs),
        "target": list(target),
        "target_type": target_type,
        "hold_out": hold_out,
        "hold_out_by": hold_out_by,
        "hold_out_seed": hold_out_seed,
        "sheet": sheet,
        "decimal": decimal,
        "step": step,
    }
    task.source = {k: v for k, v in task.source.items() if v not in (None, [], "auto", "standard")}
    if not hold_out_seed:
        del task.source["hold_out_seed"]
    return task


def _read(name: str, split: str, inputs: Sequence[str], target: Sequence[str]) -> Task:
    if split != "standard" and name not in images.NAMES:
        raise InputError(f"The split {split!r} does not exist for {name}. Leave the split out.")
    if name in _BUILT_IN or name in images.NAMES:
        if inputs or target:
            raise InputError(
                f"Inputs and target pick variables from a file, but {name} is built in. Leave them out."
            )
        return _BUILT_IN[name]() if name in _BUILT_IN else images.load(name, split)
    path = Path(name)
    if path.suffix.lower() == ".npz":
        return npz.read_task(path, inputs, target)
    if path.suffix or path.exists():
        raise InputError(
            f"Cannot read {path}: data files must be .npz archives. Save x and y with numpy.savez."
        )
    raise InputError(unknown("data set", name, [*_BUILT_IN, *images.NAMES]))
