"""The equations of Golkar et al. (2020) and their rivals, in NumPy and Numba. There are no cells."""

from typing import Any

from ..core.composer import AreaRecipe
from ..networks.microcircuit import Microcircuit
from ..theory.rivals import RIVALS
from .recipe import Features, Recipe, Sources


def defaults(circuit: Microcircuit) -> dict[str, Any]:
    return {"sst": circuit.pyramidal, "plasticity.tied": True}


def area(circuit: Microcircuit, sources: Sources) -> AreaRecipe:
    """It is empty. This only reads the parameters that the rule has."""
    plasticity = circuit.plasticity
    names, kinds = ["t0", "mean_rate"], ["basal", "tuft"]
    if plasticity.rule not in RIVALS:
        names += ["plateau_gain", "ridge"]
    if plasticity.rule == "backprop":
        names.append("ridge")
    if plasticity.rule in ("target_propagation", "dendritic_error"):
        names.append("nudge")
    if plasticity.rule == "target_propagation":
        names.append("inverse_noise")
    if plasticity.rule not in ("backprop", "feedback_alignment"):
        kinds.append("sst")
    for name in names:
        getattr(plasticity, name)
    for kind in kinds:
        circuit.learning_rate(kind)
    return AreaRecipe({}, {})


RECIPE = Recipe(Features(has_network=False, has_time=False, has_spikes=False), area, defaults)
