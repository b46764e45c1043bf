"""Limits on the weights and the wiring of W1, W2, Q and R."""

from typing import Annotated, ClassVar

import numpy as np

from ..core.blueprint import State, constants
from ..core.errors import InputError
from ..core.mechanism import Mechanism, Stage, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Parameters, Positive, Probability
from ..core.switches import Switch


class WeightBounds(Mechanism):
    """The parameters of the bounds."""

    bounded: Annotated[bool, Switch()] = False
    """Whether weights are held within the limits below."""
    basal_limit: Positive | None = None
    """Largest size of an entry of W1. Left out, 4 / √P."""
    tuft_limit: Positive | None = None
    """Largest size of an entry of W2. Left out, 0.5 √λ."""
    sst_limit: Positive | None = None
    """Largest size of an entry of Q or R. Left out, tuft_limit."""

    switch = "synapses.bounded"


class Connectivity(Parameters):
    """The parameters of the wiring."""

    basal_connectivity: Annotated[Probability | None, Switch(off=1)] = None
    """Share of the possible basal synapses that exist. Left out, 1, or 0.5 at cortical."""
    tuft_connectivity: Annotated[Probability | None, Switch(off=1)] = None
    """Share of the possible teacher synapses that exist. Left out, 1."""
    sst_connectivity: Annotated[Probability | None, Switch(off=1)] = None
    """Share of the pairs of a pyramidal and an SST cell that are connected, both ways. Left out, 1, as SST
    cells reach most local cells (Fino and Yuste 2011).
    """


class WeightLimits(Mechanism):
    """A missing synapse is held at zero, which with this many synapses is faster than leaving it out."""

    limit: Supplied
    """The largest size of a net weight, if there is one."""
    is_positive: Supplied
    connectivity: Supplied
    sharing: Supplied = 1
    """So many neighbouring sources are one input, whose weight goes to those of its synapses that exist."""

    stage: ClassVar[Stage] = Stage.LIMITS

    def build(self, site: Site) -> None:
        synapses, bounded = site.synapses, "clip(w, w_min, w_max)"
        synapses.define(constants(number="w_min w_max"))
        if self.connectivity < 1:
            synapses.define("exists : 1 (constant)")
            synapses.learned.append("exists")
        synapses.provide("limits", f"w = exists * {bounded}" if self.connectivity < 1 else f"w = {bounded}")

    def _exists(self, site: Site, context: InitContext) -> np.ndarray:
        synapses = site.synapses
        if (earlier := context.state.get(f"{synapses.name}.exists")) is not None:
            if abs(earlier.mean() - self.connectivity) > 0.02 + 2 / earlier.size**0.5:
                raise InputError(
                    f"{synapses.name} has {earlier.mean():.0%} of its synapses in the result to start from. "
                    "Keep that connectivity, or start from the weights alone: init=result.weights."
                )
            return earlier
        if synapses.name == "Q":
            # Reciprocal, as an SST cell cannot restrain a cell that it hears but does not reach.
            return context.state["R.exists"].reshape(synapses.target.size, -1).T.ravel()
        return 1.0 * (context.stream(site.path).uniform(size=synapses.size) < self.connectivity)

    def start(self, site: Site, context: InitContext) -> State:
        w, wiring = context.state[f"{site.group_name}.w"], {}
        inhibition, limit = context.state.get(f"{site.group_name}.inhibition", 0.0), self.limit or np.inf
        low, high = np.maximum(inhibition - limit, 0 if self.is_positive else -np.inf), inhibition + limit
        if self.connectivity < 1:
            wiring["exists"] = exists = self._exists(site, context)
            by_input = exists.reshape(-1, self.sharing, site.synapses.target.size)
            w = w * (self.sharing * by_input / np.maximum(by_input.sum(axis=1, keepdims=True), 1)).ravel()
        return site.values(w=np.clip(w, low, high) * wiring.get("exists", 1), w_min=low, w_max=high, **wiring)
