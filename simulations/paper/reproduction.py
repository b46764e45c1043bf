"""Run the parts of the paper, and write their files."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...circuit.storage.files import atomic_write, check_writable, saved_together
from ...models.core.errors import InputError, unknown
from ..batch.runner import Batch, open_batch
from ..plot import save
from . import appendix_a, appendix_b, appendix_d, convergence, figure3, report, schematics, table1
from .outcome import Comparison, Outcome


@dataclass(frozen=True)
class Part:
    load: Callable[[], Any]
    run: Callable[[Any, bool, Batch], Outcome]  # of what was loaded, and whether the run is quick
    kinds: tuple[str, ...] = ("png", "pdf", "csv")  # of its files
    shrinks: bool = False  # whether a quick run is smaller


def _drawing(draw: Callable[[], Outcome]) -> Part:
    return Part(lambda: None, lambda data, quick, batch: draw(), kinds=("png", "pdf"))


# The slow ones come last, so that an interrupted run leaves the most behind.
PARTS = {
    "figure1": _drawing(schematics.figure1),
    "figure2": _drawing(schematics.figure2),
    "appendix-a": Part(convergence.load, appendix_a.run),
    "appendix-b": Part(convergence.load, appendix_b.run),
    "appendix-d": Part(convergence.load, appendix_d.run),
    "table1": Part(table1.load, table1.run, shrinks=True),
    "figure3": Part(figure3.load, figure3.run, shrinks=True),
}


def reproduce(
    name: str = "all",
    out: str | os.PathLike[str] = "bmvr-paper",
    *,
    quick: bool = False,
    overwrite: bool = False,
    workers: int | None = 0,
    scheduler: Any = None,
    announce: Callable[[str], None] = lambda message: None,
) -> str:
    """Reproduce a part of the paper into a folder. Returns the comparison with its values, as Markdown.

    Args:
        name: figure1, figure2, figure3, table1, appendix-a, appendix-b, appendix-d or all.
        quick: fewer seeds and presentations. The files' names then start with "quick-".
        workers, scheduler: as for `sweep`. Left out, the runs share this process.
        announce: is told of each stage as it begins.
    """
    if name != "all" and name not in PARTS:
        raise InputError(unknown("part of the paper", name, ["all", *PARTS]))
    parts = PARTS if name == "all" else {name: PARTS[name]}

    def paths(stem: str, *kinds: str) -> list[Path]:
        return [Path(out, f"{'quick-' if quick else ''}{stem}.{kind}") for kind in kinds]

    files = {key: paths(key, *part.kinds) for key, part in parts.items()}
    has_table = any("csv" in part.kinds for part in parts.values())
    tables = paths("comparison" if name == "all" else f"{name}-comparison", "md", "csv") if has_table else []
    for group in (*files.values(), tables):
        for path in group:
            check_writable(path, overwrite)
    announce("Loading the data")
    data = {key: part.load() for key, part in parts.items()}

    comparisons: dict[str, list[Comparison]] = {}
    with open_batch("paper", workers, scheduler, expected=None) as batch:
        for count, (key, part) in enumerate(parts.items(), 1):
            announce(f"{key} ({count} of {len(parts)})")
            batch.stage = key
            outcome = part.run(data.pop(key), quick, batch)
            if quick and part.shrinks:
                outcome.figure.suptitle(report.QUICK, fontweight="bold", fontsize=10)
            comparisons[key] = outcome.comparisons
            with saved_together():
                for path in files[key]:
                    if path.suffix == ".csv" and outcome.numbers is not None:
                        _write_csv(outcome.numbers, path, quick)
                    else:
                        save(outcome.figure, path, overwrite=overwrite)
    if not tables:
        return ""
    markdown = report.as_markdown(comparisons, quick)
    with saved_together():
        with atomic_write(tables[0]) as partial:
            partial.write_text(markdown, encoding="utf-8")
        _write_csv(report.as_frame(comparisons), tables[1], quick)
    return markdown


def _write_csv(frame: pd.DataFrame, path: Path, quick: bool) -> None:
    with atomic_write(path) as partial:
        frame.assign(quick_run=quick).to_csv(partial, index=False)
