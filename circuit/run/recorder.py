"""Gather recordings on disk, piece by piece, and label them at the end."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...models.core import branches
from ...models.core.blueprint import State, within
from ...models.core.composer import ComposedArea
from ...models.core.errors import InputError, unknown
from ...models.core.lazy import xr
from ...models.theory.bmvr import Weights
from ..engines.description import Description, SynapseList
from ..results.layout import WEIGHT_DIMS
from ..results.projections import projection_group, shown_in, synapse_coordinates
from ..setup.recording import Recording
from ..setup.setup import AreaSetup, Setup
from ..storage.mapping import dataset
from ..storage.resources import check_memory
from ..storage.spool import Spool

# An engine hands over about this much at a time.
_PIECE_BYTES = 2**23
# Spikes are estimated at this rate, and take a cell's number and a time.
_TYPICAL_HZ, _SPIKE_BYTES = 50, 12
_SNAPSHOT_NAMES = ("presentation", "input", "target", "zbar")
_NO_SYNAPSES = "The equations level has only weights to record. Give weights_every."
_ACTIVITY = {"pyramidal": ("z", "a", "plateau", "output"), "sst": ("n",)}


def _synaptic_variables(
    request: Recording, network: ComposedArea | None
) -> dict[tuple[str, str], tuple[int, str]]:
    """For each projection and variable that is asked for, the number of synapses and the unit."""
    offered = {
        f"{name}.{line.name}": (group.size, (line.name == "w" and group.weight_unit) or line.unit)
        for name, group in (network.projections.items() if network else ())
        for line in group.definitions.values()
        if not (line.is_derived or "shared" in line.flags or "summed" in line.flags)
    }
    for name in request.synaptic:
        if name not in offered:
            raise InputError(unknown("variable of synapses", name, offered) if offered else _NO_SYNAPSES)
    return {(name.split(".")[0], name.split(".")[1]): offered[name] for name in request.synaptic}


class _AreaRecorder:
    def __init__(
        self, request: Recording, setup: AreaSetup, network: ComposedArea | None, spool: Spool
    ) -> None:
        circuit = setup.circuit
        groups = network.blueprint.populations if network and setup.features.has_spikes else ()
        self.request, self._setup, self.spool, self._prefix = request, setup, spool, setup.area.prefix
        self._sizes = {"pyramidal": circuit.pyramidal, "sst": circuit.sst_count}
        self._sizes |= {group.name: group.size for group in groups if group.monitors}
        self._spiking = [
            g.name for g in groups if g.threshold and g.monitors and request.has_spikes_of(g.name)
        ]
        self._synaptic = _synaptic_variables(request, network)
        self.synaptic_bytes = 8 * sum(size for size, _ in self._synaptic.values())
        self._cells = {name: request.cells(name, size) for name, size in self._sizes.items()}
        timed = [name for name in request.variables if name not in ("activity", *request.synaptic)]
        if timed and not setup.features.has_spikes:
            raise InputError(
                f"Only levels with spikes have {timed[0]}. Run one of those, or record 'activity'."
            )
        # For each population, its variables and their declared units.
        offered = {
            group.name: {name: group.units[name] for name in monitor.variables}
            for group in groups
            for monitor in group.monitors
            if monitor.event.name == "traces"
        }
        # For each variable of a compartment with branches, its name in each of them.
        self._in_branches: dict[str, list[str]] = {}
        for match in filter(None, (branches.NAME.fullmatch(n) for names in offered.values() for n in names)):
            self._in_branches.setdefault(match[1], []).append(match[0])
        known = ["activity", "spikes", *(name for names in offered.values() for name in names)]
        known = [name for name in known if not branches.NAME.fullmatch(name)]
        for name in timed:
            if name not in known:
                raise InputError(unknown("variable to record", name, known))
            if known.count(name) > 1:
                raise InputError(f"Two populations have a variable {name}. To record it, rename one.")
        self._traces = {
            population: {name: unit for name, unit in units.items() if name in timed}
            for population, units in offered.items()
        }
        # An engine records all of a monitor's variables, and picks out cells only for traces.
        traces = {name: len(offered[name]) + 2 for name, chosen in self._traces.items() if chosen}
        self.handed_over = self._bytes_each(traces, self._sizes, overhead=1000)
        traces = {
            population: sum(len(self._in_branches.get(name, [name])) for name in chosen)
            for population, chosen in self._traces.items()
        }
        self.kept = self._bytes_each(traces, {name: len(c) for name, c in self._cells.items()}, overhead=0)

    def _append(self, name: str, rows: np.ndarray) -> None:
        self.spool.append(self._prefix + name, rows)

    def _bytes_each(self, traces: dict[str, int], cells: dict[str, int], overhead: int) -> float:
        """The bytes that one presentation records, given each population's traced variables and cells."""
        circuit, variables = self._setup.circuit, self.request.variables
        traced = sum(count * len(self._cells[name]) for name, count in traces.items())
        values = (traced + bool(traced)) * circuit.presentation_steps
        if "activity" in variables:
            values += 2 + sum(len(names) * cells[name] for name, names in _ACTIVITY.items())
        spikes = _TYPICAL_HZ * circuit.presentation_seconds * sum(cells[name] for name in self._spiking)
        return overhead + 8 * values + ("spikes" in variables) * _SPIKE_BYTES * spikes

    def add(self, recorded: State, start: int, rows: np.ndarray, times: range) -> None:
        """Keep this area's recordings. `rows` were shown from presentation `start` on, in these steps."""
        stop = start + len(rows)
        circuit, variables, append = self._setup.circuit, self.request.variables, self._append
        recorded = within(self._prefix, recorded)
        if "activity" in variables:
            append("activity/presentation", np.arange(start, stop))
            append("activity/row", rows)
        steps, ms = circuit.presentation_steps, 1e3 * float(circuit.dt)
        lateness = recorded.get("pyramidal_activity.lateness")
        if "activity" in variables and (lateness is not None or self._setup.features.has_conductances):
            late = 0 if lateness is None else lateness[:: circuit.pyramidal]
            append("activity/onset", ((np.arange(start, stop) * steps + late) * ms).round(6))
        if "spikes" in variables and "pyramidal_plateaus.i" in recorded:
            cell, end, length = (
                recorded[f"pyramidal_plateaus.{name}"] for name in ("i", "t", "plateau_steps")
            )
            kept = np.isin(cell, self._cells["pyramidal"])
            append("plateaus/cell", cell[kept])
            append("plateaus/time", (end * 1e3 - (length + 1) * ms)[kept].round(6))
            append("plateaus/duration", (length * ms)[kept].round(6))
        if any(self._traces.values()):
            append("traces/time", (np.arange(times.start, times.stop) * float(circuit.dt) * 1e3).round(6))
        for population, cells in self._cells.items():
            if "spikes" in variables and population in self._spiking:
                kept = np.isin(recorded[f"{population}_spikes.i"], cells)
                append(f"spikes_{population}/cell", recorded[f"{population}_spikes.i"][kept])
                append(f"spikes_{population}/time", (recorded[f"{population}_spikes.t"][kept] * 1e3).round(6))
            for name in _ACTIVITY.get(population, ()) if "activity" in variables else ():
                values = recorded[f"{population}_activity.{name}"]
                append(f"activity/{name}", values.reshape(-1, self._sizes[population])[:, cells])
            for name, unit in self._traces.get(population, {}).items():
                copies = [recorded[f"{population}_traces.{n}"] for n in self._in_branches.get(name, [name])]
                values = np.stack(copies, axis=-1).reshape(len(times), len(cells), len(copies))
                values = values if name in self._in_branches else values[..., 0]
                append(f"traces/{name}", values.astype(float) * shown_in(unit)[0])

    def _labels(self, activity: xr.Dataset) -> np.ndarray:
        """The class of each row shown, in the task then in force."""
        setup, rows, first = self._setup, activity["row"].to_numpy(), int(activity["presentation"][0])
        if not setup.second:
            return setup.task.y[rows]
        switched = setup.switched(first, first + len(rows))
        return np.concatenate([setup.task.y, setup.second.task.y])[rows + switched * len(setup.task.y)]

    def snapshot(self, weights: Weights, added: Mapping[str, SynapseList], state: State, done: int) -> None:
        for (group, variable), (size, unit) in self._synaptic.items():
            values = np.broadcast_to(state.get(f"{self._prefix}{group}.{variable}", 0), (1, size))
            self._append(f"snapshots/{group}_{variable}", values.astype(float) * shown_in(unit)[0])
        taken = self.spool.rows(f"{self._prefix}snapshots/presentation")
        for name, synapses in added.items():
            # A checkpoint of the first release has no earlier snapshots of these.
            if name not in _SNAPSHOT_NAMES and self.spool.rows(f"{self._prefix}snapshots/{name}") == taken:
                self._append(f"snapshots/{name}", synapses.w[None] * shown_in(synapses.unit)[0])
        for name, values in (weights._asdict() | {"presentation": np.array(done)}).items():
            self._append(f"snapshots/{name}", values[None])

    def groups(
        self, start: Mapping[str, SynapseList], end: Mapping[str, SynapseList]
    ) -> dict[str, xr.Dataset]:
        groups = {"projections": projection_group(start, end)} if end else {}

        def gather(group: str, along: str, others: dict[str, tuple[str, ...]], units: dict[str, str]) -> None:
            names = within(f"{self._prefix}{group}/", self.spool.marks)
            variables = {
                name: (
                    (along, *others.get(name, ())),
                    self.spool.array(f"{self._prefix}{group}/{name}"),
                    {"units": units[name]} if name in units else {},
                )
                for name in names
            }
            if variables:
                data = dataset(variables)
                cells = {f"{p}_cell": cells for p, cells in self._cells.items() if f"{p}_cell" in data.dims}
                groups[group] = data.assign_coords(cells).set_coords("row" if group == "activity" else [])

        def by_cell(names: Mapping[str, Iterable[str]]) -> dict[str, tuple[str, ...]]:
            # A subset of cells cannot share a dimension with the whole population in the root group.
            return {name: (f"{population}_cell",) for population in names for name in names[population]}

        units = {n: shown_in(u)[1] for names in self._traces.values() for n, u in names.items()}
        gather("activity", "presentation", by_cell(_ACTIVITY), {"onset": "ms"})
        gather("plateaus", "plateau", {}, {"time": "ms", "duration": "ms"})
        if "plateaus" in groups:
            groups["plateaus"].coords["recorded"] = self._cells["pyramidal"]
        if "activity" in groups and self._setup.task.classes is not None:
            groups["activity"]["label"] = ("presentation", self._labels(groups["activity"]))
        traced = by_cell(self._traces)
        traced |= {name: (*traced[name], "branch") for name in traced.keys() & self._in_branches.keys()}
        gather("traces", "time", traced, units | {"time": "ms"})
        for population in self._spiking:
            gather(group := f"spikes_{population}", "spike", {}, {"time": "ms"})
            if group in groups:
                groups[group].coords["recorded"] = self._cells[population]
        dims = {name: (f"{name}_synapse",) for name in end if name not in _SNAPSHOT_NAMES}
        units = {name: shown_in(end[name].unit)[1] for name in dims}
        own = {f"{group}_{variable}": (f"{group}_synapse",) for group, variable in self._synaptic}
        units |= {"_".join(names): shown_in(unit)[1] for names, (_, unit) in self._synaptic.items()}
        gather("snapshots", "presentation", WEIGHT_DIMS | dims | own, units)
        for name in dims.keys() & groups.get("snapshots", {}).keys():
            groups["snapshots"] = groups["snapshots"].assign_coords(synapse_coordinates(name, end[name]))
        return groups


class Recorder:
    def __init__(self, request: Recording, setup: Setup, spool: Spool) -> None:
        self.request, self.spool, self._areas = request, spool, list[_AreaRecorder]()
        self.window, self.snapshots = request.window(setup), request.snapshots(setup)
        for name in request.areas or ():
            setup.circuit.place(name)
        self._description = Description(setup.design) if setup.features.has_network else None
        for one, network in itertools.zip_longest(setup.areas, setup.design.networks):
            with one.area.naming():
                self._areas.append(_AreaRecorder(request.of(one.area), one, network, spool))
        self._counted = f"{setup.areas[-1].area.prefix}snapshots/presentation"
        handed_over = sum(area.handed_over for area in self._areas)
        check_memory(4 * handed_over, "The recordings of one presentation", "Record fewer cells.")
        self.bytes_per_presentation = handed_over
        self.most_at_once = max(1, int(_PIECE_BYTES / handed_over))
        kept = sum(area.kept for area in self._areas)
        snapshot = sum(array.nbytes for one in setup.areas for array in one.weights)
        snapshot += sum(area.synaptic_bytes for area in self._areas)
        self.expected_bytes = kept * len(self.window) + snapshot * len(self.snapshots)

    def watching(self, presentation: int) -> Recording | None:
        return self.request if self.request.variables and presentation in self.window else None

    def add(self, recorded: State, start: int, rows: np.ndarray, times: range) -> None:
        """Keep what was asked for. `rows` were shown from presentation `start` on, in these time steps."""
        for area in self._areas:
            area.add(recorded, start, rows, times)

    def wants_snapshot(self, done: int) -> bool:
        return done in self.snapshots and self.snapshots.index(done) == self.spool.rows(self._counted)

    def _added(self, state: State) -> list[dict[str, SynapseList]]:
        return self._description.added_weights(state) if self._description else [{} for _ in self._areas]

    def snapshot(self, weights: Sequence[Weights], state: State, done: int) -> None:
        for area, own, added in zip(self._areas, weights, self._added(state), strict=True):
            area.snapshot(own, added, state, done)

    def recordings(self) -> dict[str, xr.Dataset]:
        """What has been recorded so far. In a stack, a group's name starts with its area's."""
        return {a._prefix + name: data for a in self._areas for name, data in a.groups({}, {}).items()}

    def groups(self, start: State, end: State) -> list[dict[str, xr.Dataset]]:
        """Each area's recordings and added projections, by their group. Long ones stay on disk."""
        return list(map(_AreaRecorder.groups, self._areas, self._added(start), self._added(end)))
