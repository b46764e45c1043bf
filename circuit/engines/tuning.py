"""Edits to the C++ that Brian2 generates. They change the loops, but no arithmetic and not its order.

Each checks what it assumes, in the blueprint and in the code. They only buy speed, so where another Brian2
words its code differently, that code is left as it is. The build's manifest lists those that applied.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...models.core.blueprint import Blueprint
from .network import pathway_name

_HEADERS = """
#include <algorithm>
#include <chrono>
#include <climits>
#include <cmath>
#include <ctime>
#include <fstream>
#include <iostream>
#include <limits>
#include <map>
#include <set>
#include <stdlib.h>
#include "objects.h"
#include "synapses_classes.h"
#include "brianlib/common_math.h"
#include "brianlib/stdint_compat.h"

// Integers among the doubles would make the vectors too long for the registers.
template<typename T> inline double _as_double(T value) { return int_(value); }
template<> inline double _as_double(bool value) { return value ? 1.0 : 0.0; }

// The places, in order, of the values that reach a bound.
template<size_t N> struct _AtLeast {
    static inline int32_t found[N + 4];
    int32_t* last = found;
    _AtLeast(const double* values, double bound) {
        size_t i = 0;
#if defined(__AVX2__) && defined(__GNUC__)
        typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
        while(i + 4 <= N) {
            const size_t first = i;
            uint64_t mask = 0;
            #pragma GCC unroll 16
            for(int bit = 0; bit < 64 && i + 4 <= N; bit += 4, i += 4)
                mask |= uint64_t(__builtin_ia32_movmskpd256((four)(*(four*)(values + i) >= bound))) << bit;
            // Writing a few too many is cheaper than a branch that cannot be predicted.
            int32_t* next = last;
            last += __builtin_popcountll(mask);
            do
                for(int count = 0; count < 3; count++, mask &= mask - 1)
                    *next++ = first + __builtin_ctzll(mask | 1ULL << 63);
            while(mask);
        }
#endif
        for(; i < N; i++)
            if(values[i] >= bound) *last++ = i;
    }
    const int32_t* begin() const { return found; }
    const int32_t* end() const { return last; }
};
"""

_QUEUE_LOOP = re.compile(
    r"for\s*\(int _spiking_synapse_idx=0;[^{]*\{\s*const size_t _idx = \(\*_spiking_synapses\)\[\w+\];"
)
_ROW_LOOP = """
for(int _event = 0, _events = {events}[{senders}]; _event < _events; _event++)
{pragma}
for(size_t _other = 0, _sender = {events}[_event]; _other < {others}; _other++) {{
    const size_t _idx = {index};
"""
_CELL_LOOP = "for(size_t _idx=0; _idx<N; _idx++)"
_CROSSING = re.compile(r"_cond = \(?(\w+) >=? (\w+)(?:;|\) && \w+;)")
_RECOVERY = re.compile(r"if\(!not_refractory\)\s+not_refractory = false \|\| (.*);\s+else\s+not_refr.*;")
_SUPPORT = re.compile(r"////// SUPPORT CODE ///////\n(namespace \{.*?\n\})\s*////// HASH DEFINES", re.DOTALL)
_WRITING = re.compile(r"(?s)ofstream outfile_(\w+);(?:(?!ofstream).)*? output file for \1\.\" << endl;\s*\}")


def _edit(file: Path, change: Callable[[str], str]) -> bool:
    """Whether it changed anything."""
    code = file.read_text(encoding="utf-8")
    file.write_text(changed := change(code), encoding="utf-8")
    return changed != code


def _when_shared(code: str, switch: str | None) -> str:
    """A condition that reads `shared && (...)` mostly needs no cell to be visited. `switch` is known to."""
    before, _, loop = code.partition(_CELL_LOOP)
    shared = re.search(r"if\(!(\w+)\)\s+_cond = false && ", loop)
    if not shared and loop.count("_cond =") == 1:
        shared = re.search(r"_cond = (\w+)( && |;)", loop)
    name = switch or (shared and shared[1])
    return code.replace(_CELL_LOOP, f"if({name}) {_CELL_LOOP}") if f"const char {name} =" in before else code


def _at_threshold(code: str) -> str:
    loop = code.partition(_CELL_LOOP)[2]
    crossings = _CROSSING.findall(loop)
    if len(set(crossings)) != 1 or len(crossings) != loop.count("_cond ="):
        return code
    value, bound = crossings[0]
    array = re.search(rf"const double {value} = (\w+)\[_idx\];", loop)
    if not array or f" {bound} = " in loop:
        return code
    # Few cells are at threshold, and only those need the whole test.
    return code.replace(_CELL_LOOP, f"for(size_t _idx : _AtLeast<N>({array[1]}, {bound}))")


def _vectorised(code: str) -> str:
    """Cells update independently, as Brian2's own OpenMP mode assumes."""
    before, start, loop = code.partition("for(int _idx=0;")
    if not start:
        return code
    for factor in re.findall(r"const double (\w+) =", code):
        loop = loop.replace(f"({factor} * int_(", f"({factor} * _as_double(")
    return f"{before}\n#pragma GCC ivdep\n{start}{loop}"


def _recovery_apart(code: str) -> str:
    before, start, loop = code.partition("#pragma GCC ivdep\nfor(int _idx=0;")
    recovery = _RECOVERY.search(loop)
    flag, time = (re.search(rf" {name} = (\w+\[_idx\]);", loop) for name in ("not_refractory", "lastspike"))
    if recovery and flag and time and set(re.findall(r"\b[a-z]\w*", recovery[1])) == {"t", "lastspike"}:
        rest = loop.replace(recovery[0], "")
        # If the flag is only loaded and stored besides, its bytes can be kept out of the loop over doubles.
        if rest.count("not_refractory") == 4:
            over = recovery[1].replace("lastspike", time[1])
            before += f"{start} _idx<_N; _idx++) {flag[1]} |= {over};\n"
            loop = re.sub(r".*not_refractory.*\n", "", rest)
    return before + start + loop


def _by_rows(push: Path, side: str, sources: int, targets: int) -> bool:
    """For undelayed all-to-all synapses, stored source by source: an event acts on a whole row or column.

    That needs no queue of synapse numbers and no look-up of their cells, and can be vectorised.
    """
    pathway = push.with_name(push.name.removesuffix("_push_spikes.cpp") + "_codeobject.cpp")
    if not (push.exists() and pathway.exists()):
        return False
    queueing, code = push.read_text(encoding="utf-8"), pathway.read_text(encoding="utf-8")
    events = re.search(r"\.push\(_ptr(\w+),", queueing)
    if not (events and len(_QUEUE_LOOP.findall(code)) == 1):
        return False
    # An event's synapses are independent unless they write what they read of their one common cell.
    in_common = set(re.findall(rf"(\w+)\[_{side}synaptic_idx\]", code))
    independent = in_common.isdisjoint(re.findall(r"(\w+)\[_p\w+synaptic_idx\] =", code))
    senders, others = (sources, targets) if side == "pre" else (targets, sources)
    cells = {"pre": "_other", "post": "_other"} | {side: "_sender"}
    loop = _ROW_LOOP.format(
        events=events[1],
        senders=senders,
        others=others,
        index=f"{cells['pre']} * {targets} + {cells['post']}",
        pragma="#pragma GCC ivdep" * independent,
    )
    code = _QUEUE_LOOP.sub(loop, code)
    for end, index in cells.items():
        code = re.sub(rf"int32_t (_{end}synaptic_idx) = \w+\[_idx\]", rf"size_t \1 = {index}", code)
    # Most steps have no event, and need none of the divisions that come before the loop.
    idle = rf"\g<0>\nif(!brian::{events[1]}[{senders}]) return;"
    code = re.sub(rf"void _run_{pathway.stem}\(\)\s*\{{", idle, code)
    pathway.write_text(re.sub(r".*_spiking_synapses.*\n", "", code), encoding="utf-8")
    _edit(push, lambda text: re.sub(r".*\.(advance|push)\(.*\n", "", text))
    _edit(push.with_name(f"before_run_{push.name}"), lambda text: re.sub(r"\w+\.prepare\([^;]*;", "", text))
    return True


def _no_cpu_time(code: str) -> str:
    # Brian2 2.9 asks the kernel for the CPU time at every step, which costs as much as the step.
    return code.replace("current = std::clock();", "current = start;")


def _one_clock(code: str) -> str:
    code = code.replace("curclocks.find(obj_clock) != curclocks.end()", "true")
    return re.sub(r"\n\s+clock = next_clocks\(\);", "", code)


def _join(writer: Any) -> None:
    """Most of the time to compile a hundred small files goes into the code that they all start with."""
    folder, alike = Path(writer.project_dir), defaultdict(list)
    for part in sorted(name for name in writer.source_files if name.startswith("code_objects/")):
        support = _SUPPORT.search((folder / part).read_text(encoding="utf-8"))
        _edit(folder / part, lambda code: _SUPPORT.sub("//", code, count=1))
        alike[support[1] if support else ""].append(part)
        writer.source_files.remove(part)
    source = _HEADERS
    for number, (support, parts) in enumerate(alike.items()):
        source += f"namespace unit_{number} {{\n{support}\n}}\n"
        for part in parts:
            stem = Path(part).stem
            function = f"_{stem}" if stem.startswith(("before_run_", "after_run_")) else f"_run_{stem}"
            source += f'namespace unit_{number}::{stem} {{\n#include "{part}"\n}}\n'
            source += f"void {function}() {{ unit_{number}::{stem}::{function}(); }}\n"
    # The other files only set up and store arrays, and optimising them takes longer than all the rest.
    for name, head, parts in (
        ("steps.cpp", source, ["network.cpp"]),
        ("arrays.cpp", '#pragma GCC optimize ("O0")\n', ["objects.cpp", "run.cpp", "main.cpp"]),
    ):
        writer.source_files.difference_update(parts)
        writer.write(name, head + "".join(f'#include "{part}"\n' for part in parts))


def tune(writer: Any, blueprint: Blueprint) -> dict[str, list[str]]:
    """Edit the files that a standalone device's writer has written. Returns those that each edit changed."""
    folder, edited = Path(writer.project_dir), defaultdict(list)

    def apply(name: str, file: Path, change: Callable[[str], str]) -> None:
        edited[name] += [file.stem] * _edit(file, change)

    # Results leave through a pipe, so the code that would store them need not be compiled.
    apply("fewer results", folder / "objects.cpp", lambda code: _WRITING.sub("", code))
    apply("no CPU time", folder / "network.cpp", _no_cpu_time)
    apply("one clock", folder / "network.cpp", _one_clock)
    for file in folder.glob("code_objects/*_stateupdater_codeobject.cpp"):
        apply("vectorised", file, _vectorised)
        apply("recovery apart", file, _recovery_apart)
    switches = {
        f"{cells.name}_{monitor.event.name}_thresholder_codeobject": f"watch_{monitor.event.name}"
        for cells in blueprint.populations
        for monitor in cells.monitors
    }
    for file in folder.glob("code_objects/*_thresholder_codeobject.cpp"):
        apply("when shared", file, partial(_when_shared, switch=switches.get(file.stem)))
        apply("at threshold", file, _at_threshold)
    sizes = {cells.name: cells.size for cells in blueprint.populations}
    for synapses in (synapses for synapses in blueprint.projections if synapses.count is None):
        for operation in synapses.operations:
            push = folder / "code_objects" / f"{synapses.name}_{pathway_name(operation)}_push_spikes.cpp"
            ends = sizes[synapses.source], sizes[synapses.target]
            edited["by rows"] += [push.stem] * _by_rows(push, operation.side, *ends)
    _join(writer)
    return edited
