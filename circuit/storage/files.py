"""Where bmvr keeps things, and how it writes files whole or not at all."""

import os
import socket
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import platformdirs
import psutil
from filelock import FileLock, Timeout

from ...models.core.errors import InputError, SimulationError

# While files are being saved together: what publishes them at the end.
_together: ContextVar[ExitStack | None] = ContextVar("together", default=None)


def cache_folder() -> Path:
    """The folder for compiled circuits and downloads: BMVR_CACHE, or the user's cache."""
    return Path(os.environ.get("BMVR_CACHE") or platformdirs.user_cache_dir("bmvr")).expanduser().resolve()


def resolved(path: str | os.PathLike[str]) -> Path:
    """One name for a file however it is reached, and which a change of folder during a run cannot move."""
    return Path(os.path.realpath(Path(path).expanduser()))


def _hidden(path: Path) -> str:
    """The prefix of a file's lock and scratch files. Its own name might make theirs too long."""
    return f".bmvr-{zlib.crc32(os.fsencode(path.name)):08x}"


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _scratch_for(path: Path) -> Path:
    """A new name beside a file. It tells which process writes there."""
    return path.with_name(
        f"{_hidden(path)}-{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.partial{path.suffix}"
    )


def _remove_abandoned(folder: Path) -> None:
    """Remove the scratch files of this machine's writers that were killed."""
    for file in folder.glob(f".bmvr-*-{_host()}-*.partial*"):
        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(file.name.split("-")[3])):
                file.unlink()


def _exists_already(path: Path) -> InputError:
    return InputError(
        f"{path} exists already. Choose another name, or replace it with --overwrite (overwrite=True in "
        "Python). If it is an interrupted run, bmvr resume finishes it."
    )


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse an output path now that would otherwise fail after a long run."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a {'folder' if path.is_dir() else 'device'}. Give a file name.")
        if path.exists() and not overwrite:
            raise _exists_already(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _scratch_for(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


@contextmanager
def locked(path: Path, overwrite: bool = False) -> Iterator[None]:
    """Be the only writer of a file. The system lets go of the lock however this process ends."""
    check_writable(path, overwrite=True)
    lock = FileLock(path.with_name(f"{_hidden(path)}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing {path}. Wait for it, or choose another name.") from None
    except (NotImplementedError, OSError):
        pass  # some network file systems have no locks; `atomic_write` still replaces nothing unasked
    try:
        check_writable(path, overwrite)
        if lock.is_locked:
            for leftover in path.parent.glob(f"{_hidden(path)}-*"):  # of a writer that was killed
                leftover.unlink(missing_ok=True)
        yield
    finally:
        if os.name == "nt":  # which cannot remove an open file
            lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _publish(partial: Path, path: Path) -> None:
    """Give a scratch file its name, unless another file has it."""
    # Unlike renaming, linking fails if another program has just taken the name.
    try:
        os.link(partial, path)
    except OSError:  # or the file system has no links
        if path.exists():
            raise _exists_already(path) from None
        partial.replace(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimulationError(
            f"Could not write {path}: {error.strerror or error}. Make room, or write elsewhere."
        ) from None


@contextmanager
def _published_at_exit(path: Path, overwrite: bool) -> Iterator[Path]:
    partial = _scratch_for(path)
    try:
        yield partial
        with _naming(path):
            if overwrite:
                partial.replace(path)
            else:
                _publish(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def saved_together() -> Iterator[ExitStack]:
    """The files that `atomic_write` makes in this block all appear at its end, or else none does."""
    if outer := _together.get():
        yield outer
        return
    with ExitStack() as stack:
        stack.callback(_together.reset, _together.set(stack))
        yield stack


@contextmanager
def atomic_write(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    _remove_abandoned(path.parent)
    with saved_together() as stack, _naming(path):
        partial = stack.enter_context(_published_at_exit(path, overwrite))
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
