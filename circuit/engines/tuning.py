"""Edits to the C++ that Brian2 generates. They change the loops, but no arithmetic and not its order.

They only buy speed, so where another Brian2 words its code differently, that code is left as it is.
"""

import os
import re
from collections.abc import Callable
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
_THRESHOLD_LOOP = re.compile(
    r"for\(size_t _idx=0; _idx<N; _idx\+\+\)\s*\{(?P<reads>[^{}]*)const char _cond = (?P<condition>[^;&|]*);"
    r"\s*if\(_cond\) \{(?P<keep>[^{}]*)\}\s*\}"
)
_MASK_LOOP = r"""
for(size_t _first = 0; _first < N; _first += 64) {
    const size_t _last = _first + 64 < N ? _first + 64 : N;
    uint64_t _mask = 0;
    for(size_t _idx = _first; _idx < _last; _idx++) {
        \g<reads>
        _mask |= uint64_t(\g<condition>) << (_idx - _first);
    }
    for(; _mask; _mask &= _mask - 1) {
        const size_t _idx = _first + __builtin_ctzll(_mask);
        \g<keep>
    }
}
"""


def _edit(file: Path, change: Callable[[str], str]) -> None:
    file.write_text(change(file.read_text(encoding="utf-8")), encoding="utf-8")


def _replace(file: Path, old: str, new: str) -> None:
    _edit(file, lambda code: code.replace(old, new))


def _threshold(code: str) -> str:
    before, _, loop = code.partition("for(size_t _idx=0; _idx<N;")
    shared = re.search(r"if\(!(\w+)\)\s+_cond = false && ", loop) or re.search(r"_cond = (\w+) && ", loop)
    shared = re.search(r"const char (watch_\w+) =", before) or shared
    if shared and f"const char {shared[1]} =" in before:
        # A monitor's condition, or any that reads `shared && (...)`, mostly needs no cell to be visited.
        return code.replace("_idx=0; _idx<N;", f"_idx=0; {shared[1]} && _idx<N;")
    if os.name == "nt" or not re.search(r"const double \w+ = \w+\[_idx\]", loop):
        return code
    # Testing 64 cells without a branch can be vectorised.
    return _THRESHOLD_LOOP.sub(_MASK_LOOP, code)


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
    pathway.write_text(re.sub(r".*_spiking_synapses.*\n", "", code), encoding="utf-8")
    _edit(push, lambda text: re.sub(r".*\.(advance|push)\(.*\n", "", text))
    _edit(push.with_name(f"before_run_{push.name}"), lambda text: re.sub(r"\w+\.prepare\([^;]*;", "", text))


def _join(writer: Any) -> None:
    """Most of the time to compile some sixty small files goes into their headers."""
    parts = sorted(name for name in writer.source_files if name.startswith("code_objects/"))
    source = _HEADERS
    for part in parts:
        stem = Path(part).stem
        function = f"_{stem}" if stem.startswith(("before_run_", "after_run_")) else f"_run_{stem}"
        source += f'namespace unit_{stem} {{\n#include "{part}"\n}}\n'
        source += f"void {function}() {{ unit_{stem}::{function}(); }}\n"
    writer.source_files.difference_update(parts)
    writer.write("joined.cpp", source)


def tune(writer: Any) -> None:
    """Edit the files that a standalone device's writer has written."""
    folder = Path(writer.project_dir)
    # Brian2 2.9 asks the kernel for the CPU time at every step, which costs as much as the step.
    _replace(folder / "network.cpp", "current = std::clock();", "current = start;")
    # There is one clock.
    _replace(folder / "network.cpp", "curclocks.find(obj_clock) != curclocks.end()", "true")
    # These files only set up and store arrays, and optimising them takes longer than all the rest.
    for name in ("objects.cpp", "main.cpp"):
        _edit(folder / name, lambda code: f'#pragma GCC optimize ("O0")\n{code}')
    # Cells update independently, as Brian2's own OpenMP mode assumes, so the loop can be vectorised.
    for file in folder.glob("code_objects/*_stateupdater_codeobject.cpp"):
        _replace(file, "for(int _idx=0;", "\n#pragma GCC ivdep\nfor(int _idx=0;")
    for file in folder.glob("code_objects/*_thresholder_codeobject.cpp"):
        _edit(file, _threshold)
    for file in folder.glob("code_objects/*_push_spikes.cpp"):
        if not file.name.startswith("before_run_"):
            _by_rows(file)
    _join(writer)
