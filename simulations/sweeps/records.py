"""The records of a sweep's runs, as the store of its batch."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from ...models.core.errors import InputError
from ..batch.pools import Status
from ..experiments.planner import Planner
from . import store
from .checkpoints import Checkpoints
from .migration import with_todays_keys
from .plan import Plan
from .table import FINAL, Record, data_set

_RELEASE = "bmvr_version"  # the attribute that names the release which made the keys


def _settings(keys: Mapping[str, Any]) -> set[str]:
    """The keys without their seeds."""
    return {key.partition("-")[0] for key in keys}


def _finished(records: Mapping[str, Record]) -> set[str]:
    return {key for key, record in records.items() if record["outcome"] in FINAL}


class Records:
    """The file, if any, is rewritten as runs end. It keeps the runs of other grids, which may come back."""

    def __init__(self, planned: Plan, path: Path | None) -> None:
        self.by_key: dict[str, Record] = {}
        self._planned, self._path, self._status = planned, path, Status()
        self._data: xr.Dataset | None = None

    def read(self, planner: Planner, supplied: Mapping[str, Any]) -> None:
        """Take over the runs in the file. `supplied` are the data that were given to the planner."""
        assert self._path
        (data, records), runs = store.load(self._path), self._planned.runs
        if data.attrs.get(_RELEASE) != version("bmvr"):
            records = with_todays_keys(data, records, supplied)
        if records and not _settings(records) & _settings(runs):
            raise InputError(
                f"{self._path} holds a sweep with other settings or data, or another measure. Choose another "
                "name, or replace it with --overwrite (overwrite=True in Python)."
            )
        releases = {records[key].get("versions", {}).get("bmvr") for key in records.keys() & runs.keys()}
        if releases := releases - {None, version("bmvr")}:
            planner.warn(
                f"{self._path} has runs made by bmvr {min(releases)}. To repeat those, use --overwrite."
            )
        self.by_key = records

    def load(self, key: str) -> Record | None:
        record = self.by_key.get(key)
        return record if record and record["outcome"] in FINAL else None

    def save(self, ended: Sequence[tuple[str, Record]]) -> None:
        self.by_key.update(ended)
        self._data = None
        if self._path:
            self.gathered()
            if any(record.get("checkpoints") is False for _, record in ended):
                folder = Checkpoints.of(self._path).folder
                self._status.show(f"Note: Workers that cannot write to {folder} keep no checkpoints.")

    def gathered(self) -> xr.Dataset:
        """The sweep's data set, which the file then holds too."""
        if self._data is None:
            data = data_set(self._planned, self.by_key).assign_attrs(
                {store.FORMAT_ATTRIBUTE: store.SWEEP_FORMAT, _RELEASE: version("bmvr")}
            )
            if self._path:
                store.save(self._path, data, self.by_key)
                Checkpoints.of(self._path).drop(_finished(self.by_key))
            self._data = data
        return self._data

    def how_to_go_on(self) -> str:
        """What a sweep that was stopped has left on disk. Empty if nothing."""
        if self._path is None:
            return ""
        runs, finished, kept = self._planned.runs.keys(), set[str](), []
        with suppress(InputError):  # there may be no file yet
            finished = _finished(store.load(self._path)[1]) & runs
        if finished:
            kept.append(f"{self._path} holds {len(finished)} of the {len(runs)} runs.")
        if begun := Checkpoints.of(self._path).keys() & runs - finished:
            kept.append(f"Unfinished runs with a checkpoint: {len(begun)}.")
        return " ".join([*kept, "Run the sweep again, without --overwrite, to go on."]) if kept else ""
