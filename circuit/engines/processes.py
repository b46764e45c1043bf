"""Child processes and scratch folders that do not outlive this process, even if it is killed outright."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_PREFIX = "bmvr-scratch-"
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def _on_death(script: str, *arguments: str) -> Iterator[int | None]:
    """A shell runs the script if this process dies within the block. Yields the shell's process group.

    It waits on a pipe, which the system closes however we end. The group is killed when the block ends.
    """
    if os.name == "nt":
        yield None
        return
    command = ["/bin/sh", "-c", f"read line; {script}", "bmvr-watch", *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
    ) as shell:
        try:
            yield shell.pid
        finally:
            with suppress(OSError):
                os.killpg(shell.pid, signal.SIGKILL)


def run_child(
    command: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a program to its end, with all that it prints in `stdout`. Its own children end with it."""
    with _on_death("kill -s KILL 0") as group:
        return subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            process_group=group,
        )


def _widen(pipe: Any) -> None:
    """The two ends of a wide pipe take turns less often. Linux may refuse, if a user has many."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


@contextmanager
def live_child(command: Sequence[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A program that runs until the block ends, with unbuffered pipes to and from it."""
    with (
        _on_death("kill -s KILL 0") as group,
        subprocess.Popen(
            command,
            cwd=folder,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=group,
        ) as child,
    ):
        try:
            _widen(child.stdin)
            yield child
        finally:
            child.kill()


@cache
def _remove_abandoned(parent: Path) -> None:
    """A power cut, or a scheduler that kills every process at once, leaves nobody to tidy up."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(folder)


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A private folder, in the system's temporary one unless another is given."""
    parent = Path(parent or tempfile.gettempdir()).resolve()
    _remove_abandoned(parent)
    folder = parent / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    # The pause lets a child that is still writing there be killed first.
    with _on_death('sleep 0.2; rm -rf -- "$1"', str(folder)):
        try:
            folder.mkdir(mode=0o700)
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
