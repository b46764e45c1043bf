"""Brian2's standalone device, with bmvr's own templates for the loops, the arrays and the main program.

Brian2 turns the equations into C++ statements, and orders the code objects. The templates in templates/ put
the statements into loops that use what a blueprint promises: fixed sizes, one clock and no delay queues.
"""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...models.core import noise
from ...models.core.blueprint import Blueprint, NeuronGroup, SynapseGroup
from ...models.core.brian_import import brian2
from . import server
from .generator import Generator
from .network import monitor_variables, state_variables

TEMPLATES = Path(__file__).with_name("templates")
_standalone = brian2.devices.cpp_standalone
_c_type = brian2.codegen.generators.cpp_generator.c_data_type
# In bytes: the largest array that is part of the program's own data, and all of those together.
_SMALL, _ALL_SMALL = 2**20, 2**29


class _CodeObject(_standalone.CPPStandaloneCodeObject):
    templater = _standalone.CPPStandaloneCodeObject.templater.derive(__package__)
    generator_class = Generator

    def run_block(self, block: str) -> None:
        """Nothing comes before or after a run."""


@dataclass(frozen=True)
class _Shape:
    """Of a population or a projection. `pre` and `post` are the C++ names of its synapses' cells."""

    size: int
    sources: int = 0
    targets: int = 0
    is_all_to_all: bool = False
    pre: str = ""
    post: str = ""

    def rows(self, side: str) -> str:
        return f"_rows{getattr(self, side)}"


@dataclass
class _Array:
    name: str
    dtype: np.dtype
    size: int
    start: str = ""  # if not zero
    changes: bool = False
    is_ring: bool = False
    is_wiring: bool = False
    is_events: bool = False
    is_small: bool = False

    @property
    def type(self) -> str:
        return "int16_t" if self.dtype == np.int16 else _c_type(self.dtype)

    @property
    def room(self) -> int:
        """A vector may reach past the end. And arrays a whole page apart would crowd the cache."""
        return self.size + 16 * (self.is_events or self.size > 1)


class Device(_standalone.device.CPPStandaloneDevice):
    """A ring has `rows` samples. `types` say how variables are stored, if not in double precision."""

    def __init__(self, blueprint: Blueprint, rows: int, types: dict[str, str]) -> None:
        super().__init__()
        self._blueprint, self._rows, self._types = blueprint, rows, types
        self._rings: dict[str, _Array] = {}
        self._groups = {group.name: group for group in (*blueprint.populations, *blueprint.projections)}
        self._shared_events: set[str] = set()
        self._program: dict[str, Any] = {}
        self.facts: dict[str, dict[str, Any]] = {}
        """What the generator has found in each code object."""
        self.keywords: dict[str, Any] = {}
        """What the template will be told of the code object that is being made."""

    def code_object_class(self, *_: Any, **__: Any) -> Any:
        return _CodeObject

    def _shape(self, owner: Any) -> _Shape | None:
        if not isinstance(group := self._groups.get(owner.name), SynapseGroup):
            return group and _Shape(group.size)
        ends = len(owner.source), len(owner.target)
        cells = (Generator.get_array_name(owner.variables[f"_synaptic_{end}"]) for end in ("pre", "post"))
        return _Shape(group.count or ends[0] * ends[1], *ends, group.count is None, *cells)

    def code_object(self, owner: Any, *, template_name: str, template_kwds: Any = None, **rest: Any) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        keywords = {"shape": self._shape(owner), "events": None} | dict(template_kwds or {})
        if template_name in ("reset", "spikemonitor", "synapses"):
            pathway = keywords.get("pathway")
            space = (
                keywords["eventspace_variable"]
                if pathway is None
                else pathway.source.variables[f"_{pathway.event}space"]
            )
            keywords |= {"events": Generator.get_array_name(space), "senders": space.size - 1}
            keywords["is_for_all"] = keywords["events"] in self._shared_events
        self.keywords = keywords
        code = super().code_object(owner, template_name=template_name, template_kwds=keywords, **rest)
        if template_name == "threshold" and self.facts[code.name]["is_shared"]:
            self._shared_events.add(Generator.get_array_name(keywords["eventspace_variable"]))
        return code

    def _group_arrays(self, group: Any) -> Iterator[_Array]:
        shape = self._shape(group)
        assert shape
        for name, variable in group.variables.items():
            if variable not in self.arrays or variable.owner.name != group.name or name != variable.name:
                continue
            is_end = name in ("_synaptic_pre", "_synaptic_post")
            if (name == "i" and not shape.sources) or (is_end and shape.is_all_to_all):
                continue
            size, start = variable.size if variable.scalar or not shape.sources else shape.size, 0
            if shape.sources and name == "N":
                start = shape.size
            elif shape.sources and name in ("N_incoming", "N_outgoing"):
                size, start = (shape.targets, shape.sources)[:: 1 if name == "N_incoming" else -1]
                start *= shape.is_all_to_all
            elif not shape.sources:
                # Brian2 gives all of a group's cells one starting value, such as for lastspike.
                (start,) = np.unique(self.array_cache[variable]).tolist()
            yield _Array(
                Generator.get_array_name(variable),
                np.dtype(variable.dtype),
                size,
                repr(start + 0) if start else "",
                changes=not variable.constant,
                is_wiring=is_end,
                is_events=name.startswith("_") and name.endswith("space"),
            )

    def _sparse_rows(self, network: Any) -> Iterator[dict[str, Any]]:
        for group in self._blueprint.projections:
            if group.count and (shape := self._shape(network[group.name])):
                for side, cells in (("pre", shape.sources), ("post", shape.targets)):
                    is_used = any(operation.side == side for operation in group.operations)
                    rows = {"name": shape.rows(side), "end": getattr(shape, side), "is_used": is_used}
                    yield rows | {"cells": cells, "count": shape.size}

    def stimulus(self, cells: NeuronGroup) -> Any:
        """The function that reads these cells' ring of samples. Unlike a TimedArray, it has no branch."""
        dtype = np.dtype(self._types.get(f"{cells.name}.stimulus", float))
        ring = _Array(f"{cells.name}_stimulus_values", dtype, self._rows * cells.columns, is_ring=True)
        self._rings[cells.name] = ring
        code = f"""
            static inline double stimulus(double t, size_t column) {{
                const size_t row = t / {self._blueprint.dt!r} + 0.5;
                return {ring.name}[row % {self._rows} * {cells.columns} + column];
            }}"""
        function = brian2.Function(None, arg_units=[brian2.second, 1], return_unit=1)
        function.implementations.add_implementation("cpp", code, name="stimulus")
        return function

    def lay_out(self, network: Any) -> dict[str, Any]:
        """Make the network's code and arrays. Returns the manifest, which is in the program's order."""
        arrays = {a.name: a for name in self._groups for a in self._group_arrays(network[name])}
        clock = {}
        for name in ("timestep", "t", "dt"):
            variable = network[self._blueprint.populations[0].name].clock.variables[name]
            clock[name] = Generator.get_array_name(variable)
            start = repr(self._blueprint.dt) * (name == "dt")
            arrays[clock[name]] = _Array(clock[name], np.dtype(variable.dtype), 1, start)
        rings = list(self._rings.values())
        total = 0
        for array in sorted(arrays.values(), key=lambda array: array.size):
            total += (size := array.room * array.dtype.itemsize)
            array.is_small = size <= _SMALL and total <= _ALL_SMALL
        variables, monitors = state_variables(network), monitor_variables(network)
        state = {name: arrays[Generator.get_array_name(variable)] for name, variable in variables.items()}
        for name, array in state.items():
            array.dtype = np.dtype(self._types.get(name, array.dtype))
        recorded = {name: variable for name, variable in monitors.items() if not name.endswith(".N")}
        network.run(0 * brian2.second, namespace={})
        schedule = [code for each in network.sorted_objects if each.active for code in each.code_objects]
        cells = (network[group.name].variables["i"] for group in self._blueprint.populations)
        written = set().union(*(facts["written"] for facts in self.facts.values()))
        for name, array in state.items():
            # Fixed weights need not be declared constant, and are too many to copy for nothing.
            if isinstance(self._groups[name.split(".")[0]], SynapseGroup) and array.size > 1:
                array.changes &= array.name in written
        self._program = {
            "arrays": [*sorted(arrays.values(), key=lambda array: array.size > 1), *rings],
            "served": [*state.values(), *rings],
            "own_indices": list(map(Generator.get_array_name, cells)),
            "recordings": [
                self.get_array_name(variable, access_data=False) for variable in recorded.values()
            ],
            "sparse_rows": list(self._sparse_rows(network)),
            "schedule": [code.name for code in schedule if code.template_name != "synapses_push_spikes"],
            "clock": clock,
        }
        return {
            "state": {
                name: dict(
                    dtype=a.dtype.str, size=a.size, constant=variables[name].constant, changes=a.changes
                )
                for name, a in state.items()
            },
            "stimuli": {name: ring.dtype.str for name, ring in self._rings.items()},
            "recorded": {name: np.dtype(variable.dtype).str for name, variable in recorded.items()},
        }

    def generate_codeobj_source(self, writer: Any) -> None:
        for name in self._program["schedule"]:
            writer.write(f"code_objects/{name}.h", self.code_objects[name].code)
        for header in TEMPLATES.glob("*.h"):
            shutil.copy(header, writer.project_dir)
        protocol = {"ready": server.READY.decode().strip(), "commands": list(server.Command)}
        support = {
            "universal_support_code": Generator.__base__.universal_support_code,
            "noise_code": noise.SINGLE_CPP,
        }
        writer.write(
            "main.cpp", _CodeObject.templater.main(None, None, **self._program, **protocol, **support)
        )

    def generate_makefile(self, writer: Any, *args: Any, **kwargs: Any) -> None:
        writer.source_files = {"main.cpp"}
        super().generate_makefile(writer, *args, **kwargs)
        Path(writer.project_dir, "make.deps").touch()  # nothing is built twice, so no header need be traced

    def _in_main(self, *_: Any) -> None:
        """main.cpp does the work of this file."""

    write_static_arrays = generate_objects_source = generate_main_source = _in_main  # pyright: ignore
    generate_network_source = generate_synapses_classes_source = generate_run_source = _in_main  # pyright: ignore
    static_array_specs = ()
