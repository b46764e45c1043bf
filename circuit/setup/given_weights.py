"""Starting weights as users hold them: plain or labelled arrays, or all that bmvr exported."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.core.errors import InputError, unknown
from ...models.networks.areas import Area
from ...models.theory.bmvr import Weights
from ..tasks.arrays import real_matrix
from ..tasks.times import unit_of

WEIGHT_DIMS = {
    "W1": ("pyramidal", "input"),
    "W2": ("target", "pyramidal"),
    "Q": ("pyramidal", "sst"),
    "R": ("sst", "pyramidal"),
    "zbar": ("pyramidal",),
}


def _dims(name: str) -> tuple[str, ...]:
    return WEIGHT_DIMS.get(str(name).rpartition("_")[2], ())


def weights_among(names: Collection[str]) -> list[str]:
    """A file that bmvr exported holds its scaling too."""
    return [name for name in names if _dims(name) or "bmvr_format" not in names]


def plain_weights(init: Mapping[str, Any]) -> dict[str, Any]:
    """The weights alone, each with its dimensions in the order of the equations."""
    weights = {}
    for name in weights_among(init):
        values = init[name]
        if unit := unit_of(values):
            raise InputError(
                f"The starting {name} is in {unit}, but weights are plain numbers, in the units of the "
                "equations. Give it with no unit, on the scale of result.weights."
            )
        if getattr(values, "dims", None) == _dims(name)[::-1]:
            values = values.transpose()
        is_row = "bmvr_format" in init and len(_dims(name)) == 1  # MATLAB has no vectors
        weights[name] = np.ravel(values) if is_row else values
    return weights


def check_names(init: Mapping[str, ArrayLike], places: Sequence[Area]) -> None:
    known = [area.prefix + name for area in places for name in Weights._fields]
    for name in init:
        if name in Weights._fields and name not in known:
            raise InputError(
                f"The starting {name} does not say which area it is for. Name it {places[0].prefix}{name}, "
                "and so on, or start from a whole result."
            )
        if name not in known:
            raise InputError(unknown("starting weight", name, known))


def with_given(init: Mapping[str, ArrayLike], default: Weights, tied: bool) -> Weights:
    weights = default._asdict()
    for name, values in init.items():
        wanted, shape = weights[name].shape, np.shape(values)
        if shape != wanted:
            remedy = (
                "Transpose it." if shape == wanted[::-1] else "Make the circuit's sizes and the array agree."
            )
            raise InputError(f"The starting {name} has shape {shape}, but this run needs {wanted}. {remedy}")
        weights[name] = real_matrix(name, np.atleast_2d(values)).reshape(wanted).copy()
    if tied:
        if "R" in init and not np.allclose(weights["R"], weights["Q"].T, rtol=1e-12, atol=0):
            raise InputError("The starting R is not Q'. Leave it out, or set plasticity.tied to false.")
        weights["R"] = weights["Q"].T.copy()
    return Weights(**weights)
