"""The engine of every Brian2 level. It streams samples to a program, one chunk at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...models import coding, dynamic, rate, spiking, wiring
from ...models.blueprint import Blueprint, State, in_group
from ...models.bmvr import Weights
from ...models.customising import custom_values, with_custom
from ...models.electrodes import electrode_values, with_electrodes
from ...models.errors import InputError
from ...models.levels import WITH_SPIKES, WITH_TIME
from ...models.microcircuit import Microcircuit
from ..recording import Recording
from ..seeds import Stream, generator
from ..setup import Design, Setup
from . import preflight
from .builds import NoCompiler, build
from .fibres import join_inputs, split_inputs
from .network import build_network, set_state
from .runtime import RuntimeProgram
from .standalone import StandaloneProgram

_POPULATIONS = [c.source for c in wiring.CONNECTIONS]
_BLUEPRINTS = {"rate": rate.blueprint, "dynamic": dynamic.blueprint} | dict.fromkeys(
    WITH_SPIKES, spiking.blueprint
)
# A chunk's stimulus holds about this many values (8 MB).
_STIMULUS_VALUES = 2**20


def blueprint_of(level: str, circuit: Microcircuit, inputs: int, targets: int) -> Blueprint:
    if level not in _BLUEPRINTS:
        raise InputError(f"The level {level!r} has no Brian2 network. Choose from: {', '.join(_BLUEPRINTS)}.")
    return with_custom(_BLUEPRINTS[level](circuit, inputs, targets), circuit.custom)


def blueprint_for(design: Design) -> Blueprint:
    """The network of one run, with its electrodes."""
    level, inputs = design.options.level, design.inputs * design.circuit.input_fibres
    built = blueprint_of(level, design.circuit, inputs, design.targets)
    built = with_electrodes(built, level, design.schedule.effects)
    if design.circuit.custom:
        preflight.check(built)
    return built


def _steps(design: Design) -> tuple[int, int]:
    """Time steps in a presentation, and in a cycle of plasticity."""
    circuit = design.circuit
    return (circuit.presentation_steps, circuit.cycle_steps) if design.options.level in WITH_TIME else (1, 1)


def _populations(design: Design) -> list[str]:
    return _POPULATIONS + sorted(name for name, custom in design.circuit.custom.items() if custom.size)


def _mode(design: Design, learning: bool) -> State:
    """The rates, manipulations and noise of learning, or of scoring."""
    rule, (steps, cycle) = design.circuit.rule(), _steps(design)
    share = learning * cycle / steps
    values = wiring.rule_values(rule, share) | electrode_values(design.schedule.effects, on=learning)
    if design.options.level in WITH_SPIKES:
        values |= in_group("sst", mean_rate=share * (design.circuit.sst_cell.mean_rate or 0))
    stream = (Stream.LEARNING_NOISE, design.earlier) if learning else (Stream.SCORING_NOISE, 0)
    rng = generator(design.options.seed, *stream)
    for name in _populations(design):
        if design.options.level in WITH_SPIKES or name not in _POPULATIONS:
            values |= in_group(name, noise_key=rng.integers(2**62))
        if design.circuit.custom:
            values |= in_group(name, learning=float(learning))
    return values


def starting_state(setup: Setup, rows: int) -> State:
    circuit, level, (steps, cycle) = setup.circuit, setup.options.level, _steps(setup.design)
    state = _mode(setup.design, learning=True) | wiring.weight_values(setup.weights)
    for name in _populations(setup.design):
        state |= in_group(name, steps=steps, cycle_steps=cycle)
    for name in wiring.FIBRES:
        state |= in_group(name, rows=rows)
    if level in WITH_SPIKES:
        streams = partial(generator, setup.options.seed, Stream.RESTING_STATE)
        x, y = setup.data.x, setup.data.y
        if setup.second:
            # The fibres' rates must span both tasks.
            x, y = np.vstack([x, setup.second.data.x]), np.vstack([y, setup.second.data.y])
        state |= coding.spiking_values(circuit, setup.weights, x, y, streams)
    elif level == "dynamic":
        state |= coding.dynamic_values(circuit)
    return custom_values(circuit.custom, state)


def hand_over(setup: Setup) -> Any:
    """The run as a Brian2 Network on the user's own device, ready for its first step."""
    setup = split_inputs(setup)
    x, y = setup.samples(0, setup.presentations)
    network = build_network(blueprint_for(setup.design), {"inputs": x, "teacher": y})
    set_state(network, starting_state(setup, len(x)))
    return network


class BrianResponder:
    """A network that responds from any state that it is given. It needs no task."""

    def __init__(self, design: Design, on_compile: Callable[[], None], warn: Callable[[str], None]) -> None:
        self._design, self._steps = design, _steps(design)[0]
        self._blueprint = blueprint_for(design)
        widest = max(design.inputs * design.circuit.input_fibres + design.targets, design.circuit.pyramidal)
        self._rows = rows = int(
            np.clip(_STIMULUS_VALUES // widest, 16, 20_000 if self._steps == 1 else 2_000)
        )
        self._program: StandaloneProgram | RuntimeProgram
        if design.options.backend != "numpy":
            try:
                self._program = StandaloneProgram(build(self._blueprint, rows, on_compile), rows)
                self.backend, self.chunk = "standalone", rows
                return
            except NoCompiler as error:
                if design.options.backend == "standalone":
                    raise
                warn(f"{error} Running in Brian2's NumPy mode instead, which is about 100 times slower.")
        self._program = RuntimeProgram(self._blueprint, rows)
        self.backend, self.chunk = "numpy", min(rows, max(1, 10_000 // self._steps))

    def _run(
        self, state: State, x: np.ndarray, y: np.ndarray, first: int, extra: State
    ) -> tuple[State, State]:
        for name in wiring.FIBRES:
            extra = extra | in_group(name, first=first)
        stimuli = dict(zip(wiring.FIBRES, (x, y), strict=True))
        after, recorded = self._program.run(state | extra, stimuli, first * self._steps, len(x) * self._steps)
        return state | after, recorded

    def respond(self, state: State, x: np.ndarray, first: int) -> np.ndarray:
        design = self._design
        settings = _mode(design, learning=False) | in_group("pyramidal", watch_activity=True)
        # A response carries over into the next, which would flatter rows that are sorted by class.
        order = generator(design.options.seed, Stream.SCORING_ORDER).permutation(len(x))
        z = np.empty((len(x), design.circuit.pyramidal))
        for start in range(0, len(x), self.chunk):
            rows = order[start : start + self.chunk]
            no_teacher = np.zeros((len(rows), design.targets))
            shown = np.repeat(x[rows], design.circuit.input_fibres, axis=1)
            state, recorded = self._run(state, shown, no_teacher, first + start, settings)
            z[rows] = recorded["pyramidal_activity.output"].reshape(len(rows), -1)
        return z

    def weights(self, state: State) -> Weights:
        return join_inputs(wiring.weights_in(state), self._design.circuit.input_fibres)


class BrianEngine(BrianResponder):
    def __init__(self, setup: Setup, on_compile: Callable[[], None], warn: Callable[[str], None]) -> None:
        super().__init__(setup.design, on_compile, warn)
        self._setup = split_inputs(setup)
        self.start = starting_state(self._setup, self._rows)

    def _switches(self, watch: Recording) -> State:
        """The settings that turn monitors on. They are state, so recording needs no rebuild."""
        settings = {}
        for population in self._blueprint.populations:
            name = population.name
            for monitor in population.monitors:
                kind = monitor.event.name
                wanted = kind in watch.variables or bool(set(monitor.variables) & set(watch.variables))
                settings |= in_group(name, **{f"watch_{kind}": wanted})
                if kind == "traces":
                    cells = np.arange(population.size)
                    settings |= in_group(name, probed=np.isin(cells, watch.cells(name, population.size)))
        return settings

    def learn(self, state: State, start: int, stop: int, watch: Recording | None) -> tuple[State, State]:
        x, y = self._setup.samples(start, stop)
        return self._run(state, x, y, start, self._switches(watch) if watch else {})
