"""Ready-made populations of point neurons."""

from collections.abc import Mapping

from ..channels.membrane_noise import Deviations, MembraneNoise
from ..core import values
from ..core.mechanism import Mechanism, by_class
from .cell import Cell, Voltages
from .compartment import Capacitances, Compartment, Leaks
from .spikes import Currents, Refractory, Spikes, SteadyCurrent


class Population(Cell):
    """Leaky integrate-and-fire cells. In a population named "pv", the voltage is v_pv.

    Each quantity can also be a list with a value for each cell, or a distribution: "normal(-50 mV, 2 mV)".
    """

    kind: str = "population"
    capacitance: Capacitances = "200 pF"
    """Membrane capacitance."""
    leak: Leaks = "10 nS"
    """Leak conductance."""
    threshold: Voltages = "-50 mV"
    """Spike threshold."""
    reset: Voltages = "-60 mV"
    """The voltage after a spike."""
    refractory: Refractory = "2 ms"
    """Shortest interval between spikes. The membrane goes on integrating."""
    current: Currents = "0 pA"
    """A steady current."""
    noise: Deviations = "0 mV"
    """Standard deviation that white noise would give a lone cell's voltage."""

    def inner_parts(self, name: str) -> Mapping[str, Mechanism]:
        parts = [Spikes.of(self), SteadyCurrent.of(self)]
        if values.largest(self.noise) > 0:
            parts.append(MembraneNoise.of(self))
        return {name: Compartment.of(self, parent=""), **by_class(*parts), **self._parts}


class PVCells(Population):
    """Parvalbumin cells, with a fast membrane of 10 ms. The values are round numbers of ours."""

    kind: str = "pv"
    capacitance: Capacitances = "100 pF"
    """Membrane capacitance."""


class VIPCells(Population):
    """Vasoactive intestinal peptide cells, which are small. The values are round numbers of ours."""

    kind: str = "vip"
    capacitance: Capacitances = "60 pF"
    """Membrane capacitance."""
    leak: Leaks = "4 nS"
    """Leak conductance."""
