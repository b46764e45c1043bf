"""Read and rewrite the text of a blueprint."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ...models.core.blueprint import Definition, NeuronGroup, SynapseGroup

Group = NeuronGroup | SynapseGroup
AnyGroup = TypeVar("AnyGroup", NeuronGroup, SynapseGroup)
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")
_STATEMENT = re.compile(r"\s*(\w+) *([-+*/]?=) *(.+)")


class Statement(NamedTuple):
    name: str
    sign: str
    right: str

    def __str__(self) -> str:
        return " ".join(self)


def statements(text: str | None) -> list[Statement]:
    return [Statement(*match.groups()) for match in _STATEMENT.finditer(text or "")]


def names(text: str | None) -> set[str]:
    return set(_NAME.findall(text or ""))


def substituted(text: str, new: Mapping[str, str]) -> str:
    """An expression with other expressions in the place of some names."""
    return tidy(_NAME.sub(lambda name: f"({new[name[0]]})" if name[0] in new else name[0], text))


def in_statements(text: str | None, change: Callable[[str], str]) -> str:
    return "\n".join(str(line._replace(right=change(line.right))) for line in statements(text))


def rewritten(group: AnyGroup, change: Callable[[str], str]) -> AnyGroup:
    """The group with each of its expressions changed."""
    group = replace(
        group,
        definitions=tuple(
            line._replace(right=line.right and change(line.right)) for line in group.definitions
        ),
        operations=tuple(
            replace(op, statements=in_statements(op.statements, change)) for op in group.operations
        ),
    )
    if isinstance(group, SynapseGroup):
        return group
    return replace(
        group,
        threshold=group.threshold and change(group.threshold),
        refractory=group.refractory and change(group.refractory),
        reset=in_statements(group.reset, change) or None,
        events=tuple(replace(event, condition=change(event.condition)) for event in group.events),
    )


def expressions(group: Group) -> list[str]:
    found: list[str] = []
    rewritten(group, lambda text: found.append(text) or text)  # pyright: ignore[reportArgumentType]
    return found


def parsed(text: str) -> ast.expr:
    return ast.parse(text.strip(), mode="eval").body


def _text(node: ast.expr) -> str:
    return re.sub(r"(?<![\w.])(\d)(0{6,})\.0\b", lambda big: f"{big[1]}e{len(big[2])}", ast.unparse(node))


def _terms(node: ast.expr) -> Iterator[tuple[ast.operator, ast.expr]]:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            yield from (*_terms(left), *_terms(right))
        case ast.BinOp(left, ast.Sub() as sign, right):
            yield from (*_terms(left), (sign, right))
        case _:
            yield ast.Add(), node


def _sum(terms: list[tuple[ast.operator, ast.expr]]) -> ast.expr:
    total = terms[0][1]
    for sign, term in terms[1:]:
        total = ast.BinOp(total, sign, term)
    return total


def factors(node: ast.expr) -> list[ast.expr]:
    """Those of a product's numerator."""
    match node:
        case ast.BinOp(left, ast.Mult(), right):
            return factors(left) + factors(right)
        case ast.BinOp(left, ast.Div(), _):
            return factors(left)
    return [node]


def tidy(text: str) -> str:
    """With no spare brackets, and with the currents that share a capacitance over one line."""
    terms = list(_terms(node := parsed(text)))
    if not (isinstance(first := terms[0][1], ast.BinOp) and isinstance(first.op, ast.Div)):
        return _text(node)
    over, others = [], []
    for sign, term in terms:
        match sign, term:
            case ast.Add(), ast.BinOp(left, ast.Div(), right) if ast.dump(right) == ast.dump(first.right):
                over += _terms(left)
            case _:
                others.append((sign, term))
    return _text(_sum([(ast.Add(), ast.BinOp(_sum(over), ast.Div(), first.right)), *others]))


def wrapped(line: Definition, width: int) -> str:
    """A definition with a line for each of its terms, if it is too long for one. Brian2 reads either."""
    if len(str(line._replace(comment=""))) <= width or not line.right:
        return str(line)
    node, opening, closing = parsed(line.right), "", ""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and isinstance(node.right, ast.Name):
        node, opening, closing = node.left, "(", f") / {node.right.id}"
    first, *others = _terms(node)
    # Each term is written as the end of a sum, so that it gets the brackets that it needs there.
    rest = [_text(ast.BinOp(ast.Name("_"), sign, term)).removeprefix("_ ") for sign, term in others]
    start = _text(ast.BinOp(first[1], ast.Add(), ast.Name("_"))).removesuffix(" + _")
    indent = "\n" + " " * len(f"{line.left} = {opening}")
    return str(line._replace(right=opening + indent.join([start, *rest]) + closing)) if rest else str(line)
