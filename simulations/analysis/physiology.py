"""A spiking run as an electrophysiologist would describe it, beside the values of awake cortex."""

from typing import Any

import numpy as np
import xarray as xr

from ...circuit import Result, Task
from ...circuit.storage.mapping import blocks
from ...models.core.blueprint import within
from ...models.core.errors import InputError
from . import in_vivo, spike_trains
from .reading import one_area, recorded_presentations, same_task
from .seeds import for_seeds
from .stimuli import FEWEST_REPEATED, FEWEST_REPEATS, Repeats, Stimuli
from .trials import recorded_seconds, recorded_trials

_PERCENTILES = np.arange(101)
# A cell's CV, Fano factor and correlations need this many spikes.
_FEWEST_SPIKES = 20
# In less time, a cell at the silent rate cannot be told from one that is a few times faster.
_SILENT_HZ, _SILENT_SECONDS = 0.1, 30
_BURST_SECONDS = 0.015
_MOST_CORRELATED = 2000  # cells, as the pairs grow with their square


class _Report:
    """Gathers the measures. One that the recording cannot support is left out, with a note."""

    def __init__(self, result: Result) -> None:
        self.result, self.dt = result, float(result.circuit.dt)
        self.has_trials = bool(result.task.get("trials"))
        self.window = recorded_trials(result) if self.has_trials else recorded_presentations(result)
        opens, closes = recorded_seconds(result)
        self.seconds = round(closes - opens, 9)
        self.variables: dict[str, Any] = {}
        self.notes: list[str] = []

    def steps(self, seconds: float) -> float:
        return round(seconds / self.dt, 6)

    def add(self, name: str, value: Any, units: str, meaning: str, **more: Any) -> None:
        attrs = {"units": units, "long_name": meaning, "calibrated": 0}
        if reference := more.pop("reference", in_vivo.REFERENCES.get(name)):
            attrs |= {"in_vivo": [reference.low, reference.high], "source": reference.source}
        self.variables[name] = ((), float(value), attrs | more)

    def distribution(self, name: str, values: Any, units: str) -> None:
        attrs: dict[str, Any] = {"units": units, "count": len(values)}
        if name in in_vivo.DISTRIBUTIONS:
            attrs["in_vivo"] = list(in_vivo.DISTRIBUTIONS[name])
            attrs["in_vivo_percentiles"] = list(in_vivo.PERCENTILES)
        self.variables[f"{name}_percentiles"] = ("percentile", np.percentile(values, _PERCENTILES), attrs)

    def over_cells(self, name: str, values: Any, cells: int, meaning: str) -> None:
        self.add(name, np.median(values), "1", f"{meaning}, median of {len(values)} of {cells} cells")
        self.distribution(name, values, "1")


def _rates(report: _Report, kind: str, trains: list[np.ndarray]) -> None:
    hz = np.array([len(train) for train in trains]) / report.seconds
    report.add(f"{kind}_mean_hz", hz.mean(), "Hz", f"firing rate, mean of {len(hz)} cells")
    report.add(f"{kind}_median_hz", np.median(hz), "Hz", "firing rate, median")
    report.distribution(f"{kind}_hz", hz, "Hz")
    if len(hz) > 2 and np.ptp(hz) > 0:
        report.add(
            f"{kind}_skewness", np.mean((hz - hz.mean()) ** 3) / hz.std() ** 3, "1", "skewness of rates"
        )
    else:
        report.notes.append(f"The skewness of {kind} rates needs three cells, not all at the same rate.")
    if report.seconds >= _SILENT_SECONDS:
        report.add(f"{kind}_silent_share", np.mean(hz < _SILENT_HZ), "1", "share of cells below 0.1 Hz")
    else:
        report.notes.append(f"For the share of silent cells, record at least {_SILENT_SECONDS} s.")


def _intervals(report: _Report, kind: str, trains: list[np.ndarray]) -> None:
    if not (active := [train for train in trains if len(train) >= _FEWEST_SPIKES]):
        report.notes.append(
            f"For the CV and bursts, some {kind} cell must fire {_FEWEST_SPIKES} spikes. None did."
        )
        return
    for name, measure in (("cv", spike_trains.interval_cv), ("cv2", spike_trains.interval_cv2)):
        report.over_cells(f"{kind}_{name}", list(map(measure, active)), len(trains), name.upper())
    longest = report.steps(_BURST_SECONDS)
    runs, bursts = (sum(spike_trains.runs(train, longest, fewest) for train in trains) for fewest in (1, 2))
    rate = bursts / len(trains) / report.seconds
    report.add(f"{kind}_burst_hz", rate, "Hz", "bursts: 2 or more spikes, at most 15 ms apart")
    report.add(f"{kind}_burst_share", bursts / runs, "1", "bursts among bursts and single spikes")


def _tuning(report: _Report, kind: str, trains: list[np.ndarray], shown: Repeats) -> None:
    counts = spike_trains.sums_by(shown.stimulus, spike_trains.counts_in(trains, shown.starts, shown.stops))
    seconds = spike_trains.sums_by(shown.stimulus, shown.stops - shown.starts) * report.dt
    best = (counts / seconds[:, None]).max(axis=0)
    report.distribution(f"{kind}_best_hz", best, "Hz")
    for name, percentile in (("median", 50), ("p90", 90), ("p99", 99)):
        meaning = f"rate for the best {shown.of}, " + (
            "median" if percentile == 50 else f"{percentile}th percentile"
        )
        report.add(f"{kind}_best_{name}_hz", np.percentile(best, percentile), "Hz", meaning)


def _noise(report: _Report, kind: str, trains: list[np.ndarray], shown: Repeats) -> None:
    counts = spike_trains.counts_in(trains, shown.starts, shown.stops)
    counts = counts[:, counts.sum(axis=0) >= _FEWEST_SPIKES]
    if not counts.size:
        report.notes.append(f"For the Fano factor and correlations, the {kind} cells fired too few spikes.")
        return
    fano = spike_trains.fano_factors(counts, shown.stimulus)
    report.over_cells(f"{kind}_fano", fano, len(trains), f"Fano factor within a {shown.of}")
    stride = -(-counts.shape[1] // _MOST_CORRELATED)
    if len(pairs := spike_trains.noise_correlations(counts[:, ::stride], shown.stimulus)):
        meaning = f"correlation within a {shown.of}, mean of {len(pairs):,} pairs"
        report.add(f"{kind}_noise_correlation", pairs.mean(), "1", meaning)
        report.distribution(f"{kind}_noise_correlation", pairs, "1")
    else:
        report.notes.append(f"Noise correlations need two {kind} cells whose counts vary.")


def _repeats(report: _Report, task: Task | None, by: str | None) -> tuple[Repeats | None, Repeats | None]:
    """The presentations to measure tuning from, and those to measure noise from."""
    result, note = report.result, report.notes.append
    measures = "best-stimulus rates, Fano factors and noise correlations"
    if "activity" not in result and not report.has_trials:
        note(f"For {measures}, record 'activity' too.")
        return None, None
    if result.second_task and not result.options["sham"]:
        note(f"The run switched tasks, which changes the stimuli, so {measures} are left out.")
        return None, None
    stimuli = Stimuli(result, task, by)
    tuning, noise = stimuli.for_tuning(), stimuli.for_noise()
    if (each := stimuli.broadest) == "row" and "classes" in result["scaling"]:
        note("This result holds no labels. To take classes as the stimuli, call physiology(result, task).")
    if each == "stimulus" and not (tuning and noise):
        note("Epochs repeat a stimulus only if their x and y are equal. To class them by a column, give by.")
    if not tuning:
        note(
            f"Best-stimulus rates need {FEWEST_REPEATS} presentations of nearly every {each}. Record longer."
        )
    if not noise:
        note(
            f"Fano factors and noise correlations need {FEWEST_REPEATED} repeats in all, of any {each}. "
            "Record longer."
        )
    elif noise.of == "class":
        note(
            "Too few stimuli recur exactly, so Fano factors and noise correlations are taken within a class. "
            "They then hold the differences within a class, as well as noise."
        )
    return tuning, noise


def _voltages(report: _Report) -> None:
    traces = report.result["traces"] if "traces" in report.result else xr.Dataset()
    names = [
        str(name) for name, v in traces.items() if str(name).startswith("v_") and v.units == "mV" and v.size
    ]
    if not names:
        report.notes.append(
            "For voltages, record 'v_soma', 'v_basal', 'v_tuft' or 'v_sst', from a few cells."
        )
    for name in names:
        values = traces[name].to_numpy()
        # A block at a time, as a long trace stays on disk. Taking off its start keeps the squares precise.
        parts = [
            (v.min(), v.max(), (v - values[0]).sum(axis=0), ((v - values[0]) ** 2).sum(axis=0))
            for _, v in blocks(values)
        ]
        lows, highs, sums, squares = zip(*parts, strict=True)
        shift, square = np.sum(sums, axis=0) / len(values), np.sum(squares, axis=0) / len(values)
        report.add(f"{name}_min", min(lows), "mV", "lowest", reference=in_vivo.VOLTAGE_LIMITS)
        report.add(f"{name}_max", max(highs), "mV", "highest", reference=in_vivo.VOLTAGE_LIMITS)
        report.add(f"{name}_mean", np.mean(values[0] + shift), "mV", f"mean of {len(shift)} cells")
        spread = np.sqrt(np.maximum(square - shift**2, 0)).mean()
        report.add(f"{name}_sd", spread, "mV", "s.d. in time, mean over cells")


def _timed_plateaus(report: _Report, trains: list[np.ndarray]) -> None:
    plateaus = report.result["plateaus"]
    durations = plateaus["duration"].to_numpy()
    report.add("plateau_hz", len(durations) / len(trains) / report.seconds, "Hz", "plateaus of a cell")
    if len(durations):
        report.add("plateau_ms", np.median(durations), "ms", f"duration, median of {len(durations):,}")
        report.distribution("plateau_ms", durations, "ms")
    onset, length = (spike_trains.in_steps(plateaus[name], report.dt) for name in ("time", "duration"))
    events = triggers = 0
    for train, onsets, ends in zip(
        trains, *spike_trains.by_cell(plateaus, onset, onset + length), strict=True
    ):
        own = spike_trains.somatic_events(train, onsets, ends)
        events += len(own)
        triggers += len(spike_trains.triggers(own, onsets, report.steps(spike_trains.LATENCY_SECONDS)))
    if events:
        report.add("plateau_share", triggers / events, "1", "share of somatic events with a plateau")
    if triggers < 0.99 * len(durations):
        report.notes.append(
            f"{len(durations) - triggers:,} of {len(durations):,} plateaus had no somatic event of their "
            "own in the 10 ms before. The share of events with a plateau leaves them out."
        )


def _plateaus(report: _Report, trains: list[np.ndarray]) -> None:
    result, circuit, note = report.result, report.result.circuit, report.notes.append
    if "plateaus" in result:
        _timed_plateaus(report, trains)
    elif not circuit.plateau.all_or_none or circuit.plasticity.timing == "continuous":
        note("Plateaus are counted only if they are all-or-none, and set off once a presentation.")
    elif "activity" not in result:
        note("For plateaus, record 'activity' too.")
    else:
        count = int((result["activity"]["plateau"] > 0).sum())
        report.add("plateau_hz", count / len(trains) / report.seconds, "Hz", "plateaus of a cell")
        report.add("plateau_ms", 1e3 * float(circuit.plateau.duration), "ms", "duration, fixed", calibrated=1)
        note("Here no spike sets a plateau off, so the share of somatic events with one is left out.")


def _calibrated(result: Result) -> list[str]:
    """The measures that a set point or a baseline fixes, and that therefore predict nothing."""
    if result.features.has_conductances:
        # Each cell has a set point of its own, which fixes the whole distribution of rates.
        rates = ("mean_hz", "median_hz", "skewness", "silent_share")
        each = [f"{cells}_{name}" for cells in ("pyramidal", "sst", "pv") for name in rates]
        return [*each, "plateau_share", "plateau_hz"]
    return ["sst_mean_hz", *(["pyramidal_mean_hz"] if result.circuit.activation == "linear" else [])]


@for_seeds
def physiology(result: Result, task: Task | None = None, *, by: str | None = None) -> xr.Dataset:
    """Rates, irregularity, correlations, voltages, bursts and plateaus, beside their values in vivo.

    The run must have recorded "spikes". With "activity" there are also the measures by stimulus, and with
    traces such as "v_soma" those of the voltages. Record late in learning, for a minute or more.

    Each measure is one number, such as `pyramidal_mean_hz`, `sst_cv` or `v_tuft_max`. Its attributes are
    `long_name`, `units`, `calibrated` (1 if it was set, and so predicts nothing) and, where one is known,
    the range `in_vivo` with its `source`. The variables that end in `_percentiles` are the distributions.
    A measure that the recording cannot support is left out, and the attribute `notes` says why.

    Args:
        result: of a stack, the last area is taken. For another, give result.area("area1").
        task: gives the labels, if the result is too old to hold them.
        by: in a run of trials, the column that says which stimulus was shown, such as "cue". Left out,
            epochs count as one stimulus only if their x and y are equal.

    Examples:
        >>> measured = analysis.physiology(result)
        >>> measured.sst_cv.attrs["in_vivo"], measured.seconds
        ([1.6, 1.6], 20.0)
    """
    result = one_area(result)
    groups = within("spikes_", result.tree.children)
    kinds = [kind for kind in groups if kind not in ("inputs", "teacher") and groups[kind].sizes["recorded"]]
    if not kinds:
        raise InputError(
            "This result holds no cell's spikes. Record them at a level that has them, with "
            "--set record.variables=spikes,activity or simulate(..., record=Recording(...))."
        )
    kinds.sort(key=lambda kind: (kind != "pyramidal", kind != "sst", kind))
    if by is not None and not result.task.get("trials"):
        raise InputError("by names a column of the trials, and this run has none. Leave it out.")
    if task is not None and not result.task.get("trials"):
        task = same_task(result, task)
    report = _Report(result)
    if report.window.start + result.tree.attrs["earlier_presentations"] < len(report.window):
        report.notes.append(
            "The recording covers more than half of learning, so the changes that learning makes count as "
            "variability. Start it later."
        )
    in_epochs = report.has_trials and "manipulated" in result.trials
    if (result.options["manipulations"] or in_epochs) and not result.options["sham"]:
        report.notes.append("The run was manipulated. The measures pool all that was recorded, on and off.")
    tuning, noise = _repeats(report, task, by)

    trains = {kind: spike_trains.trains_of(result[f"spikes_{kind}"], report.dt) for kind in kinds}
    for kind in kinds:
        _rates(report, kind, trains[kind])
        if tuning:
            _tuning(report, kind, trains[kind], tuning)
        _intervals(report, kind, trains[kind])
        if noise:
            _noise(report, kind, trains[kind], noise)
    _voltages(report)
    if "pyramidal" in trains:
        _plateaus(report, trains["pyramidal"])

    attrs = {"level": result.level, "populations": kinds, "seconds": report.seconds}
    attrs["counted"] = "trials" if report.has_trials else "presentations"
    attrs |= {"first_presentation": report.window.start, "presentations": len(report.window)}
    if noise:
        attrs |= {
            "repeats_of": noise.of,
            "count_ms": round(1e3 * report.dt * int(noise.stops[0] - noise.starts[0]), 6),
        }
    attrs["notes"] = list(dict.fromkeys(report.notes))
    measured = xr.Dataset(report.variables, {"percentile": _PERCENTILES}, attrs)
    for name in set(_calibrated(result)) & set(measured):
        measured[name].attrs["calibrated"] = 1
    return measured
