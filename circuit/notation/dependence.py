"""Find what a network's spikes and weights depend on. The rest only measures it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ...models.core.blueprint import Blueprint, Definition, NeuronGroup, Operation, SynapseGroup
from .expressions import AnyGroup, Group, Statement, names, statements

Variable = tuple[str, str]
"""A group's name, and a variable's."""
_BRIANS_OWN = ("lastspike", "not_refractory")


class Variables:
    """Which variable a name in a group's text stands for."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.groups: dict[str, Group] = {g.name: g for g in (*blueprint.populations, *blueprint.projections)}
        self.definitions: dict[Variable, Definition] = {
            (group.name, line.name): line for group in self.groups.values() for line in group.definitions
        }

    def find(self, group: Group, name: str) -> Variable | None:
        places = [(group.name, name)]
        if isinstance(group, SynapseGroup):
            # As in Brian2, a name with no ending that is not the synapse's own is its target's.
            stem, _, side = name.rpartition("_")
            ends = {"pre": group.source, "post": group.target}
            places = [(ends[side], stem)] if side in ends else [*places, (group.target, name)]
        return next((place for place in places if place in self.definitions), None)

    def read_by(self, group: Group, text: str | None) -> set[Variable]:
        return {place for name in names(text) if (place := self.find(group, name))}

    def through_formulas(self, variables: Iterable[Variable]) -> set[Variable]:
        """These, and all that their values are worked out from whenever they are read."""
        found = set(variables)
        for variable in list(found):
            if (line := self.definitions[variable]).is_derived:
                found |= self.through_formulas(self.read_by(self.groups[variable[0]], line.right))
        return found


class Needs(Variables):
    """All that can change a spike, a weight or one of the `kept` variables."""

    def __init__(self, blueprint: Blueprint, kept: Iterable[Variable]) -> None:
        super().__init__(blueprint)
        self.variables = {*kept, *((p.name, "w") for p in blueprint.projections)} & self.definitions.keys()
        self.events: set[tuple[str, str]] = set()
        count = -1
        while count < (count := len(self.variables) + len(self.events)):
            for group in self.groups.values():
                self._follow(group)

    def has(self, group: Group, name: str) -> bool:
        return self.find(group, name) in self.variables

    def statements(self, group: Group, text: str | None) -> list[Statement]:
        """Those that set a needed variable, or a temporary one on the way to it."""
        found, later = [], set()
        for line in reversed(statements(text)):
            is_temporary = line.name in later and not self.find(group, line.name)
            if self.has(group, line.name) or is_temporary or line.name.startswith(_BRIANS_OWN):
                found.append(line)
                later |= names(line.right)
        return found[::-1]

    def _follow(self, group: Group) -> None:
        texts = [line.right for line in group.definitions if self.has(group, line.name)]
        for op in group.operations:
            needed = self.statements(group, op.statements)
            texts += [line.right for line in needed]
            if needed and op.event:
                self.events.add((cells_of(group, op), op.event))
        if isinstance(group, NeuronGroup):
            texts += [group.threshold, group.refractory]
            texts += [line.right for line in self.statements(group, group.reset)]
            texts += [event.condition for event in group.events if (group.name, event.name) in self.events]
            sent = {(group.sender or "", theirs) for own, theirs in group.links if self.has(group, own)}
            self.variables |= sent & self.definitions.keys()
        for text in texts:
            self.variables |= self.read_by(group, text)

    def only(self, group: AnyGroup) -> AnyGroup:
        """The group without what is not needed."""

        def text(block: str | None) -> str:
            return "\n".join(map(str, self.statements(group, block)))

        operations = (replace(op, statements=text(op.statements)) for op in group.operations)
        needed = replace(
            group,
            definitions=tuple(line for line in group.definitions if self.has(group, line.name)),
            operations=tuple(op for op in operations if op.statements),
        )
        if isinstance(needed, SynapseGroup):
            return needed
        return replace(
            needed,
            reset=text(needed.reset) or None,
            events=tuple(event for event in needed.events if (group.name, event.name) in self.events),
            links=tuple(link for link in needed.links if self.has(group, link[0])),
            monitors=(),
        )


def cells_of(group: Group, operation: Operation) -> str:
    """The population whose event sets it off."""
    if isinstance(group, NeuronGroup):
        return group.name
    return group.source if operation.side == "pre" else group.target


def each_group(blueprint: Blueprint, change: Callable[[Any], Any]) -> Blueprint:
    return Blueprint(
        blueprint.dt, tuple(map(change, blueprint.populations)), tuple(map(change, blueprint.projections))
    )
