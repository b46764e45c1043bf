"""Run a compiled blueprint, as a process that takes its orders from a pipe."""

import io
import json
import re
import struct
import subprocess
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.core.blueprint import State
from ...models.core.errors import SimulationError
from .builds import PROGRAM
from .processes import live_child
from .server import READY, Command

_LENGTH, _command = struct.Struct("=q"), struct.Struct("=qqq").pack
# Orders are gathered up to so many bytes. A larger array goes straight from where it is.
_GATHERED = 2**16


class _Waiting(NamedTuple):
    """A simulator between two runs."""

    simulator: "_Live"
    state: State
    end: Callable[[], object]


class StandaloneProgram:
    """A compiled circuit. It never writes to its folder, so runs can share it.

    Its last process waits, until this object is dropped, and need only be sent the arrays that are new. So an
    array that has been part of a state must not be changed.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        self._waiting: list[_Waiting] = []
        self.variables = self._manifest["state"].keys()

    def run(
        self, state: State, stimuli: dict[str, np.ndarray], first: int, steps: int
    ) -> tuple[State, State]:
        """Go on from `state` at step `first`. Returns what can change, and what was recorded."""
        simulator, held, end = self._simulator_for(state)
        try:
            simulator.set({name: values for name, values in state.items() if held.get(name) is not values})
            for name, rows in stimuli.items():
                simulator.show(name, rows)
            simulator.run(first, steps)
            declared = self._manifest["state"]
            known = {n for n in state if not declared[n]["changes"] and len(state[n]) == declared[n]["size"]}
            simulator.ask([name for name in simulator.changing if name not in known], recordings=True)
            after, recorded = simulator.answers()[0]
        except BaseException:
            end()
            raise
        self._waiting.append(_Waiting(simulator, state | after, end))
        return after, recorded

    def _simulator_for(self, state: State) -> _Waiting:
        with suppress(IndexError):
            waiting = self._waiting.pop()
            # What the state lacks must be as at the start.
            if waiting.state.keys() <= state.keys():
                return waiting
            waiting.end()
        stack = ExitStack()
        simulator = stack.enter_context(_started(self._folder, self._manifest))
        return _Waiting(simulator, {}, weakref.finalize(self, stack.close))

    @contextmanager
    def live(self, state: State) -> Iterator["_Live"]:
        """The circuit in that state, until the block ends."""
        with _started(self._folder, self._manifest) as simulator:
            simulator.set(state)
            yield simulator


@contextmanager
def _started(folder: Path, manifest: dict[str, Any]) -> Iterator["_Live"]:
    with ExitStack() as stack:
        try:
            child = stack.enter_context(live_child([str(folder / PROGRAM)], folder))
        except OSError as error:
            raise SimulationError(
                f"The compiled circuit could not be run: {error}. Check that there is free memory, and "
                f"that programs may run from {folder}."
            ) from None
        yield _Live(child, manifest)


class _Live:
    """A `Simulator` that gathers its orders, and sends them together."""

    def __init__(self, child: subprocess.Popen[bytes], manifest: dict[str, Any]) -> None:
        assert child.stdin and child.stdout
        self._child, self._to, self._from = child, child.stdin, io.BufferedReader(child.stdout, _GATHERED)  # pyright: ignore
        state = manifest["state"]
        self._arrays = {
            name: (number, np.dtype(entry["dtype"]), entry["size"])
            for number, (name, entry) in enumerate(state.items())
        }
        self._rings = {
            name: (number, np.dtype(dtype))
            for number, (name, dtype) in enumerate(manifest["stimuli"].items(), len(state))
        }
        self._recorded = {name: np.dtype(dtype) for name, dtype in manifest["recorded"].items()}
        self.changing = tuple(name for name, entry in state.items() if not entry["constant"])
        self._orders = bytearray()
        self._asked: list[tuple[Sequence[str], bool]] = []
        if (greeting := self._from.read(len(READY))) != READY:
            raise self._failure(greeting)

    def _failure(self, said: bytes = b"") -> SimulationError:
        with suppress(OSError):
            self._to.close()
        message = (said + self._from.read())[-1000:].decode(errors="replace")
        remedy = "Check that there is free memory."
        if re.search(r"shared librar|version .* not found|(Library|Symbol) not (loaded|found)", message):
            remedy = "It needs the libraries of the compiler that built it. Load them, as with `module load`."
        return SimulationError(
            f"The compiled circuit failed with status {self._child.wait()}. {message.strip()} {remedy}"
        )

    def _write(self, data: bytearray | np.ndarray) -> None:
        rest = memoryview(data).cast("B")  # pyright: ignore[reportArgumentType]
        try:
            while rest:
                rest = rest[self._to.write(rest) :]
        except OSError:
            raise self._failure() from None

    def _send(self) -> None:
        orders, self._orders = self._orders, bytearray()
        self._write(orders)

    def _put(self, number: int, values: np.ndarray) -> None:
        self._orders += _command(Command.SET, number, values.nbytes)
        if len(self._orders) + values.nbytes < _GATHERED:
            self._orders += values.tobytes()
        else:
            self._send()
            self._write(np.ascontiguousarray(values).ravel())

    def set(self, values: State) -> None:
        for name, array in values.items():
            number, dtype, size = self._arrays[name]
            whole = array if len(array) == size else np.broadcast_to(array, size)
            self._put(number, whole.astype(dtype, copy=False))

    def show(self, fibres: str, rows: np.ndarray) -> None:
        number, dtype = self._rings[fibres]
        self._put(number, np.asarray(rows, dtype))

    def run(self, first: int, steps: int) -> None:
        self._orders += _command(Command.RUN, first, steps)

    def ask(self, names: Sequence[str], recordings: bool = False) -> None:
        self._orders += _command(Command.DRAIN, 0, 0) * recordings
        self._orders += b"".join([_command(Command.GET, self._arrays[name][0], 0) for name in names])
        self._asked.append((names, recordings))

    def keep(self) -> None:
        self._orders += _command(Command.KEEP, 0, 0)

    def back(self) -> None:
        self._orders += _command(Command.BACK, 0, 0)

    def _length(self) -> int:
        head = self._from.read(_LENGTH.size)
        # A message in place of a reply, such as the C library's last words, makes no sense as a length.
        if len(head) < _LENGTH.size or not 0 <= (length := _LENGTH.unpack(head)[0]) < 2**48:
            raise self._failure(head)
        return length

    def _array(self, dtype: np.dtype, size: int) -> np.ndarray:
        array = np.empty(size, dtype)
        if self._from.readinto(array) != array.nbytes:  # pyright: ignore[reportArgumentType]
            raise self._failure()
        return array

    def answers(self) -> list[tuple[State, State]]:
        self._orders += _command(Command.ANSWER, 0, 0)
        self._send()
        self._length()
        answers, asked, self._asked = [], self._asked, []
        for names, recordings in asked:
            recorded = {
                name: self._array(dtype, self._length() // dtype.itemsize)
                for name, dtype in (self._recorded.items() if recordings else ())
            }
            answers.append(({name: self._array(*self._arrays[name][1:]) for name in names}, recorded))
        return answers
