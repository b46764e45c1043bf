"""Recognise the runs of a sweep that another release stored.

A run's key is a hash of its settings as that release spelled them. The file also holds its experiment, which
today's release can read and plan again, and that gives today's key for each place in the data set.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...models.core.errors import InputError
from ..analysis.seeds import measured_in
from ..experiments.planner import Planner
from ..experiments.reading import read
from ..experiments.settings import PLACES
from .design import design
from .plan import plan
from .table import Record


def _keys_by_place(data: xr.Dataset, records: Mapping[str, Record]) -> list[str | None]:
    """The stored key of each run in the data set. The file has no such list, so they go by their scores."""
    names = sorted({name for record in records.values() for name in record.get("scores", ())} & set(data))

    def mark(seed: Any, outcome: str, reason: str, scores: Any) -> str:
        return repr((int(seed), str(outcome), str(reason), list(map(float, scores))))

    keys = {}
    for key, record in records.items():
        scores = [record.get("scores", {}).get(name, np.nan) for name in names]
        keys[mark(key.partition("-")[2], record["outcome"], record.get("reason", ""), scores)] = key
    columns = [data[name].broadcast_like(data["outcome"]) for name in ("seed", "outcome", "reason", *names)]
    rows = zip(*(column.to_numpy().ravel() for column in columns), strict=True)
    return [keys.get(mark(seed, outcome, reason, scores)) for seed, outcome, reason, *scores in rows]


def with_todays_keys(
    data: xr.Dataset, records: dict[str, Record], supplied: Mapping[str, Any]
) -> dict[str, Record]:
    """A file's records under the keys that they would have today. Unchanged if they are of other data."""
    try:
        document = read(data.attrs["experiment"])
        designed = design(document.tables["sweep"], {})
        stored = plan(Planner(document, supplied), {}, designed)
    except InputError:
        return records
    # The experiment has no fingerprint of data that vary, or of a user's measure. They may have changed.
    varied = {name.partition(".")[0] for dimension in designed.dimensions for name in dimension.names}
    if varied & PLACES.keys() or (measured_in(data) and not stored.measures):
        return records
    old_keys = _keys_by_place(data, records)
    of_other_grids = {key: records[key] for key in records.keys() - set(old_keys)}
    return of_other_grids | {key: records[old] for old, key in zip(old_keys, stored.keys, strict=True) if old}
