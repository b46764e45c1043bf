"""A virtual two-photon microscope: what a lab would see of a run's spikes and plateaus."""

import math
import numbers
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...circuit import Result
from ...circuit.storage.resources import check_memory
from ...models.core.errors import InputError, unknown
from ...models.core.parameters import Index, NonNegative, Parameters, PositiveRate
from .fluorescence import INDICATORS, Indicator, fluorescence
from .reading import one_area, spikes_of
from .trials import recorded_seconds


class _Settings(Parameters):
    frame_rate: PositiveRate
    noise: NonNegative
    bap: NonNegative
    plateau: NonNegative
    seed: Index


def _indicator(indicator: Any) -> Indicator:
    if isinstance(indicator, Mapping):
        return Indicator(**indicator)
    if not (isinstance(indicator, str) and indicator in INDICATORS):
        raise InputError(unknown("indicator", indicator, INDICATORS))
    return INDICATORS[indicator]


def _in_view(recorded: np.ndarray, cells: Any, rng: np.random.Generator) -> np.ndarray:
    if cells is None:
        return recorded
    chosen = np.asarray(cells)
    if chosen.dtype.kind not in "iu" or chosen.ndim > 1 or not chosen.size:
        raise InputError(f"cells must be how many to image, or a list of their numbers, but is {cells!r}.")
    if chosen.ndim == 0:
        if not 1 <= chosen <= len(recorded):
            raise InputError(f"Cannot image {cells} cells. Choose from 1 to the {len(recorded)} recorded.")
        return np.sort(rng.permutation(recorded)[: int(chosen)])
    if len(missing := np.setdiff1d(chosen, recorded)):
        raise InputError(f"Cell {missing[0]} was not recorded. Choose others, or record it.")
    if len(np.unique(chosen)) < len(chosen):
        raise InputError("cells names a cell twice. Drop one.")
    return chosen


def spike_checksum(spikes: xr.Dataset) -> int:
    """Tells one recording from another."""
    return zlib.crc32(np.ascontiguousarray(spikes["time"].to_numpy(), "<f8").data)


def microscope(
    result: Result,
    indicator: str | Mapping[str, Any] = "GCaMP6f",
    *,
    frame_rate: Any = 30,
    noise: float = 0.1,
    cells: int | Sequence[int] | np.ndarray | None = None,
    population: str = "pyramidal",
    bap: float = 0.25,
    plateau: float = 0.2,
    seed: int | None = None,
) -> xr.Dataset:
    """Image a run: the dF/F of a calcium indicator in the somata and tufts. The run must record "spikes".

    The indicator is linear, and F is the fluorescence of a silent cell. Spikes from before the recording are
    not known, so each trace starts from zero.

    Args:
        result: of a stack, the last area is taken. For another, give result.area("area1").
        indicator: "GCaMP6f", "jGCaMP8f", "jGCaMP8m" or "jGCaMP8s". Or your own response to one spike, as in
            {"amplitude": 0.2, "time_to_peak": "50 ms", "half_decay": "300 ms"}.
        frame_rate: in Hz. Each frame samples all cells at one moment.
        noise: the standard deviation of the white noise in each frame, in dF/F.
        cells: how many to draw at random, or a list of their numbers. Left out, all that were recorded.
        population: any whose spikes were recorded, such as "sst".
        bap: what a somatic spike adds in the tuft, as a share of what it adds in the soma.
        plateau: what each millisecond of a plateau adds in the tuft, in the same unit.
        seed: draws the cells and the noise. Left out, the run's. With one seed, a run and its sham show the
            same cells, but different recordings never share their noise.

    Returns:
        `soma` by `time` and `cell`, with the time in seconds since the run began. Pyramidal cells whose
        plateaus were recorded, as they are at `in-vivo`, also have `tuft`.

    Examples:
        >>> frames = analysis.microscope(result, "jGCaMP8m", frame_rate=20, cells=5)
        >>> frames.soma.dims, frames.sizes["cell"]
        (('time', 'cell'), 5)
    """
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} cannot be imaged. Give the result of one run.")
    is_plain = isinstance(frame_rate, numbers.Real)
    settings = _Settings(
        frame_rate=f"{frame_rate} Hz" if is_plain else frame_rate,
        noise=noise,
        bap=bap,
        plateau=plateau,
        seed=result.seed if seed is None else seed,
    )
    sensor, area, rate = _indicator(indicator), one_area(result), float(settings.frame_rate)
    spikes, (opens, closes) = spikes_of(area, population), recorded_seconds(area)
    recorded, kind = spikes["recorded"].to_numpy(), zlib.crc32(population.encode())
    shown = _in_view(recorded, cells, np.random.default_rng([settings.seed, kind]))
    frames = max(1, math.ceil(round((closes - opens) * rate, 6)))
    check_memory(40 * frames * len(shown), "The frames", "Image fewer cells, or at a lower frame_rate.")
    column = np.full(recorded.max() + 1, -1)
    column[shown] = np.arange(len(shown))

    def imaged(events: xr.Dataset) -> np.ndarray:
        own = column[events["cell"].to_numpy()]
        seen = own >= 0
        return fluorescence(
            events["time"].to_numpy()[seen] / 1e3 - opens,
            own[seen],
            count=len(shown),
            frames=frames,
            frame_rate=rate,
            indicator=sensor,
            durations=events["duration"].to_numpy()[seen] / 1e3 if "duration" in events else None,
        )

    signals = {"soma": imaged(spikes)}
    attrs: dict[str, Any] = {"indicator": indicator if isinstance(indicator, str) else "custom"}
    attrs |= sensor.model_dump() | {"frame_rate": rate, "noise": settings.noise, "seed": settings.seed}
    attrs |= {"population": population, "area": area.areas[0], "spike_checksum": spike_checksum(spikes)}
    if population == "pyramidal" and "plateaus" in area:
        signals["tuft"] = imaged(area["plateaus"])
        signals["tuft"] *= 1e3 * settings.plateau
        signals["tuft"] += settings.bap * signals["soma"]
        attrs |= {"bap": settings.bap, "plateau": settings.plateau}
    elif population == "pyramidal":
        attrs["note"] = "There is no tuft signal, as this circuit's plateaus are not events in time."
    # Noise that a run shared with its sham would cancel in their difference, and flatter every test of it.
    rng = np.random.default_rng([settings.seed, kind, attrs["spike_checksum"], int(area.options["sham"])])
    for signal in signals.values() if settings.noise else ():
        signal += settings.noise * rng.standard_normal(signal.shape, np.float32)
    return xr.Dataset(
        {name: (("time", "cell"), v, {"long_name": f"ΔF/F of the {name}"}) for name, v in signals.items()},
        {"time": ("time", opens + np.arange(frames) / rate, {"units": "s"}), "cell": shown},
        attrs,
    )
