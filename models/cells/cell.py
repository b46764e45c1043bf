"""The one kind of cell with a voltage: a tree of compartments, and the parts in them."""

from typing import Annotated, ClassVar

from ..core import clock
from ..core.mechanism import Mechanism, Stage
from ..core.network import Site
from ..core.parameters import Count, Quantity
from ..core.values import Each

Voltages = Annotated[Quantity, Each("mV")]


class Cell(Mechanism):
    """A population of cells. Its inner parts are compartments and what lies in them.

    The compartment with no parent is the soma.
    """

    size: Count
    """The number of cells."""
    rest: Voltages = "-70 mV"
    """Reversal potential of the leak."""

    stage: ClassVar[Stage] = Stage.POPULATIONS
    requires = (clock.CLOCK, clock.LEARNING, clock.NOISE)
    constants = {"v_rest": "rest"}

    def build(self, site: Site) -> None:
        site.network.population(site.name, self.size)
        super().build(site)
