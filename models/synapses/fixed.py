"""A level's own fixed projections, each given by the mean conductance that it makes in a target cell."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..core.blueprint import State
from ..core.mechanism import Mechanism, Stage, Supplied, by_class
from ..core.network import InitContext, Site
from . import wiring
from .conductances import Conductances
from .receptors import open_seconds
from .transmission import NANOSIEMENS

# Synapses are log-normal, with this coefficient of variation.
WEIGHT_CV = 0.53
# From this share of the pairs on, absent synapses are stored as zeros, which is faster than a list.
_DENSE = 0.5


def lognormal(rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
    """Sizes of synapses, with a mean of one."""
    variance = math.log1p(WEIGHT_CV**2)
    return rng.lognormal(-variance / 2, math.sqrt(variance), shape)


class FixedSynapses(Mechanism):
    """Random pairs are connected. Their sizes give the same effect for any number of sources."""

    source: Supplied
    target: Supplied
    receptor: Supplied
    probability: Supplied
    means: Supplied
    """By compartment, the mean conductance."""
    source_rate: Supplied = None
    """Left out, the sources are fibres, which know their own."""

    stage: ClassVar[Stage] = Stage.PROJECTIONS

    def _total(self) -> float:
        return sum(map(float, self.means.values()))

    def inner_parts(self, name: str) -> Mapping[str, Mechanism]:
        shares = {
            compartment: float(mean) / self._total() for compartment, mean in self.means.items() if mean
        }
        return by_class(Conductances.of(stem=name, receptors=[self.receptor], shares=shares))

    def _count(self, site: Site) -> int:
        shape = site.network.cells(self.source).size, site.network.cells(self.target).size
        return wiring.synapse_count(self.probability, shape, self.source == self.target)

    def build(self, site: Site) -> None:
        count = self._count(site) if self.probability < _DENSE else 0
        synapses = site.network.projection(site.name, self.source, self.target, count or None)
        synapses.define("w : 1")
        synapses.offer_product("efficacy", "nS")
        synapses.weight_unit = "nS"

    def start(self, site: Site, context: InitContext) -> State:
        synapses, rng, count = site.synapses, context.stream(site.path), self._count(site)
        shape = synapses.source.size, synapses.target.size
        if self.source_rate is None:
            spikes = context.spikes_per_second[self.source]
        else:
            spikes = shape[0] * float(self.source_rate)
        mean = self._total() / (self.probability * spikes * open_seconds([self.receptor])) / NANOSIEMENS
        pairs = wiring.random_pairs(count, shape, self.source == self.target, rng)
        if synapses.count:
            return site.values(w=mean * lognormal(rng, count), **wiring.listed(pairs, shape))
        w = np.zeros(shape)
        w[pairs] = mean * lognormal(rng, count)
        return site.values(w=w)
