"""What is kept of each run of a sweep, and the data set that those records make."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...models.core.blueprint import prefixed
from ...models.core.errors import InputError
from ..analysis.measures import CONFIDENCE, over_seeds
from ..batch.jobs import attempt, unfinished
from ..experiments.planner import PlannedRun
from .measures import Measures
from .plan import Plan

# outcome, and any of reason, warnings, scores, curve, measures, notes, seconds and versions
Record = dict[str, Any]
SCORED = ("done", "ran away")
FINAL = (*SCORED, "diverged", "fell silent")  # another try would end the same way
CURVE = "curve_presentation"


def record_of(run: PlannedRun, measures: Measures | None = None) -> Record:
    """Do the run. Whatever goes wrong with it alone is its outcome."""
    try:
        result, outcome = attempt(run)
    except (InputError, MemoryError, OSError) as error:
        return unfinished(error)
    if result is None:
        return outcome
    scores = {name: value for name, value in result.scores.items() if isinstance(value, int | float)}
    curve = {str(name): values.to_numpy().tolist() for name, values in result.curve.variables.items()}
    for area in result.scores.get("areas", ()):
        view = result.area(area)
        own = {name: v for name, v in view.scores.items() if isinstance(v, float) and name != "seconds"}
        scores |= prefixed(f"{area}_", own)
        curve |= {f"{area}_{name}": values.to_numpy().tolist() for name, values in view.curve.items()}
    record: Record = outcome | {"seconds": scores.pop("seconds"), "versions": result.versions, "curve": curve}
    if result.outcome:
        record |= {"outcome": "ran away", "reason": result.outcome}
    if scores.pop("presentations") < result.options["presentations"]:
        # The scores of its last sound presentation must not pass for final ones.
        return record | {"outcome": "diverged"}
    if measures:
        try:
            record |= measures.taken(result, run.task)
        except MemoryError as error:
            return unfinished(error)
        record["warnings"] = " | ".join([*result.warnings, *record.get("notes", ())])
    return record | {"scores": scores, "presentations": result.options["presentations"]}


def _free(name: str, data: xr.Dataset) -> str:
    """A name for a measure that no score, setting or other measure has."""
    while any(name + part in {*data.variables, *data.dims} for part in ("", "_mean", "_ci_low", "_ci_high")):
        name = f"measured_{name}"
    return name


def _with_measures(data: xr.Dataset, rows: list[Record]) -> xr.Dataset:
    """The rows of values that share a dimension are set side by side by their labels."""
    runs, taken = data["outcome"], [row.get("measures", {}) for row in rows]
    labels: dict[str, dict[Any, None]] = {}
    for each in (each for own in taken for each in own.values() if "along" in each):
        labels.setdefault(each["along"], {}).update(dict.fromkeys(each["labels"]))
    dims, places, names = {}, {}, []
    for along, seen in labels.items():
        ordered = list(seen) if any(isinstance(label, str) for label in seen) else sorted(seen)
        dims[along], places[along] = _free(along, data), {label: n for n, label in enumerate(ordered)}
        data = data.assign_coords({dims[along]: ordered})
    for name, first in {name: each for own in taken for name, each in own.items()}.items():
        along = first.get("along")
        values = np.full((len(rows), len(places[along]) if along else 1), np.nan)
        for row, each in zip(values, (own.get(name) for own in taken), strict=True):
            if each and each.get("along") == along:
                row[[places[along][label] for label in each["labels"]] if along else 0] = each["values"]
        extra = [dims[along]] if along else []
        shape, units = (*runs.shape, -1) if along else runs.shape, {"units": first.get("units", "1")}
        names.append(name := _free(name, data))
        data[name] = (*runs.dims, *extra), values.reshape(shape), units
        data = data.assign(over_seeds(data[name]))
    return data.assign_attrs(measured=json.dumps(names))


def data_set(plan: Plan, records: Mapping[str, Record]) -> xr.Dataset:
    refused = {key: {"outcome": "refused", "reason": reason} for key, reason in plan.refused.items()}
    rows: list[Record] = [refused.get(key) or records.get(key, {"outcome": "pending"}) for key in plan.keys]
    dims, shape = list(plan.shape), list(plan.shape.values())
    data = xr.Dataset(coords=plan.coordinates)
    for name in ("outcome", "reason", "warnings"):
        data[name] = dims, np.reshape([row.get(name, "") for row in rows], shape)
    data["presentations_shown"] = dims, np.reshape([row.get("presentations", np.nan) for row in rows], shape)
    scored = data["outcome"].isin(SCORED)
    data["seeds_scored"] = scored.sum("seed")

    measured = []
    for name in sorted({name for row in rows for name in row.get("scores", {})}):
        data[name] = dims, np.reshape([row.get("scores", {}).get(name, np.nan) for row in rows], shape)
        measured.append(name)
    curves = [row.get("curve", {"presentation": []}) for row in rows]
    moments = sorted({moment for curve in curves for moment in curve["presentation"]})
    for name in sorted({name for curve in curves for name in curve} - {"presentation"}):
        values = np.full((len(rows), len(moments)), np.nan)
        for row, curve in zip(values, curves, strict=True):
            if name in curve:
                row[np.searchsorted(moments, curve["presentation"])] = curve[name]
        data.coords[CURVE] = moments
        data[f"curve_{name}"] = [*dims, CURVE], values.reshape(*shape, -1)
        measured.append(f"curve_{name}")
    for name in measured:
        data = data.assign(over_seeds(data[name].where(scored).rename(name)))
    if plan.measures:
        data = _with_measures(data, rows)
    versions = sorted({json.dumps(row["versions"]) for row in rows if "versions" in row})
    return data.assign_attrs(confidence=CONFIDENCE, experiment=plan.text, versions=f"[{', '.join(versions)}]")
