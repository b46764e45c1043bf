"""Keep a run's progress in its output file, so that no way of stopping it loses more than moments."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ...models.core.errors import InputError, Runaway, SimulationError
from ...models.core.lazy import xr
from ..results.result_file import write
from ..storage import signals, spool
from ..storage.files import cache_folder, locked
from ..storage.spool import Spool
from .driver import Driver, ResumableError
from .progress import Progress

_SECONDS = 15.0


def interval() -> float:
    """The seconds from one checkpoint to the next."""
    text = os.environ.get("BMVR_CHECKPOINT_SECONDS") or _SECONDS
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return min(float(text), threading.TIMEOUT_MAX)
    raise InputError(f"BMVR_CHECKPOINT_SECONDS is {text!r}. Set it to a number of seconds above 0.")


class Checkpointer:
    """Writes the latest progress from a thread of its own, so the timing never depends on what the run does.

    `path` must have been locked. With none, the progress is saved only if the run is interrupted, or
    meets a `ResumableError`.
    """

    def __init__(
        self,
        path: Path | None,
        now: Progress,
        recordings: Spool,
        describe: Callable[[Progress], xr.DataTree],
        driver: type[Driver] = Driver,
    ) -> None:
        self.latest, self._path, self._spool, self._describe = now, path, recordings, describe
        self._driver = driver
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
                    with closing(Spool(path)) as copy:
                        copy.copy_from(self._spool, self.latest.recorded)
                    write(self._describe(self.latest), path, overwrite=False)
                except SimulationError:
                    spool.remove(path)
                    raise
                self._path, self._saved = path, self.latest
                return

    def _whereabouts(self) -> str:
        if self._saved is None:
            return "Nothing could be saved."
        assert self._path
        return self._driver.how_to_resume(self._path, self._saved.done)

    def _interrupted(self) -> None:
        if self._path:
            with suppress(InputError, SimulationError, OSError):
                self._save(overwrite=self._saved is not None)
        if not signals.in_main_thread():  # one of many runs, whose batch says what is kept
            return
        if not self._path:
            self._save_anywhere()
        with suppress(OSError):  # after SIGHUP there is no terminal
            print(f"Interrupted. {self._whereabouts()}", file=sys.stderr, flush=True)

    def _failed(self, error: Exception, fresh: bool) -> None:
        if (
            isinstance(error, ResumableError)
            and self.latest.done
            and not self._path
            and signals.in_main_thread()
        ):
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
            where = f"{self._driver.unit} {self._saved.done}"
            error.args = (f"{error} {self._path} is its checkpoint at {where}.",)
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
