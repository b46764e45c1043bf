"""What a sweep varies: its dimensions and seeds, as the [sweep] table gives them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...models.core.errors import InputError, unknown
from ..batch.slurm import Slurm, from_table
from ..experiments.lists import MOST_RUNS, seed_list, value_list
from ..experiments.settings import Settings, dotted, located
from .measures import Measures

POINT = "point"  # the dimension of a list of points
_KEYS = ("grid", "points", "seeds", "measure", "slurm")


@dataclass(frozen=True)
class Dimension:
    name: str
    steps: list[Settings]  # what each place along it sets
    labels: list[str | None] | None = None  # of a list of points, where the user gave them

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for step in self.steps for name in step))


@dataclass(frozen=True)
class SweepDesign:
    dimensions: list[Dimension]
    seeds: list[int] | None  # None is the experiment's own
    slurm: Slurm | None
    measures: Measures | None

    def table(self, folder: Path) -> dict[str, Any]:
        """The [sweep] table that gives these runs again, wherever it is kept."""
        table: dict[str, Any] = {} if self.seeds is None else {"seeds": self.seeds}
        if self.measures and (named := self.measures.as_toml()):
            table["measure"] = named
        for dimension in self.dimensions:
            steps = [located(step, folder.absolute()) for step in dimension.steps]
            if dimension.labels is None:
                table.setdefault("grid", {})[dimension.name] = [step[dimension.name] for step in steps]
            else:
                labelled = zip(dimension.labels, steps, strict=True)
                table["points"] = [({"label": label} if label else {}) | step for label, step in labelled]
        return table


def _grid(table: Any, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(table, Mapping):
        raise InputError("grid must be a table of lists, such as pyramidal = [16, 64].")
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from _grid(values, f"{prefix}{key}.")
            continue
        (name,) = dotted({f"{prefix}{key}": None})
        yield name, value_list(f"In a grid, {name}", values, "[1, 2]")


def _points(points: Any) -> Dimension:
    listed = value_list("points", points, "[{pyramidal = 16}, {pyramidal = 64, sst = 8}]")
    if not all(isinstance(point, Mapping) for point in listed):
        raise InputError("Each of points must be a table of settings, such as {pyramidal = 16, sst = 4}.")
    steps = [dotted({name: value for name, value in point.items() if name != "label"}) for point in listed]
    if any("seed" in step for step in steps):
        raise InputError("A point cannot set seed, as every point runs with every seed. Use seeds.")
    return Dimension(POINT, steps, [str(point["label"]) if "label" in point else None for point in listed])


def design(table: Any, given: Mapping[str, Any]) -> SweepDesign:
    """The design in a file's [sweep] table. The keys that are `given` besides override it."""
    if not isinstance(table, Mapping):
        raise InputError("sweep must be a table. Start it with a line [sweep].")
    given = {name: value for name, value in given.items() if value is not None}
    table = {**table, **given}
    for name, value in table.items():
        if name not in _KEYS:
            hint = " Settings to vary go under [sweep.grid]." if isinstance(value, list | dict) else ""
            raise InputError(unknown("key in [sweep],", name, _KEYS) + hint)
    if not table.keys() - {"slurm", "measure"}:
        raise InputError("There is nothing to sweep. Give a grid, points or seeds, in a [sweep] table.")
    grid = list(_grid(table.get("grid", {})))
    seeds = [values for name, values in grid if name == "seed" and "seeds" not in given]
    if "seeds" in table:
        seeds.append(table["seeds"])
    if len(seeds) > 1:
        raise InputError("The seeds are given both in the grid and as seeds. Drop one.")
    dimensions = [_points(table["points"])] if "points" in table else []
    dimensions += [Dimension(name, [{name: v} for v in values]) for name, values in grid if name != "seed"]
    names = [name for dimension in dimensions for name in dimension.names]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is varied twice. Keep it in either the grid or the points, once.")
    chosen = seed_list(seeds[0]) if seeds else None
    if (runs := np.prod([float(len(d.steps)) for d in dimensions]) * len(chosen or [0])) > MOST_RUNS:
        raise InputError(f"This sweep has {runs:,.0f} runs, and the limit is {MOST_RUNS:,}. Split it.")
    slurm = from_table(table["slurm"]) if "slurm" in table else None
    return SweepDesign(
        dimensions, chosen, slurm, Measures.of(table["measure"]) if "measure" in table else None
    )
