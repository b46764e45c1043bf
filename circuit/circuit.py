"""The circuit as users hold it."""

import inspect
from typing import Any, Self

from ..models.levels.lookup import Level, acting, at_level, features_of
from ..models.networks.areas import Stack
from ..models.networks.microcircuit import FIELDS
from ..models.theory import backprop, bmvr, rivals, stack_steps
from .engines.brian import to_brian_network
from .engines.description import Description
from .notation.listing import listing
from .setup.display import as_html, set_parameters
from .setup.prepare import prepare
from .setup.rival_defaults import needs_own_engine
from .setup.setup import Options, design_of
from .tasks.task import Task


class Circuit(Stack):
    """Pyramidal cells, SST cells and the rules of their synapses.

    A circuit cannot be changed; `replace` and `add` make changed copies. Quantities are Brian2's or Neo's, or
    text such as "3 ms". `Circuit(pyramidal=(256, 256))` stacks two areas.

    Examples:
        >>> Circuit(pyramidal=64, sst=16).replace({"soma.refractory": "3 ms"})
        <Circuit: pyramidal=64, sst=16, soma.refractory='3 ms'>
    """

    _level: Level | None = None  # at which it ran, if it is a result's

    def _as_run_at(self, level: Level) -> Self:
        self._level = level
        return self

    def flat(self, level: Level | None = None) -> dict[str, Any]:
        """The parameters by dotted name. None stands for a value that is chosen for the data, or is off.

        Args:
            level: list only what acts at this level, with the level's defaults. Left out, a result's circuit
                lists what acted in its run, and any other circuit every parameter.
        """
        if (level := level or self._level) is None:
            return self.values()
        circuit = self.in_each_area(lambda _, one: at_level(one, level))
        areas = zip(circuit.places, circuit.areas(), strict=True)
        names = set().union(*(acting(one, level, area.senders) for area, one in areas))
        if self._level == level:
            names |= self.given_names()
        values = circuit.values().items()
        return {name: value for name, value in values if name in names or name not in FIELDS}

    def __repr__(self) -> str:
        changes = ", ".join(f"{name}={value!r}" for name, value in set_parameters(self, self._level).items())
        return f"<Circuit: {changes or 'the defaults of its level'}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        lines = [(name, inspect.cleandoc(str(value))) for name, value in set_parameters(self).items()]
        if self._level:
            return as_html(f"Circuit at the {self._level} level", lines)
        return as_html(
            "Circuit", [*lines, ("all else", "the level's default, or chosen for the data: see flat(level)")]
        )

    def equations(self, level: Level = "spiking") -> str:
        """The equations that run at a level, as text to print: the biology with its values comes first."""
        has_network = features_of(level).has_network
        if not has_network and needs_own_engine(self):
            functions = (rivals.sweep, rivals.RIVALS[self.plasticity.rule], rivals.sent_down, rivals.step)
            return "\n".join(map(inspect.getsource, functions))
        if not has_network:
            step = backprop.step if self.plasticity.rule == "backprop" else bmvr.step
            functions = (
                bmvr.output,
                bmvr.respond,
                step,
                *([stack_steps.step] if len(self.places) > 1 else []),
            )
            return "\n".join(map(inspect.getsource, functions))
        circuit = self.in_each_area(lambda _, one: at_level(one, level))
        return listing(Description(design_of(circuit, Options().replace(level=level), 1, 1)))

    def network(
        self, task: Task, *, level: Level = "spiking", presentations: int = 1000, **options: Any
    ) -> Any:
        """An ordinary Brian2 Network, in the state from which `simulate` would start.

        It is built on the active Brian2 device, and shows `presentations` samples over and over.
        Its groups are network["inputs"], ["teacher"], ["pyramidal"] and ["sst"]; its synapses
        ["W1"], ["W2"], ["Q"] and ["R"]. In a stack each name starts with its area's, as in "area2_W1".
        It takes `simulate`'s seed, scaling, order, init and manipulations.
        """
        init, second_task = options.pop("init", None), options.pop("second_task", None)
        return to_brian_network(
            prepare(
                self, task, Options(level=level, presentations=presentations, **options), init, second_task
            )
        )
