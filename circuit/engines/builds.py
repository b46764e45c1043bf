"""The cache of compiled circuits: a build for each structure and compiler, which processes can share."""

import dataclasses
import hashlib
import json
import os
import platform
import shutil
import stat
import sys
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from subprocess import CalledProcessError

import llvmlite.binding
from filelock import FileLock

from ...models.core import lazy, noise
from ...models.core.blueprint import Blueprint
from ...models.core.brian_import import brian2
from ...models.core.errors import SimulationError
from ..storage.files import cache_folder
from . import toolchain
from .processes import run_child, scratch_folder
from .server import READY
from .toolchain import NoCompiler

PROGRAM = "main.exe" if os.name == "nt" else "main"
_HERE = Path(__file__).parent
_GENERATORS = (
    *(
        _HERE / f"{name}.py"
        for name in ("compiler", "device", "expressions", "generator", "server", "network")
    ),
    *sorted((_HERE / "templates").iterdir()),
    Path(noise.__file__),
)
_COMPILER = f"""
import gc; gc.disable()
from {lazy.__name__} import spare_unused_imports; spare_unused_imports()
from {__package__}.compiler import main; main()
"""


def _checksums(folder: Path) -> str:
    files = [folder / PROGRAM, folder / "manifest.json"]
    return "".join(f"{zlib.crc32(file.read_bytes()):08x} {file.name}\n" for file in files)


def _is_intact(folder: Path) -> bool:
    try:
        matches = (folder / "checksums.txt").read_bytes() == _checksums(folder).encode()
        return matches and bool((folder / PROGRAM).stat().st_mode & stat.S_IXUSR)
    except OSError:
        return False


def _compile(request: str, folder: Path) -> None:
    (folder / "request.json").write_text(request, encoding="utf-8")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path if entry),
        "TMPDIR": str(folder.parent),  # so that a compiler that is killed leaves nothing elsewhere
    }
    run_child([sys.executable, "-c", _COMPILER], folder, environment).check_returncode()
    for leftover in folder.rglob("*.o"):
        leftover.unlink()
    (folder / "checksums.txt").write_bytes(_checksums(folder).encode())


def _starts(folder: Path) -> bool:
    try:
        return _is_intact(folder) and READY.decode() in run_child([str(folder / PROGRAM)], folder).stdout
    except OSError:
        return False


def _vector_flags() -> list[str]:
    """For the widest vectors that this processor has. Those without VBMI2 slow down for AVX-512."""
    features = llvmlite.binding.get_host_cpu_features()
    if features.get("avx512vbmi2"):
        return [
            "-mfma",
            "-mavx512f",
            "-mavx512vl",
            "-mavx512bw",
            "-mavx512dq",
            "-mavx512vbmi2",
            "-mprefer-vector-width=512",
        ]
    return ["-mavx2", "-mfma"] if features.get("avx2") and features.get("fma") else []


def build(
    blueprint: Blueprint, rows: int, on_compile: Callable[[], None], types: Mapping[str, str] = {}
) -> Path:
    """The folder of the compiled blueprint, which is built first if it is missing or damaged.

    `types` are those of the variables that are not held in double precision.
    """
    # The instruction set is part of the key, so that unlike nodes of a cluster can share a cache.
    settings = {"rows": rows, "types": types, "vectors": _vector_flags()}
    request = json.dumps({"blueprint": dataclasses.asdict(blueprint), **settings})
    host = (brian2.__version__, platform.system(), platform.machine(), platform.libc_ver())
    key = hashlib.sha256(f"{request}{host}".encode() + b"".join(file.read_bytes() for file in _GENERATORS))
    builds, structure = cache_folder() / "builds", key.hexdigest()[:20]
    toolchain.check_names(blueprint)
    try:
        compiler = hashlib.sha256(toolchain.identity().encode(errors="replace")).hexdigest()[:8]
        return _built(builds / f"{structure}-{compiler}", blueprint, request, on_compile)
    except NoCompiler:
        # A cluster's nodes may have no compiler, and can use any build whose libraries they have.
        if folder := next(filter(_starts, sorted(builds.glob(f"{structure}-????????"))), None):
            return folder
        raise


def _built(folder: Path, blueprint: Blueprint, request: str, on_compile: Callable[[], None]) -> Path:
    if _is_intact(folder):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        # The lock only saves duplicate work. Builds are safe without it (on NFS, say), as each is
        # made in a private folder and then renamed.
        with FileLock(f"{folder}.lock"), scratch_folder(folder.parent) as scratch:
            if not _is_intact(folder):
                private = scratch / "build"
                private.mkdir()
                toolchain.require(scratch)
                on_compile()
                try:
                    _compile(request, private)
                except CalledProcessError as error:
                    raise toolchain.failure(blueprint, error.stdout, private) from None
                if not _is_intact(folder):
                    shutil.rmtree(folder, ignore_errors=True)
                    folder.unlink(missing_ok=True)
                    private.rename(folder)
    except OSError as error:
        if not _is_intact(folder):
            raise SimulationError(
                f"Cannot build in {folder.parent}: {error.strerror}. Set BMVR_CACHE to a writable folder."
            ) from None
    return folder
