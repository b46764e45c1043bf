"""Random numbers for Brian2 that depend only on a key, a cell and a time step.

With no generator state, a run is the same however it is cut into chunks, and C++ and NumPy draw the same
numbers. SplitMix64 (Steele, Lea and Flood 2014) mixes the key with the step, once for all cells. Two rounds
of 32 bits, which vectorise well, then mix in the cell.
"""

from typing import Any

import numpy as np

from .brian_import import brian2

_STEP, _MIX_1, _MIX_2 = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_CELL, _MIX_3, _MIX_4 = 0x9E3779B9, 0x21F0AAAD, 0x735A2D97

# The same lines are valid C++ and Cython.
_MIXING = f"""
    h += step * {_STEP:#x}ULL;
    h = (h ^ (h >> 30)) * {_MIX_1:#x}ULL;
    h = (h ^ (h >> 27)) * {_MIX_2:#x}ULL;
    h ^= h >> 31;
    low = h;
    high = h >> 32;
    x = x * {_CELL:#x}U + low;
    x = (x ^ (x >> 16)) * {_MIX_3:#x}U;
    x = (x ^ (x >> 15) ^ high) * {_MIX_4:#x}U;
    bits = x ^ (x >> 15);
"""
_ARGUMENTS = "(unsigned long long h, unsigned int x, unsigned long long step)"
_DOUBLE = f"bits * {2.0**-32!r} + {0.5 + 2.0**-33!r}"


def _in_cpp(signature: str, result: str) -> str:
    return (
        f"static inline {signature}{_ARGUMENTS} {{ unsigned low, high; int bits;{_MIXING}return {result}; }}"
    )


SINGLE_CPP = _in_cpp("float _single_uniform", f"(bits >> 9) * {2.0**-23!r}f + {0.5 + 2.0**-24!r}f")
"""The same number to 23 bits, which is also strictly between 0 and 1."""


def uniform(key: Any, cell: Any, step: Any) -> np.ndarray:
    """A number strictly between 0 and 1."""
    key, step = (np.asarray(value).astype(np.uint64) for value in (key, step))
    with np.errstate(over="ignore"):
        h = key + step * np.uint64(_STEP)
        h = (h ^ (h >> 30)) * np.uint64(_MIX_1)
        h = (h ^ (h >> 27)) * np.uint64(_MIX_2)
        h = h ^ (h >> 31)
        x = np.asarray(cell).astype(np.uint32) * np.uint32(_CELL) + h.astype(np.uint32)
        x = (x ^ (x >> 16)) * np.uint32(_MIX_3)
        x = (x ^ (x >> 15) ^ (h >> 32).astype(np.uint32)) * np.uint32(_MIX_4)
    return ((x ^ (x >> 15)).astype(np.int32) + 0.5) / 2.0**32 + 0.5


def brian_uniform() -> Any:
    """`uniform` for Brian2's equations, in every code generation target."""
    function = brian2.Function(
        uniform, arg_units=[1, 1, 1], return_unit=1, arg_types=["integer"] * 3, return_type="float"
    )
    declarations = "\n    cdef unsigned int low, high\n    cdef int bits"
    cython = f"cdef inline double uniform{_ARGUMENTS}:{declarations}{_MIXING}    return {_DOUBLE}"
    for target, code in {
        "numpy": uniform,
        "cpp": _in_cpp("double uniform", _DOUBLE),
        "cython": cython,
    }.items():
        function.implementations.add_implementation(target, code, name="uniform")
    return function
