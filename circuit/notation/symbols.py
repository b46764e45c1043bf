"""Tie each symbol of a composed network to its meaning, and each constant to its parameter."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...models.core import branches, grammar
from ...models.core.blueprint import Definition
from ...models.core.composer import ComposedArea
from ...models.core.mechanism import Mechanism
from ...models.core.network import Site
from ...models.core.parameters import UNITS, Parameters, Quantity, unit_marker
from ...models.networks.areas import AREA_NAME
from ...models.networks.microcircuit import FIELDS, Microcircuit
from ...models.synapses.conductances import Conductances
from ...models.synapses.pathways import PATHWAYS
from ...models.synapses.projection import Synaptic
from ...models.synapses.receptors import RECEPTORS, by_stem
from ..engines.description import Description
from . import glossary
from .dependence import Variable

_CELL_PARAMETERS = {"pyramidal": "soma", "sst": "sst_cell", "pv": "pv_cell"}


class Symbol(NamedTuple):
    meaning: str = ""
    parameter: str = ""  # the dotted name that sets it, within its area
    value: Any = None  # of the parameter, as a file holds it
    is_equal: bool = True  # to that value. Otherwise it follows from it.
    is_users: bool = False


def _parts(network: ComposedArea) -> Iterator[tuple[Site, str, Parameters]]:
    """Every mechanism and every rule within one, with its site and the start of its dotted names."""
    for site, mechanism in network.parts:
        path, part = ".".join(site.path.split(".")[:2]), getattr(mechanism, "custom", mechanism)
        yield site, path, part
        if isinstance(rule := getattr(part, "rule", None), Mechanism):
            yield site, f"{path}.rule", rule


def _dotted(path: str, mechanism: Mechanism, field: str) -> str:
    if path.startswith(("added.", "custom.")):
        return f"{path}.{field}"
    # A built-in mechanism shares its fields with the group of parameters that it takes its values from.
    meaning = type(mechanism).model_fields[field].description
    shared = (n for n, other in FIELDS.items() if n.endswith(f".{field}") and other.description == meaning)
    return next(shared, "") if meaning else ""


def _as_text(mechanism: Mechanism, field: str) -> Any:
    value, marker = getattr(mechanism, field), unit_marker(type(mechanism).model_fields[field])
    return marker.write(value) if marker and isinstance(value, Quantity) else value


def _from_mechanisms(network: ComposedArea) -> Iterator[tuple[Variable, Symbol]]:
    for site, path, part in _parts(network):
        is_named = path.startswith(("added.", "custom."))
        if isinstance(part, Mechanism):
            for symbol, field in part.constants_at(site).items():
                meaning = (type(part).model_fields[field].description or "").partition(". ")[0].rstrip(".")
                found = Symbol(" ".join(meaning.split()), _dotted(path, part, field), _as_text(part, field))
                yield (site.group_name, site.own(symbol)), found
        opened = part.conductances(site.name) if isinstance(part, Synaptic) and part.receptor else part
        if isinstance(opened, Conductances):
            target = site.synapses.target.name
            for stem, receptor in by_stem(opened.stem, opened.receptors).items():
                for symbol, field, value in (
                    (f"tau_{stem}", "tau", f"{receptor.tau * 1e3:g} ms"),
                    (f"E_{stem}", "reversal", f"{receptor.reversal * 1e3:g} mV"),
                    (
                        f"g_{stem}_most",
                        "saturation",
                        opened.saturation and f"{opened.saturation / UNITS['nS']:g} nS",
                    ),
                ):
                    is_given = is_named and getattr(part, field) is not None
                    yield (target, symbol), Symbol("", f"{path}.{field}" if is_given else "", value)
        if isinstance(part, Synaptic) and part.source and (part.rule or part.on_post):
            rate = 1.0 if part.learning_rate is None else part.learning_rate
            yield (
                (site.name, "eta0"),
                Symbol("", f"{path}.learning_rate" if is_named else "", rate, is_equal=False),
            )


def _users(circuit: Microcircuit) -> Iterator[tuple[Variable, Symbol]]:
    for name, custom in circuit.custom.items():
        for line in grammar.equations(custom.equations):
            if line.unit:
                yield (name, line.name), Symbol(is_users=True)
        for symbol, value in custom.values.items():
            yield (name, symbol), Symbol("", f"custom.{name}.values.{symbol}", value, is_users=True)


def _entries(network: ComposedArea) -> dict[str, str]:
    entries = {}
    for name in network.projections:
        port = PATHWAYS[name].port if name in PATHWAYS else name
        entries |= {key.format(x=port): text.format(name=name) for key, text in glossary.SYNAPTIC.items()}
        for receptor in RECEPTORS:
            at = {"x": f"{port}_{receptor}", "name": f"{name}, at its {receptor} receptors"}
            entries |= {key.format(**at): text.format(**at) for key, text in glossary.SYNAPTIC.items()}
    return entries | glossary.SYMBOLS


def _from_glossary(network: ComposedArea, circuit: Microcircuit) -> Iterator[tuple[Variable, Symbol]]:
    entries, values = _entries(network), circuit.as_text()
    for name, group in network.groups.items():
        kind = PATHWAYS[name].kind if name in PATHWAYS else ""
        for symbol in group.definitions:
            plain = re.sub(f"_{name}$", "_cell", symbol)
            keys = f"{name}.{symbol}", symbol, plain
            entry = next((entries[key] for key in keys if key in entries), None)
            entry = entry or glossary.DOSING.get(re.sub(r"\d+$", "{x}", symbol), "")
            meaning, sign, listed = [*re.split(r" ([=~]) ", entry), "", ""][:3]
            listed = listed.format(cell=_CELL_PARAMETERS.get(name), group=name, kind=kind).split()
            known = [each for each in listed if each in values]
            parameter = next((each for each in known if values[each] is not None), known[-1] if known else "")
            yield (name, symbol), Symbol(meaning, parameter, values.get(parameter), sign == "=")


def symbols_of(description: Description) -> dict[Variable, Symbol]:
    found = {}
    for one, network in zip(description.design.areas, description.networks, strict=True):
        own = dict(_from_glossary(network, one.circuit))
        for variable, symbol in _from_mechanisms(network):
            is_added = symbol.parameter.startswith(("added.", "custom."))
            if variable in own and (is_added or not own[variable].parameter):
                own[variable] = symbol._replace(meaning=own[variable].meaning or symbol.meaning)
        own |= _users(one.circuit)
        for (group, name), symbol in own.items():
            copies = branches.copies_of(network.groups[group], name)
            found |= {(one.area.prefix + group, each): symbol for each in (name, *copies)}
    return found


def observed(description: Description, symbols: dict[Variable, Symbol]) -> set[Variable]:
    """What belongs to the model even if no spike depends on it: users' own variables, and what is traced."""
    return {variable for variable, symbol in symbols.items() if symbol.is_users} | {
        (cells.name, name)
        for cells in description.blueprint.populations
        for monitor in cells.monitors
        if monitor.event.name == "traces"
        for name in monitor.variables
    }


def explained(group: str, line: Definition, symbols: dict[Variable, Symbol]) -> Definition:
    return line._replace(comment=symbols.get((group, line.name), Symbol()).meaning or line.comment)


def title(name: str) -> str:
    """What a built-in group is, in any area. Users' groups have only their names."""
    name = re.sub(f"^{AREA_NAME}_", "", name)
    if pool := re.fullmatch(r"(inputs|teacher|pyramidal|sst)_interneurons(_in|_out)?", name):
        part = {"_in": "drive to the ", "_out": "inhibition from the "}.get(pool[2], "")
        return f"{part}feedforward interneurons of the {glossary.GROUPS[pool[1]]}"
    return glossary.GROUPS.get(name, "")
