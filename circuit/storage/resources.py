"""How much memory and disk there is."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from ...models.core.errors import InputError


def in_bytes(count: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6)) if count >= s), ("kB", 10**3)
    )
    return f"{count // size:,.0f} {unit}" if count >= 10 * size else f"{count / size:.1f} {unit}"


def _granted() -> list[int]:
    """The memory limits that a container, a batch scheduler or ulimit has set, in bytes."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{controller}{folder}/{name}").read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return [limit for limit in limits if limit > 0]


def memory() -> int:
    """The most bytes that this process could be given."""
    return min([psutil.virtual_memory().total, *_granted()])


def check_memory(needed: float, what: str, remedy: str) -> None:
    if needed > (limit := memory()):
        raise InputError(
            f"{what} would need about {in_bytes(needed)} of memory, and there is {in_bytes(limit)}. {remedy}"
        )


def check_disk(needed: float, folder: str | os.PathLike[str], what: str, remedy: str) -> None:
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return
    # Some network file systems report no size at all.
    if usage.total and needed > usage.free:
        raise InputError(
            f"{what} would need about {in_bytes(needed)} on disk, and {folder} has {in_bytes(usage.free)} "
            f"free. {remedy}"
        )
