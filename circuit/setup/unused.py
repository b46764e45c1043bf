"""The parameters that were set but cannot change a run's weights or scores, and why not."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...models.cells.holding import FILine
from ...models.core import values
from ...models.core.parameters import Quantity, leaves
from ...models.levels.lookup import LEVELS, acting, levels_using, with_defaults
from ...models.networks.areas import Stack
from ...models.networks.microcircuit import BEHIND_A_SWITCH, FIELDS
from . import defaults
from .setup import AreaSetup, Setup

_TUFT_MEMBRANE = ("capacitance", "leak", "from_soma", "bap_current", "bap_duration", "current")
_ONLY_RECORDINGS = (
    "the tuft's voltage reaches neither the soma nor the calcium. It acts if tuft.to_soma is above 0, or if "
    "plateau.voltage_gated is true"
)


class Unused(NamedTuple):
    name: str
    reason: str  # with how to make it act
    warns: bool = True  # else it is a note


def _why_no_part_has(name: str, given: Stack, level: str) -> Unused:
    mechanism = BEHIND_A_SWITCH.get(name)
    if mechanism and not mechanism.is_on(with_defaults(given, level).values()):
        switch, _, value = mechanism.switch.partition(" = ")
        if switch in acting(with_defaults(given, level), level) and not (value and level == LEVELS[0]):
            return Unused(name, f"its mechanism is off. Set {mechanism.switch} to turn it on")
    reason = f"the {level} level does not use it"
    others = levels_using(given, name) or levels_using(Stack(), name)
    if level in (*others, *levels_using(Stack(), name)) or not others:
        return Unused(name, f"no part of this circuit has it at the {level} level. Leave it out")
    higher = [other for other in others if LEVELS.index(other) > LEVELS.index(level)]
    return Unused(name, f"{reason}. The {(higher or others[::-1])[0]} level does", warns=not higher)


def _made_up_for(circuit: Stack) -> dict[str, str]:
    """Where cells code the signals of the equations, their currents are chosen to suit their membranes."""
    found = {}
    has_other_parts = circuit.custom or circuit.added or circuit.pv or circuit.variability.spread
    has_line = any(isinstance(part, FILine) for part in (circuit.added or {}).values())
    for name, cell in (("soma", circuit.soma), ("sst_cell", circuit.sst_cell)):
        if cell.current is not None or (has_line and name == "soma"):
            continue
        chosen = "the currents that bmvr chooses for the cell's baseline and gain make up for it"
        if cell.baseline:
            found[f"{name}.bias"] = f"{chosen}. It acts if {name}.baseline is 0 Hz"
        if not (has_other_parts or circuit.variability.noise or circuit.soma.adaptation):
            remedy = f"{chosen}, or nearly. To make the cell more excitable, set {name}.current"
            found |= {f"{name}.{voltage}": remedy for voltage in ("threshold", "reset", "rest")}
    return found


def only_in_tuft_voltage(circuit: Stack) -> list[str]:
    """The parameters that change only the recorded voltage of a tuft which nothing else feels."""
    tuft = circuit.tuft
    is_felt = tuft.to_soma or circuit.synapses.conductances or "nmda" in tuft.excitatory_receptors
    is_felt = is_felt or circuit.plateau.voltage_gated or circuit.plateau.regenerative
    if (
        is_felt
        or circuit.plasticity.sst_rule in ("cancelling", "sacramento")
        or circuit.custom
        or circuit.added
    ):
        return []
    return ["plateau.tuft_current", *(f"tuft.{name}" for name in _TUFT_MEMBRANE)]


def _passive_tuft(setup: AreaSetup) -> dict[str, str]:
    circuit = setup.circuit
    found = dict.fromkeys(only_in_tuft_voltage(circuit), _ONLY_RECORDINGS)
    is_injected = any(m.kind == "inject_current" for m in setup.options.manipulations)
    seen = defaults.as_seen(setup.area, circuit, setup.data)
    if is_injected or circuit.replace({"tuft.current": defaults.tuft_current(circuit, seen)}) == circuit:
        found.pop("tuft.current", None)
    return found


def without_effect(setup: AreaSetup) -> dict[str, str]:
    """The parameters that a part has, but that change no weight or score, each with the reason."""
    if setup.features.has_spikes and not setup.features.has_conductances:
        return _made_up_for(setup.circuit) | _passive_tuft(setup)
    if setup.circuit.plasticity.rule == "target_propagation" and not setup.area.sizes:
        reason = "a single area gets no target through an inverse. It acts in a stack"
        return dict.fromkeys(("plasticity.nudge", "plasticity.inverse_noise"), reason)
    return {}


def _idle_values(circuit: Stack) -> Iterator[str]:
    """The constants of the user's own that no equation names."""
    parts = leaves(circuit.custom | (circuit.added or {}))
    texts = [text for name, text in parts if ".values." not in name and isinstance(text, str)]
    words = set(re.findall(r"\w+", re.sub(r"#.*", "", "\n".join(texts))))
    words |= {re.sub(r"_(pre|post)$|^d", "", word) for word in words}
    for group, custom in circuit.custom.items():
        for name in custom.values:
            if name not in words and name not in custom.replacing:
                yield f"custom.{group}.values.{name}"


def _in_idle_parts(circuit: Stack) -> Iterator[Unused]:
    """What was given to an added part whose strength is zero."""
    for name, part in (circuit.added or {}).items():
        own, fields = part.model_dump(), type(part).model_fields
        if part.strength_field and values.largest(own[part.strength_field]) == 0:
            for field in sorted(own.keys() - {part.strength_field}):
                if own[field] != fields[field].default:
                    yield Unused(
                        f"added.{name}.{field}", f"added.{name}.{part.strength_field} is 0. Raise that"
                    )


def acting_in(setup: AreaSetup) -> set[str]:
    """The parameters of an area's parts, and the presentation if it only converts times."""
    names = acting(setup.circuit, setup.options.level, setup.area.senders)
    moments = ((m.start, m.stop, m.washout, m.every, m.delay) for m in setup.options.manipulations)
    if setup.task.step or any(isinstance(moment, Quantity) for each in moments for moment in each):
        names.add("presentation")
    return names


def _in_area(given: Stack, setup: AreaSetup) -> dict[str, Unused | None]:
    """For each parameter that the area was given, None if it acts."""
    level, names = setup.options.level, given.given_names()
    sized = given.model_dump(include={"pyramidal"})
    usual, own = with_defaults(Stack(**sized), level).values(), given.values()
    idle, has_part = without_effect(setup), acting_in(setup)
    found: dict[str, Unused | None] = dict.fromkeys(names)
    for name in sorted(names, key=list(FIELDS).index):
        if usual[name] is not None and own[name] == usual[name]:
            continue
        if name not in has_part:
            found[name] = _why_no_part_has(name, given, level)
        elif name in idle:
            found[name] = Unused(name, idle[name])
    found |= {each.name: each for each in _in_idle_parts(given)}
    found |= {name: None for name, _ in leaves(given.custom, "custom.")}
    return found | {
        name: Unused(name, "no equation names it. Check its spelling") for name in _idle_values(given)
    }


def unused_in(circuit: Stack, setup: Setup) -> list[Unused]:
    """`circuit` is as it was given. A parameter for all areas is unused only if it is so in each."""
    verdicts: dict[str, list[Unused | None]] = {}
    own = dict(leaves(circuit.model_extra or {}))
    for one, given in zip(setup.areas, circuit.areas(), strict=True):
        for name, verdict in _in_area(given, one).items():
            name = f"{one.area.name}.{name}" if f"{one.area.name}.{name}" in own else name
            verdicts.setdefault(name, []).append(verdict)
    return [each[0]._replace(name=name) for name, each in sorted(verdicts.items()) if each[0] and all(each)]


def messages_of(unused: Iterable[Unused], warns: bool) -> list[str]:
    """The warnings, or else the notes. Parameters with the same reason share one."""
    groups: dict[str, list[str]] = {}
    for each in (each for each in unused if each.warns == warns):
        groups.setdefault(each.reason, []).append(each.name)
    messages = []
    for reason, names in groups.items():
        subject = names[0] if len(names) == 1 else f"Each of {', '.join(names)}"
        messages.append(f"{subject} cannot change the weights or scores, as {reason}.")
    return messages


def as_it_ran(setup: Setup) -> Stack:
    """The circuit with a value for each parameter that acts, and for no other."""
    return only_acting(setup.circuit, [acting_in(one) for one in setup.areas])


def only_acting(circuit: Stack, names: list[set[str]]) -> Stack:
    """`names` are those that act in each area."""
    areas = []
    for one, own in zip(circuit.areas(), names, strict=True):
        kept = {name: v for name, v in one.values().items() if name in own - {"top_down"} and v is not None}
        areas.append(type(one)(custom=one.custom, added=one.added).replace(kept))
    frame = circuit.model_dump(include={"pyramidal", "top_down", "custom", "added"})
    frame |= {
        name: {k: v for k, v in own.items() if k in ("custom", "added")}
        for name, own in (circuit.model_extra or {}).items()
    }
    return type(circuit)(**frame).with_areas(areas)
