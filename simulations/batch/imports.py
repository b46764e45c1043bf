"""Importing libraries that may be missing, or that take over Ctrl-C."""

import importlib.util
import signal
from types import ModuleType

from ...models.core.errors import InputError


def require(module: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{purpose} needs Dask. Install bmvr with its extra `sweep`: pip install '.[sweep]' in a clone, "
            "or else pip install distributed dask-jobqueue"
        )


def without_its_signal_handlers(module: str) -> ModuleType:
    """Import a module, from any thread, and leave the signals as they are."""
    real, signal.signal = signal.signal, lambda *arguments: None
    try:
        return importlib.import_module(module, __package__)
    finally:
        signal.signal = real


def dask_slurm() -> ModuleType:
    require("dask_jobqueue", "A SLURM cluster")
    return without_its_signal_handlers("dask_jobqueue.slurm")  # it would make Ctrl-C exit with status 0
