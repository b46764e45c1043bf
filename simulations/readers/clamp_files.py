"""The channels of patch-clamp files: Axon's, Igor's and NWB's."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...models.core.errors import InputError
from ...models.core.lazy import h5py
from .guards import Budget, open_hdf5, parsing, read_dataset
from .nwb import attribute

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9, "p": 1e-12}
_RECORDINGS = "general/intracellular_ephys/intracellular_recordings"


class Trace(NamedTuple):
    """One channel of one sweep."""

    sweep: str
    channel: str
    unit: str  # "V" or "A"
    values: np.ndarray
    rate: float


def _traces(sweep: str, channel: str, unit: str, values: Any, rate: float) -> Iterator[Trace]:
    """The trace, if it is a voltage or a current. Rigs pad a sweep that was cut short with NaN."""
    values, unit = np.asarray(values, dtype=float).ravel(), unit.strip()
    values = values[: np.append(np.isfinite(values), False).argmin()]
    if unit.endswith(("V", "A")) and unit[:-1] in _PREFIXES and len(values) and 0 < rate < np.inf:
        yield Trace(sweep, channel.strip(), unit[-1], values * _PREFIXES[unit[:-1]], float(rate))


def _neo(module: str, *needs: str) -> Any:
    try:
        return [importlib.import_module(name) for name in (*needs, module)][-1]
    except ImportError as error:
        raise InputError(f"Reading it needs {error.name}. Install it: pip install neo igor2") from None


def _steps_commanded(header: dict[str, Any]) -> list[int]:
    """The outputs that Neo rebuilds correctly: it takes every epoch for a step, and knows no lists."""
    if "listDACInfo" not in header or header["sections"]["UserListSection"]["llNumEntries"]:
        return []
    return [
        number
        for number, output in enumerate(header["listDACInfo"])
        if output["nWaveformEnable"] and output["nWaveformSource"] == 1
        if {epoch["nEpochType"] for epoch in header["dictEpochInfoPerDAC"].get(number, {}).values()} == {1}
    ]


def read_axon(path: Path, budget: Budget) -> Iterator[Trace]:
    """The recorded channels, and then the commands."""
    axon = _neo("neo.rawio.axonrawio")
    budget.spend(8 * path.stat().st_size, "the sweeps")
    with parsing("an Axon file", "Save it again with Clampfit."):
        file = axon.AxonRawIO(str(path))
        file.logger.setLevel("ERROR")
        file.parse_header()
        rate, sweeps = file.get_signal_sampling_rate(0), file.segment_count(0)
        outputs = _steps_commanded(axon.parse_axon_soup(str(path)))
        commands, names, units = file.read_raw_protocol() if outputs else ([], [], [])
        for number in range(sweeps):
            sweep, raw = f"{path.name} {number + 1}", file.get_analogsignal_chunk(0, number, stream_index=0)
            columns = file.rescale_signal_raw_to_float(raw, "float64", stream_index=0).T
            for channel, values in zip(file.header["signal_channels"], columns, strict=True):
                yield from _traces(sweep, str(channel["name"]), str(channel["units"]), values, rate)
            for output in (output for output in outputs if units[output].endswith("A")):
                yield from _traces(sweep, names[output], units[output], commands[number][output], rate)


def read_igor(path: Path, budget: Budget) -> Iterator[Trace]:
    """A file is one channel. Its name says which, as in cell_ch0_12.ibw, or ends in the sweep's number."""
    igor = _neo("neo.io.igorproio", "igor2")
    budget.spend(4 * path.stat().st_size, "the wave")
    with parsing("an Igor binary wave", "Save it again."):
        wave = igor.IgorIO(path).read_analogsignal()
        unit, rate = wave.dimensionality.string, float(wave.sampling_rate.rescale("Hz"))
    if unit == "dimensionless":
        raise InputError(
            'The wave has no unit. Give it one in Igor, as in SetScale d 0, 0, "V", and save it.'
        )
    if named := re.search(r"(?i)(?<![a-z])ch\d+_?", path.stem):
        sweep, channel = path.stem.replace(named[0], "", 1), named[0].rstrip("_")
    else:
        channel = path.stem.rstrip("0123456789")
        sweep = path.stem.removeprefix(channel)
    for column, values in enumerate(wave.magnitude.T, 1):
        name = f"{path.parent.name}/{sweep}" + f" {column}" * (wave.shape[1] > 1)
        yield from _traces(name, channel, unit, values, rate)


def _electrode(series: Any) -> str:
    link = series.get("electrode", getlink=True)
    return link.path.rpartition("/")[2] if isinstance(link, h5py.SoftLink) else ""


def _pairs(file: Any, budget: Budget) -> Iterator[tuple[tuple[Any, slice], tuple[Any, slice]]]:
    """Each response with its stimulus, and the part of each that is meant."""
    if _RECORDINGS in file:
        columns = (file[f"{_RECORDINGS}/{name}"] for name in ("responses/response", "stimuli/stimulus"))
        for row in zip(*(read_dataset(column, budget) for column in columns), strict=True):
            if all(start >= 0 for start, _, _ in row):  # or else one of the two was not recorded
                response, stimulus = ((file[to], slice(start, start + count)) for start, count, to in row)
                yield response, stimulus
        return
    responses, stimuli = (
        {
            (int(series.attrs["sweep_number"]), _electrode(series)): series
            for series in file.get(group, {}).values()
            if "sweep_number" in series.attrs
        }
        for group in ("acquisition", "stimulus/presentation")
    )
    for key in sorted(responses.keys() & stimuli.keys()):
        yield (responses[key], slice(None)), (stimuli[key], slice(None))


def _samples(series: Any, part: slice, budget: Budget) -> tuple[np.ndarray, float]:
    data = series["data"]
    budget.spend_array([len(range(*part.indices(len(data))))], data.name.lstrip("/"))
    values = data[part] * float(data.attrs.get("conversion", 1)) + float(data.attrs.get("offset", 0))
    if "starting_time" in series:
        return values, float(series["starting_time"].attrs["rate"])
    return values, 1 / float(np.median(np.diff(read_dataset(series["timestamps"], budget))))


def read_nwb(path: Path, budget: Budget) -> Iterator[Trace]:
    """A channel is an electrode."""
    with parsing("an NWB 2 file", "Write it again with PyNWB or MatNWB."), open_hdf5(path) as file:
        if "nwb_version" not in file.attrs:
            raise ValueError("it has no nwb_version")
        for (response, part), (stimulus, stimulus_part) in _pairs(file, budget):
            if attribute(response, "neurodata_type") != "CurrentClampSeries":
                continue
            sweep = f"{path.name} {response.name.rpartition('/')[2]}" + f" {part.start}" * bool(part.start)
            amps, rate = _samples(stimulus, stimulus_part, budget)
            bias = float(np.nan_to_num(response["bias_current"][()])) if "bias_current" in response else 0.0
            # The amplifier's own holding current, unless the stimulus was recorded with it.
            amps += bias * (abs(np.median(amps[: max(1, round(0.01 * rate))])) < abs(bias) / 2)
            yield from _traces(sweep, _electrode(response), "V", *_samples(response, part, budget))
            yield from _traces(sweep, _electrode(response), "A", amps, rate)


READERS = {".abf": read_axon, ".ibw": read_igor, ".nwb": read_nwb}
