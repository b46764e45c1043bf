"""What a circuit is made of at a level: its populations, their compartments, and its projections."""

from typing import NamedTuple

from ..models.core.composer import ComposedArea
from ..models.levels.lookup import Level, at_level, features_of
from ..models.networks.custom import CustomEquations
from ..models.synapses.dale import FeedforwardInhibition
from ..models.synapses.fixed import FixedSynapses
from ..models.synapses.pathways import FIBRES, PATHWAYS
from ..models.synapses.projection import Synaptic
from ..models.synapses.receptors import Receptor
from .circuit import Circuit
from .setup.setup import Options, design_of

# A synapse whose reversal potential lies below this, in volts, counts as inhibitory.
_INHIBITORY = -0.06


class PopulationSummary(NamedTuple):
    """A population. The size of the fibres depends on the task, and is None."""

    size: int | None
    compartments: tuple[str, ...]
    spikes: bool
    variables: tuple[str, ...]  # that can be recorded at every time step


class Synapses(NamedTuple):
    """A projection. It is neither excitatory nor inhibitory if it has only equations of the user's own."""

    source: str
    target: str
    compartments: tuple[str, ...]
    inhibitory: bool | None
    plastic: bool


class Anatomy(NamedTuple):
    """One area."""

    populations: dict[str, PopulationSummary]
    projections: dict[str, Synapses]
    additions: tuple[str, ...]  # the user's parts that are neither
    branches: int  # of the tuft


def _inhibits(receptors: list[Receptor]) -> bool:
    return all(receptor.reversal < _INHIBITORY for receptor in receptors)


def _projections(network: ComposedArea, frozen: tuple[str, ...]) -> dict[str, Synapses]:
    found = {
        name: Synapses(p.source, p.target, (p.compartment,), name == "Q", p.kind not in frozen)
        for name, p in PATHWAYS.items()
    }
    for site, part in network.parts:
        own = part.custom if isinstance(part, CustomEquations) else part
        if isinstance(own, FeedforwardInhibition):
            source, target, places, *_ = found[site.group_name]
            pool = f"{source}_interneurons"
            found[f"{pool}_in"] = Synapses(source, pool, ("soma",), False, False)
            found[f"{pool}_out"] = Synapses(pool, target, places, True, False)
        elif isinstance(own, FixedSynapses):
            places = tuple(name for name, mean in own.means.items() if mean)
            found[site.name] = Synapses(own.source, own.target, places, _inhibits([own.receptor]), False)
        elif isinstance(own, Synaptic) and own.source and own.target:
            sign = _inhibits(own.conductances(site.name).receptors) if own.receptor else None
            learns = bool(own.rule or own.on_post) and own.learning_rate != 0
            found[site.name] = Synapses(own.source, own.target, (own.compartment or "soma",), sign, learns)
    for name, group in network.projections.items():
        ends = group.source.name, group.target.name
        found.setdefault(name, Synapses(*ends, ("soma",), None, group.offers("rule")))
    return found


def anatomy(circuit: Circuit, level: Level | None = None) -> list[Anatomy]:
    """Each area's `populations` and `projections` by name, lowest area first.

    Args:
        level: left out, that of a result's circuit, and otherwise "spiking".

    Examples:
        >>> anatomy(circuit, "in-vivo")[0].projections["Q"]
        Synapses(source='sst', target='pyramidal', compartments=('tuft',), inhibitory=True, plastic=True)
    """
    level = level or circuit._level or "spiking"
    whole = circuit.in_each_area(lambda _, one: at_level(one, level))
    if not features_of(level).has_network:  # the rate level has the same cells, and a network to ask
        sizes = {name: getattr(whole, name) for name in ("pyramidal", "sst", "top_down")}
        return anatomy(Circuit(**sizes).replace({"plasticity.freeze": whole.plasticity.freeze}), "rate")
    found = []
    networks = design_of(whole, Options(level=level), 1, 1).networks
    for one, network in zip(whole.areas(), networks, strict=True):
        populations = {
            name: PopulationSummary(
                None if name in FIBRES else cells.size,
                tuple(cells.compartments),
                bool(cells.threshold),
                tuple(dict.fromkeys(cells.traces)),
            )
            for name, cells in network.populations.items()
        }
        others = tuple(name for name in (*(one.added or ()), *one.custom) if name not in network.groups)
        projections = _projections(network, one.plasticity.freeze)
        found.append(Anatomy(populations, projections, others, network.cells("pyramidal").branches))
    return found
