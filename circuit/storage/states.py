"""An engine's state as a group of a result."""

from __future__ import annotations

import json
import math
from collections import defaultdict

import numpy as np

from ...models.core.blueprint import State
from ...models.core.lazy import xr

# An array of more bytes than this is not joined to others, which would copy it.
_APART = 2**23


def as_array(text: str) -> np.ndarray:
    """Text in the form that a state, or a recording, can hold."""
    return np.frombuffer(text.encode(), np.uint8)


def as_text(array: np.ndarray) -> str:
    return array.tobytes().decode()


def state_group(state: State) -> xr.Dataset:
    """The arrays joined by type, as NetCDF spends milliseconds and a kilobyte on each variable."""
    layout, parts = {}, defaultdict(list)
    for name, values in state.items():
        kind = f"{values.dtype.name}_{len(layout)}" if values.nbytes > _APART else values.dtype.name
        layout[name] = (kind, values.shape)
        parts[kind].append(values.ravel())
    joined = {
        kind: (f"{kind}_index", arrays[0] if arrays[0].nbytes > _APART else np.concatenate(arrays))
        for kind, arrays in parts.items()
    }
    return xr.Dataset(joined, attrs={"layout": json.dumps(layout)})


def state_of(group: xr.Dataset) -> State:
    state, used = {}, defaultdict(int)
    for name, (kind, shape) in json.loads(group.attrs["layout"]).items():
        first = used[kind]
        used[kind] += math.prod(shape)
        state[name] = group[kind].to_numpy()[first : used[kind]].reshape(shape).copy()
    return state
