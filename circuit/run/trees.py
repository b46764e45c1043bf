"""Put together the tree of a run's checkpoint, and of its result."""

from __future__ import annotations

import math

from ...models.core.lazy import xr
from ..results.groups import curve_group, scaling_group, start_state_group, weight_group
from ..results.layout import placed
from ..setup.setup import AreaSetup
from ..storage.states import state_group
from . import health
from .driver import AreaReport, Driver
from .progress import Progress, checkpoint_group
from .recorder import Recorder
from .run import Run

_UNFINISHED = "Unfinished: this is a checkpoint, and holds no results. Finish it with: bmvr resume FILE.nc"


def checkpoint_tree(run: Run, now: Progress) -> xr.DataTree:
    """A checkpoint. Its root has no weights, so that nobody can take them for the final ones."""
    attributes = {"status": _UNFINISHED} | run.attributes(now, run.scores(now, {}))
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs=attributes),
            "scaling": scaling_group(run.setup.scaling),
            "checkpoint": checkpoint_group(now, run.setup),
        }
    )


def _activity(driver: Driver, area: AreaSetup, now: Progress) -> dict[str, float]:
    """The mean firing rate of each population, and the plateaus for each cell and presentation."""
    lasted = driver.presentations(now.state, now.done) or 1
    rates = health.firing_rates(area, driver.engine.start, now.state, lasted)
    scores = {f"{name}_hz": float(hz.mean()) for name, hz in rates.items()}
    if (plateaus := now.state.get(f"{area.area.prefix}pyramidal.plateau_count")) is not None:
        scores["plateau_fraction"] = float(plateaus.mean()) / lasted
    return scores


def result_tree(driver: Driver, recorder: Recorder, now: Progress) -> xr.DataTree:
    """Score the finished run, give its last warnings, and gather all that it has made."""
    run, setup, engine = driver.run, driver.setup, driver.engine
    reports = [AreaReport(_activity(driver, one, now), {"curve": curve_group({})}) for one in setup.areas]
    last_area = reports[-1].groups
    last_area["scaling"] = scaling_group(setup.scaling)
    if setup.features.has_network:
        state = driver.at_rest(now.state)
        last_area["state"] = state_group(state)
        last_area["start_state"] = start_state_group(driver.at_rest(engine.start), state)
    now = driver.finish(now, recorder, reports)
    for outcome in now.outcomes:
        run.warn(outcome)

    groups, scores = {}, {}
    starts, ends = engine.weights(engine.start), engine.weights(now.state)
    recordings = recorder.groups(engine.start, now.state)
    for one, report, start, end, recorded in zip(setup.areas, reports, starts, ends, recordings, strict=True):
        messages = [*health.drifted_cells(one, end.zbar), *health.idle_populations(one, report.scores)]
        messages += report.warnings
        if not (setup.schedule.timed or driver.was_manipulated(now.state, now.done)):
            messages += health.impossible_voltages(setup, one, now.state)
        for message in messages:
            run.warn(one.area.labelled(message))
        scores[one.area.name] = run.scores(now, report.scores)
        weights = {"": weight_group(end), "start": weight_group(start)}
        groups |= placed(one.area, weights | report.groups | recorded)

    reported = scores[setup.areas[-1].area.name]
    if len(scores) > 1:
        reported = reported | {"areas": scores}
    attributes = {"status": "finished"} | run.attributes(now, reported)
    attributes["elapsed_presentations"] = math.ceil(driver.presentations(now.state, now.done))
    if now.outcomes:
        attributes["outcome"] = " ".join(now.outcomes)
    groups["/"].attrs = attributes
    return xr.DataTree.from_dict(groups)
