"""Ctrl-C and termination: raised where a run can save itself, and held back while it does."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Schedulers and impatient hands send a second signal at once, which would break off the saving.
_ECHO_SECONDS = 2
# Signals reach only the main thread. Whoever starts another can stop its runs by setting this event.
stop_request: ContextVar[threading.Event | None] = ContextVar("stop_request", default=None)


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handled(
    handler: Callable[[int, Any], None], replaces: Callable[[Any], bool]
) -> Iterator[dict[int, Any]]:
    """Handle the stop signals within the block, in the main thread only. Yields the handlers replaced."""
    before = {n: old for n in _STOPS if in_main_thread() and replaces(old := signal.getsignal(n))}
    try:
        for number in before:
            signal.signal(number, handler)
        yield before
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """SIGTERM and SIGHUP raise SystemExit, as Ctrl-C raises KeyboardInterrupt. A user's own handlers stay.

    Yields a function that raises again if a signal has come, as Python drops an exception in a finaliser.
    """
    came: dict[int, float] = {}

    def check() -> None:
        if (request := stop_request.get()) and request.is_set():
            raise KeyboardInterrupt
        for number in came:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def stop(number: int, _: Any) -> None:
        if all(time.monotonic() - then > _ECHO_SECONDS for then in came.values()):
            came[number] = time.monotonic()
            check()

    with _handled(stop, lambda old: old in (signal.SIG_DFL, signal.default_int_handler)):
        yield check


@contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Signals wait until the block ends, or until it calls the function that it is given."""
    waiting: list[int] = []
    before: dict[int, Any] = {}

    def deliver() -> None:
        while waiting:
            number = waiting.pop(0)
            before[number](number, None)

    try:
        with _handled(lambda number, _: waiting.append(number), callable) as before:
            yield deliver
    finally:
        deliver()
