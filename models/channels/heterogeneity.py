"""Differences between cells."""

from typing import Annotated, ClassVar

from pydantic import Field

from ..core.blueprint import State
from ..core.mechanism import Mechanism, Stage
from ..core.network import InitContext, Site
from ..core.parameters import Share
from ..core.switches import Switch


class Heterogeneity(Mechanism):
    """Each cell has passive properties of its own."""

    spread: Annotated[Annotated[Share, Field(le=0.3)] | None, Switch()] = None
    """Log-normal spread between cells of capacitances, leaks and the calcium's time constant. Left out, 0, or
    0.1 at cortical.
    """

    switch = "variability.spread"
    stage: ClassVar[Stage] = Stage.LIMITS

    def _varied(self, site: Site) -> list[str]:
        names = [name for each in site.cells.compartments.values() for name in (each.capacitance, each.leak)]
        return [name for name in (*names, "tau_calcium") if name in site.cells.definitions]

    def build(self, site: Site) -> None:
        site.cells.vary(*self._varied(site))

    def start(self, site: Site, context: InitContext) -> State:
        varied = {}
        for name in self._varied(site):
            factors = context.stream(f"{site.path}.{name}").lognormal(0, self.spread or 0, site.cells.size)
            varied[name] = context.state[f"{site.group_name}.{name}"] * factors
        return site.values(**varied)
