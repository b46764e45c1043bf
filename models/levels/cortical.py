"""The spiking level, with more of cortex's anatomy and with plateaus that are events."""

from typing import Any

from ..networks.microcircuit import Microcircuit
from . import spiking
from .recipe import Features, Recipe


def defaults(circuit: Microcircuit) -> dict[str, Any]:
    return spiking.defaults(circuit) | {
        # There is one SST cell for four pyramidal cells, and its synapses in and out start unrelated.
        "sst": max(1, circuit.pyramidal // 4),
        "plasticity.tied": False,
        # A plateau has a fixed size, and brings a burst.
        "plateau.all_or_none": True,
        # No weight changes its sign, and a cell hears half of the input fibres.
        "synapses.dale": True,
        "synapses.basal_connectivity": 0.5,
        # The cells' passive properties differ by 10 %.
        "variability.spread": 0.1,
    }


RECIPE = Recipe(Features(), spiking.area, defaults)
