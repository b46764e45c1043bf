"""The rate level: one time step for each presentation, in which activity passes once round the loop."""

from . import wiring
from .blueprint import Blueprint, Operation, Population, Projection, Slot, constants, lines
from .microcircuit import Microcircuit

# Brian2 would update all summed variables first; each must instead follow what it sums.
_LOOP = {name: Slot("groups", 2 * i) for i, name in enumerate(("u", "a", "z", "n", "Qn", "plateau"))}
BEFORE_INHIBITION = Slot("groups", _LOOP["Qn"].order - 1)
_WATCH = constants(boolean="watch_activity")


def _fibres(name: str, size: int, signal: str) -> Population:
    return Population(
        name,
        size,
        lines(f"{signal} : 1", wiring.CLOCK, wiring.STIMULUS_CONSTANTS),
        events=(wiring.ONSET, wiring.CYCLE),
        operations=(Operation(f"{signal} = {wiring.STIMULUS}", wiring.LOAD, wiring.ONSET.name),),
        reads_stimulus=True,
    )


def _pyramidal(circuit: Microcircuit) -> Population:
    equations = """
        u : 1  # basal compartment
        z : 1  # soma
        zbar : 1
        gate : 1
        a : 1  # tuft excitation
        Qn : 1  # tuft inhibition
        plateau : 1
        output = z : 1
        """
    soma = "f = clip(u, 0, inf)\ngate = int(u > 0)" if circuit.activation == "relu" else "f = u\ngate = 1"
    return Population(
        "pyramidal",
        circuit.pyramidal,
        lines(equations, wiring.CLOCK, constants(number="mean_rate plateau_gain"), _WATCH),
        events=(wiring.CYCLE,),
        operations=(
            Operation(lines(soma, wiring.CENTRE), _LOOP["z"]),
            Operation("plateau = plateau_gain * (a - Qn)", _LOOP["plateau"]),
        ),
        monitors=(wiring.activity_monitor("z", "a", "plateau", "output"),),
    )


def _projection(c: wiring.Connection) -> Projection:
    return c.projection(f"{c.port}_post = w * {c.signal}_pre : 1 (summed)", summed_at=_LOOP[c.port])


def blueprint(circuit: Microcircuit, inputs: int, targets: int) -> Blueprint:
    sst = Population(
        "sst",
        circuit.sst_count,
        lines("n : 1", wiring.CLOCK, _WATCH),
        events=(wiring.CYCLE,),
        monitors=(wiring.activity_monitor("n"),),
    )
    cells = _pyramidal(circuit), sst
    return wiring.assemble(circuit.presentation_seconds, inputs, targets, _fibres, cells, _projection)
