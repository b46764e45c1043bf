"""The equations in Brian2. One time step shows one sample, and passes once round the loop."""

from ..cells.axons import RateAxons
from ..cells.fibres import RateFibres
from ..cells.rate_cells import RatePyramidal, RateSST
from ..core.composer import AreaRecipe
from ..networks.microcircuit import Microcircuit
from ..synapses.pathways import FIBRES, PATHWAYS
from ..synapses.transmission import RateSynapses
from . import equations
from .projections import bmvr_rule, learning
from .recipe import Features, Recipe, Sources


def area(c: Microcircuit, sources: Sources) -> AreaRecipe:
    populations = {}
    for name in FIBRES:
        kind = RateAxons if name in sources.senders else RateFibres
        populations[name] = kind.of(size=sources.columns[name])
    populations["pyramidal"] = RatePyramidal.of(c.plasticity, size=c.pyramidal, is_rectified=c.is_rectified)
    populations["sst"] = RateSST.of(size=c.sst_count)
    projections = {
        name: RateSynapses.of(**learning(c, name)).with_parts(*bmvr_rule(c, name)) for name in PATHWAYS
    }
    return AreaRecipe(populations, projections)


RECIPE = Recipe(Features(has_time=False, has_spikes=False), area, equations.defaults)
