"""A circuit that fires like awake cortex.

Every synapse is a conductance of one sign. No cell is told a baseline, or when a stimulus starts: the rules
see each spike train less its own running mean.
"""

from typing import Any

from ..cells.rate_code import RateCode
from ..cells.spikes import SteadyCurrent
from ..core.composer import Area
from ..core.mechanism import Mechanism
from ..networks.microcircuit import Microcircuit
from ..synapses.currents import UnitCurrent
from ..synapses.pathways import FIBRES, PATHWAYS
from . import cells, projections, spiking
from .recipe import Features, Recipe, Sources

CELL = {
    "soma.capacitance": "200 pF",
    "soma.leak": "10 nS",
    "soma.refractory": "3 ms",
    "soma.after_spike": "hold",
    "soma.current": "0 pA",
    "soma.adaptation": "0.8 nS",
    "basal.capacitance": "200 pF",
    "basal.leak": "10 nS",
    "basal.coupling": "60 nS",
    "tuft.capacitance": "80 pF",
    "tuft.leak": "10 nS",
    "tuft.from_soma": "0 nS",
    "tuft.bap_current": "1700 pA",
    "tuft.bap_duration": "1 ms",
    "tuft.tau_calcium": "40 ms",
    "tuft.tau_inhibition": "25 ms",
    "plateau.regenerative": True,
    "plateau.slope": "4 mV",
    "plateau.amplitude": 1.0,
    "sst_cell.capacitance": "200 pF",
    "sst_cell.leak": "10 nS",
    "sst_cell.after_spike": "reset",
    "sst_cell.current": "100 pA",
}
"""The pyramidal cell and the SST cell, as they would be in a slice."""
_NETWORK = {
    "presentation": "300 ms",
    **{f"{name}.peak_rate": "50 Hz" for name in FIBRES},
    **{f"{name}.spontaneous_rate": "1 Hz" for name in FIBRES},
    **{f"{name}.irregularity": 1.0 for name in FIBRES},
    "inputs.delay": "0 ms",
    "basal.tau_synapse": "20 ms",
    "basal.recurrent": "0.15 nS",
    "tuft.tau_excitation": "30 ms",
    "sst_cell.tau_synapse": "10 ms",
    "sst_cell.mutual_inhibition": "8 nS",
    "synapses.inhibitory_reversal": "-80 mV",
    "synapses.basal_connectivity": 0.6,
    "synapses.bounded": True,
    "soma.volley_rate": "1.2 Hz",
    "variability.noise": "3 mV",
    "homeostasis.pyramidal_rate": "7 Hz",
    "homeostasis.sst_rate": "13 Hz",
    "homeostasis.pv_rate": "32 Hz",
    "plasticity.timing": "continuous",
    "plasticity.tied": False,
    "plasticity.mean_rate": 0.0036,
    "sst_cell.mean_rate": 0.0036,
    "plasticity.tau_trace": "130 ms",
    "plasticity.tau_eligibility": "80 ms",
}
_RATES = {"plasticity.eta_basal": 0.3, "plasticity.eta_tuft": 0.00067, "plasticity.eta_sst": 0.0013}
_FIXED = {"activation": "relu", "synapses.dale": True, "synapses.conductances": True}


def defaults(circuit: Microcircuit) -> dict[str, Any]:
    given = circuit.given_names()
    pyramidal = circuit.pyramidal if "pyramidal" in given else 400
    sst = circuit.sst or max(1, 3 * pyramidal // 25)
    values = spiking.defaults(circuit) | CELL | _NETWORK | _RATES | _FIXED
    # More PV cells would hardly smooth the inhibition, and would fill a column's memory.
    values |= {"pyramidal": pyramidal, "sst": sst, "pv": min(2 * sst, 1000)}
    del values["teacher_fibres"]
    if not given & _RATES.keys():
        values["plasticity.t0"] = 10_000.0
    if circuit.plateau.voltage_gated:
        values["plateau.regenerative"] = False
    if "plasticity.timing" not in given or circuit.plasticity.timing == "continuous":
        values["jitter"] = 1 / 3
    return values


def _pyramidal(c: Microcircuit) -> Mechanism:
    pyramidal = cells.pyramidal_cells(c).with_parts(
        RateCode.of(c.plasticity, signal="z", gain=c.soma.gain, baseline=0, finds_mean=True),
        SteadyCurrent.of(c.soma),
        *cells.plateau_parts(c, has_mean=True),
    )
    if c.plateau.regenerative:
        return pyramidal
    return pyramidal.with_parts(UnitCurrent.of(stem="tuft", amperes=c.tuft.current))


def _sst(c: Microcircuit) -> Mechanism:
    cell, usual = c.sst_cell, cells.usual_rate(c, "sst")
    # For manipulations: well above threshold, this current adds one unit to n.
    per_unit = float(cell.gain or 0) * float(cell.capacitance * (cell.threshold - cell.reset))
    return cells.sst_cells(c).with_parts(
        RateCode.of(
            cell,
            signal="n",
            baseline=0,
            tau_trace=c.plasticity.tau_trace,
            finds_mean=True,
            starting_rate=usual,
        ),
        SteadyCurrent.of(cell),
        UnitCurrent.of(stem="sst", amperes=per_unit),
    )


def area(c: Microcircuit, sources: Sources) -> Area:
    return Area(
        populations={
            **{name: cells.fibres(c, name, sources, knows_baseline=False) for name in FIBRES},
            "pyramidal": _pyramidal(c),
            "sst": _sst(c),
            **cells.pv_cells(c),
        },
        projections={
            **{name: projections.conductance_synapses(c, name, sources) for name in PATHWAYS},
            **projections.fixed_synapses(c),
        },
    )


RECIPE = Recipe(
    Features(has_conductances=True), area, defaults, ("basal.drive", "basal.weight", "basal.ceiling"), _FIXED
)
