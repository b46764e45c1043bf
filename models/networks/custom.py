"""Users' own equations, as text that can be stored with a result."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from ..core import clock, grammar, values
from ..core.blueprint import Definition, State, constants
from ..core.brian_import import brian2
from ..core.errors import InputError, unknown
from ..core.groups import Cells, Connections, Group, Membrane
from ..core.mechanism import Mechanism, Stage
from ..core.network import InitContext, Site
from ..core.parameters import UNITS, Count, Interval, Listed
from ..core.user_text import Name, UserText
from ..synapses.pathways import PATHWAYS
from ..synapses.projection import Synaptic, arithmetic

_Value = Annotated[Any, PlainValidator(values.read)]


class Custom(Synaptic):
    """Brian2 text that extends one of the circuit's groups, or makes a new one."""

    equations: Annotated[str, arithmetic(grammar.equations)] = ""
    """New variables, and terms to add to existing ones: "I_tuft += I_nmda"."""
    values: dict[Name, _Value] = {}
    """New constants, and the starting values of the new variables. A list or a distribution varies them. Each
    is a number, a quantity, or text such as "0.06 / mV".
    """
    on_spike: Annotated[str, arithmetic(grammar.statements)] = ""
    """Statements for when a cell spikes, or a spike reaches a synapse."""
    replacing: Annotated[tuple[Name, ...], Listed] = ()
    """The existing variables that are defined anew, and "on_spike" if that replaces the usual."""
    size: Count | None = None
    """The cells in a new population."""
    threshold: Annotated[str, arithmetic(grammar.expression)] | None = None
    """The condition on which they spike."""
    refractory: Interval | None = None
    """Their shortest interval between spikes."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.delay and not (self.on_spike or self.receptor or isinstance(self.rule, Mechanism)):
            raise InputError("delay is for spikes, and these synapses do nothing with one. Give on_spike.")
        if self.size and self.source:
            raise InputError("size is for a new population, and source for new synapses. Drop one.")
        if not self.size and (self.threshold or self.refractory is not None):
            raise InputError("threshold and refractory are for a new population, which needs a size.")
        if self.size and not self.threshold and (self.on_spike or self.refractory is not None):
            raise InputError("threshold is missing, so these cells would never spike. Give it.")
        return self


def _check_names(group: Group, custom: Custom, given: list[Definition]) -> None:
    known, defined = group.definitions, {line.name for line in given if line.unit}
    for name in custom.replacing:
        if name != "on_spike" and name not in known:
            raise InputError(unknown("variable to replace", name, known))
        if name not in (*defined, *custom.values) and not (name == "on_spike" and custom.on_spike):
            raise InputError(f"{name} is to be replaced, but nothing is given in its place. Define it.")
    for name in (*defined, *custom.values):
        if name in known and name not in custom.replacing:
            raise InputError(f"{name} exists already. Choose another name, or list it in replacing.")
    if len(defined) < sum(bool(line.unit) for line in given):
        raise InputError("a variable is defined twice. Drop one definition.")


def _define(group: Group, custom: Custom, text: UserText) -> None:
    given = grammar.equations(custom.equations)
    _check_names(group, custom, given)
    defined = {line.name: line for line in given if line.unit}
    for line in defined.values():
        is_unflagged = isinstance(group, Connections) and line.left != line.name and not line.flags
        group.redefine(
            line._replace(
                right=text.equation(line.right), flags=line.flags or ("clock-driven" if is_unflagged else "")
            )
        )
    for line in (line for line in given if not line.unit):
        lefts = [known.left for known in group.definitions.values() if known.right]
        if line.left not in lefts:
            raise InputError(unknown("equation to add a term to", line.left, lefts))
        group.add_to_equation(line.name, text.equation(line.right))
    for name, value in custom.values.items():
        unit, line = values.unit_of(value), defined.get(name)
        if line is None:
            group.redefine(
                Definition(name, name, "", unit, "constant" if values.varies(value) else "shared, constant")
            )
        elif line.is_derived:
            raise InputError(f"{name} follows from its equation, so it cannot be given a value. Drop one.")
        elif unit != (wanted := "1" if line.unit in ("boolean", "integer") else line.unit):
            raise InputError(f"{name} is declared in {wanted}, but its value is {value}. Make them agree.")
        elif values.varies(value) and "shared" in line.flags:
            raise InputError(f"{name} is shared, so its value cannot vary. Drop the flag.")
    if isinstance(group, Cells):
        group.traces += defined


def _decays(custom: Custom, given: dict[str, np.ndarray]) -> Iterator[tuple[str, float]]:
    """The time constants that follow from the text and its constants alone."""
    as_sympy, equations = brian2.parsing.sympytools.str_to_sympy, grammar.equations(custom.equations)
    constant = given.keys() - {line.name for line in equations}
    for line in equations:
        if (
            line.unit
            and line.left != line.name
            and "event-driven" not in line.flags
            and "rand" not in line.right
        ):
            slope = as_sympy(line.right).diff(as_sympy(line.name))
            if all(str(symbol) in constant or str(symbol) in UNITS for symbol in slope.free_symbols):
                values: dict[str, Any] = {**UNITS, **given}
                known = {s: float(np.min(values.get(str(s), 0))) for s in slope.free_symbols}
                if (rate := slope.subs(known)).is_negative:
                    yield line.name, -1 / float(rate)


class CustomEquations(Mechanism):
    """A `Custom` at work. `number` keeps its noise apart from that of the others."""

    custom: Custom
    number: int

    stage: ClassVar[Stage] = Stage.CUSTOM

    def group_name(self, name: str) -> str:
        return name

    def build(self, site: Site) -> None:
        custom, name, network = self.custom, site.name, site.network
        for pathway in PATHWAYS.values():
            network.cells(pathway.source).require(clock.LEARNING)
        if name in network.groups and (custom.size or custom.source):
            raise InputError(
                "a group of this name exists. Choose another name, or drop size, source and target."
            )
        if name not in network.groups and not (custom.size or custom.source):
            raise InputError(
                f"{unknown('group', name, network.groups)} A new one needs a size, or a source and a target."
            )
        if custom.size:
            cells = network.population(name, custom.size)
            cells.define(clock.CLOCK, clock.LEARNING, clock.NOISE, constants(boolean="watch_spikes"))
        elif custom.source:
            custom.connect(site)
        group = network.groups[name]
        text = UserText(group, self.number)
        _define(group, custom, text)
        if "on_spike" in custom.replacing and not custom.size:
            group.drop_usual("spike")
        if isinstance(group, Cells):
            self._extend_cells(group, text)
        else:
            self._extend_synapses(site, text)

    def _extend_cells(self, cells: Cells, text: UserText) -> None:
        custom = self.custom
        if custom.rule or custom.on_post:
            raise InputError("rule and on_post are for synapses. Give it under W1, W2, Q, R or new synapses.")
        declared = {line.left: line.unit for line in cells.definitions.values()}
        if custom.size and (declared.get("dv/dt"), declared.get("C")) == ("volt", "farad"):
            cells.replaced.discard("v")
            cells.compartment("soma", Membrane("v", "C", "0 * nS"))
            for place in ("soma.current", "soma.synaptic"):
                cells.offer_sum(place, v="+ ({}) / {soma.inertia}")
        if custom.threshold:
            dead = custom.refractory and f"t - lastspike < {float(custom.refractory)!r} * second - dt / 2"
            cells.spiking(text.expression(custom.threshold), text.statements(custom.on_spike), dead or None)
        elif custom.on_spike:
            if not cells.threshold:
                raise InputError("these cells do not spike at this level. Run the spiking level.")
            cells.on("spike", text.statements(custom.on_spike), is_usual=False)

    def _extend_synapses(self, site: Site, text: UserText) -> None:
        custom, synapses = self.custom, site.synapses
        if custom.on_spike:
            if not synapses.source.threshold:
                raise InputError(
                    f"{synapses.source.name} sends no spikes at this level. Run the spiking level."
                )
            if not custom.source and any(name == "w" for name, *_ in grammar.statements(custom.on_spike)):
                raise InputError(
                    "on_spike may not change w, as scoring and freezing could not stop it. Use rule."
                )
            synapses.on("spike", text.statements(custom.on_spike), is_usual=False)
        custom.make_plastic(site, text)

    def start(self, site: Site, context: InitContext) -> State:
        custom = self.custom
        own = {
            key: values.draw(key, value, site.group.size, context.stream(f"{site.name}.{key}"))
            for key, value in custom.values.items()
        }
        if custom.refractory:
            site.timing.check_whole_steps("refractory", float(custom.refractory))
        for name, seconds in _decays(custom, own):
            site.timing.check_time_constant(f"the decay of {name}", seconds)
        context.state |= site.values(**own)
        return custom.synaptic_values(site, context) | site.values(**own)


class CustomCells(CustomEquations):
    """A new population comes first, as synapses may name it."""

    stage: ClassVar[Stage] = Stage.POPULATIONS
