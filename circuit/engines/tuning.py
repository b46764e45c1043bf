"""Edits to the C++ that Brian2 generates. They change the loops, but no arithmetic and not its order.

They only buy speed, so where another Brian2 words its code differently, that code is left as it is.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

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
for(int _event = 0, _events = {events}[{sources}]; _event < _events; _event++)
{pragma}
for(size_t _target = 0, _source = {events}[_event]; _target < {targets}; _target++) {{
    const size_t _idx = _source * {targets} + _target;
"""
_CELL_LOOP = "for(size_t _idx=0; _idx<N; _idx++)"
_CROSSING = re.compile(r"_cond = \(?(\w+) >=? (\w+)(?:;|\) && \w+;)")
_RECOVERY = re.compile(r"if\(!not_refractory\)\s+not_refractory = false \|\| (.*);\s+else\s+not_refr.*;")
_SUPPORT = re.compile(r"////// SUPPORT CODE ///////\n(namespace \{.*?\n\})\s*////// HASH DEFINES", re.DOTALL)
_WRITING = re.compile(r"(?s)ofstream outfile_(\w+);(?:(?!ofstream).)*? output file for \1\.\" << endl;\s*\}")


def _edit(file: Path, change: Callable[[str], str]) -> None:
    file.write_text(change(file.read_text(encoding="utf-8")), encoding="utf-8")


def _threshold(code: str) -> str:
    before, _, loop = code.partition(_CELL_LOOP)
    shared = re.search(r"if\(!(\w+)\)\s+_cond = false && ", loop) or re.search(r"_cond = (\w+)( && |;)", loop)
    shared = re.search(r"const char (watch_\w+) =", before) or shared
    if shared and f"const char {shared[1]} =" in before:
        # A monitor's condition, or any that reads `shared && (...)`, mostly needs no cell to be visited.
        return code.replace(_CELL_LOOP, f"if({shared[1]}) {_CELL_LOOP}")
    crossings = _CROSSING.findall(loop)
    if len(set(crossings)) != 1 or len(crossings) != loop.count("_cond ="):
        return code
    value, bound = crossings[0]
    array = re.search(rf"const double {value} = (\w+)\[_idx\];", loop)
    if not array or f" {bound} = " in loop:
        return code
    # Few cells are at threshold, and only those need the whole test.
    return code.replace(_CELL_LOOP, f"for(size_t _idx : _AtLeast<N>({array[1]}, {bound}))")


def _state_update(code: str) -> str:
    """Cells update independently, as Brian2's own OpenMP mode assumes, so the loop can be vectorised."""
    before, start, loop = code.partition("for(int _idx=0;")
    if not start:
        return code
    for factor in re.findall(r"const double (\w+) =", code):
        loop = loop.replace(f"({factor} * int_(", f"({factor} * _as_double(")
    recovery = _RECOVERY.search(loop)
    flag, time = (re.search(rf" {name} = (\w+\[_idx\]);", loop) for name in ("not_refractory", "lastspike"))
    if recovery and flag and time and set(re.findall(r"\b[a-z]\w*", recovery[1])) == {"t", "lastspike"}:
        rest = loop.replace(recovery[0], "")
        # If the flag is only loaded and stored besides, its bytes can be kept out of the loop over doubles.
        if rest.count("not_refractory") == 4:
            over = recovery[1].replace("lastspike", time[1])
            before += f"\n#pragma GCC ivdep\n{start} _idx<_N; _idx++) {flag[1]} |= {over};"
            loop = re.sub(r".*not_refractory.*\n", "", rest)
    return f"{before}\n#pragma GCC ivdep\n{start}{loop}"


def _by_rows(push: Path) -> None:
    """Synapses are all-to-all, stored source by source and undelayed, so an event acts on one whole row.

    That needs no queue of synapse numbers and no look-up of their cells, and can be vectorised.
    """
    pathway = push.with_name(push.name.replace("_push_spikes", "_codeobject"))
    queueing, code = push.read_text(encoding="utf-8"), pathway.read_text(encoding="utf-8")
    sizes = [re.search(rf"_n_{side} = (\d+);", queueing) for side in ("sources", "targets")]
    events = re.search(r"\.push\(_ptr(\w+),", queueing)
    if not (events and sizes[0] and sizes[1] and len(_QUEUE_LOOP.findall(code)) == 1):
        return
    # Synapses in a row are independent unless they write to their source, which may also be a target.
    reads_source = set(re.findall(r"(\w+)\[_presynaptic_idx\]", code))
    independent = reads_source.isdisjoint(re.findall(r"(\w+)\[_p\w+synaptic_idx\] =", code))
    pragma = "#pragma GCC ivdep" * independent
    loop = _ROW_LOOP.format(events=events[1], sources=sizes[0][1], targets=sizes[1][1], pragma=pragma)
    code = _QUEUE_LOOP.sub(loop, code)
    for side, index in (("pre", "_source"), ("post", "_target")):
        code = re.sub(rf"int32_t (_{side}synaptic_idx) = \w+\[_idx\]", rf"size_t \1 = {index}", code)
    # Most steps have no event, and need none of the divisions that come before the loop.
    idle = rf"\g<0>\nif(!brian::{events[1]}[{sizes[0][1]}]) return;"
    code = re.sub(rf"void _run_{pathway.stem}\(\)\s*\{{", idle, code)
    pathway.write_text(re.sub(r".*_spiking_synapses.*\n", "", code), encoding="utf-8")
    _edit(push, lambda text: re.sub(r".*\.(advance|push)\(.*\n", "", text))
    _edit(push.with_name(f"before_run_{push.name}"), lambda text: re.sub(r"\w+\.prepare\([^;]*;", "", text))


def _one_clock(code: str) -> str:
    # Brian2 2.9 asks the kernel for the CPU time at every step, which costs as much as the step.
    code = code.replace("current = std::clock();", "current = start;")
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


def tune(writer: Any, wanted: Collection[str]) -> None:
    """Edit the files that a standalone device's writer has written. Only the `wanted` results are stored."""
    folder = Path(writer.project_dir)

    def if_wanted(writing: re.Match[str]) -> str:
        return writing[0] if any(f'"{file}"' in writing[0] for file in wanted) else ""

    _edit(folder / "objects.cpp", lambda code: _WRITING.sub(if_wanted, code))
    _edit(folder / "network.cpp", _one_clock)
    for file in folder.glob("code_objects/*_stateupdater_codeobject.cpp"):
        _edit(file, _state_update)
    for file in folder.glob("code_objects/*_thresholder_codeobject.cpp"):
        _edit(file, _threshold)
    for file in folder.glob("code_objects/*_push_spikes.cpp"):
        if not file.name.startswith("before_run_"):
            _by_rows(file)
    _join(writer)
