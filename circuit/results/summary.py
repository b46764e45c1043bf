"""The parts of a result as labelled lines of text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...models.core.lazy import xr
from ...models.networks.areas import Area, Stack
from ..setup.display import Lines

_BOOKKEEPING = ("start", "scaling", "state", "start_state")


def listed(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)


def circuit_lines(circuit: Stack) -> Lines:
    lines = []
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        plasticity, label = one.plasticity, area.prefix.replace("_", " ")
        cells = f"{one.pyramidal} pyramidal ({one.activation}) and {one.sst_count} SST cells"
        if "teacher" in area.senders:
            cells += ", taught by the area above"
        if plasticity.freeze:
            cells += f", frozen {' and '.join(plasticity.freeze)}"
        rates = {name: getattr(plasticity, name) for name in ("eta_basal", "eta_tuft", "eta_sst", "t0")}
        lines += [(f"{label}circuit", cells), (f"{label}rule", f"{plasticity.rule}: {listed(rates)}")]
    return lines


def group_lines(area: Area, tree: xr.DataTree) -> Lines:
    """The variables and sizes of one area's weights and recordings."""
    groups = {"weights": tree} | {
        name: node for name, node in tree.children.items() if name not in _BOOKKEEPING
    }
    label = area.prefix.replace("_", " ")
    return [
        (label + name, f"{', '.join(map(str, node.data_vars))} ({listed(node.to_dataset().sizes)})")
        for name, node in groups.items()
    ]
