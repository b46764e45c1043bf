"""Read the folder that Kilosort writes and Phy curates."""

import re
from pathlib import Path

import numpy as np

from ...circuit.tasks.arrays import places_of, plain_name
from ...models.core.errors import InputError
from . import grids, npz
from .cells import number
from .guards import reading
from .options import Reading
from .units import SortedSpikes, Units, trains_by_unit

_CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")  # Phy's merges and splits are in the first
_NAMES = {plain_name(name): name for name in ("group", "KSLabel", "n_spikes")}
_RATE = re.compile(r"(?m)^sample_rate *= *(?:[\w.]+\()?([^#\n]*?)\)? *(?:#.*)?$")


def sorting_of(path: Path) -> Path | None:
    """The sorter's folder that this is, or is a file of, or holds as SpikeInterface's does."""
    top = path.parent if path.name in ("spike_times.npy", "params.py") else path
    for folder in (top, top / "sorter_output"):
        if (folder / "spike_times.npy").is_file() and any((folder / name).is_file() for name in _CLUSTERS):
            return folder
    return None


def _vector(path: Path) -> np.ndarray:
    with reading(path):
        array = npz.read_npy(path)
        if array.dtype.kind not in "iuf" or not 0 < array.size == max(array.shape, default=0):
            raise InputError(f"It has shape {array.shape}, but should hold a number for each spike.")
        if not np.isfinite(array).all():
            raise InputError("It holds NaN or infinity. Give the file as the sorter wrote it.")
    return array.ravel()


def _sampling_rate(path: Path) -> float | None:
    """params.py is a script, so it is searched and never run."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        rates = _RATE.findall(grids.decoded(stream.read(1 << 20)).replace("\r", "\n"))
    return (number(rates[-1], ".") or None) if rates else None


def _columns(path: Path, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Those of a table with a row for each cluster, in the order of `ids`."""
    if not path.is_file() or not path.stat().st_size:
        return {}
    with reading(path):
        rows = [row.cells for row in grids.read_text(path).rows()]
    keys = [
        (i, key)
        for i, row in enumerate(rows)
        for name in ("cluster_id", "id")
        for key in places_of(name, row)
    ]
    if not keys:
        if path.stem in ("cluster_group", "cluster_groups", "cluster_KSLabel"):
            raise InputError(f"{path.name} has no column cluster_id. Save the labels again in Phy.")
        return {}
    (start, key), columns = keys[0], {}
    by_id = {number(row[key], "."): row for row in rows[start + 1 :] if len(row) > key}
    for place, name in enumerate(rows[start]):
        cells = [(by_id.get(unit, [])[place:] or [""])[0] for unit in ids.tolist()]
        values = [number(cell, ".") if cell else np.nan for cell in cells]
        columns[_NAMES.get(plain_name(name), name)] = np.array(
            cells if None in values or not any(cells) else values
        )
    del columns[rows[start][key]]
    return columns


def _labels(folder: Path, ids: np.ndarray, counts: list[int], how: Reading) -> dict[str, np.ndarray]:
    """As Phy reads them: .tsv files after .csv files. cluster_info.tsv is only a summary that it writes."""
    columns = {}
    for path in [*sorted(folder.glob("cluster_*.csv")), *sorted(folder.glob("cluster_*.tsv"))]:
        if path.stem != "cluster_info":
            columns |= _columns(path, ids)
    summary = _columns(folder / "cluster_info.tsv", ids)
    facts = {"n_spikes": counts, "KSLabel": columns.get("KSLabel", summary.get("KSLabel", ()))}
    if any(name in summary and summary[name].tolist() != list(fact) for name, fact in facts.items()):
        how.notes.append("cluster_info.tsv describes another sorting, and is ignored.")
        return columns
    return summary | columns


def _good(units: Units) -> tuple[np.ndarray, str]:
    group, automatic = units.labels("group"), units.labels("KSLabel")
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
    columns = _labels(folder, ids, [len(train) for train in trains], how)
    units = Units(ids, {name: cells.copy for name, cells in columns.items()})
    units.usual, which = _good(units)
    units.note = f"The units are {units.usual.sum()} of the {len(ids)} clusters: {which}."
    # Some pipelines write seconds in the place of sample numbers.
    rate = _sampling_rate(folder / "params.py") if (times % 1 == 0).all() else None
    if rate and not how.spike_unit:
        how.notes.append(f"params.py gives a sampling rate of {rate:.10g} Hz.")
    return SortedSpikes(units, trains, rate, how)
