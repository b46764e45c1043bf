"""Results and checkpoints of format 1, as today's model has them."""

from __future__ import annotations

import json
import tomllib
from typing import Any

import numpy as np

from ...models.core.blueprint import State, within
from ...models.core.lazy import xr
from ...models.levels.lookup import acting, at_level, features_of
from ...models.networks.areas import Stack
from ...models.synapses.pathways import FIBRES
from ..engines.description import Description
from ..setup.setup import AreaStart, Options, design_of
from ..setup.unused import only_acting
from ..storage.states import state_group, state_of
from . import old_parameters
from .experiment_file import EXPERIMENT_FORMAT, toml_text

# Brian2's own variables, which no blueprint defines.
_BRIANS = ("lastspike", "not_refractory", "lastupdate", "i", "j", "N_incoming", "N_outgoing")


def _renamed_area(old: State, has_conductances: bool) -> State:
    """One area's variables under today's names, and in today's units."""
    new = dict(old)
    for key, values in old.items():
        group, _, variable = key.partition(".")
        if variable in ("C", "g_leak") and f"{group}.v_{group}" in old:
            new[f"{group}.{variable[0]}_{group}"] = values
    if "pyramidal.readings" in old:
        new["pyramidal.plateau"] = old["pyramidal.readings"]
    if "pyramidal.instructive" in old:
        new["pyramidal.plateau_now"] = old.get("pyramidal.plateau", np.zeros(1))
        new["pyramidal.plateau"] = old["pyramidal.instructive"]
    for name in FIBRES:
        own = within(f"{name}.", old)
        if has_conductances:  # whose traces were in Hz
            new[f"{name}.trace"] = own.get("trace", 0) * own["per_spike"]
            new[f"{name}.offset"] = own.get("mean_trace", 0) * own["per_spike"]
            new[f"{name}.baseline"] = own["spontaneous"] * own["per_spike"] - own["least"]
            new[f"{name}.max_rate"] = own["peak_rate"]
        elif "offset" in own:
            new[f"{name}.baseline"] = own["offset"]
    if has_conductances:
        new = {key: values for key, values in new.items() if not key.endswith(".g_unit")}
        if "W1.w_step" in old:
            new["W1.w_step"] = old["W1.w_step"] * np.mean(1 / old["inputs.per_spike"] ** 2) ** 0.5
    return new


class _States:
    """Converts the states of one run."""

    def __init__(self, tree: xr.DataTree, circuit: Stack, options: Options) -> None:
        exact = json.loads(tree.attrs["tasks"])[0].get("exact", [])
        self._columns = tree["scaling"].sizes["column"], tree["scaling"].sizes["target"]
        self._description = Description(design_of(circuit, options, *self._columns, exact))
        blueprint = self._description.blueprint
        self._groups = {group.name: group for group in (*blueprint.populations, *blueprint.projections)}

    def _exists(self, key: str) -> bool:
        name, _, variable = key.partition(".")
        if name not in self._groups or variable in _BRIANS:
            return True
        return any(line.name == variable and not line.is_derived for line in self._groups[name].definitions)

    def converted(self, old: State) -> State:
        """The constants that today's parts have besides come from the circuit's parameters."""
        description, new = self._description, {}
        x, y = (np.array([np.zeros(size), np.ones(size)]) for size in self._columns)
        starts = [AreaStart(weights, x, y, {}) for weights in description.weights(old)]
        for area in description.design.circuit.places:
            own = _renamed_area(within(area.prefix, old), description.design.features.has_conductances)
            new |= {area.prefix + key: values for key, values in own.items()}
        new |= {key: values for key, values in old.items() if key.partition(".")[0] not in self._groups}
        return description.starting_state(starts, 1) | {key: v for key, v in new.items() if self._exists(key)}

    def checkpoint(self, group: xr.Dataset) -> xr.Dataset:
        arrays = state_of(group)
        state, start = self.converted(within("state/", arrays)), within("start/", arrays)
        # A run's wiring is now kept with what it starts from.
        start = {key: values for key, values in start.items() if "." not in key or self._exists(key)}
        start |= {key: values for key, values in state.items() if key.endswith(".exists")}
        arrays = {key: values for key, values in arrays.items() if not key.startswith(("state/", "start/"))}
        arrays |= {f"state/{key}": values for key, values in state.items()}
        arrays |= {f"start/{key}": values for key, values in start.items()}
        return state_group(arrays).assign_attrs(progress=group.attrs["progress"])


def _experiment(text: str) -> str:
    notes = "".join(f"{line}\n" for line in text.splitlines() if line.startswith("# "))
    return notes + toml_text(old_parameters.experiment(tomllib.loads(text)) | {"format": EXPERIMENT_FORMAT})


def from_format_1(tree: xr.DataTree) -> None:
    """Change a tree in place. Its weights, scores and recordings stay as they are."""
    options: dict[str, Any] = json.loads(tree.attrs["options"])
    options.pop("revision", None)
    options["stretch"] = 5 if options["order"] == "stretches" else None
    level, has_conductances = options["level"], features_of(options["level"]).has_conductances
    circuit = Stack(**old_parameters.as_it_ran(json.loads(tree.attrs["circuit"]), has_conductances))
    circuit = circuit.in_each_area(lambda _, one: at_level(one, level))
    areas = zip(circuit.places, circuit.areas(), strict=True)
    names = [acting(one, level, area.senders) | {"presentation"} for area, one in areas]
    described = {
        "options": options,
        "circuit": only_acting(circuit, names).model_dump(),
        "given_circuit": old_parameters.as_given(json.loads(tree.attrs["given_circuit"])),
    }
    tree.attrs |= {name: json.dumps(value) for name, value in described.items()}
    tree.attrs |= {"experiment": _experiment(tree.attrs["experiment"]), "bmvr_format": 2}
    tree.attrs.setdefault("unused", "[]")
    if not features_of(level).has_network:
        return
    states = _States(tree, circuit, Options(**options))
    if "state" in tree.children:
        tree["state"] = state_group(states.converted(state_of(tree["state"].to_dataset())))
    elif within("state/", state_of(tree["checkpoint"].to_dataset())):
        tree["checkpoint"] = states.checkpoint(tree.children["checkpoint"].to_dataset(inherit=False))
