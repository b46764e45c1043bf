"""Keep a run's progress in its output file, so that no way of stopping it loses more than moments."""

from __future__ import annotations

import json
import math
import os
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ...models.core.blueprint import State
from ...models.core.errors import InputError, Runaway, SimulationError
from ...models.core.lazy import xr
from ...models.networks.areas import Area
from ...models.theory.bmvr import Weights
from ..results.result import write
from ..storage import signals, spool
from ..storage.files import cache_folder, locked
from ..storage.spool import Mark, Spool
from ..storage.states import state_group, state_of
from .loop import Progress
from .trials import BOOK, TrialError

_SECONDS = 15.0


def interval() -> float:
    """The seconds from one checkpoint to the next."""
    text = os.environ.get("BMVR_CHECKPOINT_SECONDS") or _SECONDS
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return min(float(text), threading.TIMEOUT_MAX)
    raise InputError(f"BMVR_CHECKPOINT_SECONDS is {text!r}. Set it to a number of seconds above 0.")


def checkpoint_group(now: Progress, start: State) -> xr.Dataset:
    parts = {"state": now.state, "spike_counts": now.spike_counts, "start": start}
    plain = {name: value for name, value in vars(now).items() if name not in parts}
    arrays = {f"{part}/{name}": values for part, state in parts.items() for name, values in state.items()}
    return state_group(arrays).assign_attrs(progress=json.dumps(plain))


def progress_of(group: xr.Dataset, places: tuple[Area, ...]) -> tuple[Progress, tuple[Weights, ...], State]:
    """The progress in a checkpoint, and the weights and other learned state from which its run started."""
    parts: dict[str, State] = {"state": {}, "spike_counts": {}, "start": {}}
    for key, values in state_of(group).items():
        part, _, name = key.partition("/")
        parts[part][name] = values
    plain = json.loads(group.attrs["progress"])
    plain["curve"] = {int(done): scores for done, scores in plain["curve"].items()}
    plain["outcomes"] = tuple(plain["outcomes"])
    plain["recorded"] = {
        name: Mark(t, tuple(shape), crc) for name, (t, shape, crc) in plain["recorded"].items()
    }
    start = parts["start"]
    weights = tuple(Weights(*(start[area.prefix + name] for name in Weights._fields)) for area in places)
    return Progress(parts["state"], spike_counts=parts["spike_counts"], **plain), weights, start


class Checkpointer:
    """Writes the latest progress from a thread of its own, so the timing never depends on what the run does.

    `path` must have been claimed. With none, the progress is saved only if the run is interrupted, or
    its trial function fails.
    """

    def __init__(
        self, path: Path | None, now: Progress, recordings: Spool, describe: Callable[[Progress], xr.DataTree]
    ) -> None:
        self.latest, self._path, self._spool, self._describe = now, path, recordings, describe
        self._saved: Progress | None = None
        self._error: Exception | None = None
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, args=[interval()], daemon=True)
        self._check_signals: Callable[[], None] = lambda: None

    def note(self, now: Progress) -> None:
        self.latest = now
        self._check_signals()
        if self._error:
            raise self._error

    def _save(self, overwrite: bool = True) -> None:
        assert self._path
        if (now := self.latest) is self._saved and self._path.exists():
            os.utime(self._path)  # compiling or scoring: the checkpoint is still the latest
            return
        self._spool.sync()
        write(tree := self._describe(now), self._path, overwrite)
        del tree.children  # or their cycle with the root would hold every checkpoint's arrays for long
        self._saved = now

    def _keep_saving(self, seconds: float) -> None:
        took, failed = 0.0, False
        while not self._ending.wait(max(seconds - took, seconds / 4)):
            began = time.monotonic()
            try:
                self._save()
                failed = False
            except Exception as error:  # raised again in the run's own thread
                # Once may be a passing fault of a network disk, or a reader on Windows.
                self._error, failed = error if failed else None, True
            took = time.monotonic() - began

    def _stop_saving(self) -> None:
        self._ending.set()
        if self._thread.is_alive():
            self._thread.join()

    def finish(self, tree: xr.DataTree) -> None:
        """Put the result in the place of the checkpoint."""
        assert self._path
        self._stop_saving()
        write(tree, self._path, overwrite=True)

    def _save_anywhere(self) -> None:
        name = f"bmvr-interrupted-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.nc"
        for folder in (Path(), cache_folder()):
            with suppress(InputError, SimulationError, OSError), locked(path := (folder / name).absolute()):
                try:
                    with closing(Spool(path)) as beside:
                        beside.copy_from(self._spool, self.latest.recorded)
                    write(self._describe(self.latest), path, overwrite=False)
                except SimulationError:
                    spool.remove(path)
                    raise
                self._path, self._saved = path, self.latest
                return

    def _whereabouts(self) -> str:
        if self._saved is None:
            return "Nothing could be saved."
        name = f'"{self._path}"' if os.name == "nt" else shlex.quote(str(self._path))
        if BOOK in self._saved.state:
            return (
                f"The first {self._saved.done} trials are saved in {self._path}. Go on with "
                f"resume({str(self._path)!r}, trials), or for a built-in task with: bmvr resume {name}"
            )
        return (
            f"The run is saved up to presentation {self._saved.done} in {self._path}. "
            f"Go on with: bmvr resume {name}"
        )

    def _interrupted(self) -> None:
        if self._path:
            with suppress(InputError, SimulationError, OSError):
                self._save(overwrite=self._saved is not None)
        elif signals.in_main_thread():
            self._save_anywhere()
        with suppress(OSError):  # after SIGHUP there is no terminal
            print(f"Interrupted. {self._whereabouts()}", file=sys.stderr, flush=True)

    def _failed(self, error: Exception, fresh: bool) -> None:
        if isinstance(error, TrialError) and self.latest.done and not self._path and signals.in_main_thread():
            self._save_anywhere()
        if not (self._path and self._saved):
            return
        if not isinstance(error, Runaway):
            with suppress(SimulationError, OSError):
                self._save()
        if fresh and not self._saved.done:
            # It holds nothing, and would only stand in the way of the next try.
            self._path.unlink(missing_ok=True)
            spool.remove(self._path)
        elif isinstance(error, Runaway):
            unit = "trial" if BOOK in self._saved.state else "presentation"
            error.args = (f"{error} {self._path} is its checkpoint at {unit} {self._saved.done}.",)
        elif isinstance(error, SimulationError):
            error.args = (f"{error} {self._whereabouts()}",)
        else:
            error.add_note(self._whereabouts())

    @contextmanager
    def guarding(self, overwrite: bool, fresh: bool) -> Iterator[None]:
        """Save now, at intervals, and if the block does not reach its end. A `fresh` run has no file yet."""
        with signals.stoppable() as self._check_signals:
            try:
                try:
                    if self._path:
                        with signals.held():
                            if fresh:
                                self._save(overwrite)
                            else:
                                self._saved = self.latest
                            self._thread.start()
                    yield
                except Exception:
                    self._check_signals()  # a signal to every process fails the child first
                    raise
                finally:
                    with signals.held():
                        self._stop_saving()
            except (KeyboardInterrupt, SystemExit):
                with signals.held():
                    self._interrupted()
                raise
            except Exception as error:
                with signals.held():
                    self._failed(error, fresh)
                raise
