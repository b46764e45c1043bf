"""What the analyses read from a result: its recordings, its weights over time and its data."""

import os
from typing import Any

import numpy as np
import xarray as xr

from ...circuit import Recording, Result, Task
from ...circuit.results.groups import scaling_of, weights_of
from ...circuit.setup.schedule import plan
from ...circuit.setup.setup import Options
from ...circuit.tasks.migration import as_stored
from ...models.core.blueprint import within
from ...models.core.errors import InputError, unknown
from ...models.core.parameters import Quantity
from ...models.theory.bmvr import Weights
from ...models.theory.optimum import Moments

Run = Result | str | os.PathLike[str]
_REQUESTS = {
    "activity": "'activity' among its variables",
    "spikes_pyramidal": "'spikes' among its variables (at a level that has them)",
}


def opened(run: Any) -> Result:
    if isinstance(run, str | os.PathLike):
        return Result.load(run)
    if not isinstance(run, Result):
        raise InputError(f"Give one or more results, or their files, and not a {type(run).__name__}.")
    return run


def one_area(result: Result) -> Result:
    """The result itself, or of a whole stack its last area."""
    return result.area(result.areas[-1])


def areas_of(result: Result) -> list[Result]:
    """Every area of the stack that this result is, or is part of."""
    whole, _ = result._in_stack()
    return [whole.area(name) for name in whole.areas]


def onsets(result: Result) -> list[tuple[str, float]]:
    """Each manipulation in words, and the presentation at which it first begins."""
    seconds = result.circuit.presentation_seconds
    return [
        (
            m.kind.replace("_", " ").replace("sst", "SST") + (f" in {m.area}" if m.area else ""),
            float(m.start) / seconds if isinstance(m.start, Quantity) else m.start,
        )
        for m in Options(**result.options).manipulations
        if m.kind != "express_opsins"
    ]


def _require_rows(result: Result) -> None:
    if result.task.get("trials"):
        raise InputError(
            "This analysis is for presentations of a table's rows, and this is a run of trials. Use "
            "analysis.psth, tuning, performance or physiology, or export.to_pynapple."
        )


def recorded(result: Result, *groups: str) -> list[xr.Dataset]:
    """These groups of a result, or an error that says how to record them."""
    if "activity" in groups:
        _require_rows(result)
    if missing := [_REQUESTS[group] for group in groups if group not in result]:
        raise InputError(
            f"This analysis needs a Recording with {' and '.join(missing)}. "
            "Run again with simulate(..., record=Recording(...))."
        )
    return [result[group] for group in groups]


def spikes_of(area: Result, population: str) -> xr.Dataset:
    known = [name for name, group in within("spikes_", area.tree.children).items() if group.sizes["recorded"]]
    if population not in known:
        remedy = "This needs spikes. At a level that has them, give record=Recording(variables=['spikes'])."
        raise InputError(unknown("population", population, known) if known else remedy)
    return area[f"spikes_{population}"]


def recorded_presentations(result: Result) -> range:
    """The recording's window, cut short if the run ended early."""
    _require_rows(result)
    duration = result.circuit.presentation if result.features.has_time else None
    window = Recording(**result._json("recording")).among(result.options["presentations"], duration)
    return range(window.start, min(window.stop, result.scores["presentations"]))


def _require_undisturbed(result: Result, window: range | None) -> None:
    (whole, own), options = result._in_stack(), Options(**result.options)
    if options.sham or not options.manipulations:
        return
    total, scaling = result.options["presentations"], result["scaling"]
    sizes = scaling.sizes["column"], scaling.sizes["target"]
    for area, circuit in zip(whole.circuit.places, whole.circuit.areas(), strict=True):
        if area.index > own.index and not area.top_down:
            break
        schedule = plan(options.manipulations, False, circuit, options.level, total, sizes, 1, area)
        for timed in schedule.timed:
            kind, steps = timed.manipulation.kind, schedule.steps
            if window is None and kind == "switch_task":
                raise InputError("This analysis is for one task, and the run had switch_task. Use its sham.")
            if window and timed.course.touches(window.start * steps, window.stop * steps):
                raise InputError(
                    f"This analysis is of the undisturbed circuit, but {kind} acts in presentation "
                    f"{window.stop}. Choose another moment with at=, or use the sham."
                )


def same_task(result: Result, task: Task) -> Task:
    """The task that the result learned from. Any other task is refused."""
    fingerprint = result.tree.attrs["task_fingerprint"]
    if not isinstance(task, Task) or (task := as_stored(task, result.task)).fingerprint != fingerprint:
        raise InputError(
            f"This result was not learned on these data. Give the task {result.tree.attrs['task']!r}."
        )
    return task


def data_seen(result: Result, task: Task, replayed: range | None = None) -> Moments:
    """The rows learned from, as the circuit saw them; at least in the presentations that are `replayed`."""
    _require_rows(result)
    _require_undisturbed(result, replayed)
    task, scaling = same_task(result, task), scaling_of(result["scaling"])
    return Moments(*scaling.rows(task))


def history(result: Result) -> dict[int, Weights]:
    """The weights at the start, at any snapshots and at the end, by presentation."""
    known = {0: weights_of(result["start"])}
    if "snapshots" in result:
        snapshots = result["snapshots"]
        stacks = weights_of(snapshots)
        for index, presentation in enumerate(snapshots["presentation"].to_numpy().tolist()):
            known[presentation] = Weights(*(stack[index] for stack in stacks))
    return known | {result.scores["presentations"]: weights_of(result.weights)}


def stack_history(result: Result) -> dict[int, list[Weights]]:
    """The same for every area, lowest first."""
    areas = [history(area) for area in areas_of(result)]
    return {presentation: [area[presentation] for area in areas] for presentation in areas[0]}


def narrowest(result: Result) -> int:
    """The fewest cells that x passes through on its way to this area's prediction."""
    return min((result.circuit.pyramidal, *result._in_stack()[1].on_path))


def taught_directions(result: Result, data: Moments) -> int:
    """How many directions of z the teacher drives. Any others are left wherever they drift."""
    # Rectified cells can predict directions of y that are uncorrelated with x.
    rank = data.rank if result.circuit.activation == "linear" else np.linalg.matrix_rank(data.y, rtol=1e-9)
    return min(
        narrowest(result) if result.circuit.activation == "linear" else result.circuit.pyramidal, int(rank)
    )
