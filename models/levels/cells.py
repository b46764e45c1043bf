"""The fibres and cells that the levels with spikes share. `c` is the circuit, with its level's values."""

from typing import Any

from ..cells.axons import SpikingAxons
from ..cells.cell import Cell
from ..cells.compartment import Compartment
from ..cells.fibres import SpikingFibres
from ..cells.population import PVCells
from ..cells.rate_code import SpikeReadOut
from ..cells.replayed import ReplayedFibres
from ..cells.spikes import Spikes
from ..channels.adaptation import Adaptation
from ..channels.all_or_none import AllOrNonePlateau
from ..channels.backpropagation import BackpropagatingSpike
from ..channels.calcium import CentredCalcium, GradedCalcium, InstructiveTrace, PlateauSignal, SpikeGate
from ..channels.calcium_spike import CalciumSpike
from ..channels.heterogeneity import Heterogeneity
from ..channels.homeostasis import Homeostasis
from ..channels.membrane_noise import MembraneNoise
from ..channels.readings import Readings
from ..channels.regenerative_plateau import (
    HeldPlateau,
    PlateauCounter,
    PlateauHomeostasis,
    RegenerativePlateau,
)
from ..channels.sst_gain import SSTGain
from ..channels.synaptic_scaling import SynapticScaling
from ..channels.volleys import Volleys
from ..core.errors import InputError
from ..core.mechanism import Mechanism
from ..networks.durations import VaryingDurations
from ..networks.microcircuit import Microcircuit
from ..synapses.delays import AxonalDelay
from ..synapses.facilitation import Facilitation
from .recipe import Sources

# In Hz, for cells that homeostasis does not hold at a rate.
_USUAL_RATES = {"pyramidal": 7.0, "sst": 13.0, "pv": 32.0}
# In seconds. It is rounded to whole time steps.
_PV_REFRACTORY = 0.002


def usual_rate(c: Microcircuit, population: str) -> float:
    """The firing rate for which fixed synapses are sized."""
    return float(getattr(c.homeostasis, f"{population}_rate")) or _USUAL_RATES[population]


def fibres(c: Microcircuit, name: str, sources: Sources, knows_baseline: bool) -> Mechanism:
    """The input or the teacher: another area's axons, recorded spikes, or spikes at the data's rates."""
    plasticity = c.plasticity
    values: dict[str, Any] = {"size": sources.columns[name]}
    values["tau_trace"] = (name == "inputs" and plasticity.tau_eligibility) or plasticity.tau_trace
    if sender := sources.senders.get(name):
        baseline = sender.soma.baseline if knows_baseline else 0
        rate = usual_rate(sender, "pyramidal")
        return SpikingAxons.of(sender.soma, baseline=baseline, expected_rate=rate, **values)
    values |= {
        "copies": sources.copies(c, name),
        "mean_rate": None if knows_baseline else plasticity.mean_rate,
    }
    values["opponent"] = not knows_baseline and bool(getattr(c, name).opponent)
    if name in sources.replayed:
        return ReplayedFibres.of(getattr(c, name), recorded=sources.replayed[name], **values)
    return SpikingFibres.of(getattr(c, name), **values)


def _variations(c: Microcircuit, noise: Any, delay: Any = None) -> list[Mechanism]:
    parts: list[Mechanism] = []
    if noise:
        parts.append(MembraneNoise.of(noise=noise))
    if delay:
        parts.append(AxonalDelay.of(delay=delay))
    if c.variability.spread:
        parts.append(Heterogeneity.of(c.variability))
    return parts


def _rate_homeostasis(c: Microcircuit, population: str) -> list[Mechanism]:
    if not (rate := getattr(c.homeostasis, f"{population}_rate")):
        return []
    return [Homeostasis(rate=rate, speed=c.homeostasis.interneuron_speed, limit="500 pA")]


def pyramidal_cells(c: Microcircuit) -> Mechanism:
    """Basal dendrites and a tuft, on a soma that spikes."""
    soma, basal, tuft = c.soma, c.basal, c.tuft
    parts = [Spikes.of(soma), SpikeReadOut.of(c), BackpropagatingSpike.of(tuft)]
    parts += _variations(c, c.variability.noise, soma.delay)
    if soma.adaptation:
        parts.append(Adaptation(step=soma.adaptation, tau=soma.tau_adaptation))
    if soma.volley_rate:
        parts.append(Volleys(rate=soma.volley_rate))
    if c.homeostasis.pyramidal_rate:
        parts.append(SynapticScaling.of(c.homeostasis))
    if c.synapses.facilitation:
        parts.append(Facilitation.of(c.synapses))
    if c.jitter:
        parts.append(VaryingDurations.of(c))
    return Cell.of(soma, size=c.pyramidal).with_parts(
        *parts,
        soma=Compartment.of(soma, parent=""),
        basal=Compartment.of(basal),
        tuft=Compartment.of(tuft, coupling=tuft.from_soma, to_parent=tuft.to_soma),
    )


def is_read_at_spikes(c: Microcircuit, has_mean: bool) -> bool:
    return bool(has_mean or c.plateau.regenerative) and c.plasticity.gated


def _calcium(c: Microcircuit) -> list[Mechanism]:
    plateau = c.plateau
    if not plateau.regenerative:
        parts: list[Mechanism] = [GradedCalcium()]
        if plateau.voltage_gated:
            parts.append(CalciumSpike.of(plateau))
        if plateau.all_or_none:
            parts.append(AllOrNonePlateau.of(plateau))
        return parts
    if plateau.voltage_gated:
        raise InputError(
            "plateau.voltage_gated and plateau.regenerative are two calcium currents. Choose one."
        )
    parts = [
        RegenerativePlateau.of(plateau),
        PlateauCounter.of(plateau),
        PlateauHomeostasis.of(c.homeostasis),
    ]
    if plateau.all_or_none:
        parts.append(HeldPlateau.of(plateau))
    return parts


def plateau_parts(c: Microcircuit, has_mean: bool) -> list[Mechanism]:
    """The tuft's calcium, and how the basal synapses read it.

    A calcium that is never negative, as with conductances (`has_mean`) or regenerative plateaus, counts
    relative to its running mean.
    """
    plasticity = c.plasticity
    parts = [PlateauSignal.of(plasticity, tau_calcium=c.tuft.tau_calcium), *_calcium(c)]
    if is_read_at_spikes(c, has_mean):
        parts.append(Readings.of(plasticity))
    elif has_mean or c.plateau.regenerative:
        parts.append(CentredCalcium())
    elif c.is_rectified and plasticity.gated:
        parts.append(SpikeGate.of(plasticity))
    if plasticity.tau_instructive:
        parts.append(InstructiveTrace.of(plasticity))
    return parts


def sst_cells(c: Microcircuit) -> Mechanism:
    """One compartment, which spikes."""
    cell, noise = c.sst_cell, c.variability.sst_noise
    gain = (
        [SSTGain.of(c.homeostasis, most_rate=3 * usual_rate(c, "sst"))] if c.homeostasis.tau_sst_gain else []
    )
    return Cell.of(cell, size=c.sst_count).with_parts(
        Spikes.of(cell),
        *gain,
        *_variations(c, c.variability.noise if noise is None else noise, cell.delay),
        *_rate_homeostasis(c, "sst"),
        sst=Compartment.of(cell, parent=""),
    )


def pv_cells(c: Microcircuit) -> dict[str, Mechanism]:
    """The population "pv", if the circuit has any such cells."""
    if not c.pv:
        return {}
    own = {name: getattr(c.pv_cell, name) for name in ("capacitance", "leak", "current", "noise")}
    own["refractory"] = max(1, round(_PV_REFRACTORY / float(c.dt))) * c.dt
    return {"pv": PVCells(size=c.pv, **own).with_parts(*_variations(c, None), *_rate_homeostasis(c, "pv"))}
