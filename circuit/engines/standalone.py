"""Run a compiled blueprint, as a process that takes its orders from a pipe."""

import json
import re
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...models.core.blueprint import State
from ...models.core.errors import SimulationError
from .builds import PROGRAM
from .processes import live_child, scratch_folder
from .server import READY, Command

_LENGTH, _command = struct.Struct("=q"), struct.Struct("=qqq").pack


class StandaloneProgram:
    """A compiled circuit. It keeps no state and never writes to its folder, so runs can share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        self.variables = self._manifest["state"].keys()

    def run(
        self, state: State, stimuli: dict[str, np.ndarray], first: int, steps: int
    ) -> tuple[State, State]:
        """Go on from `state` at step `first`. Returns what can change, and what was recorded."""
        with self.live(state) as simulator:
            for name, rows in stimuli.items():
                simulator.show(name, rows)
            simulator.run(first, steps)
            simulator.ask(simulator.changing, recordings=True)
            return simulator.answers()[0]

    @contextmanager
    def live(self, state: State) -> Iterator["_Live"]:
        """The circuit in that state, until the block ends."""
        with ExitStack() as stack:
            try:
                # The wiring is state, and must be there as the program starts. So the state goes by files.
                with scratch_folder() as scratch:
                    command = [str(self._folder / PROGRAM), *self._write(scratch, state)]
                    simulator = _Live(stack.enter_context(live_child(command, self._folder)), self._manifest)
            except OSError as error:
                raise SimulationError(
                    f"The compiled circuit could not be run: {error}. Check that {tempfile.gettempdir()} has "
                    f"free space and that programs may run from {self._folder}."
                ) from None
            yield simulator

    def _write(self, scratch: Path, state: State) -> list[str]:
        arguments = []
        for number, (name, values) in enumerate(state.items()):
            entry = self._manifest["state"][name]
            array = np.broadcast_to(values, entry["size"]).astype(entry["dtype"])
            # Brian2 takes "inf" for a file name, and parses integers in 32 bits on Windows.
            if array.size == 1 and array.dtype != np.int64 and np.isfinite(array[0]):
                arguments.append(f"{entry['argument']}={array.item()!r}")
            else:
                array.tofile(scratch / str(number))
                arguments.append(f"{entry['argument']}={scratch / str(number)}")
        return arguments


class _Live:
    """A `Simulator` that gathers its orders, and sends them as one request."""

    def __init__(self, child: subprocess.Popen[bytes], manifest: dict[str, Any]) -> None:
        assert child.stdin and child.stdout
        self._child, self._to, self._from = child, child.stdin, child.stdout
        state = manifest["state"]
        self._arrays = {
            name: (number, np.dtype(entry["dtype"]), entry["size"])
            for number, (name, entry) in enumerate(state.items())
        }
        self._rings = {name: number for number, name in enumerate(manifest["stimuli"], len(state))}
        self._recorded = {name: np.dtype(dtype) for name, dtype in manifest["recorded"].items()}
        self.changing = tuple(name for name, entry in state.items() if not entry["constant"])
        self._request: list[bytes] = []
        self._asked: list[tuple[Sequence[str], bool]] = []
        # Brian2 reports a file that it cannot read, and then goes on.
        if (greeting := self._read(len(READY))) != READY:
            raise self._failure(greeting)

    def _failure(self, said: bytes | bytearray = b"") -> SimulationError:
        with suppress(OSError):
            self._to.close()
        message = (said + self._from.read())[-1000:].decode(errors="replace").removesuffix(READY.decode())
        remedy = f"Check that there is free memory, and free space in {tempfile.gettempdir()}."
        if re.search(r"shared librar|version .* not found|(Library|Symbol) not (loaded|found)", message):
            remedy = "It needs the libraries of the compiler that built it. Load them, as with `module load`."
        return SimulationError(
            f"The compiled circuit failed with status {self._child.wait()}. {message.strip()} {remedy}"
        )

    def _read(self, size: int) -> bytearray:
        data, got = bytearray(size), 0
        while got < size:
            if not (more := self._from.readinto(memoryview(data)[got:])):  # pyright: ignore[reportAttributeAccessIssue]
                raise self._failure(data[:got] if size <= _LENGTH.size else b"")
            got += more
        return data

    def _put(self, number: int, data: bytes) -> None:
        self._request += (_command(Command.SET, number, len(data)), data)

    def set(self, values: State) -> None:
        for name, array in values.items():
            number, dtype, size = self._arrays[name]
            whole = array if len(array) == size else np.broadcast_to(array, size)
            self._put(number, whole.astype(dtype, copy=False).tobytes())

    def show(self, fibres: str, rows: np.ndarray) -> None:
        self._put(self._rings[fibres], np.asarray(rows, np.float64).tobytes())

    def run(self, first: int, steps: int) -> None:
        self._request.append(_command(Command.RUN, first, steps))

    def ask(self, names: Sequence[str], recordings: bool = False) -> None:
        self._request += [_command(Command.GET, self._arrays[name][0], 0) for name in names]
        self._request += [_command(Command.DRAIN, 0, 0)] * recordings
        self._asked.append((names, recordings))

    def keep(self) -> None:
        self._request.append(_command(Command.KEEP, 0, 0))

    def back(self) -> None:
        self._request.append(_command(Command.BACK, 0, 0))

    def _exchange(self) -> bytearray:
        parts, self._request = self._request, []
        request = memoryview(b"".join([_LENGTH.pack(sum(map(len, parts))), *parts]))
        try:
            while request:
                request = request[self._to.write(request) :]
        except OSError:
            raise self._failure() from None
        # A message in place of a reply, such as the C++ library's last words, makes no sense as a length.
        if not 0 <= (size := _LENGTH.unpack(head := self._read(_LENGTH.size))[0]) < 2**48:
            raise self._failure(head)
        return self._read(size)

    def answers(self) -> list[tuple[State, State]]:
        reply, at, answers = self._exchange(), 0, []
        asked, self._asked = self._asked, []
        for names, recordings in asked:
            values, recorded = {}, {}
            for name in names:
                _, dtype, size = self._arrays[name]
                values[name] = np.frombuffer(reply, dtype, size, at).copy()
                at += size * dtype.itemsize
            for name, dtype in self._recorded.items() if recordings else ():
                (size,) = _LENGTH.unpack_from(reply, at)
                recorded[name] = np.frombuffer(reply, dtype, size // dtype.itemsize, at + _LENGTH.size).copy()
                at += _LENGTH.size + size
            answers.append((values, recorded))
        return answers
