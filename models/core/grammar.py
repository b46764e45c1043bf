"""Read users' Brian2 text. Only arithmetic gets through, so nothing else can reach Python or C++."""

import ast
import math
import operator
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from . import limits
from .blueprint import Definition
from .brian_import import brian2
from .errors import InputError, unknown
from .names import listed_names
from .parameters import UNITS

FUNCTIONS = (
    *("exp", "expm1", "exprel", "log", "log10", "log1p", "sqrt", "sin", "cos", "tan", "tanh"),
    *("abs", "sign", "clip", "floor", "ceil", "int", "rand", "randn"),
)
NAME = r"[A-Za-z][A-Za-z0-9_]*"
_FLAGS = ("constant", "shared", "summed", "unless refractory", "clock-driven", "event-driven")
_NODES = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.Name, ast.Constant),
    *(ast.Load, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub, ast.UAdd),
    *(ast.Not, ast.And, ast.Or, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
_OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: math.pow},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos},
}
_LEFT = rf"(?:d(?P<rate>{NAME})\s*/\s*dt|(?P<name>{NAME}))\s*"
_TERM = re.compile(rf"{_LEFT}(?P<sign>[+-])=(?P<right>[^:]+)")
_DEFINITION = re.compile(rf"{_LEFT}(?:=(?P<right>[^:]+))?:(?P<unit>[^:]+?)(?:\s\((?P<flags>[a-z, -]+)\))?")
_STATEMENT = re.compile(rf"({NAME})\s*([-+*/]?=)(.+)")


def _quoted(text: str) -> str:
    return repr(text.strip() if len(text) < 200 else f"{text.strip()[:200]}...")


def _check_length(text: str) -> None:
    if len(text) > limits.EQUATION_CHARACTERS:
        raise InputError(f"the text has over {limits.EQUATION_CHARACTERS:,} characters. Shorten it.")


def _lines(text: str) -> Iterator[str]:
    """Without comments. A line goes on while a bracket is open."""
    _check_length(text)
    pending, brackets = [], 0
    for line in text.splitlines():
        code = line.partition("#")[0]
        pending, brackets = pending + code.split(), brackets + code.count("(") - code.count(")")
        if pending and brackets <= 0:
            yield " ".join(pending)
            pending, brackets = [], 0
    if pending:
        raise InputError(f"a bracket in {_quoted(' '.join(pending))} is never closed. Close it.")


def _depth(tree: ast.AST) -> int:
    level, depth = [tree], 0
    while level:
        level, depth = [child for node in level for child in ast.iter_child_nodes(node)], depth + 1
    return depth


def _fold_constants(node: ast.AST) -> tuple[float | None, float]:
    """Its value if it is all numbers, and the highest power that it raises anything to.

    Brian2 works such parts out exactly, however long that takes. Floats overflow at once.
    """
    parts = [_fold_constants(child) for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    values, power, value = [value for value, _ in parts], max((p for _, p in parts), default=1.0), None
    operate = _OPERATORS.get(type(getattr(node, "op", None)))
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        value = float(node.value)
    elif operate and None not in values:
        value = operate(*values)
    elif operate in (operator.truediv, operator.floordiv, operator.mod) and values[1] == 0:
        raise ZeroDivisionError
    elif operate is math.pow and values[1] is not None:
        power = max(power, parts[0][1] * abs(values[1]))
    if value is not None and not math.isfinite(value):
        raise OverflowError
    return value, power


def _check_size(tree: ast.AST, text: str) -> None:
    try:
        is_too_high = _fold_constants(tree)[1] > limits.POWER
    except (ArithmeticError, ValueError):
        raise InputError(f"{_quoted(text)} has a number that is too large or undefined. Check it.") from None
    if is_too_high:
        raise InputError(f"{_quoted(text)} has a power above {limits.POWER:,}. Lower it.")


def expression(text: str) -> str:
    """The expression, written out afresh from its syntax tree."""
    _check_length(text)
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{_quoted(text)} is not an expression. Is a * missing, as in 5*mV?") from None
    if _depth(tree) > limits.EQUATION_DEPTH:
        raise InputError(
            f"{_quoted(text)} has over {limits.EQUATION_DEPTH} terms in a row, or brackets within brackets. "
            "Give its parts names of their own."
        )
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):
            raise InputError(f"{_quoted(text)} has a ^. Write powers with **.")
        if isinstance(node, ast.Call) and ast.unparse(node.func) not in FUNCTIONS:
            raise InputError(unknown("function", ast.unparse(node.func), FUNCTIONS))
        if isinstance(node, ast.Name) and re.fullmatch(r"xi(_\w+)?", node.id):
            raise InputError(f"{node.id} would not follow the seed. Use randn() / sqrt(dt) in its place.")
        if (
            not isinstance(node, _NODES)
            or (isinstance(node, ast.Name) and not re.fullmatch(NAME, node.id))
            or (isinstance(node, ast.Constant) and not isinstance(node.value, int | float))
        ):
            raise InputError(f"{_quoted(text)} is more than arithmetic on names and numbers. Simplify it.")
    _check_size(tree, text)
    return ast.unparse(tree)


@lru_cache(maxsize=256)
def unit(text: str) -> Any:
    """A product of powers of units, such as "nS / mV"."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(1):
                return 1
            case ast.Name(name):
                if name not in UNITS:
                    raise InputError(unknown("unit", name, UNITS))
                return UNITS[name]
            case ast.BinOp(left, ast.Mult(), right):
                return value(left) * value(right)
            case ast.BinOp(left, ast.Div(), right):
                return value(left) / value(right)
            case ast.BinOp(left, ast.Pow(), ast.Constant() | ast.UnaryOp(_, ast.Constant()) as power):
                return value(left) ** ast.literal_eval(power)
        raise InputError(f"{_quoted(text)} is not a unit. Write one such as mV, nS / mV or 1.")

    try:
        return value(ast.parse(expression(text), mode="eval").body)
    except ArithmeticError:
        raise InputError(f"{_quoted(text)} has too high a power for a unit. Lower it.") from None


def base_unit(value: Any) -> str:
    """The unit in which Brian2 wants a variable of this dimension declared."""
    dimensions = brian2.get_dimensions(value)
    return "1" if dimensions.is_dimensionless else repr(brian2.get_unit(dimensions))


def equations(text: str) -> list[Definition]:
    """A line with no unit is a term to add to an equation, and its right side starts with its sign."""
    found = []
    for line in _lines(text):
        if not (match := _TERM.fullmatch(line) or _DEFINITION.fullmatch(line)):
            raise InputError(
                f"{_quoted(line)} is not an equation. Write 'dv/dt = ... : volt', 'I = ... : amp' or "
                "'g : siemens', each with its unit; or, with none, 'I += ...' to add a term."
            )
        parts = match.groupdict("")
        name, right = parts["rate"] or parts["name"], parts["right"] and expression(parts["right"])
        left = f"d{name}/dt" if parts["rate"] else name
        if "sign" in parts:
            found.append(Definition(name, left, f"{parts['sign']} ({right})"))
            continue
        flags = listed_names(parts["flags"])
        if wrong := [flag for flag in flags if flag not in _FLAGS]:
            raise InputError(unknown("flag", wrong[0], _FLAGS))
        kind = parts["unit"].strip()
        kind = kind if kind in ("boolean", "integer") else base_unit(unit(kind))
        found.append(Definition(name, left, right, kind, ", ".join(flags)))
    return found


def statements(text: str) -> list[tuple[str, str, str]]:
    """Each assignment's variable, operator and expression."""
    found = []
    for line in filter(None, map(str.strip, ";".join(_lines(text)).split(";"))):
        if not (match := _STATEMENT.fullmatch(line)):
            raise InputError(f"{_quoted(line)} is not a statement. Write one such as 'g_post += 2*nS'.")
        found.append((match[1], match[2], expression(match[3])))
    return found


def quantity(value: Any) -> Any:
    """A number, a Brian2 quantity, or text such as "2 nS" or "0.06 / mV"."""
    if isinstance(value, str):
        match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*(/?)(.*)", value)
        if not match:
            raise InputError(f'{value!r} is not a number with a unit, such as "2 nS".')
        return float(match[1]) * unit(f"{'1 /' * bool(match[2])} {match[3].strip() or 1}")
    return value
