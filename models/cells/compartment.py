"""A patch of passive membrane, coupled to its parent in the cell's tree."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from ..core.blueprint import State
from ..core.errors import InputError
from ..core.groups import Membrane
from ..core.mechanism import Mechanism, Stage
from ..core.network import InitContext, Site
from ..core.parameters import Count, Coupling, Quantity
from ..core.user_text import Name
from ..core.values import Each

Capacitances = Annotated[Quantity, Each("pF", above=0)]
Leaks = Annotated[Quantity, Each("nS", above=0)]
Branches = Annotated[Count, Field(le=32)]


class Compartment(Mechanism):
    """A further dendrite, which projections and electrodes can reach. One named "oblique" has v_oblique."""

    kind: str = "compartment"
    population: Name = "pyramidal"
    """The cells that have it."""
    capacitance: Capacitances = "50 pF"
    """Membrane capacitance."""
    leak: Leaks = "2.5 nS"
    """Leak conductance."""
    parent: Name = "soma"
    """The compartment from which it grows."""
    coupling: Coupling = "10 nS"
    """Conductance through which the parent's voltage reaches it."""
    to_parent: Coupling | None = None
    """Conductance through which it drives the parent. Left out, the same."""
    branches: Branches = 1
    """The number of its copies, each with its own synapses. The parent feels their mean voltage."""

    stage: ClassVar[Stage] = Stage.COMPARTMENTS

    def _couplings(self, name: str) -> dict[tuple[str, str], Quantity]:
        """By the compartments that they lead from and to."""
        back = self.coupling if self.to_parent is None else self.to_parent
        both = {(self.parent, name): self.coupling, (name, self.parent): back}
        return {ends: conductance for ends, conductance in both.items() if self.parent and conductance}

    def constants_at(self, site: Site) -> Mapping[str, str]:
        return {f"C_{site.name}": "capacitance", f"g_{site.name}": "leak"}

    def build(self, site: Site) -> None:
        cells, stem = site.cells, site.name
        name = stem if self.parent else "soma"
        v, _, leak = membrane = Membrane(f"v_{stem}", f"C_{stem}", f"g_{stem}")
        cells.compartment(name, membrane)
        currents = f"{leak} * (v_rest - {v}){{{name}.current}}{{{name}.synaptic}}"
        cells.define(f"d{v}/dt = ({currents}) / {{{name}.inertia}} : volt")
        self.declare(site)
        for source, target in self._couplings(name):
            cells.define(f"g_{source}_to_{target} : siemens (shared, constant)")
            cells.add_conductance(target, f"g_{source}_to_{target}", f"{{{source}.voltage}}")
        if self.branches > 1:
            if cells.branched:
                raise InputError(
                    f"the {cells.branched} has branches, and only one compartment of a cell can."
                )
            cells.branched, cells.branches = name, self.branches
        cells.traces.append(v)

    def start(self, site: Site, context: InitContext) -> State:
        stem = site.name
        couplings = {f"g_{a}_to_{b}": conductance for (a, b), conductance in self._couplings(stem).items()}
        rest = {f"v_{stem}": context.state[f"{site.group_name}.v_rest"]}
        return super().start(site, context) | site.values(**couplings, **rest)
