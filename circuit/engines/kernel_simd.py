"""SIMD registers for Numba, and zero-padded matrices that suit them.

Numba vectorises a sum only under fastmath, which leaves the order of additions to the compiler.
Spelling the registers out fixes that order and keeps IEEE's rules for NaN and infinity.

Numba's cache does not watch this file: touch kernel.py after editing it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending
from numba.core import cgutils, types
from numba.core.datamodel.models import PrimitiveModel

CACHE_LINE = 64
_INDEX = ir.IntType(32)


def _register_bytes() -> int:
    try:
        return 64 if binding.get_host_cpu_features().get("avx512f") else 32
    except RuntimeError:  # LLVM cannot list the features of every processor
        return 32


def padded(rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    """Zeros of at least that shape: rows in fours, each a whole number of aligned pairs of registers."""
    line = 2 * _register_bytes() // dtype.itemsize
    rows, columns = rows + -rows % 4, columns + -columns % line
    memory = np.zeros(rows * columns + line, dtype)
    first = -memory.ctypes.data % CACHE_LINE // dtype.itemsize
    return memory[first : first + rows * columns].reshape(rows, columns)


class _Register(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = _register_bytes() * 8 // dtype.bitwidth
        super().__init__(f"Register({self.lanes} x {dtype})")


@extending.register_model(_Register)
class _RegisterModel(PrimitiveModel):
    def __init__(self, manager: Any, register: _Register) -> None:
        element = manager.lookup(register.dtype).get_value_type()
        super().__init__(manager, register, ir.VectorType(element, register.lanes))


def _intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, typed as callers see the result: without the typing context."""
    return extending.intrinsic(define)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, args[0])
    index = [context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2)]
    element = cgutils.get_item_pointer(context, builder, kind, matrix, index)
    return builder.bitcast(element, context.get_value_type(_Register(kind.dtype)).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, register: _Register) -> Any:
    if kind == register:
        return value
    blank = ir.Constant(context.get_value_type(register), None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, register.dtype), _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, register.lanes), None))


@_intrinsic
def lanes(_: Any, matrix: Any) -> Any:
    """How many of the matrix's numbers fill a register."""
    return types.intp(matrix), lambda context, *_: context.get_constant(
        types.intp, _Register(matrix.dtype).lanes
    )


@_intrinsic
def zero(_: Any, matrix: Any) -> Any:
    """A register of zeros, of the matrix's type."""
    register = _Register(matrix.dtype)
    return register(matrix), lambda context, *_: ir.Constant(context.get_value_type(register), None)


@_intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + lanes], unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return _Register(matrix.dtype)(matrix, row, column), emit


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, register: Any) -> Any:
    """matrix[row, column : column + lanes] = register, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=1)

    return types.void(matrix, row, column, register), emit


@_intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Start fetching matrix[row, column] into the level 2 cache. Harmless out of bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(matrix, row, column), emit


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in each lane. b is a register; a and c are registers or numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(b)
        name = f"llvm.fmuladd.v{b.lanes}f{b.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * 3), name)
        operands = zip(args, signature.args, strict=True)
        return builder.call(function, [_spread(context, builder, value, kind, b) for value, kind in operands])

    return b(a, b, c), emit


@_intrinsic
def total(_: Any, register: Any) -> Any:
    """The sum of the lanes, by halving."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], register.lanes // 2
        while half:
            masks = (ir.Constant(ir.VectorType(_INDEX, half), list(range(i, i + half))) for i in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, mask) for mask in masks))
            half //= 2
        return builder.extract_element(value, _INDEX(0))

    return register.dtype(register), emit
