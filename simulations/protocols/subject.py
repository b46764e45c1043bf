"""What the protocols that run the whole circuit through a task have in common."""

from typing import Any

from ...circuit import Circuit, InputError, Manipulation, Result
from ...models import preset
from ...models.networks.microcircuit import filled


def with_plateaus(circuit: Circuit | None, usual_preset: str, usual: dict[str, Any] | None = None) -> Circuit:
    """The circuit with all-or-none plateaus and few SST cells, unless it says otherwise."""
    circuit = Circuit().replace(preset(usual_preset)) if circuit is None else circuit
    if not isinstance(circuit, Circuit):
        raise InputError(f"Expected a Circuit, but got a {type(circuit).__name__}.")
    circuit.require_one_area("This protocol")
    circuit = filled(circuit, {"plateau.all_or_none": True, "sst": max(1, circuit.pyramidal // 4)})
    return filled(circuit, usual or {})


def probing(**timing: int) -> Manipulation:
    """Holds all synapses still while fields are mapped."""
    return Manipulation(kind="freeze", synapses=("basal", "tuft", "sst")).replace(timing)


def notes_of(*results: Result) -> list[str]:
    return list(dict.fromkeys(warning for result in results for warning in result.warnings))
