"""Refuse a request that cannot fit in memory or on disk, before anything large is made."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from ..models.areas import Area, Stack
from ..models.errors import InputError
from ..models.microcircuit import Microcircuit
from .task import Task

# A synapse in the states before and after a step, the checkpoint, the result and Brian2's own tables.
_SYNAPSE_BYTES = {"equations": 80, "brian": 180}


def in_bytes(count: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6)) if count >= s), ("kB", 10**3)
    )
    return f"{count // size:,.0f} {unit}" if count >= 10 * size else f"{count / size:.1f} {unit}"


def _granted() -> list[int]:
    """Containers and batch schedulers grant less memory than the machine has."""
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


def _sizes(area: Area, circuit: Microcircuit, task: Task) -> dict[str, int]:
    inputs, targets = area.fibres(task.inputs * circuit.input_fibres, task.targets)
    return {"inputs": inputs, "teacher": targets, "pyramidal": circuit.pyramidal, "sst": circuit.sst_count}


def synapses(circuit: Stack, task: Task) -> int:
    areas = (_sizes(area, one, task) for area, one in zip(circuit.places, circuit.areas(), strict=True))
    return sum(n["pyramidal"] * (n["inputs"] + n["teacher"] + 2 * n["sst"]) for n in areas)


def check_memory(needed: float, what: str, remedy: str) -> None:
    if needed > (limit := memory()):
        raise InputError(
            f"{what} would need about {in_bytes(needed)} of memory, and there is {in_bytes(limit)}. {remedy}"
        )


def check_circuit(circuit: Stack, task: Task, level: str) -> None:
    count, values, cells = synapses(circuit, task), 0, 0
    for area, one in zip(circuit.places, circuit.areas(), strict=True):
        added = {name: custom.size for name, custom in one.custom.items() if custom.size}
        k, sizes = one.pyramidal, _sizes(area, one, task) | added
        count += sum(added.values())
        count += sum(sizes.get(c.source or "", 0) * sizes.get(c.target or "", 0) for c in one.custom.values())
        # Covariances, and every sample's response and fibres.
        values += 2 * k**2 + len(task.x) * (3 * k + sizes["inputs"])
        cells += k
    fibres = task.inputs * circuit.input_fibres
    values += 4 * task.inputs**2 * (circuit.activation == "linear")
    check_memory(
        count * _SYNAPSE_BYTES.get(level, _SYNAPSE_BYTES["brian"]) + 8 * values,
        f"A circuit of {cells:,} pyramidal cells, {fibres:,} input fibres and {count:,} synapses",
        "Use fewer cells or inputs.",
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
