"""Read the folder that Kilosort writes and Phy curates."""

import re
from pathlib import Path

import numpy as np

from ...models.core.errors import InputError
from . import grids, npz
from .cells import number, text
from .guards import reading
from .options import Reading
from .units import SortedSpikes, Units, trains_by_unit

_CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")  # Phy's merges and splits are in the first
_RATE = re.compile(rb"(?m)^\W*sample_rate\s*=\s*(?:[\w.]+\()?([\d.]+(?:[eE][-+]?\d+)?)\)?\s*(?:#.*)?$")


def is_sorted(folder: Path) -> bool:
    return (folder / "spike_times.npy").is_file() and any((folder / name).is_file() for name in _CLUSTERS)


def _vector(path: Path) -> np.ndarray:
    with reading(path):
        array = npz.read_npy(path)
        if array.dtype.kind not in "iuf" or not 0 < array.size == max(array.shape, default=0):
            raise InputError(f"It has shape {array.shape}, but should hold a number for each spike.")
        if not np.isfinite(array).all():
            raise InputError("It holds NaN or infinity. Give the file as the sorter wrote it.")
    return array.ravel()


def _sampling_rate(folder: Path) -> float | None:
    """params.py is a script, so it is searched and never run."""
    if not (folder / "params.py").is_file():
        return None
    with (folder / "params.py").open("rb") as stream:
        rates = _RATE.findall(stream.read(1 << 20).replace(b"\r", b"\n"))
    return (number(rates[-1].decode(), ".") or None) if rates else None


def _labels(folder: Path, ids: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of the cluster_*.tsv tables. Phy's summary comes first, as the others may be newer."""
    paths = sorted([*folder.glob("cluster_*.csv"), *folder.glob("cluster_*.tsv")])
    columns = {}
    for path in sorted(paths, key=lambda path: path.stem != "cluster_info"):
        if not path.stat().st_size:
            continue
        with reading(path):
            header, *rows = [row.cells for row in grids.read_text(path).rows()] or [[""]]
        if header[0] not in ("cluster_id", "id"):
            continue
        by_id = {row[0]: row for row in rows}
        for place, name in enumerate(header[1:], 1):
            cells = [(by_id.get(text(unit), [])[place:] or [""])[0] for unit in ids.tolist()]
            values = [number(cell, ".") if cell else np.nan for cell in cells]
            columns[name] = np.array(cells if None in values or not any(cells) else values)
    return columns


def _good(columns: dict[str, np.ndarray], count: int) -> tuple[np.ndarray, str]:
    group, automatic = (columns.get(name, np.full(count, "")).astype(str) for name in ("group", "KSLabel"))
    for chosen, which in (
        (group == "good", "those labelled good in Phy"),
        ((automatic == "good") & ~np.isin(group, ["noise", "mua"]), "those that Kilosort labelled good"),
        (group != "noise", "all but noise, as none is labelled good"),
    ):
        if chosen.any():
            return chosen, which
    raise InputError("Every cluster is labelled noise. Label some as good in Phy.")


def open_folder(folder: Path, how: Reading) -> SortedSpikes:
    times = _vector(folder / "spike_times.npy")
    clusters = _vector(path := next(folder / name for name in _CLUSTERS if (folder / name).is_file()))
    if len(times) != len(clusters):
        raise InputError(
            f"spike_times.npy has {len(times)} spikes, but {path.name} has {len(clusters)}. "
            "Give the files of one sorting."
        )
    ids, trains = trains_by_unit(times.astype(float), clusters)
    columns = _labels(folder, ids)
    units = Units(ids, {name: cells.copy for name, cells in columns.items() if name != "id"})
    units.usual, which = _good(columns, len(ids))
    # Some pipelines write seconds in the place of sample numbers.
    rate = _sampling_rate(folder) if (times % 1 == 0).all() else None
    sorting = SortedSpikes(units, trains, rate, how)
    sorting.usual_note = f"The units are {units.usual.sum()} of the {len(ids)} clusters: {which}."
    if rate and not how.spike_unit:
        how.notes.append(f"params.py gives a sampling rate of {rate:g} Hz.")
    return sorting
