"""One run among many: it may fail, and share its process with others."""

import threading
from dataclasses import replace

from ...circuit import Result
from ...circuit.engines.builds import NoCompiler
from ...models.core.errors import InputError
from ..experiments.planner import PlannedRun

# Brian2's NumPy mode is not thread-safe, whereas a compiled circuit is a process of its own.
_NUMPY_MODE = threading.Lock()


def run_in_thread(run: PlannedRun) -> Result:
    """The run's result, from any thread."""
    if run.options.level == "equations":
        return run.simulate(progress=False)
    if run.options.backend != "numpy":
        try:
            return replace(run, options=run.options.replace(backend="standalone")).simulate(progress=False)
        except NoCompiler:
            if run.options.backend == "standalone":
                raise
    with _NUMPY_MODE:
        return run.simulate(progress=False)


def unfinished(error: Exception) -> dict[str, str]:
    """The `outcome` of a run that raised: refused, diverged, fell silent or failed; and its `reason`."""
    outcome = "refused" if isinstance(error, InputError) else getattr(error, "kind", "failed")
    return {"outcome": outcome, "reason": str(error) or type(error).__name__}
