"""A run that goes on piece by piece, and can be looked at and manipulated in between."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

from ..models.core import limits
from ..models.core.blueprint import State, within
from ..models.core.errors import InputError, Runaway
from ..models.core.lazy import xr
from ..models.levels.lookup import Level
from ..models.networks.manipulations import Manipulation
from ..models.theory.bmvr import Weights
from .circuit import Circuit
from .engines.base import Engine
from .engines.stages import Stages, staged_engine
from .results.start_file import open_start
from .run import scoring
from .run.driver import Piece
from .run.recorder import Recorder
from .run.row_driver import RowDriver
from .run.run import Run
from .setup.described import Parameter, described_parameters
from .setup.prepare import prepare, with_options
from .setup.recording import Recording
from .setup.rival_defaults import needs_own_engine
from .setup.setup import Options, Setup
from .setup.unused import acting_in, messages_of, only_acting
from .storage.spool import Spool
from .tasks.task import Task
from .tasks.trials import require_rows

_OPSINS = Manipulation(kind="express_opsins")
# The cells' activity is judged over so many presentations, and so many changes can be taken back.
_JUDGED, _UNDONE = 200, 8


class _Moment(NamedTuple):
    state: State  # empty until there is an engine
    done: int
    setup: Setup


def _independent_of_length(circuit: Circuit, prepared: Callable[[Circuit, int | None], Setup]) -> Circuit:
    """The circuit with those values written in that bmvr would choose by the length of the run."""
    usual, *others = (prepared(circuit, n).circuit for n in (None, 1, limits.PRESENTATIONS))
    values, texts = usual.values(), [{n: str(v) for n, v in c.values().items()} for c in (usual, *others)]
    varying = {name for name in values if len({text.get(name) for text in texts}) > 1}
    if varying:  # the rates are chosen together
        varying |= {name for name in values if "plasticity.eta_" in name or name.endswith("plasticity.t0")}
    return circuit.replace({name: values[name] for name in sorted(varying) if values[name] is not None})


class LiveRun:
    """A run with no set end. `simulate(**live.arguments())` repeats it to the last bit.

    Args:
        options: those of `simulate` that say what is run: seed, scaling, order, init, manipulations,
            second_task, backend and precision.
        on_compile: called if the circuit must be built, which happens when it is first needed.

    Examples:
        >>> live = LiveRun(circuit, task, level="equations")
        >>> _ = live.advance(500)
        >>> _ = live.begin(Manipulation(kind="set_parameter", parameter="plasticity.eta_basal", value=0))
        >>> live.advance(20, Recording(variables=["activity"]))["activity"].z.shape
        (20, 64)
        >>> bool((simulate(**live.arguments()).weights.W1 == live.weights()[0].W1).all())
        True
    """

    def __init__(
        self,
        circuit: Circuit,
        task: Task,
        *,
        level: Level = "spiking",
        on_compile: Callable[[], None] = lambda: None,
        **options: Any,
    ) -> None:
        require_rows(task, "A live run")
        for name in options.keys() & {"presentations", "sham", "score"}:
            raise InputError(f"{name} has no meaning for a live run. Leave it out.")
        self._data = {name: options.pop(name, None) for name in ("init", "second_task")}
        init = self._data["init"]
        init = open_start(init) if isinstance(init, str | os.PathLike) else init
        self._given = Options(level=level, **options)

        def prepared(circuit: Circuit, presentations: int | None) -> Setup:
            options = self._given.replace(presentations=presentations, manipulations=())
            return prepare(circuit, task, options, init)

        self.circuit = _independent_of_length(circuit, prepared)
        """As it was given, and with the rates that bmvr chooses for a run of the usual length."""
        if needs_own_engine(self.circuit):
            raise InputError("A live run is for the circuit's own rules. Compare the rivals with simulate.")
        timed = [_OPSINS, *(m for m in self._given.manipulations if m != _OPSINS)]
        whole = self._given.replace(presentations=limits.PRESENTATIONS, manipulations=timed)
        setup = prepare(self.circuit, task, whole, init, self._data["second_task"])
        self._stages, self._on_compile = Stages(setup), on_compile
        self._stages.check()
        self.has_time = setup.features.has_time
        self.seconds = setup.circuit.presentation_seconds if self.has_time else 1.0
        """How long a presentation lasts, or 1 at the levels without time."""
        self._driver = driver = RowDriver(Run(setup, Recording(), self.circuit.model_dump(), ""))
        self.warnings = [*messages_of(driver.unused(), warns=True), *driver.warnings_before()]
        """What is doubtful about the circuit or the task."""
        self.outcome: str | None = None
        """How the cells ran away or fell silent in the last 200 presentations, if they did."""
        self._built: Engine | None = None
        self._now = self._judged = _Moment({}, 0, setup)
        self._before_changes = deque[_Moment](maxlen=_UNDONE)

    @property
    def done(self) -> int:
        """The presentations so far."""
        return self._now.done

    @property
    def manipulations(self) -> tuple[Manipulation, ...]:
        """All of them so far, with their times."""
        return self._now.setup.options.manipulations

    @property
    def task(self) -> Task:
        """The one that the latest sample came from."""
        return self._now.setup.after(max(self.done, 1)).task

    def _engine(self) -> Engine:
        if self._built is None:
            self._built = staged_engine(self._stages, self._on_compile, self.warnings.append)
        return self._built

    def _state(self, moment: _Moment) -> State:
        return moment.state or self._engine().start

    def _go_to(self, moment: _Moment) -> None:
        if moment.setup is not self._stages.setup:
            self._stages.follow(moment.setup)
        self._now, self._driver.setup = moment, moment.setup

    def _judge(self) -> None:
        before, now, self._judged, self.outcome = self._judged, self._now, self._now, None
        try:
            self._driver.check_activity(self._state(before), now.state, before.done, now.done)
        except Runaway as error:
            self.outcome = str(error)

    def _piece(self, stop: int, recorder: Recorder | None) -> None:
        driver, state, start = self._driver, self._state(self._now), self.done
        piece = Piece(*self._engine().learn(state, start, stop, recorder and recorder.request), stop)
        try:
            driver.check_bounded(state, piece.state, start, stop)
        except Runaway:
            self._go_to(self._before_changes.pop() if self._before_changes else self._now)
            self._judged, self.outcome = self._now, None
            raise
        if recorder:
            driver.record(recorder, piece, start)
        self._now = self._now._replace(state=piece.state, done=stop)
        if stop >= self._judged.done + _JUDGED:
            self._judge()

    def advance(self, presentations: int = 1, record: Recording | None = None) -> dict[str, xr.Dataset]:
        """Learn from so many more samples, and return their recordings, in the groups of a result.

        In a stack, a group's name starts with its area's, as in "area1_activity".

        Raises:
            SimulationError: if it diverges. The run is then as it was just before its latest change.
        """
        stop = self.done + (Options(presentations=presentations).presentations or 0)
        if record and (record.start or record.stop is not None or record.snapshots(self._now.setup)):
            raise InputError(
                "advance records all that it runs, and no weights. Give variables and cells only."
            )
        with closing(Spool(None)) as spool:
            recorder = record and Recorder(record, self._now.setup, spool)
            engine = self._driver.engine = self._engine()
            while self.done < stop:
                most = min(engine.chunk, recorder.most_at_once) if recorder else engine.chunk
                self._piece(min(stop, self.done + most), recorder)
            return recorder.recordings() if recorder else {}

    def _change(self, manipulations: list[Manipulation]) -> None:
        before = self._now
        setup = with_options(before.setup, before.setup.options.replace(manipulations=manipulations))
        for old, new in zip(before.setup.areas, setup.areas, strict=True):
            if len(new.schedule.effects) != len(old.schedule.effects):
                raise InputError("This needs an electrode of its own. Give it with LiveRun's manipulations.")
        self._go_to(before._replace(setup=setup))
        try:
            self._stages.check(self.done)
        except BaseException:
            self._go_to(before)
            raise
        self._before_changes.append(before)

    def begin(self, manipulation: Manipulation) -> Manipulation:
        """Start a manipulation with the next presentation, and return it with that start."""
        if manipulation.start or manipulation.kind in ("switch_task", "express_opsins"):
            raise InputError("This one has a time of its own. Give it with LiveRun's manipulations.")
        timed = manipulation.replace(start=self.done)
        self._change([*self.manipulations, timed])
        return timed

    def end(self, manipulation: Manipulation) -> None:
        """Stop a manipulation that `begin` returned, before the next presentation."""
        if manipulation.stop is not None or manipulation not in self.manipulations[1:]:
            raise InputError("That manipulation is not under way. Give one that begin returned.")
        timed = list(self.manipulations)
        place = timed.index(manipulation)
        if manipulation.start == self.done:
            del timed[place]
        else:
            timed[place] = manipulation.replace(stop=self.done)
        self._change(timed)

    def parameters(self, area: int = -1) -> dict[str, Parameter]:
        """Each parameter that acts in an area, by dotted name: its `value` now, its `unit` and `meaning`."""
        one = self._stages.at(self.done).areas[area]
        circuit = only_acting(one.circuit, [acting_in(one)])
        return described_parameters(circuit, circuit.flat(self._given.level))  # pyright: ignore

    def weights(self) -> tuple[Weights, ...]:
        """W1, W2, Q, R and zbar of each area, lowest first."""
        return self._engine().weights(self._state(self._now))

    def counts(self, area: int = -1) -> dict[str, float]:
        """The spikes so far of a mean cell in each population, and its "plateaus" if those are events."""
        state = within(self._now.setup.areas[area].area.prefix, self._state(self._now))
        names = {
            key: key.removesuffix(".spike_count") for key in sorted(state) if key.endswith(".spike_count")
        }
        names["pyramidal.plateau_count"] = "plateaus"
        return {name: float(state[key].mean()) for key, name in names.items() if key in state}

    def scores(self, rows: int = 200) -> list[dict[str, float]]:
        """A point of each area's learning curve, from so many rows, with the teacher and plasticity off."""
        setup, state = self._now.setup, self._state(self._now)
        found = scoring.score(setup, self._engine(), state, self.done, rows)[0]
        return [within(one.area.prefix, found) for one in setup.areas]

    def arguments(self) -> dict[str, Any]:
        """The arguments with which `simulate` repeats the run so far."""
        if not self.done:
            raise InputError("Nothing has been shown yet. Run at least one presentation.")
        setup = self._now.setup
        steps = self.done * setup.schedule.steps
        begun = set(t.manipulation for t in setup.schedule.timed if t.course.start < steps)
        timed = [m for m in self.manipulations if m == _OPSINS or m in begun]
        options = self._given.replace(presentations=self.done, manipulations=timed)
        data = self._data | ({} if any(m.kind == "switch_task" for m in timed) else {"second_task": None})
        given = {name: value for name, value in options if value != Options.model_fields[name].default}
        given |= {name: value for name, value in data.items() if value is not None}
        return {"circuit": self.circuit, "task": setup.task, "level": options.level} | given

    def close(self) -> None:
        """End the simulator's process. It starts again if the run is taken further."""
        self._built = None
        vars(self._driver).pop("engine", None)
