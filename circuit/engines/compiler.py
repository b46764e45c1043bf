"""Compile a blueprint with Brian2's C++ standalone device.

The generated code is edited for speed in tuning.py. This runs as a program of its own, in the folder to
build in, because Brian2 changes the working directory, the standard streams and its global device.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ...models.core.blueprint import Blueprint
from ...models.core.brian_import import brian2
from . import server
from .network import build_network, monitor_variables, state_variables
from .runtime import PREFERENCES
from .tuning import tune


class _Device(brian2.devices.cpp_standalone.device.CPPStandaloneDevice):
    blueprint: Blueprint
    edited: dict[str, list[str]]

    def generate_makefile(self, writer: Any, *args: Any, **kwargs: Any) -> None:
        main = Path("main.cpp")
        main.write_text(server.HEADER + main.read_text(encoding="utf-8"), encoding="utf-8")
        self.edited = tune(writer, self.blueprint)
        super().generate_makefile(writer, *args, **kwargs)
        Path("make.deps").touch()  # nothing is built twice, so make need not trace the headers


def _compile(blueprint: Blueprint, rows: int, avx2: bool) -> dict[str, Any]:
    """Build in the current folder, and return the program's arrays, in the order in which it has them."""
    prefs = brian2.prefs
    # A user's own preference file is read here too, and must not change what the circuit computes.
    prefs.update({name: value for name, value in PREFERENCES.items() if name != "codegen.target"})
    prefs.codegen.cpp.compiler, prefs.codegen.cpp.extra_compile_args = "", None
    prefs.devices.cpp_standalone.openmp_threads = 0
    prefs.devices.cpp_standalone.extra_make_args_unix = [f"-j{min(os.cpu_count() or 1, 4)}"]
    # No fast-math and no fused multiply-add: every processor rounds as NumPy does.
    flags = "-w -O3 -std=c++17 -ffp-contract=off -fno-math-errno -fno-trapping-math"
    prefs.codegen.cpp.extra_compile_args_gcc = flags.split() + ["-mavx2"] * avx2
    prefs.codegen.cpp.extra_compile_args_msvc = ["/O2", "/w", "/fp:precise", "/std:c++17"]
    device = _Device()
    device.blueprint = blueprint
    brian2.set_device(device, build_on_run=False)

    stimuli = {p.name: np.zeros((rows, p.columns)) for p in blueprint.populations if p.columns}
    network = build_network(blueprint, stimuli)
    device.apply_run_args()  # before Brian2 sorts the synapses into its queues, as their wiring is state
    network.run(0 * brian2.second, namespace={})

    def in_code(variable: Any) -> str:
        return device.get_array_name(variable, access_data=False)

    sizes = {p.name: p.size for p in blueprint.populations}
    for p in blueprint.projections:
        sizes[p.name] = p.count or sizes[p.source] * sizes[p.target]
        sizes |= {f"{p.name}.N_outgoing": sizes[p.source], f"{p.name}.N_incoming": sizes[p.target]}
    state, arrays = {}, []
    for name, variable in state_variables(network).items():
        group, dtype = name.split(".")[0], np.dtype(variable.dtype)
        size = 1 if variable.scalar else sizes.get(name, sizes[group])
        state[name] = {"dtype": dtype.str, "constant": variable.constant, "size": size}
        state[name]["argument"] = f"{group}.{variable.name}"
        arrays.append((in_code(variable), size * dtype.itemsize, not variable.constant))
    arrays += [(f"{name}_stimulus_values", ring.nbytes, False) for name, ring in stimuli.items()]
    monitors = monitor_variables(network)
    counters = [in_code(monitors.pop(name)) for name in list(monitors) if name.endswith(".N")]
    clock, recordings = network[blueprint.populations[0].name].clock, list(map(in_code, monitors.values()))
    device.insert_code(
        "main", server.loop(network.name, clock.name, blueprint.dt, arrays, recordings, counters)
    )
    device.build(directory=".", compile=True, run=False)
    recorded = {name: np.dtype(variable.dtype).str for name, variable in monitors.items()}
    return {"state": state, "stimuli": list(stimuli), "recorded": recorded, "edited": device.edited}


def main() -> None:
    request = json.loads(Path("request.json").read_text(encoding="utf-8"))
    manifest = _compile(
        TypeAdapter(Blueprint).validate_python(request["blueprint"]), request["rows"], request["avx2"]
    )
    Path("manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
