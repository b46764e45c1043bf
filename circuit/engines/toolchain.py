"""The C++ compiler: which one is in use, whether it works, and why a build failed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ...models.core.blueprint import Blueprint
from ...models.core.brian_import import brian2
from ...models.core.errors import InputError, SimulationError
from .processes import run_child

# Those of C++17's keywords, and of the types in Brian2's code, that Python does not reserve too.
_RESERVED = """
    alignas alignof and_eq asm auto bitand bitor bool case catch char char16_t char32_t compl const const_cast
    constexpr decltype default delete do double dynamic_cast enum explicit export extern false float friend
    goto inline int long mutable namespace new noexcept not_eq nullptr operator or_eq private protected public
    register reinterpret_cast short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true typedef typeid typename union unsigned using virtual void volatile wchar_t xor
    xor_eq int32_t int64_t size_t
    """
_NO_NEED = "The NumPy back end needs no compiler: --backend numpy (backend='numpy' in Python)."


class NoCompiler(SimulationError):
    def __init__(self, missing: str) -> None:
        remedy = {
            "darwin": "run `xcode-select --install`",
            "win32": "install Microsoft's Build Tools for Visual Studio, with the C++ workload",
        }.get(sys.platform, "install g++ and make (on Debian or Ubuntu: `sudo apt install g++ make`)")
        super().__init__(f"No working C++ compiler was found ({missing}). To get one, {remedy}.")


def _command() -> str:
    return os.environ.get("CXX") or "g++"


def _output_of(command: str, option: str, folder: Path) -> str:
    try:
        done = run_child([*shlex.split(command), *option.split()], folder)
        done.check_returncode()
    except (OSError, ValueError, subprocess.CalledProcessError):
        raise NoCompiler(f"{command} does not run") from None
    return done.stdout


@lru_cache(maxsize=8)
def _version(command: str, *environment: str | None) -> str:
    return _output_of(command, "--version", Path(sys.prefix))


def identity() -> str:
    """What tells this compiler from another, such as the one that `module load gcc` puts first."""
    if os.name == "nt":
        try:
            return str((brian2.codegen.cpp_prefs.get_msvc_env()[0] or {}).get("vctoolsversion"))
        except Exception as error:  # setuptools raises several kinds
            raise NoCompiler(str(error)) from None
    version = _version(command := _command(), os.environ.get("PATH"))
    return f"{command} {Path(shutil.which(shlex.split(command)[0]) or '').resolve()} {version}"


def require(folder: Path) -> None:
    """Raise unless the compiler can build in this folder."""
    if os.name == "nt":
        return
    if not shutil.which("make"):
        raise NoCompiler("make is not on the PATH")
    (folder / "probe.cpp").write_text("int main() { return 0; }\n")
    _output_of(_command(), "-c probe.cpp", folder)


def check_names(blueprint: Blueprint, taken: str = _RESERVED) -> None:
    """Refuse a variable that has one of these names."""
    words = set(taken.split())
    for group in (*blueprint.populations, *blueprint.projections):
        statements = [getattr(group, "reset", None) or "", *(op.statements for op in group.operations)]
        names = {*group.units, *re.findall(r"(?m)^(\w+) = ", "\n".join(statements))}
        if clashes := names & words:
            raise InputError(
                f"custom.{group.name}: the name {min(clashes)!r} means something else in C++, so the circuit "
                "cannot be compiled. Choose another name."
            )


def failure(blueprint: Blueprint, output: str, folder: Path) -> SimulationError:
    """The error for a build that printed this. If a user's name caused it, that is raised instead."""
    if (log := folder / "winmake.log").exists():  # where Brian2 sends the compiler's words on Windows
        output += log.read_text(errors="replace")
    with suppress(NoCompiler):
        macros = _output_of(_command(), "-std=c++17 -I. -dM -E main.cpp", folder)
        check_names(blueprint, " ".join(re.findall(r"#define (\w+) ", macros)))
    if re.search("No space left|quota exceeded|not enough space", output):
        cause = f"The disk of {folder.parent.parent} is full. Make room, or set BMVR_CACHE to another folder."
    elif re.search("Killed|out of memory|memory exhausted|MemoryError", output):
        cause = "Memory ran out."
    else:
        cause = "Check that the compiler supports C++17."
    errors = [line for line in output.splitlines() if re.search(r"\berror\b", line)]
    said = "\n".join(errors[:10]) or output[-2000:]
    return SimulationError(f"The circuit did not compile. {cause} {_NO_NEED} The build said:\n{said}")
