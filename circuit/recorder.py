"""Gather recordings, chunk by chunk, into labelled data sets."""

import re
from collections import defaultdict

import numpy as np
import xarray as xr

from ..models.blueprint import State
from ..models.bmvr import Weights
from ..models.customising import definitions
from ..models.errors import InputError, unknown
from ..models.levels import WITH_SPIKES
from .engines.brian import blueprint_for
from .recording import Recording
from .result import WEIGHT_DIMS
from .setup import Setup

_LARGEST_GB = 4
_UNITS = {"volt": (1e3, "mV"), "amp": (1e12, "pA"), "siemens": (1e9, "nS"), "second": (1e3, "ms")}
_ACTIVITY = {"pyramidal": ("z", "a", "plateau", "output"), "sst": ("n",)}


def _unit(definition: str) -> str:
    return re.sub(r"\s*(\([a-z, -]+\))?\s*(#.*)?$", "", definition.partition(":")[2]).strip()


class Recorder:
    def __init__(self, request: Recording, setup: Setup) -> None:
        circuit = setup.circuit
        self.request, self._setup = request, setup
        self.window, self.snapshots = request.window(setup), request.snapshots(setup)
        groups = blueprint_for(setup.design).populations if setup.options.level in WITH_SPIKES else ()
        self._sizes = {"pyramidal": circuit.pyramidal, "sst": circuit.sst_count}
        self._sizes |= {group.name: group.size for group in groups if group.monitors}
        self._spiking = [group.name for group in groups if group.threshold]
        self._cells = {name: request.cells(name, size) for name, size in self._sizes.items()}
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._weights: list[Weights] = []
        timed = [name for name in request.variables if name != "activity"]
        if timed and setup.options.level not in WITH_SPIKES:
            raise InputError(
                f"Only levels with spikes have {timed[0]}. Run one of those, or record 'activity'."
            )
        # For each population, its variables and their declared units.
        offered = {
            group.name: {name: _unit(definitions(group)[name]) for name in monitor.variables}
            for group in groups
            for monitor in group.monitors
            if monitor.event.name == "traces"
        }
        known = ["activity", "spikes", *(name for names in offered.values() for name in names)]
        for name in timed:
            if name not in known:
                raise InputError(unknown("variable to record", name, known))
            if known.count(name) > 1:
                raise InputError(f"Two populations have a variable {name}. To record it, rename one.")
        self._traces = {
            population: {name: unit for name, unit in units.items() if name in timed}
            for population, units in offered.items()
        }
        if (gigabytes := self._expected_values() * 8e-9) > _LARGEST_GB:
            raise InputError(
                f"These recordings would take about {gigabytes:.0f} GB, and the limit is {_LARGEST_GB} GB. "
                "Record fewer cells or a shorter window."
            )

    def _expected_values(self) -> float:
        circuit, variables = self._setup.circuit, self.request.variables
        seconds = circuit.presentation_seconds * len(self.window)
        values = len(self.snapshots) * sum(array.size for array in self._setup.weights)
        for name, traces in self._traces.items():
            values += len(traces) * len(self._cells[name]) * seconds / float(circuit.dt)
        for name in _ACTIVITY:
            values += (
                ("activity" in variables) * len(_ACTIVITY[name]) * len(self._cells[name]) * len(self.window)
            )
        # Two values for each spike, at a typical 30 Hz.
        return values + ("spikes" in variables) * 2 * 30 * seconds * sum(map(len, self._cells.values()))

    def watching(self, presentation: int) -> Recording | None:
        return self.request if self.request.variables and presentation in self.window else None

    def add(self, recorded: State) -> None:
        """Keep what was asked for from one chunk in the window."""
        for population, cells in self._cells.items():
            if "spikes" in self.request.variables and population in self._spiking:
                kept = np.isin(recorded[f"{population}_spikes.i"], cells)
                for name in ("i", "t"):
                    self._parts[f"{population}.{name}"].append(recorded[f"{population}_spikes.{name}"][kept])
            if "activity" in self.request.variables:
                for name in _ACTIVITY.get(population, ()):
                    values = recorded[f"{population}_activity.{name}"]
                    self._parts[name].append(values.reshape(-1, self._sizes[population])[:, cells])
            for name in self._traces.get(population, ()):
                self._parts[f"{population}:{name}"].append(recorded[f"{population}_traces.{name}"])

    def snapshot(self, weights: Weights) -> None:
        self._weights.append(weights)

    def groups(self, done: int) -> dict[str, xr.Dataset]:
        """The recordings of the first `done` presentations, by their group in the result."""
        joined = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        window, groups = range(self.window.start, min(self.window.stop, done)), {}
        if window and "activity" in self.request.variables:
            groups["activity"] = xr.Dataset(
                {
                    name: (("presentation", p), joined[name])
                    for p, names in _ACTIVITY.items()
                    for name in names
                },
                {
                    "presentation": np.array(window),
                    "row": ("presentation", self._setup.rows(window.start, window.stop)),
                    **{population: self._cells[population] for population in _ACTIVITY},
                },
            )
        if window and any(self._traces.values()):
            groups["traces"] = self._trace_group(joined, window)
        if window and "spikes" in self.request.variables:
            for population in self._spiking:
                cell, time = joined[f"{population}.i"], joined[f"{population}.t"] * 1e3
                groups[f"spikes_{population}"] = xr.Dataset(
                    {"cell": ("spike", cell), "time": ("spike", time.round(6), {"units": "ms"})},
                    {"recorded": self._cells[population]},
                )
        if self._weights:
            stacks = zip(WEIGHT_DIMS.items(), zip(*self._weights, strict=True), strict=True)
            groups["snapshots"] = xr.Dataset(
                {name: (("presentation", *dims), np.stack(arrays)) for (name, dims), arrays in stacks},
                {"presentation": np.array(self.snapshots[: len(self._weights)])},
            )
        # A subset of cells cannot share a dimension with the whole population in the root group.
        return {
            name: group
            if name == "snapshots"
            else group.rename({p: f"{p}_cell" for p in self._sizes if p in group.dims})
            for name, group in groups.items()
        }

    def _trace_group(self, joined: State, window: range) -> xr.Dataset:
        circuit = self._setup.circuit
        steps = circuit.presentation_steps
        time = (np.arange(window.start * steps, window.stop * steps) * float(circuit.dt) * 1e3).round(6)
        traces = xr.Dataset(coords={"time": ("time", time, {"units": "ms"})})
        for population, names in self._traces.items():
            for name, unit in names.items():
                traces.coords[population] = self._cells[population]
                values = joined[f"{population}:{name}"].reshape(len(time), len(self._cells[population]))
                factor, units = _UNITS.get(unit, (1, unit))
                traces[name] = (("time", population), values * factor, {"units": units})
        return traces
