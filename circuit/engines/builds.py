"""The cache of compiled circuits: one build for each structure, shared safely between processes."""

import dataclasses
import hashlib
import json
import os
import platform
import shlex
import shutil
import stat
import subprocess
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import llvmlite.binding
from filelock import FileLock

from ...models.core import lazy, noise
from ...models.core.blueprint import Blueprint
from ...models.core.brian_import import brian2
from ...models.core.errors import SimulationError
from ..storage.files import cache_folder
from .processes import run_child, scratch_folder

PROGRAM = "main.exe" if os.name == "nt" else "main"
_HERE = Path(__file__).parent
_GENERATORS = (
    *(_HERE / f"{name}.py" for name in ("compiler", "server", "tuning", "network")),
    Path(noise.__file__),
)
_COMPILER = f"""
import gc; gc.disable()
from {lazy.__name__} import spare_unused_imports; spare_unused_imports()
from {__package__}.compiler import main; main()
"""


class NoCompiler(SimulationError):
    def __init__(self, missing: str) -> None:
        remedy = {
            "darwin": "run `xcode-select --install`",
            "win32": "install Microsoft's Build Tools for Visual Studio, with the C++ workload",
        }.get(sys.platform, "install g++ and make (on Debian or Ubuntu: `sudo apt install g++ make`)")
        super().__init__(f"No working C++ compiler was found ({missing}). To get one, {remedy}.")


def _require_compiler(folder: Path) -> None:
    if os.name == "nt":
        try:
            brian2.codegen.cpp_prefs.get_msvc_env()
        except Exception as error:  # setuptools raises several kinds
            raise NoCompiler(str(error)) from None
        return
    if not shutil.which("make"):
        raise NoCompiler("make is not on the PATH")
    compiler = os.environ.get("CXX") or "g++"
    (folder / "probe.cpp").write_text("int main() { return 0; }\n")
    try:
        # macOS has a g++ that only offers to install one, so finding it is not enough.
        run_child([*shlex.split(compiler), "-c", "probe.cpp"], folder).check_returncode()
    except (OSError, subprocess.CalledProcessError):
        raise NoCompiler(f"{compiler} does not run") from None


def _checksums(folder: Path) -> str:
    files = [folder / PROGRAM, folder / "manifest.json", *sorted((folder / "static_arrays").iterdir())]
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
    done = run_child([sys.executable, "-c", _COMPILER], folder, environment)
    if done.returncode:
        raise SimulationError(
            f"The circuit did not compile. Check that {folder.parent.parent} has free space. "
            "The NumPy back end needs no compiler: --backend numpy "
            f"(backend='numpy' in Python). The build ended with:\n{done.stdout[-3000:]}"
        )
    for leftover in folder.rglob("*.o"):
        leftover.unlink()
    (folder / "checksums.txt").write_bytes(_checksums(folder).encode())


def build(blueprint: Blueprint, rows: int, on_compile: Callable[[], None]) -> Path:
    """The folder of the compiled blueprint, which is built first if it is missing or damaged."""
    # The instruction set is part of the key, so that unlike nodes of a cluster can share a cache.
    avx2 = bool(llvmlite.binding.get_host_cpu_features().get("avx2"))
    request = json.dumps({"blueprint": dataclasses.asdict(blueprint), "rows": rows, "avx2": avx2})
    host = (brian2.__version__, platform.system(), platform.machine(), platform.libc_ver())
    key = hashlib.sha256(f"{request}{host}".encode() + b"".join(file.read_bytes() for file in _GENERATORS))
    folder = cache_folder() / "builds" / key.hexdigest()[:20]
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
                _require_compiler(scratch)
                on_compile()
                _compile(request, private)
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
