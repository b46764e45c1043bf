"""A compartment with several branches. Its mechanisms are written for one, and copied here.

Branch 2 has v_tuft_branch2, and so on. To the rest of the cell, v_tuft is the mean over the branches. Each
synapse lies on one branch, and is as many times stronger as there are branches, so the mean is unchanged.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from .blueprint import Definition, NeuronGroup, SynapseGroup
from .groups import Cells, Connections, Group

NAME = re.compile(r"(\w+)_branch(\d+)")
_STATEMENT = re.compile(r"(\w+) *([-+*/]?=) *(.+)")


def copies_of(group: Group, variable: str) -> list[str]:
    """The variable's name in each branch, or else just its name."""
    if isinstance(group, Cells) and variable in group.in_branches:
        return [f"{variable}_branch{branch}" for branch in range(1, group.branches + 1)]
    return [variable]


def _in_branch(text: str, names: Collection[str], branch: int) -> str:
    def renamed(word: re.Match[str]) -> str:
        if word[0] == "noise_key":
            return f"noise_key + {branch * 2**20}"
        stem = word[0].removesuffix("_post")
        return f"{stem}_branch{branch}{word[0][len(stem) :]}" if word[0] in names else word[0]

    return re.sub(r"\w+", renamed, text)


def _mean(name: str, count: int) -> str:
    return f"({' + '.join(f'{name}_branch{branch}' for branch in range(1, count + 1))}) / {count}"


def _definitions(line: Definition, cells: Cells) -> Iterator[Definition]:
    if line.name not in cells.in_branches:
        yield line
        return
    for branch, name in enumerate(copies_of(cells, line.name), 1):
        left = name if line.left == line.name else f"d{name}/dt"
        yield line._replace(name=name, left=left, right=_in_branch(line.right, cells.in_branches, branch))
    yield Definition(line.name, line.name, _mean(line.name, cells.branches), line.unit, "", line.comment)


def _statements(text: str, cells: Cells) -> str:
    """A temporary name that depends on a branch has a copy for each."""
    local, temporary, written = set(cells.in_branches), set[str](), []
    for target, sign, right in _STATEMENT.findall(text):
        if target not in cells.definitions and local & set(re.findall(r"\w+", right)):
            local.add(target)
            temporary.add(target)
        if target in local:
            line = f"{target} {sign} {right}"
            written += [_in_branch(line, local, branch) for branch in range(1, cells.branches + 1)]
            continue
        for name in temporary:
            right = re.sub(rf"\b{name}\b", f"({_mean(name, cells.branches)})", right)
        written.append(f"{target} {sign} {right}")
    return "\n".join(written)


def split_cells(cells: Cells) -> NeuronGroup:
    group = cells.composed()
    if not cells.in_branches:
        return group
    monitors = []
    for monitor in group.monitors:
        if monitor.event.name == "traces":
            copies = (copy for name in monitor.variables for copy in copies_of(cells, name))
            monitor = replace(monitor, variables=tuple(dict.fromkeys((*monitor.variables, *copies))))
        monitors.append(monitor)
    return replace(
        group,
        definitions=tuple(each for line in group.definitions for each in _definitions(line, cells)),
        operations=tuple(
            replace(op, statements=_statements(op.statements, cells)) for op in group.operations
        ),
        reset=group.reset and _statements(group.reset, cells),
        monitors=tuple(monitors),
    )


def _synaptic_statements(text: str, target: Cells) -> str:
    local, count, written = {f"{name}_post" for name in target.in_branches}, target.branches, []
    for name, sign, right in _STATEMENT.findall(text):
        if name not in local:
            written.append(f"{name} {sign} {right}")
            continue
        for branch in range(1, count + 1):
            share = f"{count} * int((i + j) % {count} == {branch - 1}) * " if sign in ("+=", "-=") else ""
            written.append(_in_branch(f"{name} {sign} {share}({right})", local, branch))
    return "\n".join(written)


def split_synapses(synapses: Connections) -> SynapseGroup:
    group, target = synapses.composed(), synapses.target
    if not target.in_branches:
        return group
    operations = (
        replace(op, statements=_synaptic_statements(op.statements, target)) for op in group.operations
    )
    return replace(group, operations=tuple(operations))
