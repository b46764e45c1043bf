"""Spiking cells that code the signals of the equations.

Each population fires at baseline + gain x signal. A spike adds weight / gain to a current of either sign,
from which the target takes off what its senders give at their baselines. So the currents average to u,
a - Qn and Rz, and the weights keep the units of the equations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..cells.holding import Currents, FILine, from_membrane
from ..cells.rate_code import RateCode
from ..cells.spikes import SteadyCurrent
from ..core.composer import AreaRecipe
from ..core.mechanism import Mechanism
from ..networks.microcircuit import Microcircuit
from ..synapses.currents import SignedCurrent, TuftConductances
from ..synapses.pathways import FIBRES, PATHWAYS
from . import cells, equations, projections
from .recipe import Features, Recipe, Sources


def defaults(circuit: Microcircuit) -> dict[str, Any]:
    switches = {"plateau.all_or_none": False, "plateau.regenerative": False, "synapses.dale": False}
    switches |= {f"synapses.{kind}_connectivity": 1.0 for kind in ("basal", "tuft", "sst")}
    # Each branch has a fibre of its own from every target.
    own = {"variability.spread": 0.0, "teacher_fibres": circuit.tuft.branches}
    return equations.defaults(circuit) | switches | own


def _pyramidal(c: Microcircuit) -> Mechanism:
    soma, basal, synapses = c.soma, c.basal, c.synapses
    # The share of a steady basal current that reaches the soma; the rest leaks out on the way.
    transfer = float(basal.coupling / (basal.coupling + basal.leak))
    currents: Currents = from_membrane(soma, c.pyramidal_decay())
    site, per_unit = "basal", currents.per_unit / transfer
    for line in (part for part in (c.added or {}).values() if isinstance(part, FILine)):
        currents = line.currents(soma, float(soma.leak + transfer * basal.leak))
        # An adapting cell needs more current than a dendrite can pass before it nears 0 mV.
        site, per_unit = "soma", currents.per_unit
    parts = [
        RateCode.of(c.plasticity, signal="z", gain=soma.gain, baseline=soma.baseline),
        SteadyCurrent.of(current=currents.holding if soma.current is None else soma.current),
        *cells.plateau_parts(c, has_mean=False),
    ]
    if synapses.conductances:
        parts.append(TuftConductances())
    return cells.pyramidal_cells(c).with_parts(
        *parts,
        basal_input=SignedCurrent.of(
            synapses, stem="basal", compartment=site, signal="u_now", amperes=per_unit
        ),
        tuft_input=SignedCurrent.of(
            synapses,
            stem="tuft",
            compartment="tuft",
            signal="(a_now - Qn_now)",
            amperes=c.tuft.current,
            is_limited=not synapses.conductances,
        ),
    )


def _sst(c: Microcircuit) -> Mechanism:
    cell = c.sst_cell
    currents = from_membrane(cell, np.array([[float(cell.leak / cell.capacitance)]]))
    return cells.sst_cells(c).with_parts(
        RateCode.of(cell, signal="n", tau_trace=c.plasticity.tau_trace),
        SteadyCurrent.of(current=currents.holding if cell.current is None else cell.current),
        SignedCurrent.of(
            c.synapses, stem="sst", compartment="soma", signal="n_now", amperes=currents.per_unit
        ),
    )


def wired(
    c: Microcircuit,
    sources: Sources,
    pyramidal: Mechanism,
    sst: Mechanism,
    plastic_synapses: Callable[[Microcircuit, str, Sources], Mechanism],
    knows_baseline: bool,
) -> AreaRecipe:
    """The populations and projections of every level with spikes, around that level's cells and synapses."""
    return AreaRecipe(
        populations={
            **{name: cells.fibres(c, name, sources, knows_baseline) for name in FIBRES},
            "pyramidal": pyramidal,
            "sst": sst,
            **cells.pv_cells(c),
        },
        projections={
            **{name: plastic_synapses(c, name, sources) for name in PATHWAYS},
            **projections.fixed_synapses(c),
            **projections.nudge(c, sources),
        },
    )


def area(c: Microcircuit, sources: Sources) -> AreaRecipe:
    return wired(c, sources, _pyramidal(c), _sst(c), projections.current_synapses, knows_baseline=True)


RECIPE = Recipe(Features(), area, defaults)
