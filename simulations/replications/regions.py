"""One circuit for all cortical studies and one for all in CA1, and what each theory changes in them."""

from collections.abc import Sequence
from typing import Any

from ...circuit import Circuit
from ...models import preset
from ...models.core.errors import InputError, unknown

RULES = ("bmvr", "cancelling", "fixed")
# The theories were tuned, and the findings judged, with these in place of the level's usual values.
_SHARED = {
    "pv_cell.from_inputs": "4 nS",
    "pv_cell.from_pyramidal": "2 nS",
    "pv_cell.onto_soma": "40 nS",
    "basal.ceiling": 5,
    "homeostasis.calcium_per_spike": "2.3 ms",
    "plasticity.mean_rate": 0.002,
    "plasticity.tau_trace": "100 ms",
    "plasticity.tau_eligibility": "100 ms",
}
REGIONS: dict[str, dict[str, Any]] = {
    "cortex": _SHARED | {"pyramidal": 160, "sst": 20, "pv": 26, "input_fibres": 8},
    "ca1": _SHARED
    | preset("ca1-in-vivo")
    | {"pyramidal": 120, "sst": 15, "pv": 20, "input_fibres": 12}
    # The usual values allow for blank periods, which a belt does not have.
    | {"basal.drive": "15 nS", "pv_cell.from_inputs": "2 nS"},
}
# The best of twelve runs each, from benchmarks/tuft_theories.py. A number is a factor on the usual value.
TUNED: dict[tuple[str, str], dict[str, Any]] = {
    ("cortex", "bmvr"): {},
    ("cortex", "cancelling"): {"plasticity.cancelling_speed": 25, "sst_cell.conductance": 12},
    ("cortex", "fixed"): {"tuft.sst_conductance": 3, "sst_cell.conductance": 12},
    ("ca1", "bmvr"): {"tuft.sst_conductance": 0.5},
    ("ca1", "cancelling"): {"sst_cell.conductance": 3},
    ("ca1", "fixed"): {"tuft.sst_conductance": 3, "sst_cell.conductance": 12},
}


def rule_list(rules: str | Sequence[str]) -> list[str]:
    rules = list(dict.fromkeys([rules] if isinstance(rules, str) else rules))
    if strangers := [rule for rule in rules or [""] if rule not in RULES]:
        raise InputError(unknown("rule", strangers[0], RULES))
    return rules


def circuit_of(region: str, rule: str) -> Circuit:
    return Circuit().replace(REGIONS[region] | {"plasticity.sst_rule": rule})
