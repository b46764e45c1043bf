"""Firing rates with synaptic, membrane and calcium time constants, but no spikes."""

from ..cells.axons import DynamicAxons
from ..cells.fibres import DynamicFibres
from ..cells.rate_cells import DynamicPyramidal, DynamicSST
from ..channels.calcium import GradedCalcium, PlateauSignal, RateGate
from ..core.composer import AreaRecipe
from ..networks.microcircuit import Microcircuit
from ..synapses.pathways import FIBRES, PATHWAYS
from ..synapses.transmission import DynamicSynapses
from . import equations
from .projections import bmvr_rule, learning, synaptic_decay
from .recipe import Features, Recipe, Sources


def area(c: Microcircuit, sources: Sources) -> AreaRecipe:
    plasticity, populations = c.plasticity, {}
    for name in FIBRES:
        if name in sources.senders:
            populations[name] = DynamicAxons.of(plasticity, size=sources.columns[name])
        else:
            delay = getattr(c, name).delay
            populations[name] = DynamicFibres.of(plasticity, size=sources.columns[name], delay=delay)
    pyramidal = DynamicPyramidal.of(
        plasticity, size=c.pyramidal, is_rectified=c.is_rectified, tau_rate=c.soma.tau_rate, settle=c.settle
    )
    pyramidal = pyramidal.with_parts(
        PlateauSignal.of(plasticity, tau_calcium=c.tuft.tau_calcium), GradedCalcium()
    )
    populations["pyramidal"] = pyramidal.with_parts(RateGate()) if c.is_rectified else pyramidal
    populations["sst"] = DynamicSST.of(plasticity, size=c.sst_count, tau_rate=c.sst_cell.tau_rate)
    projections = {
        name: DynamicSynapses.of(tau=synaptic_decay(c, name), **learning(c, name)).with_parts(
            *bmvr_rule(c, name)
        )
        for name in PATHWAYS
    }
    return AreaRecipe(populations, projections)


RECIPE = Recipe(Features(has_spikes=False), area, equations.defaults)
