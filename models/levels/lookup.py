"""From a level's name to its values, its parts and the parameters that act there. No other code reads it."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, TypeVar, cast, get_args

from ..cells.holding import FILine
from ..core.clock import Timing
from ..core.composer import AreaRecipe
from ..core.errors import InputError, unknown
from ..core.mechanism import Mechanism
from ..networks.custom import CustomCells, CustomEquations
from ..networks.microcircuit import BEHIND_A_SWITCH, FIELDS, SWITCHES, Microcircuit, filled
from ..synapses.currents import BasalConductances
from ..synapses.pathways import FIBRES
from ..theory.rivals import RIVALS
from . import cortical, dynamic, equations, in_vivo, rate, spiking
from .reading import ReadLog
from .recipe import Features, Recipe, Sources

Level = Literal["equations", "rate", "dynamic", "spiking", "cortical", "in-vivo"]
LEVELS: tuple[Level, ...] = get_args(Level)
AnyCircuit = TypeVar("AnyCircuit", bound=Microcircuit)
_RECIPES = dict(
    zip(LEVELS, (m.RECIPE for m in (equations, rate, dynamic, spiking, cortical, in_vivo)), strict=True)
)
_STEP_WITHOUT_TIME = 1e-3
_EVERYWHERE = {
    "pyramidal",
    "sst",
    "top_down",
    "activation",
    "plasticity.tied",
    "plasticity.rule",
    "plasticity.freeze",
}


def _recipe(level: str) -> Recipe:
    if level not in LEVELS:
        raise InputError(unknown("level", level, LEVELS))
    return _RECIPES[level]


def features_of(level: str) -> Features:
    return _recipe(level).features


def levels_with(feature: str) -> str:
    """For messages, as in "spiking or cortical"."""
    return " or ".join(level for level in LEVELS if getattr(features_of(level), feature))


def timing_of(circuit: Microcircuit, level: str) -> Timing:
    if not features_of(level).has_time:
        return Timing(float(circuit.presentation or _STEP_WITHOUT_TIME))
    return Timing(float(circuit.dt), circuit.presentation_steps, circuit.cycle_steps)


def _users_parts(circuit: Microcircuit) -> dict[str, Mechanism]:
    """By name, as files may not keep the order."""
    found = {f"added.{name}": part for name, part in sorted((circuit.added or {}).items())}
    for number, name in enumerate(sorted(circuit.custom, key=lambda n: (not circuit.custom[n].size, n)), 1):
        kind = CustomCells if circuit.custom[name].size else CustomEquations
        found[f"custom.{name}"] = kind(custom=circuit.custom[name], number=number)
    return found


def area_of(
    circuit: Microcircuit, level: str, sources: Sources, extra: Mapping[str, Mechanism]
) -> AreaRecipe:
    """The level's parts, then the user's, and then any `extra` ones, such as electrodes."""
    if not features_of(level).has_network:
        raise InputError(
            f"The level {level!r} has no Brian2 network. Choose from: {levels_with('has_network')}."
        )
    own = _recipe(level).area(circuit, sources)
    return AreaRecipe(own.populations, own.projections, {**own.others, **_users_parts(circuit), **extra})


def with_defaults(circuit: AnyCircuit, level: str) -> AnyCircuit:
    """One area's circuit, with the level's usual values for what it was not given."""
    return filled(circuit, _recipe(level).defaults(circuit))


def acting(circuit: Microcircuit, level: str, senders: Collection[str] = ()) -> set[str]:
    """The dotted names that the level's parts have, in a circuit with its defaults.

    `senders` are the fibres that are another area's axons.
    """
    recipe, names = _recipe(level), set[str]()
    log = cast(Microcircuit, ReadLog(circuit, names))
    recipe.area(log, Sources(dict.fromkeys(FIBRES, 1), dict.fromkeys(senders, circuit)))
    if recipe.features.has_network:
        timing_of(log, level)
    return (names | _EVERYWHERE | recipe.fixed.keys() | set(recipe.also_acting)) - {"custom", "added"}


def levels_using(circuit: Microcircuit, name: str) -> list[str]:
    """The levels at which a parameter of this circuit, as it was given, would act."""
    found = []
    for level in LEVELS:
        try:
            if name in acting(with_defaults(circuit, level), level):
                found.append(level)
        except InputError:
            continue  # the circuit makes no sense at that level
    return found


def _no_meaning(name: str, value: Any, level: str, others: str) -> InputError:
    remedy = f", or run the {others} level" if others else ""
    return InputError(f"{name} = {value} has no meaning at the {level} level. Leave it out{remedy}.")


def _check_switches(given: Microcircuit, circuit: Microcircuit, level: str) -> None:
    values = circuit.values()
    for name, value in _recipe(level).fixed.items():
        if values[name] != value:
            others = (other for other in levels_using(given, name) if name not in _recipe(other).fixed)
            raise _no_meaning(name, values[name], level, " or ".join(others))
    if on := [name for name in given.given_names() & SWITCHES.keys() if SWITCHES[name].is_on(values[name])]:
        for name in sorted(set(on) - acting(circuit, level)):
            if level not in (others := levels_using(type(given)().replace({name: values[name]}), name)):
                raise _no_meaning(name, values[name], level, " or ".join(others))
    lacking = {n: s.needs for n, s in SWITCHES.items() if s.needs and values[n] and not values[s.needs]}
    for name, mechanism in BEHIND_A_SWITCH.items():
        # Such a value asks for the mechanism. One that has a usual value merely goes unused.
        is_asked_for = FIELDS[name].default in (None, 0) and name in given.given_names() and values[name]
        if is_asked_for and not mechanism.is_on(values) and name not in acting(circuit, level):
            lacking[name] = mechanism.switch
    if circuit.plasticity.interval is not None and circuit.plasticity.timing != "continuous":
        lacking["plasticity.interval"] = "plasticity.timing = 'continuous'"
    for name, switch in lacking.items():
        raise InputError(f"{name} needs {switch}. Set that, or leave {name} out.")


def _check_rule_and_parts(circuit: Microcircuit, level: str) -> None:
    features, rule = features_of(level), circuit.plasticity.rule
    if rule in RIVALS and features.has_network:
        raise _no_meaning("plasticity.rule", rule, level, "equations")
    if rule == "milstein" and not features.has_spikes:
        raise _no_meaning("plasticity.rule", rule, level, levels_with("has_spikes"))
    if rule == "milstein" and not (circuit.plateau.all_or_none and circuit.plasticity.tau_instructive):
        raise InputError(
            "plasticity.rule = milstein needs plateau.all_or_none and plasticity.tau_instructive. Set them, "
            "or start from the ca1 preset."
        )
    for name, part in sorted((circuit.added or {}).items()):
        if not features.has_spikes:
            raise InputError(
                f"added.{name} needs spikes, which the {level} level does not have. Run the "
                f"{levels_with('has_spikes')} level, or use circuit.replace(added=None)."
            )
        if features.has_conductances and isinstance(part, FILine | BasalConductances):
            raise InputError(
                f"added.{name} is for currents, and the {level} level has conductances. Leave it out."
            )


def at_level(circuit: AnyCircuit, level: str) -> AnyCircuit:
    """One area's circuit with the level's usual values. What has no meaning there is refused."""
    whole = with_defaults(circuit, level)
    _check_rule_and_parts(whole, level)
    _check_switches(circuit, whole, level)
    return whole
