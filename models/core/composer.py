"""The composer puts one area's mechanisms together, as a blueprint and as values."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from . import branches
from .blueprint import Blueprint, State, in_group
from .clock import Timing
from .errors import InputError
from .groups import Connections
from .mechanism import Mechanism
from .network import InitContext, Network, Site

_USERS = ("added.", "custom.")


@dataclass(frozen=True)
class AreaRecipe:
    """Named populations, and projections between their compartments."""

    populations: Mapping[str, Mechanism]
    projections: Mapping[str, Mechanism]
    others: Mapping[str, Mechanism] = field(default_factory=dict)
    """What spans several groups, or is the user's own, by dotted name."""


class ComposedArea(Network):
    """An area whose mechanisms have all contributed their text."""

    def __init__(self, area: AreaRecipe, timing: Timing) -> None:
        super().__init__(timing)
        parts = []
        for path, part in {**area.populations, **area.projections, **area.others}.items():
            parts += self._placed(path, part, part.group_name(path.rpartition(".")[2]))
        self.parts = sorted(parts, key=lambda placed: placed[1].stage)
        for site, part in self.parts:
            with _naming(site.path):
                part.build(site)
        self.blueprint = Blueprint(
            timing.dt,
            tuple(map(branches.split_cells, self.populations.values())),
            tuple(map(branches.split_synapses, self.projections.values())),
        )

    def _placed(self, path: str, part: Mechanism, group: str) -> Iterator[tuple[Site, Mechanism]]:
        yield Site(self, path, group), part
        for name, inner in part.inner_parts(group).items():
            yield from self._placed(f"{path}.{name}", inner, group)

    def mode(self, learning: bool) -> State:
        """What differs between learning and scoring."""
        values = {name: learning * value for name, value in self.switches.items()}
        share = learning * self.timing.cycle_share
        for name, group in self.groups.items():
            values |= in_group(name, **{key: rate * share for key, rate in group.rates.items()})
        for name in self.having("learning"):
            values |= in_group(name, learning=float(learning))
        return self._settable(values)

    def starting_state(self, context: InitContext) -> State:
        """The context's state has the values that the run itself gives."""
        for site, part in self.parts:
            with _naming(site.path):
                context.state |= part.start(site, context)
        return self._settable(context.state)

    def _settable(self, state: State) -> State:
        """With a value for each branch, and none for what a user has made follow from an equation."""
        found = {}
        for key, values in state.items():
            name, variable = key.split(".")
            group = self.groups[name]
            if not (variable in group.replaced and group.definitions[variable].is_derived):
                found |= {f"{name}.{each}": values for each in branches.copies_of(group, variable)}
        return found

    def taken_over(self, earlier: State) -> State:
        """What its groups had learned in an earlier run, besides the weights of the equations."""
        taken = {}
        for name, group in self.groups.items():
            learned = (each for variable in group.learned for each in branches.copies_of(group, variable))
            keys = {f"{name}.{variable}": group.size for variable in learned}
            if isinstance(group, Connections) and group.count and keys:
                keys |= {f"{name}.{key}": size for key, size in group.wiring_sizes.items()}
            if not keys.keys() <= earlier.keys():
                continue
            if any(len(earlier[key]) not in (1, size) for key, size in keys.items()):
                raise InputError(
                    f"{name} had another size in the result to start from. Make them agree, or rename it."
                )
            taken |= {key: earlier[key] for key in keys}
        return taken


@contextmanager
def _naming(path: str) -> Iterator[None]:
    """Errors name the user's own additions."""
    try:
        yield
    except InputError as error:
        if not path.startswith(_USERS):
            raise
        raise InputError(f"{'.'.join(path.split('.')[:2])}: {error}") from None
