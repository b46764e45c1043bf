"""Tie each symbol of a composed network to its meaning, and each constant to its parameter."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...models.core import grammar
from ...models.core.blueprint import Definition
from ...models.core.composer import Network
from ...models.core.mechanism import Mechanism
from ...models.core.parameters import Parameters, leaves
from ...models.networks.areas import AREA_NAME
from ...models.synapses.pathways import PATHWAYS
from ...models.synapses.projection import Synaptic
from ...models.synapses.receptors import RECEPTORS
from ..engines.description import Description
from . import glossary
from .dependence import Variable

_CELL_PARAMETERS = {"pyramidal": "soma", "sst": "sst_cell"}


class Symbol(NamedTuple):
    meaning: str = ""
    parameter: str = ""  # the dotted name that sets it, within its area
    value: Any = None  # of the parameter, as a file holds it
    is_equal: bool = True  # to that value. Otherwise it follows from it.
    is_users: bool = False


def _parts(network: Network) -> Iterator[tuple[str, str, Parameters]]:
    """Every mechanism and every rule within one, with its group's name and its dotted name."""
    for path, mechanism in network._mechanisms.items():
        name, part = path.rpartition(".")[2], getattr(mechanism, "custom", mechanism)
        yield name, path, part
        if isinstance(rule := getattr(part, "rule", None), Mechanism):
            yield name, f"{path}.rule", rule


def _dotted(network: Network, path: str, mechanism: Mechanism, field: str) -> str:
    if path.startswith(("added.", "custom.")):
        return f"{path}.{field}"
    # A built-in mechanism shares its fields with the group of parameters that it takes its values from.
    meaning = type(mechanism).model_fields[field].description
    for name, group in network.circuit:
        shared = type(group).model_fields.get(field) if isinstance(group, Parameters) else None
        if shared and shared.description == meaning and "." not in path.removeprefix("rule."):
            return f"{name}.{field}"
    return ""


def _from_mechanisms(network: Network) -> Iterator[tuple[Variable, Symbol]]:
    for name, path, part in _parts(network):
        is_named = path.startswith(("added.", "custom."))
        values = part.model_dump() if isinstance(part, Synaptic) or getattr(part, "constants", None) else {}
        if isinstance(part, Mechanism):
            for symbol, field in part.constants.items():
                meaning = (type(part).model_fields[field].description or "").partition(". ")[0].rstrip(".")
                found = Symbol(" ".join(meaning.split()), _dotted(network, path, part, field), values[field])
                yield (part.group(name, network).name, symbol), found
        if isinstance(part, Synaptic) and part.receptor:
            usual = RECEPTORS[part.receptor]
            for symbol, field, otherwise in (
                (f"tau_{name}", "tau", f"{usual.tau * 1e3:g} ms"),
                (f"E_{name}", "reversal", f"{usual.reversal * 1e3:g} mV"),
                (f"g_{name}_most", "saturation", None),
            ):
                parameter = f"{path}.{field}" * (is_named and values[field] is not None)
                yield (part.target or "", symbol), Symbol("", parameter, values[field] or otherwise)
        if isinstance(part, Synaptic) and part.source and (part.rule or part.on_post):
            rate = 1.0 if part.learning_rate is None else part.learning_rate
            yield (name, "eta0"), Symbol("", f"{path}.learning_rate" * is_named, rate, is_equal=False)


def _users(network: Network) -> Iterator[tuple[Variable, Symbol]]:
    for name, custom in network.circuit.custom.items():
        for line in grammar.equations(custom.equations):
            yield from [((name, line.name), Symbol(is_users=True))] * bool(line.unit)
        for symbol, value in custom.values.items():
            yield (name, symbol), Symbol("", f"custom.{name}.values.{symbol}", value, is_users=True)


def _entries(network: Network) -> dict[str, str]:
    entries = {}
    for name in network.projections:
        port = PATHWAYS[name].port if name in PATHWAYS else name
        entries |= {key.format(x=port): text.format(name=name) for key, text in glossary.SYNAPTIC.items()}
    return entries | glossary.SYMBOLS


def _from_glossary(network: Network) -> Iterator[tuple[Variable, Symbol]]:
    entries, values = _entries(network), dict(leaves(network.circuit.model_dump()))
    levels = ["in-vivo "] * bool(network.circuit.in_vivo) + [""]
    for name, group in network.groups.items():
        kind = PATHWAYS[name].kind if name in PATHWAYS else ""
        for symbol in group.definitions:
            keys = (level + key for key in (f"{name}.{symbol}", symbol) for level in levels)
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
        own = dict(_from_glossary(network))
        for variable, symbol in _from_mechanisms(network):
            if variable in own:
                own[variable] = symbol._replace(meaning=own[variable].meaning or symbol.meaning)
        own |= _users(network)
        found |= {(one.area.prefix + group, name): symbol for (group, name), symbol in own.items()}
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
