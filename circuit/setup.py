"""Everything that is settled before a run starts, and the checks on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..models.areas import Area, Stack
from ..models.blueprint import prefixed, within
from ..models.bmvr import Weights
from ..models.errors import InputError, unknown
from ..models.levels import WITH_SPIKES, Level, at_level, filled
from ..models.manipulations import Manipulation
from ..models.microcircuit import Microcircuit
from ..models.optimum import Moments
from ..models.parameters import Count, Index, Parameters
from ..models.rivals import RIVALS
from . import capacity, choices, rival_choices
from .scaling import Scaling
from .schedule import Schedule, plan
from .seeds import Stream, generator, sample_rows
from .task import Task, real_matrix


class Options(Parameters):
    """How a circuit is run. `simulate` describes the fields."""

    level: Level = "spiking"
    presentations: Count | None = None
    seed: Index = 0
    scaling: Literal["auto", "none"] = "auto"
    order: Literal["shuffled", "given"] | None = None
    backend: Literal["auto", "standalone", "numpy"] = "auto"
    precision: Literal["float64", "float32"] = "float64"
    manipulations: tuple[Manipulation, ...] = ()
    sham: bool = False


@dataclass(frozen=True, eq=False)
class Start:
    """Weights that were learned before, with what they need to mean the same again."""

    weights: tuple[Weights, ...]  # of each area
    scaling: Scaling
    scaled: str  # the option that made the scaling
    earlier: int  # presentations so far


@dataclass(frozen=True, eq=False)
class Design:
    """What fixes a network and its responses. It holds no data, so a result can give it again."""

    circuit: Stack
    options: Options
    inputs: int  # of the task, as are the targets
    targets: int
    schedule: Schedule
    earlier: int = 0
    area: Area = Area()  # noqa: RUF009
    stack: tuple["Design", ...] = ()

    @property
    def areas(self) -> tuple["Design", ...]:
        return self.stack or (self,)


@dataclass(frozen=True, eq=False)
class Setup:
    """Of one area, or of a whole stack. That has the last area's weights, and every area's manipulations."""

    circuit: Stack  # with nothing left to choose
    task: Task
    options: Options
    presentations: int
    scaling: Scaling
    data: Moments  # the rows to learn from, as the circuit sees them; the same in every area
    weights: Weights
    schedule: Schedule = Schedule()  # noqa: RUF009
    second: "Setup | None" = None  # the same, with the task that a manipulation switches to
    earlier: int = 0  # presentations of the runs that this one goes on from, which it does not repeat
    area: Area = Area()  # noqa: RUF009
    stack: tuple["Setup", ...] = ()

    @property
    def areas(self) -> tuple["Setup", ...]:
        """The set-up of each area, lowest first."""
        return self.stack or (self,)

    @property
    def design(self) -> Design:
        sizes, stack = (self.task.inputs, self.task.targets), tuple(area.design for area in self.stack)
        return Design(self.circuit, self.options, *sizes, self.schedule, self.earlier, self.area, stack)

    @property
    def narrowest(self) -> int:
        """The fewest cells that x passes through, which bounds the rank of a linear area's predictions."""
        return min((self.circuit.pyramidal, *self.area.on_path))

    def _own_rows(self, start: int, stop: int) -> np.ndarray:
        start, stop = start + self.earlier, stop + self.earlier
        return sample_rows(len(self.task.x), start, stop, self.options.seed, self.options.order != "given")

    def switched(self, start: int, stop: int) -> np.ndarray:
        """Which of these presentations come from the second task."""
        doses = [dose for _, dose in self.schedule.doses("switch_task", start, stop)]
        return np.any([np.zeros(stop - start), *doses], axis=0)

    def after(self, presentations: int) -> "Setup":
        """The set-up with the task that the last of these presentations came from."""
        is_second = self.second and self.switched(presentations - 1, presentations)[0]
        return self.second if self.second and is_second else self

    def rows(self, start: int, stop: int) -> np.ndarray:
        """The row shown at each presentation, of the task then in force."""
        rows = self._own_rows(start, stop)
        if self.second:
            return np.where(self.switched(start, stop), self.second._own_rows(start, stop), rows)
        return rows

    def _take(self, name: str, rows: np.ndarray, switched: np.ndarray) -> np.ndarray:
        values = getattr(self.data, name)[np.where(switched, 0, rows)]
        if self.second:
            values[switched] = getattr(self.second.data, name)[rows[switched]]
        return values

    def samples(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """x and y as the circuit gets them at these presentations. Each area has a teacher of its own."""
        if self.stack:
            return self.stack[-1].samples(start, stop)
        rows, switched = self.rows(start, stop), self.switched(start, stop)
        x, y = self._take("x", rows, switched), self._take("y", rows, switched)
        for timed, dose in self.schedule.doses("delay_teacher", start, stop):
            first, last = max(start - timed.lag, 0), stop - timed.lag
            late = np.zeros_like(y)
            if last > first:
                late[first - last :] = self._take("y", self.rows(first, last), self.switched(first, last))
            y = np.where(dose[:, None] > 0, late, y)
        for timed, dose in self.schedule.doses("shuffle_teacher", start, stop):
            first, second = (
                sample_rows(len(s.task.x), start, stop, self.options.seed, True, Stream.SHUFFLED_TEACHER)
                for s in (self, self.second or self)
            )
            unrelated = self._take("y", np.where(switched, second, first), switched)
            y = np.where(np.outer(dose, timed.sizes) > 0, unrelated, y)
        for timed, dose in self.schedule.doses("remove_teacher", start, stop):
            y = y * (1 - np.outer(dose, timed.sizes))
        return x, y


# Seeds and levels of one task share its moments, which take seconds for large images.
_scaled: WeakKeyDictionary[Task, dict[tuple[str, str], tuple[Scaling, Moments]]] = WeakKeyDictionary()


def scale(task: Task, scaling: str, activation: str) -> tuple[Scaling, Moments]:
    known = _scaled.setdefault(task, {})
    if (scaling, activation) not in known:
        fit = Scaling.fitted(task, activation == "relu") if scaling == "auto" else Scaling.untouched(task)
        known[scaling, activation] = fit, Moments(fit.inputs(task.x), fit.targets(task.y))
    return known[scaling, activation]


def _check_data(circuit: Microcircuit, data: Moments) -> None:
    for name, power in (("x", data.input_power), ("y", data.target_power)):
        if not np.isfinite(power):
            raise InputError(f"{name} holds values too large to square. Rescale it.")
        if power == 0:
            raise InputError(
                f"{name} is the same in every row, so there is nothing to learn. Check the data."
            )
    if circuit.activation == "linear" and data.rank == 0:
        raise InputError("y is uncorrelated with x, so the linear form cannot learn. Use the ReLU form.")


def named_weights(places: Sequence[Area], areas: Sequence[Weights]) -> dict[str, np.ndarray]:
    """As `init` takes them: W1, or in a stack area1_W1, and so on."""
    named = (prefixed(area.prefix, w._asdict()) for area, w in zip(places, areas, strict=True))
    return {name: array for arrays in named for name, array in arrays.items()}


def _check_names(init: Mapping[str, ArrayLike], places: Sequence[Area]) -> None:
    known = [area.prefix + name for area in places for name in Weights._fields]
    for name in init:
        if name in Weights._fields and name not in known:
            raise InputError(
                f"The starting {name} does not say which area it is for. Name it {places[0].prefix}{name}, "
                "and so on, or start from a whole result."
            )
        if name not in known:
            raise InputError(unknown("starting weight", name, known))


def _given_weights(init: Mapping[str, ArrayLike], default: Weights, tied: bool) -> Weights:
    weights = default._asdict()
    for name, values in init.items():
        wanted, shape = weights[name].shape, np.shape(values)
        if shape != wanted:
            remedy = (
                "Transpose it." if shape == wanted[::-1] else "Make the circuit's sizes and the array agree."
            )
            raise InputError(f"The starting {name} has shape {shape}, but this run needs {wanted}. {remedy}")
        weights[name] = real_matrix(name, np.atleast_2d(values)).reshape(wanted).copy()
    if tied:
        if "R" in init and not np.allclose(weights["R"], weights["Q"].T, rtol=1e-12, atol=0):
            raise InputError("The starting R is not Q'. Leave it out, or set plasticity.tied to false.")
        weights["R"] = weights["Q"].T.copy()
    return Weights(**weights)


def _with_second_task(setup: Setup, second: Task | None) -> Setup:
    task, switches = setup.task, any(m.kind == "switch_task" for m in setup.options.manipulations)
    if switches != (second is not None):
        raise InputError("A switch_task manipulation and second_task go together. Give both or neither.")
    if second is None:
        return setup
    if not isinstance(second, Task):
        raise InputError(f"second_task must be a Task, but is a {type(second).__name__}.")
    alike = (second.inputs, second.targets) == (task.inputs, task.targets)
    if not (alike and np.array_equal(np.array(second.classes), np.array(task.classes))):
        raise InputError(
            f"second_task needs the first one's inputs and targets or classes: {second!r} is unlike {task!r}."
        )
    if (second.x_test is None) != (task.x_test is None):
        raise InputError("Only one of the two tasks has held-out rows. Hold rows out of both, or of neither.")
    # The circuit cannot know that the task has changed, so the first one's scaling stays.
    data = Moments(setup.scaling.inputs(second.x), setup.scaling.targets(second.y))
    _check_data(setup.circuit, data)
    after = tuple(replace(area, task=second, data=data) for area in setup.stack)
    before = tuple(replace(area, second=then) for area, then in zip(setup.stack, after, strict=True))
    return replace(setup, stack=before, second=replace(setup, task=second, data=data, stack=after))


def _going_on(
    start: Start, circuit: Stack, task: Task, options: Options
) -> tuple[Stack, dict[str, np.ndarray]]:
    """A circuit and weights that can go on from a result, whatever its level was."""
    weights, scaling = start.weights, start.scaling
    afresh = "To scale these data afresh, start from its weights alone: init=result.weights."
    if (task.inputs, task.targets) != (len(scaling.x_offset), len(scaling.y_offset)):
        raise InputError(
            f"The result to start from has {len(scaling.x_offset)} inputs and {len(scaling.y_offset)} "
            f"targets or classes, unlike {task!r}. Give data of that form."
        )
    if not np.array_equal(np.array(task.classes), np.array(scaling.classes)):
        raise InputError(f"The result to start from learned other classes or values. {afresh}")
    if options.scaling == "none" != start.scaled:
        raise InputError(f"The result to start from learned on scaled data, so leave scaling out. {afresh}")
    if len(weights) != len(circuit.places):
        sizes = ",".join(str(len(w.W1)) for w in weights)
        raise InputError(
            f"The result to start from has other areas than this circuit. Set pyramidal to {sizes}."
        )

    def fitted(area: Area, one: Stack) -> Stack:
        w = weights[area.index]
        untied = not np.allclose(w.R, w.Q.T, rtol=1e-12, atol=0)
        return filled(one, {"sst": len(w.R)} | ({"plasticity.tied": False} if untied else {}))

    if circuit.activation == "linear" and options.level not in WITH_SPIKES:
        weights = [w._replace(zbar=np.zeros_like(w.zbar)) for w in weights]  # a drift of the spiking baseline
    return circuit.in_each_area(fitted), named_weights(circuit.places, weights)


def _check_options(circuit: Stack, options: Options) -> None:
    if options.sham and not options.manipulations:
        raise InputError(
            "A sham needs the manipulations that it stands in for. Give them, or leave sham out."
        )
    for number, manipulation in enumerate(options.manipulations, 1):
        try:
            if manipulation.area is not None:
                circuit.place(manipulation.area)
        except InputError as error:
            raise InputError(f"Manipulation {number}, {manipulation.kind}: {error}") from None
    if options.level == "equations" and any(area.custom for area in circuit.areas()):
        raise InputError(
            "Custom equations are Brian2's, and the equations level has no Brian2. Run the "
            "rate level, or use circuit.replace(custom={})."
        )
    if options.precision != "float64" and options.level != "equations":
        raise InputError("precision = 'float32' exists only at the equations level. Leave it out.")
    lower = [area.name for area in circuit.places[:-1]]
    if circuit.plasticity.rule in RIVALS and any(m.area in lower for m in options.manipulations):
        raise InputError("Under a rival rule only the last area has a teacher to manipulate. Leave area out.")


def _settled(
    area: Area,
    circuit: Stack,
    below: Sequence[Stack],
    task: Task,
    data: Moments,
    options: Options,
    presentations: int,
    init: Mapping[str, ArrayLike] | None,
) -> tuple[Stack, Weights, Schedule]:
    """One area with nothing left to choose, its starting weights and its manipulations."""
    level, seen = options.level, choices.as_seen(area, circuit, data)
    labelled = task.classes is not None and "teacher" not in area.senders
    circuit = choices.complete(circuit, seen, presentations, level, labelled, area, below)
    rng = generator(options.seed, Stream.WEIGHTS, area=area.index)
    weights = choices.starting_weights(circuit, seen, rng, area)
    if init is not None:
        weights = _given_weights(within(area.prefix, init), weights, bool(circuit.plasticity.tied))
    if circuit.activation == "linear" and level not in WITH_SPIKES:
        # Only spiking cells have a baseline to learn in this form.
        for name, used in (
            ("plasticity.mean_rate", circuit.plasticity.mean_rate),
            ("zbar", weights.zbar.any()),
        ):
            if used:
                raise InputError(f"At this level the linear form subtracts no mean. Leave {name} out.")
    signal = choices.signal_variance(circuit, seen)
    schedule = plan(
        options.manipulations, options.sham, circuit, level, presentations, task.targets, signal, area
    )
    return circuit, weights, schedule


def prepare(
    circuit: Stack,
    task: Task,
    options: Options,
    init: Any,
    second_task: Task | None = None,
) -> Setup:
    """`init` is None, arrays by name, a Result or a Start."""
    for value, kind in ((circuit, Stack), (task, Task)):
        if not isinstance(value, kind):
            raise InputError(f"Expected a Circuit and then a Task, but got a {type(value).__name__}.")
    start = init._as_start() if hasattr(init, "_as_start") else init if isinstance(init, Start) else None
    if start:
        circuit, init = _going_on(start, circuit, task, options)
        options = options.replace(scaling=start.scaled)
    elif not isinstance(init, Mapping | None):
        raise InputError(f"init must be a Result or arrays by name, but is a {type(init).__name__}.")
    _check_names(init or {}, circuit.places)
    circuit = rival_choices.wired(circuit, task.targets)
    circuit = circuit.in_each_area(lambda _, one: at_level(one, options.level))
    capacity.check_circuit(circuit, task, options.level)
    if task.step is not None:
        circuit = filled(circuit, {"presentation": f"{task.step!r} s"})
    options = options.replace(order=options.order or ("shuffled" if task.step is None else "given"))
    _check_options(circuit, options)
    with np.errstate(all="ignore"):  # overflow is reported next
        if start:
            scaling = start.scaling
            data = Moments(scaling.inputs(task.x), scaling.targets(task.y))
        else:
            scaling, data = scale(task, options.scaling, circuit.activation)
        _check_data(circuit, data)
    presentations = options.presentations or choices.presentations(circuit, data, options.level)
    areas: list[Setup] = []
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        below = [setup.circuit for setup in areas]
        with area.naming():
            one, weights, schedule = _settled(area, one, below, task, data, options, presentations, init)
        setup = Setup(one, task, options, presentations, scaling, data, weights, schedule, area=area)
        areas.append(replace(setup, earlier=start.earlier if start else 0))
    if circuit.plasticity.rule in RIVALS:
        areas = _under_rival(circuit, areas, init or {})
    return _with_second_task(_stacked(circuit, areas) if len(areas) > 1 else areas[0], second_task)


def _under_rival(circuit: Stack, areas: Sequence[Setup], init: Mapping[str, ArrayLike]) -> list[Setup]:
    """The areas as they were settled for BMVR, with the rival's own feedback and rates."""
    last, given = areas[-1], [within(one.area.prefix, init) for one in areas]
    weights = [one.weights for one in areas]
    weights = rival_choices.starting_weights(circuit, weights, given, last.data, last.options.seed)
    rates = rival_choices.rates(circuit, weights, last.data, last.presentations)
    return [
        replace(one, circuit=one.circuit.replace(own), weights=w)
        for one, own, w in zip(areas, rates, weights, strict=True)
    ]


def _stacked(circuit: Stack, areas: Sequence[Setup]) -> Setup:
    return replace(
        areas[-1],
        circuit=circuit.with_areas([area.circuit for area in areas]),
        schedule=Schedule(areas[0].schedule.steps, tuple(t for area in areas for t in area.schedule.timed)),
        area=Area(),
        stack=tuple(areas),
    )


def design_of(circuit: Stack, options: Options, inputs: int, targets: int) -> Design:
    """That of a finished run. Its electrodes are part of the network, but off, so their sizes are idle."""
    areas = []
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        total = options.presentations or 0
        schedule = plan(options.manipulations, True, one, options.level, total, targets, 1, area)
        areas.append(Design(one, options, inputs, targets, schedule, area=area))
    return (
        Design(circuit, options, inputs, targets, Schedule(), stack=tuple(areas)) if areas[1:] else areas[0]
    )
