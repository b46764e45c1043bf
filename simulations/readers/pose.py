"""The tables of DeepLabCut and SLEAP, which have the coordinates of body parts in each frame of a film."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...circuit.tasks.arrays import plain_name
from ...models.core.errors import InputError
from ...models.core.lazy import pd
from .cells import text
from .grids import Row
from .guards import Budget, open_hdf5, parsing, read_dataset, unpickled_data

_HEADERS = (["scorer", "bodyparts", "coords"], ["scorer", "individuals", "bodyparts", "coords"])


def is_header(levels: Sequence[Any]) -> bool:
    """Whether these are what DeepLabCut calls the rows of its header."""
    return [text(level).lower() for level in levels] in _HEADERS


def header(top: list[Row]) -> tuple[int, list[str]] | None:
    """The place of the last row of DeepLabCut's header, and the columns' names, such as "mouse2 nose x"."""
    for start, height in itertools.product(range(len(top)), (3, 4)):
        if is_header([row.cells[0] for row in top[start : start + height]]):
            rows = [row.cells[1:] for row in top[start + 1 : start + height]]
            names = [text(" ".join(parts)) for parts in itertools.zip_longest(*rows, fillvalue="")]
            return start + len(rows), ["", *names]
    return None


def likelihoods(names: Sequence[str], is_deeplabcut: bool) -> dict[int, int | None]:
    """For each column of coordinates, that of its likelihood, if any. Other tables have no such columns."""
    places, found = {plain_name(name): i for i, name in enumerate(names)}, {}
    if is_deeplabcut or {"frameidx", "instance.score"} <= places.keys():
        for i, name in enumerate(names):
            if point := re.fullmatch(r"(.+)[ .][xyz]", name, re.IGNORECASE):
                part = plain_name(point[1])
                found[i] = places.get(f"{part}likelihood", places.get(f"{part}.score"))
    return found


def _pandas_frame(group: Any, budget: Budget) -> tuple[Any, list[tuple[str, ...]], Any]:
    """The values, column labels and index of a frame that pandas stored, in either of its two layouts."""
    if "block1_values" in group or ("table" in group and len(group["table"].dtype) != 2):
        raise ValueError("its columns are not all of one type")
    if "table" in group:
        rows = read_dataset(group["table"], budget)
        labels = unpickled_data(bytes(group["table"].attrs["values_block_0_kind"]))
        return rows["values_block_0"], labels, rows["index"]
    levels = []
    for level in range(int(group.attrs["block0_items_nlevels"])):
        names, codes = (read_dataset(group[f"block0_items_{k}{level}"], budget) for k in ("level", "label"))
        levels.append(names[codes].tolist())
    labels = list(zip(*levels, strict=True))
    return read_dataset(group["block0_values"], budget), labels, read_dataset(group["axis1"], budget)


def read_hdf5(path: Path) -> Any:
    """DeepLabCut's .h5 file, as a data frame. pandas.read_hdf would run any code that is pickled in it."""
    with parsing("an HDF5 file of DeepLabCut's", "Save it as CSV."), open_hdf5(path) as file:
        groups = [group for group in file.values() if "pandas_type" in group.attrs]
        if len(groups) != 1:
            raise InputError(
                f"It holds {len(groups) or 'no'} tables of poses, and only DeepLabCut's .h5 files, with one, "
                "can be read. Export the data as CSV."
            )
        values, labels, index = _pandas_frame(groups[0], Budget())
        levels = [header for header in _HEADERS if all(len(label) == len(header) for label in labels)]
        if not levels or not all(type(label) is tuple for label in labels):
            raise ValueError("its columns are not named by scorer, body part and coordinate")
        return pd.DataFrame(values, index, pd.MultiIndex.from_tuples(labels, names=levels[0]))
