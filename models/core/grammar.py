"""Read users' Brian2 text. Only arithmetic gets through, so nothing else can reach Python or C++."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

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
_LEFT = rf"(?:d(?P<rate>{NAME})\s*/\s*dt|(?P<name>{NAME}))\s*"
_TERM = re.compile(rf"{_LEFT}(?P<sign>[+-])=(?P<right>[^:]+)")
_DEFINITION = re.compile(rf"{_LEFT}(?:=(?P<right>[^:]+))?:(?P<unit>[^:]+?)(?:\s\((?P<flags>[a-z, -]+)\))?")
_STATEMENT = re.compile(rf"({NAME})\s*([-+*/]?=)(.+)")


def _lines(text: str) -> Iterator[str]:
    """Without comments. A line goes on while a bracket is open."""
    pending = ""
    for line in text.splitlines():
        pending = f"{pending} {line.partition('#')[0]}".strip()
        if pending and pending.count("(") <= pending.count(")"):
            yield pending
            pending = ""
    if pending:
        raise InputError(f"a bracket in {pending!r} is never closed. Close it.")


def expression(text: str) -> str:
    """The expression, written out afresh from its syntax tree."""
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text.strip()!r} is not an expression. Is a * missing, as in 5*mV?") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):
            raise InputError(f"{text.strip()!r} has a ^. Write powers with **.")
        if isinstance(node, ast.Call) and ast.unparse(node.func) not in FUNCTIONS:
            raise InputError(unknown("function", ast.unparse(node.func), FUNCTIONS))
        if isinstance(node, ast.Name) and re.fullmatch(r"xi(_\w+)?", node.id):
            raise InputError(f"{node.id} would not follow the seed. Use randn() / sqrt(dt) in its place.")
        if (
            not isinstance(node, _NODES)
            or (isinstance(node, ast.Name) and not re.fullmatch(NAME, node.id))
            or (isinstance(node, ast.Constant) and not isinstance(node.value, int | float))
        ):
            raise InputError(f"{text.strip()!r} is more than arithmetic on names and numbers. Simplify it.")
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
        raise InputError(f"{text.strip()!r} is not a unit. Write one such as mV, nS / mV or 1.")

    return value(ast.parse(expression(text), mode="eval").body)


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
                f"{line!r} is not an equation. Write 'dv/dt = ... : volt', 'I = ... : amp' or 'g : siemens', "
                "each with its unit; or, with none, 'I += ...' to add a term."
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
            raise InputError(f"{line!r} is not a statement. Write one such as 'g_post += 2*nS'.")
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
