"""Which synapses of a projection exist, and their starting weights."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from ..core import values
from ..core.brian_import import brian2
from ..core.errors import InputError
from ..core.parameters import from_neo

# NumPy lists every pair in order to choose some. More than these are taken in parts, each with its share.
_PAIRS_AT_ONCE = 2**22


def _table(value: Any) -> np.ndarray:
    try:
        table = np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise InputError(
            " It must hold finite numbers, with a row for each source and a column for each target."
        )
    return table


def _matrix(value: Any) -> tuple[tuple[int, ...], ...]:
    if not np.isin(table := _table(value), (0, 1)).all():
        raise InputError(" It must hold only 0 and 1. Give the synapses' sizes as weights.")
    return tuple(map(tuple, table.astype(int).tolist()))


def _has_units(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_units, value))
    return isinstance(value, np.ndarray) and not brian2.is_dimensionless(from_neo(value))


def _weights(value: Any, info: ValidationInfo) -> Any:
    """A table has plain numbers, which with a receptor are in nS."""
    if isinstance(value, str) or (not isinstance(value, list | tuple) and np.ndim(value) == 0):
        return values.read(value)
    if _has_units(value):
        rows = [[from_neo(each) for each in row] if np.ndim(row) else [] for row in value]
        is_conductance = (brian2.have_same_dimensions(each, brian2.nS) for row in rows for each in row)
        if not (info.data.get("receptor") and all(is_conductance)):
            raise InputError(" An array must be in plain numbers or, with a receptor, in conductances.")
        value = [[float(each / brian2.nS) for each in row] for row in rows]
    return tuple(map(tuple, _table(value).tolist()))


Matrix = Annotated[Any, PlainValidator(_matrix)]
StartingWeights = Annotated[Any, PlainValidator(_weights)]


def check_shape(name: str, table: Any, shape: tuple[int, int]) -> None:
    if isinstance(table, tuple) and (given := (len(table), len(table[0]))) != shape:
        remedy = "Transpose it." if given == shape[::-1] else "Make them agree."
        raise InputError(f"{name} has shape {given}, but the sources and targets make {shape}. {remedy}")


def synapse_count(probability: float, shape: tuple[int, int], onto_itself: bool) -> int:
    """It is the same for every seed, so that one build serves all."""
    return round(probability * shape[0] * (shape[1] - onto_itself))


def random_pairs(
    count: int, shape: tuple[int, int], onto_itself: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Sources and targets, source by source. A cell has no synapse onto itself."""
    columns = shape[1] - onto_itself
    pairs, (sources, targets) = shape[0] * columns, np.empty((2, count), np.int32)
    for first in range(0, pairs, _PAIRS_AT_ONCE):
        last = min(first + _PAIRS_AT_ONCE, pairs)
        share = slice(count * first // pairs, count * last // pairs)
        chosen = np.sort(rng.choice(last - first, share.stop - share.start, replace=False))
        sources[share], targets[share] = np.divmod(first + chosen, columns)
    return sources, targets + (onto_itself & (targets >= sources))


def listed(pairs: tuple[np.ndarray, ...], shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """The variables that say which synapses exist."""
    outgoing, incoming = (
        np.bincount(cells, minlength=size) for cells, size in zip(pairs, shape, strict=True)
    )
    return {"i": pairs[0], "j": pairs[1], "N_outgoing": outgoing, "N_incoming": incoming}
