"""The weight-dependent basal rule of Milstein et al. (2021)."""

import math
from typing import Annotated

import scipy
from pydantic import Field

from ..core.blueprint import State, constants, in_group, lines
from ..core.mechanism import Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Positive, Rate, Share
from .rule import PlasticityRule

# A flatter logistic is a straight line, and rescaling it would divide by nearly zero.
Slope = Annotated[Positive, Field(ge=0.001)]
_PROCESSES = ("potentiation", "depression")


class Milstein(PlasticityRule):
    """The overlap of an eligibility trace and an instructive trace potentiates and depresses."""

    weight_unit: Positive | None = None
    """Milstein's rule: its weight W is 1 + W1 / weight_unit, or with conductances W1 / weight_unit. Left
    out, 0.5 / P, or an input's mean starting conductance.
    """
    weight_max: Positive = 5.0
    """Milstein's rule: the largest W. This and the values of k+, q+, k- and q- are the set in figure 5 of
    their paper.
    """
    full_spikes: Positive = 10.0
    """Milstein's rule: the number of input spikes in quick succession that fills the eligibility
    trace. Milstein et al. (2021) have 1.
    """
    potentiation_rate: Rate = "1.7 Hz"
    """Milstein's rule: k+."""
    potentiation_threshold: Share = 0.5
    """Milstein's rule: the overlap of the two traces at the middle of q+."""
    potentiation_slope: Slope = 4.0
    """Milstein's rule: the slope of q+."""
    depression_rate: Rate = "0.204 Hz"
    """Milstein's rule: k-."""
    depression_threshold: Share = 0.01
    """Milstein's rule: the overlap at the middle of q-."""
    depression_slope: Slope = 44.44
    """Milstein's rule: the slope of q-."""

    fibres: Supplied
    is_conductance: Supplied
    duration: Supplied
    tau_trace: Supplied

    switch = "plasticity.rule = milstein"
    equations = lines(
        *(constants(number=f"{p}_rate {p}_slope {p}_threshold {p}_floor") for p in _PROCESSES),
        constants(number="w_low w_high"),
    )
    # With exprel the step is exact for a steady overlap, so no rate can carry w past its bounds.
    update = lines(
        "overlap = eligibility_pre * clip(plateau_post, 0, 1)",
        *(
            f"{p} = {{eta}} * {p}_rate * (1 / (1 + exp({p}_slope * ({p}_threshold - overlap))) - {p}_floor)"
            for p in _PROCESSES
        ),
        "w += ((w_high - w) * potentiation - (w - w_low) * depression) * exprel(-potentiation - depression)",
    )

    @staticmethod
    def chosen(input_power: float) -> dict[str, float]:
        """What it takes from the data: a size of weight at which u stays of order one."""
        return {"plasticity.eta_basal": 1.0, "plasticity.weight_unit": 0.5 / input_power}

    def build(self, site: Site) -> None:
        super().build(site)
        synapses = site.synapses
        eligibility = "eligibility = clip(trace * tau_trace / (per_spike * full_spikes), 0, 1) : 1"
        synapses.source.define(eligibility, constants(number="full_spikes"))
        synapses.target.define(constants(number="instructive_gain"))
        synapses.target.provide("instruction", "plateau_gain * instructive_gain * in_plateau")

    def start(self, site: Site, context: InitContext) -> State:
        synapses, fibres = site.synapses, self.fibres
        # An input's fibres share its weight, and eta has been divided between them.
        unit = (self.weight_unit or 0) / fibres
        zero = unit if self.is_conductance else context.state.get(f"{synapses.name}.inhibition", 0)
        values = {"w_low": zero - unit, "w_high": zero + (self.weight_max - 1) * unit}
        seconds = site.timing.steps * site.timing.dt
        for process in _PROCESSES:
            rate, slope, middle = (
                getattr(self, f"{process}_{part}") for part in ("rate", "slope", "threshold")
            )
            floor, ceiling = scipy.special.expit(-slope * middle), scipy.special.expit(slope * (1 - middle))
            values |= {
                f"{process}_rate": float(rate) * seconds * fibres / (ceiling - floor),
                f"{process}_slope": slope,
                f"{process}_threshold": middle,
                f"{process}_floor": floor,
            }
        # One plateau brings the instructive trace just to 1.
        gain = -1 / math.expm1(-float(self.duration / self.tau_trace))
        return (
            site.values(**values)
            | in_group(synapses.source.name, full_spikes=self.full_spikes)
            | in_group(synapses.target.name, instructive_gain=gain)
        )
