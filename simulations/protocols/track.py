"""Place fields on a linear track: one made by evoked plateaus, and many drawn to a reward."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...circuit import Circuit, Manipulation, Recording, Result, simulate
from ..datasets.behaviour import linear_track
from ..plot import style
from .measurement import Measurement, Panels
from .subject import notes_of, probing, with_plateaus

_BINS = 25
# A cell has a field if it fires this fast somewhere.
_FIELD_HZ = 3.0
_SPIKES = Recording(variables=("spikes",), curve_points=1)
_QUIET_LAPS, _INDUCTION_LAPS, _PROBE_LAPS, _REWARDED_LAPS = 2, 5, 3, 35
_REWARD, _NEAR = 0.7, 0.1


def _rate_maps(result: Result, rows: int) -> xr.DataArray:
    """Each cell's firing rate by lap and place."""
    spikes, lap = result["spikes_pyramidal"], rows * result.circuit.presentation_seconds
    laps, cells = result.options["presentations"] // rows, result.circuit.pyramidal
    bins = (spikes["time"].to_numpy() * 1e-3 * _BINS / lap + 1e-9).astype(int)
    counts = np.zeros((cells, laps * _BINS))
    np.add.at(counts, (spikes["cell"].to_numpy(), bins), 1)
    coords = {
        "cell": np.arange(cells),
        "lap": np.arange(1, laps + 1),
        "place": (np.arange(_BINS) + 0.5) / _BINS,
    }
    return xr.DataArray(counts.reshape(cells, laps, _BINS) * _BINS / lap, coords, attrs={"units": "Hz"})


def field(circuit: Circuit | None = None, *, seed: int = 0) -> Measurement:
    """Evoke a plateau in a silent cell at mid-track on five laps, and map the field that forms.

    Left out, the circuit is the ca1 preset. There is no teacher, and only basal synapses learn.
    """
    task = linear_track()
    rows, usual = len(task.x), {"plateau.threshold": 1e6}
    if circuit is None or circuit.plasticity.rule == "bmvr":
        usual["plasticity.eta_basal"] = 4.0
    circuit = with_plateaus(circuit, "ca1", usual).replace({"plasticity.freeze": ("tuft", "sst")})
    learned = _QUIET_LAPS + _INDUCTION_LAPS
    evoke = Manipulation(
        kind="evoke_plateau",
        start=_QUIET_LAPS * rows + rows // 2,
        every=rows,
        times=_INDUCTION_LAPS,
        cells=(0,),
    )
    result = simulate(
        circuit,
        task,
        presentations=(learned + _PROBE_LAPS) * rows,
        seed=seed,
        init={"W1": np.zeros((circuit.pyramidal, task.inputs))},
        manipulations=[evoke, Manipulation(kind="remove_teacher"), probing(start=learned * rows)],
        record=_SPIKES,
    )
    rate, lap = _rate_maps(result, rows).sel(cell=0, drop=True), rows * result.circuit.presentation_seconds
    probe, notes = rate[learned:].mean("lap"), notes_of(result)
    # Firing ahead of the plateau cannot be its burst.
    ahead = rate[_QUIET_LAPS : learned + 1].where(rate["place"] < 0.5 - 0.5 / _BINS).max("place") >= _FIELD_HZ
    if not (has_field := bool(probe.max() >= _FIELD_HZ)):
        notes.append(f"No field of {_FIELD_HZ:g} Hz formed. Try a higher plasticity.eta_basal.")
    summary = {
        "peak_before_hz": rate[:_QUIET_LAPS].max(),
        "peak_after_hz": probe.max(),
        "plateaus_to_field": int(ahead.to_numpy().argmax()) if ahead.any() else None,
        "centre_s": lap * (np.average(probe["place"], weights=probe) - 0.5) if has_field else None,
    }
    weights = ("input_place", result.weights["W1"].to_numpy()[0], {"units": "W1"})
    data = xr.Dataset(
        {"rate": rate, "weight": weights}, {"input_place": (np.arange(task.inputs) + 0.5) / task.inputs}
    )
    return Measurement("field", result, summary, data, Panels(_draw_field, 1, 2), notes)


def _draw_field(data: xr.Dataset, axes: Sequence[Axes]) -> None:
    laps, weights = axes
    image = laps.pcolormesh(100 * data["place"], data["lap"], data["rate"], cmap="Greys", vmin=0)
    laps.figure.colorbar(image, ax=laps, label="Firing rate (Hz)")
    induced = np.arange(_INDUCTION_LAPS) + _QUIET_LAPS + 1
    laps.plot(np.full(len(induced), 50), induced, "v", color=style.PLATEAU, label="evoked plateau")
    laps.set(xlabel="Place (% of track)", ylabel="Lap", ylim=laps.get_ylim()[::-1])
    laps.legend(fontsize="small", loc="upper left")
    weights.plot(100 * data["input_place"], data["weight"], color=style.BASAL)
    weights.axvline(50, color=style.PLATEAU, linestyle=":")
    weights.set(xlabel="Place of the input's field (% of track)", ylabel="W1 after five plateaus")


def reward(circuit: Circuit | None = None, *, seed: int = 0) -> Measurement:
    """Map all place fields before and after laps with a teacher at a reward site, beside laps with none.

    The teacher starts out exciting every tuft alike, and silent cells can learn (`plasticity.gated` is off).
    """
    task = linear_track(_REWARD)
    circuit, rows = with_plateaus(circuit, "default").replace({"plasticity.gated": False}), len(task.x)
    probes = {"stop": _PROBE_LAPS * rows, "every": (_PROBE_LAPS + _REWARDED_LAPS) * rows}
    maps, results = {}, []
    for name, teacher_off in (("rewarded", probes), ("unrewarded", {})):
        result = simulate(
            circuit,
            task,
            presentations=(2 * _PROBE_LAPS + _REWARDED_LAPS) * rows,
            seed=seed,
            init={"W2": np.full((1, circuit.pyramidal), 0.1)},
            manipulations=[
                Manipulation(kind="remove_teacher").replace(teacher_off),
                probing(**probes),
            ],
            record=_SPIKES,
        )
        rates = _rate_maps(result, rows)
        maps |= {"before": rates[:, :_PROBE_LAPS].mean("lap"), name: rates[:, -_PROBE_LAPS:].mean("lap")}
        results.append(result)
    summary = {}
    for name, rate in maps.items():
        places = _field_places(rate)
        summary[f"fields_{name}"] = len(places)
        summary[f"share_near_{name}"] = (abs(places - _REWARD) < _NEAR + 1e-9).mean() if len(places) else None
    data = xr.Dataset({name: rate.assign_attrs(units="Hz") for name, rate in maps.items()})
    return Measurement("reward", results[0], summary, data, Panels(_draw_reward, 1, 3), notes_of(*results))


def _field_places(rate: xr.DataArray) -> np.ndarray:
    return rate.idxmax("place").to_numpy()[rate.max("place") >= _FIELD_HZ]


def _draw_reward(data: xr.Dataset, axes: Sequence[Axes]) -> None:
    titles = {
        "before": "Before",
        "rewarded": "After laps with a teacher",
        "unrewarded": "After laps with none",
    }
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        rate = data[name].to_numpy()
        rate = rate[rate.max(axis=1) >= _FIELD_HZ]
        rate = (rate / rate.max(axis=1, keepdims=True))[np.argsort(rate.argmax(axis=1), kind="stable")]
        edges = np.linspace(0, 100, rate.shape[1] + 1), np.arange(len(rate) + 1) + 0.5
        image = ax.pcolormesh(*edges, rate, cmap="Greys", vmin=0, vmax=1)
        ax.axvline(100 * _REWARD, color=style.TUFT, linestyle="--")
        ax.set(
            title=title, xlabel="Place (% of track); reward dashed", ylabel="Cells with a field, by its place"
        )
        ax.invert_yaxis()
        if name == "unrewarded":
            ax.figure.colorbar(image, ax=ax, label="Rate over the cell's peak")
