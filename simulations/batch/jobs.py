"""A simulation as a job: it shares its process with others, and its failure is an outcome."""

import threading
from dataclasses import replace

from ...circuit import Result
from ...circuit.engines.builds import NoCompiler
from ...models.core.errors import InputError, SimulationError
from ...models.levels.lookup import features_of
from ..experiments.planner import PlannedRun

# Brian2's NumPy mode is not thread-safe, whereas a compiled circuit is a process of its own.
_NUMPY_MODE = threading.Lock()


def run_in_thread(run: PlannedRun) -> Result:
    """Simulate, safely beside runs in other threads."""
    if not features_of(run.options.level).has_network:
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
    """The `outcome` of a run that raised (refused, diverged, fell silent or failed), and its `reason`."""
    outcome = "refused" if isinstance(error, InputError) else getattr(error, "kind", "failed")
    return {"outcome": outcome, "reason": str(error) or type(error).__name__}


def attempt(run: PlannedRun) -> tuple[Result | None, dict[str, str]]:
    """The result, or None if the run failed; and its `outcome`, `reason` and `warnings` for a table."""
    try:
        result = run_in_thread(run)
    except NoCompiler:  # which is no fault of this run
        raise
    except SimulationError as error:
        return None, unfinished(error)
    return result, {"outcome": "done", "reason": "", "warnings": " | ".join(result.warnings)}
