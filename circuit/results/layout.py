"""Where each area lies in a result: the last in the root group, and each of the others in its own."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ...models.core.lazy import xr
from ...models.networks.areas import AREA_NAME, Area
from ..setup.given_weights import WEIGHT_DIMS

_WITH_WEIGHTS = ("", "start", "snapshots")
# The groups that do not grow with a run's length. The others are recordings, and may stay on disk.
_SMALL = re.compile(
    rf"(/{AREA_NAME})?(/|/start|/scaling|/curve|/held_out|/projections|/trials|/state|/start_state|/checkpoint)?"
)


def is_small(path: str) -> bool:
    return bool(_SMALL.fullmatch(path))


def _dims(area: Area) -> dict[str, str]:
    """The names of an area's dimensions in a result."""
    # A group shares its dimensions with those below it, so areas of unlike sizes need unlike names.

    def cells(index: int, kind: str) -> str:
        other = Area(index, area.sizes)
        return kind if other.is_last else other.prefix + kind

    names = {kind: cells(area.index, kind) for kind in ("pyramidal", "sst")}
    for fibres, index in area.senders.items():
        names["input" if fibres == "inputs" else "target"] = cells(index, "pyramidal")
    return names


def _labelled(group: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    arrays = {}
    for name, dims in WEIGHT_DIMS.items():
        leading = group[name].dims[: -len(dims)]
        arrays[name] = ((*leading, *(names.get(dim, dim) for dim in dims)), group[name].data)
    return group.drop_vars(arrays).assign(arrays)


def placed(area: Area, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """An area's groups by their paths in the result. Its own top group is the one with no name."""
    top = "" if area.is_last else f"/{area.name}"
    return {
        f"{top}/{name}".removesuffix("/") or "/": (
            _labelled(group, _dims(area)) if area.sizes and name in _WITH_WEIGHTS else group
        )
        for name, group in groups.items()
    }


def taken_out(area: Area, tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """The inverse of `placed`: the groups as they would be if the area were alone."""
    top = tree if area.is_last else tree.children[area.name]
    nodes = {"": top, "scaling": tree.children["scaling"]}
    nodes |= {
        name: node
        for name, node in top.children.items()
        if not re.fullmatch(f"{AREA_NAME}|(start_)?state", name)
    }
    groups = {name: node.to_dataset(inherit=False) for name, node in nodes.items()}
    # The scaling's inputs and targets are the task's, which need not be this area's.
    ends = {"inputs": ("input", "below"), "teacher": ("target", "above")}
    names = dict(ends[fibres] for fibres in area.senders)
    return {
        name: _labelled(group, names) if name in _WITH_WEIGHTS else group for name, group in groups.items()
    }
