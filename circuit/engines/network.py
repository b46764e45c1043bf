"""Turn a blueprint into ordinary Brian2 objects, on whichever device is active."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.core.blueprint import Blueprint, NeuronGroup, Operation, State, SynapseGroup, within
from ...models.core.brian_import import brian2
from ...models.core.noise import brian_uniform

_WIDE = re.compile(r"noise_key|onset_key|presentation|first|(in_flight|delay_bit)(_\w+)?")
_WIRING = {
    "i": "_synaptic_pre",
    "j": "_synaptic_post",
    "N_outgoing": "N_outgoing",
    "N_incoming": "N_incoming",
}


def build_network(
    blueprint: Blueprint,
    stimuli: dict[str, Any],
    wiring: State | None = None,
    connect: bool = True,
    singles: Sequence[str] = (),
) -> Any:
    """The network, with no values set. Its TimedArrays read from the given arrays, not from copies.
    A stimulus may also be a Brian2 function of the time and the column.

    With no `wiring`, sparse projections get placeholders, and their i and j are set with the other state.
    bmvr's own device lays out the synapses itself, and needs no `connect`. `singles` are the variables,
    as "group.variable", that are held in single precision.
    """
    clock = brian2.Clock(blueprint.dt * brian2.second, name="circuit_clock")
    network = brian2.Network(name="circuit_network")
    dtypes = dict.fromkeys(singles, np.float32)
    for population in blueprint.populations:
        network.add(*_population(population, clock, stimuli, within(f"{population.name}.", dtypes)))
    for axons in blueprint.populations:
        for own, sent in axons.links:
            setattr(network[axons.name], own, brian2.linked_var(network[axons.sender], sent))
    for projection in blueprint.projections:
        ends = network[projection.source], network[projection.target]
        own = within(f"{projection.name}.", dtypes)
        network.add(_projection(projection, clock, *ends, (wiring or {}) if connect else None, own))
    return network


def _population(
    population: NeuronGroup, clock: Any, stimuli: dict[str, Any], dtypes: dict[str, Any]
) -> list[Any]:
    name = population.name
    namespace = {"uniform": brian_uniform()}
    if callable(stimulus := stimuli.get(name)):
        namespace["stimulus"] = stimulus
    elif population.columns:
        namespace["stimulus"] = brian2.TimedArray(stimulus, dt=clock.dt, name=f"{name}_stimulus")
    events = population.events + tuple(monitor.event for monitor in population.monitors)
    refractory: Any = population.refractory or False
    group = brian2.NeuronGroup(
        population.size,
        population.equations,
        # Euler conserves charge between compartments, which keeps firing rates true to the weights.
        method="euler",
        threshold=population.threshold,
        reset=population.reset,
        refractory=refractory,
        events={event.name: event.condition for event in events},
        namespace=namespace,
        dtype=dtypes
        | {
            key: np.int64
            for key, unit in population.units.items()
            if unit == "integer" and _WIDE.fullmatch(key)
        },
        clock=clock,
        order=population.order,
        name=name,
    )
    for event in events:
        group.set_event_schedule(event.name, *event.slot)
    for number, operation in enumerate(population.operations):
        when, order = operation.slot
        if operation.event:
            group.run_on_event(operation.event, operation.statements, when=when, order=order)
        else:
            group.run_regularly(operation.statements, when=when, order=order, name=f"{name}_update_{number}")
    monitors = [
        brian2.EventMonitor(group, m.event.name, list(m.variables), name=f"{name}_{m.event.name}_monitor")
        for m in population.monitors
    ]
    for monitor in monitors:
        monitor.namespace = namespace  # what is recorded may itself draw noise
    return [group, *monitors]


def pathway_name(operation: Operation) -> str:
    return f"{'on' if operation.side == 'pre' else 'after'}_{operation.event}"


def _projection(
    projection: SynapseGroup,
    clock: Any,
    source: Any,
    target: Any,
    wiring: State | None,
    dtypes: dict[str, Any],
) -> Any:
    operations = {pathway_name(operation): operation for operation in projection.operations}
    on_event: Any = {name: operation.event for name, operation in operations.items()}
    on_pre, on_post = (
        {name: op.statements for name, op in operations.items() if op.side == side}
        for side in ("pre", "post")
    )
    synapses = brian2.Synapses(
        source,
        target,
        projection.equations,
        on_pre=on_pre,
        on_post=on_post,
        on_event=on_event,
        # A spike in a delay queue would be lost at the end of a chunk.
        delay=dict.fromkeys(operations, 0 * brian2.second),
        namespace={"uniform": brian_uniform()},
        method="euler",
        dtype=dtypes,
        clock=clock,
        name=projection.name,
    )
    if wiring is None or projection.count is None:
        synapses.connect(wiring is not None)
    else:
        placeholder = np.zeros(projection.count, np.int32)
        synapses.connect(**{end: wiring.get(f"{projection.name}.{end}", placeholder) for end in "ij"})
    for name in _WIRING.values() if projection.count else ():
        synapses.variables[name].read_only = False
    for name, operation in operations.items():
        pathway = getattr(synapses, name)
        pathway.when, pathway.order = operation.slot
    if projection.summed_at:
        for updater in synapses.summed_updaters.values():
            updater.when, updater.order = projection.summed_at
    return synapses


def state_variables(network: Any) -> dict[str, Any]:
    """Everything that can be set, and that a run may change, by "group.variable"."""
    found = {}
    for group in network.objects:
        if isinstance(group, brian2.NeuronGroup | brian2.Synapses):
            for name, variable in group.variables.items():
                is_array = isinstance(variable, brian2.core.variables.ArrayVariable)
                if (
                    is_array
                    and not variable.read_only
                    and name[0] != "_"
                    and variable.owner.name == group.name
                ):
                    found[f"{group.name}.{name}"] = variable
        if isinstance(group, brian2.Synapses) and not group.variables["_synaptic_pre"].read_only:
            found |= {f"{group.name}.{name}": group.variables[own] for name, own in _WIRING.items()}
    return found


def monitor_variables(network: Any) -> dict[str, Any]:
    """Everything that is recorded, by "population_event.variable". N counts the events."""
    return {
        f"{monitor.name.removesuffix('_monitor')}.{name}": monitor.variables[name]
        for monitor in network.objects
        if isinstance(monitor, brian2.EventMonitor)
        for name in (*monitor.record_variables, "N")
    }


def set_state(network: Any, state: State) -> None:
    variables = state_variables(network)
    for name, values in state.items():
        variables[name].set_value(values)
