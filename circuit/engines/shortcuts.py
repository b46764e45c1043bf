"""Rewrite a blueprint so that it does less in each time step, and has the same solution.

A fibre's progress to its next spike is a straight line, and a trace only fades. Neither need be integrated:
each is stored as of some earlier step, and one shared number says how far all have moved since.
"""

import re
from dataclasses import replace

from ...models.core.blueprint import Blueprint, Definition, Event, NeuronGroup, Operation, Slot, SynapseGroup

# In a smaller population, keeping the shared numbers costs more than it saves.
_FEWEST_CELLS = 64
# The stored values catch up this often, which keeps them near the true ones and so keeps their digits.
_MOST_STEPS, _MOST_FADED = 256, 0.999
_ASSIGNMENT = re.compile(r"(\w+) *([-+*/%]*=) *(.*)")


def with_shortcuts(blueprint: Blueprint) -> Blueprint:
    """Its variables keep their names, and at the end of a presentation their values."""
    populations = [
        _leaping(_tested_at_threshold(cells), blueprint) if cells.threshold else cells
        for cells in blueprint.populations
    ]
    return replace(blueprint, populations=tuple(populations))


def _names(*texts: str | None) -> set[str]:
    return {name for text in texts for name in re.findall(r"\b[A-Za-z_]\w*", text or "")}


def _names_in(synapses: SynapseGroup) -> set[str]:
    return _names(synapses.equations, *(operation.statements for operation in synapses.operations))


def _replaced(text: str, replacements: dict[str, str]) -> str:
    return re.sub(r"\b\w+", lambda word: replacements.get(word[0], word[0]), text)


def _with_conditions(cells: NeuronGroup, replacements: dict[str, str]) -> NeuronGroup:
    def changed(event: Event) -> Event:
        return replace(event, condition=_replaced(event.condition, replacements))

    return replace(
        cells,
        threshold=_replaced(cells.threshold or "", replacements),
        events=tuple(map(changed, cells.events)),
        monitors=tuple(replace(monitor, event=changed(monitor.event)) for monitor in cells.monitors),
    )


def _statements(cells: NeuronGroup) -> list[str]:
    texts = [cells.reset or "", *(operation.statements for operation in cells.operations)]
    return [line for text in texts for line in _lines(text)]


def _lines(text: str) -> list[str]:
    return [line.strip() for line in re.split("[\n;]", re.sub("#.*", "", text)) if line.strip()]


def _tested_at_threshold(cells: NeuronGroup) -> NeuronGroup:
    """A refractory period of fixed length matters only to the few cells that are at threshold."""
    period = re.fullmatch(r"t - lastspike < (.*)", cells.refractory or "")
    constants = {definition.name for definition in cells.definitions if "constant" in definition.flags}
    if not period or _names(period[1]) - constants - {"dt", "ms", "second"}:
        return cells
    if "unless refractory" in cells.equations or "not_refractory" in _names(
        cells.equations, *_statements(cells)
    ):
        return cells
    is_over = f"t - lastspike >= {period[1]}"
    cells = _with_conditions(cells, {"not_refractory": f"(not_refractory and {is_over})"})
    return replace(cells, threshold=f"({cells.threshold}) and {is_over}", refractory="False")


def _used_while_integrating(cells: NeuronGroup) -> set[str]:
    statements = [op.statements for op in cells.operations if op.slot.when == "groups" or not op.event]
    return _names(*statements, *(event.condition for event in cells.events if event.slot.when == "groups"))


def _needed_as_stored(cells: NeuronGroup, blueprint: Blueprint) -> set[str]:
    """The names that other groups or the monitors use, or that are used among the cells' own integration."""
    found = {name for monitor in cells.monitors for name in monitor.variables} | _names(cells.refractory)
    found |= {
        name for axons in blueprint.populations if axons.sender == cells.name for _, name in axons.links
    }
    for synapses in blueprint.projections:
        names = _names_in(synapses)
        if cells.name == synapses.source:
            found |= {name.removesuffix("_pre") for name in names if name.endswith("_pre")}
        if cells.name == synapses.target:
            found |= {name.removesuffix("_post") for name in names}
    used = _used_while_integrating(cells)
    for definition in cells.definitions:
        if definition.left != definition.name:
            used |= _names(definition.right) - {definition.name}
    derived = {definition.name: definition.right for definition in cells.definitions if definition.is_derived}
    while more := _names(*(derived.get(name) for name in used)) - used:
        used |= more
    return found | used


def _linear(cells: NeuronGroup, blueprint: Blueprint) -> tuple[dict[str, str], dict[str, str]]:
    """The variables that rise at a rate, with that rate, and those that fade, with their time constants."""
    definitions, needed = {d.name: d for d in cells.definitions}, _needed_as_stored(cells, blueprint)
    assignments = [match for line in _statements(cells) if (match := _ASSIGNMENT.fullmatch(line))]
    # A rate may change only where the line can be made to turn with it.
    unsteady = _used_while_integrating(cells)
    for synapses in blueprint.projections:
        unsteady |= {re.sub("_(pre|post)$", "", name) for name in _names_in(synapses)}
    rising, fading = {}, {}
    for name, definition in definitions.items():
        if definition.left == name or definition.flags or name in needed:
            continue
        operators = {operator for target, operator, _ in map(re.Match.groups, assignments) if target == name}
        tau = definitions.get(definition.right.removeprefix(f"-{name} / "))
        if rate := definitions.get(definition.right):
            is_plain = not (rate.right or rate.flags or rate.name in unsteady)
            if is_plain and operators <= {"+=", "-="} and rate.name not in rising.values():
                rising[name] = rate.name
        elif tau and tau.flags == "shared, constant" and operators <= {"+=", "-=", "*="}:
            fading[name] = tau.name
    return rising, fading


def _leaping(cells: NeuronGroup, blueprint: Blueprint) -> NeuronGroup:
    rising, fading = _linear(cells, blueprint)
    if cells.size < _FEWEST_CELLS or not (rising or fading):
        return cells
    true = {name: f"({name} + {rate} * time_behind)" for name, rate in rising.items()}
    true |= {name: f"({name} * (1 - {name}_faded))" for name in fading}

    def statement(line: str) -> str:
        if not (match := _ASSIGNMENT.fullmatch(line)):
            return line
        target, operator, value = match[1], match[2], _replaced(match[3], true)
        if target in fading and operator != "*=":
            value = f"({value}) / (1 - {target}_faded)"
        for name in (name for name, rate in rising.items() if rate == target):
            # The line turns about its present point.
            turn = f"{name} += ({target} - new_{target}) * time_behind"
            start = "" if operator == "=" else f"{target} {operator[:-1]} "
            return f"new_{target} = {start}({value})\n{turn}\n{target} = new_{target}"
        return f"{target} {operator} {value}"

    def statements(text: str) -> str:
        return "\n".join(map(statement, _lines(text)))

    def definition(old: Definition) -> Definition:
        if old.name in true:
            return old._replace(left=old.name, right="")
        return old._replace(right=_replaced(old.right, true))

    cells = replace(
        _with_conditions(cells, true),
        definitions=tuple(map(definition, cells.definitions)),
        reset=cells.reset and statements(cells.reset),
        operations=tuple(replace(op, statements=statements(op.statements)) for op in cells.operations),
    )
    return _catching_up(cells, true, fading)


def _catching_up(cells: NeuronGroup, true: dict[str, str], fading: dict[str, str]) -> NeuronGroup:
    """Add the shared numbers, and the event on which the stored values become the true ones."""
    shared = {"time_behind": "second", "catches_up": "1"} | {f"{name}_faded": "1" for name in fading}
    due = [f"time_behind > {_MOST_STEPS} * dt", *(f"{name}_faded > {_MOST_FADED}" for name in fading)]
    if "phase" in cells.units:
        due.append("phase == steps - 1")
    advance = [f"{name}_faded += (1 - {name}_faded) * dt / {tau}" for name, tau in fading.items()]
    advance += ["time_behind += dt", f"catches_up = int({' or '.join(due)})"]
    operations = (
        Operation("\n".join(advance), Slot("after_groups", -4)),
        Operation(
            "\n".join(f"{name} = {text}" for name, text in true.items()), Slot("after_groups", -2), "catch_up"
        ),
        Operation(
            "\n".join(f"{name} *= (1 - catches_up)" for name in shared if name != "catches_up"),
            Slot("after_groups", -1),
        ),
    )
    return replace(
        cells,
        definitions=(
            *cells.definitions,
            *(Definition(n, n, "", unit, "shared") for n, unit in shared.items()),
        ),
        events=(*cells.events, Event("catch_up", "catches_up > 0", Slot("after_groups", -3))),
        operations=(*cells.operations, *operations),
    )
