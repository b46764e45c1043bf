"""Brian2's C++ generator, which also tells the templates what they may assume of the statements."""

import ast
from collections import defaultdict
from typing import Any

import numpy as np

from ...models.core.brian_import import brian2
from .expressions import CELL_NUMBER, POST, PRE, Rewriter, parse

_Brian = brian2.codegen.generators.CPPCodeGenerator
_Array = brian2.core.variables.ArrayVariable


def _conjuncts(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        return [part for value in node.values for part in _conjuncts(value)]
    return [node]


class Generator(_Brian):
    universal_support_code = ""  # the program has it once

    def _independence(self, statements: list[Any]) -> dict[str, Any]:
        """Whether all cells or synapses ("own"), or those of one source ("pre"), can go in any order."""
        read, written = self.arrays_helper(statements)[:2]
        indices = defaultdict(set)
        for name in read | written:
            indices[self.get_array_name(self.variables[name])].add(self.variable_indices[name])
        changed = [indices[self.get_array_name(self.variables[name])] for name in written]
        allowed = {"own": [], "pre": [{POST}], "post": [{PRE}]}
        return {
            "independent": {
                kind: all(used in ({"_idx"}, *others) for used in changed) for kind, others in allowed.items()
            },
            "writes_own": any("_idx" in used for used in changed),
            "written": {self.get_array_name(self.variables[name]) for name in written},
        }

    def _crossing(self, part: ast.expr, temporaries: set[str]) -> dict[str, Any] | None:
        """If this is a value of each cell that passes a bound, both in C++."""
        match part:
            case ast.Compare(left, [ast.Gt() | ast.GtE() as operator], [right]):
                values = self._array(left) or self._line(left, temporaries)
                bound = self._array(right) or self._shared(right, temporaries)
                if values and bound:
                    return {"cells": values, "bound": bound, "is_exact": isinstance(operator, ast.GtE)}
        return None

    def _line(self, node: ast.expr, temporaries: set[str]) -> str | None:
        """In C++, if this is one array plus a shared multiple of another, of the same type."""
        match node:
            case ast.BinOp(start, ast.Add(), ast.BinOp(first, ast.Mult(), second)) | ast.BinOp(
                ast.BinOp(first, ast.Mult(), second), ast.Add(), start
            ):
                slope, factor = (first, second) if self._array(first) else (second, first)
                parts = self._array(start), self._array(slope), self._shared(factor, temporaries)
                if all(parts) and len({self.variables[ast.unparse(n)].dtype for n in (start, slope)}) == 1:
                    return "bmvr::line({}, {}, {})".format(*parts)
        return None

    def _shared(self, node: ast.expr, temporaries: set[str]) -> str | None:
        """In C++, if this is a number that all cells share."""
        variable = self.variables.get(name := ast.unparse(node))
        if isinstance(variable, _Array):
            return f"{self.get_array_name(variable)}[0]" if variable.scalar else None
        return name if name in temporaries or isinstance(node, ast.Constant) else None

    def _array(self, node: ast.expr) -> str | None:
        """In C++, if this is an array with a real number for each cell."""
        variable = self.variables.get(name := ast.unparse(node))
        if not isinstance(variable, _Array) or variable.scalar or self.variable_indices[name] != "_idx":
            return None
        return self.get_array_name(variable) if np.dtype(variable.dtype).kind == "f" else None

    def _condition(self, scalar: list[Any], test: Any) -> dict[str, Any]:
        """Of what an event needs: the parts that all cells share, and a variable that crosses a bound."""
        temporaries = {statement.var for statement in scalar}
        shared = {name for name, variable in self.variables.items() if getattr(variable, "scalar", False)}
        parts = _conjuncts(parse(test.expr))
        conditions = [text for text in map(ast.unparse, parts) if text in shared | temporaries]
        crossing = next(filter(None, (self._crossing(part, temporaries) for part in parts)), None)
        return {
            "shared_conditions": conditions,
            "is_shared": len(conditions) == len(parts),
            "crossing": crossing,
            "is_only_crossing": crossing and crossing["is_exact"] and len(conditions) == len(parts) - 1,
        }

    def _recovers_apart(self, statements: list[Any]) -> bool:
        """The end of refractoriness can have its own loop, which keeps its bytes from among the numbers."""
        if self.template_name != "stateupdate" or not statements or statements[0].var != "not_refractory":
            return False
        return "not_refractory" not in self.arrays_helper(statements[1:])[0]

    def _ahead(self, independent: dict[str, bool]) -> str | None:
        """What a loop ahead of the main one can go over: the cells with an event, or all that one reaches."""
        keywords = brian2.get_device().keywords
        if self.template_name == "reset" and not keywords["is_for_all"]:
            return CELL_NUMBER
        if self.template_name == "synapses" and keywords["shape"].is_all_to_all:
            side = keywords["pathway"].prepost
            if independent[side]:
                return POST if side == "pre" else PRE
        return None

    def _constants(self) -> list[str]:
        render = brian2.parsing.rendering.CPPNodeRenderer().render_expr
        return [
            f"const {self.c_data_type(variable.dtype)} {name} = {render(repr(variable.value))};"
            for name, variable in self.variables.items()
            if isinstance(variable, brian2.core.variables.Constant)
        ]

    def _lines(self, scalar: list[Any], vector: list[Any]) -> dict[str, list[str]]:
        code = super().translate_statement_sequence({None: scalar}, {None: vector})
        return {"scalar": code[0][None], "vector": code[1][None]}

    def translate_statement_sequence(self, sc_statements: Any, ve_statements: Any) -> Any:
        scalar, vector = sc_statements[None], ve_statements[None]
        facts = self._independence(vector)
        if self.template_name == "threshold":
            facts |= self._condition(scalar, vector[-1])
        brian2.get_device().facts[self.name] = facts
        rewriter = Rewriter(self.variables, self.variable_indices, self._ahead(facts["independent"]))
        found = rewriter.rewrite(scalar, vector)
        ahead = [statement.var for statement in found.ahead if statement.var.startswith("_ahead")]
        recovery = found.vector[: self._recovers_apart(vector)]
        *code, keywords = super().translate_statement_sequence(
            {None: found.scalar}, {None: found.vector[len(recovery) :]}
        )
        keywords |= {
            "constants_lines": self._constants(),
            "fixed": {statement.var: self.c_data_type(statement.dtype) for statement in found.fixed},
            "fixed_code": self._lines(found.fixed, [])["scalar"],
            "counters": found.counters,
            "ahead": ahead,
            "ahead_code": ahead and self._lines([], found.ahead),
            "recovery": recovery and self._lines([], recovery),
        }
        return *code, keywords | facts
