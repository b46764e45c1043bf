"""One job, on a Dask worker."""

import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from ...models.core.errors import BMVRWarning, SimulationError
from .imports import without_its_signal_handlers

# The function of the latest jobs. Its data, and their moments, then serve every one of them.
_unpacked: dict[str, Callable[[Any], Any]] = {}
_unpacking = threading.Lock()


def work(token: str, release: str, packed: bytes, job: bytes) -> bytes:
    """Run one pickled job with the pickled function, and return its pickled outcome."""
    # Dask sees only bytes, as it would look inside lists and tuples for tasks of its own.
    if version("bmvr") != release:
        raise SimulationError(f"A worker has bmvr {version('bmvr')}, not {release}. Install the same on all.")
    with _unpacking:
        if token not in _unpacked:
            if "brian2" not in sys.modules:  # which sets a handler, as only the main thread may
                without_its_signal_handlers("...models.core.brian_import")
            _unpacked.clear()
            _unpacked[token] = pickle.loads(packed)
        function = _unpacked[token]
        threadpool_limits(1)  # the last bits of a product depend on the number of threads
        warnings.simplefilter("ignore", BMVRWarning)  # the results hold them
    try:
        return cloudpickle.dumps(function(pickle.loads(job)))
    except SimulationError as error:  # a subclass's own arguments need not survive the trip
        raise SimulationError(str(error)) from None
