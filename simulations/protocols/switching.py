"""The `reversal` protocol: plateaus as a teacher is learned, and once it changes its mind."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...circuit import Circuit, InputError, Manipulation, Recording, Result, SimulationError, simulate
from ..datasets import behaviour
from ..plot import style
from .measurement import Measurement, Panels
from .subject import notes_of, with_plateaus

_BLOCK, _BLOCKS = 200, 15  # trials in a block, and blocks either side of the reversal


def _by_block(result: Result, name: str) -> np.ndarray:
    return result["activity"][name].to_numpy().reshape(2 * _BLOCKS, _BLOCK, -1)


def _cancelled(result: Result) -> np.ndarray:
    """In each block, the slope of the tufts' inhibition, Qn, against their excitation."""
    a, Q = _by_block(result, "a"), result["snapshots"]["Q"].to_numpy()[1::2]
    return np.einsum("btk,bks,bts->b", a, Q, _by_block(result, "n")) / (a**2).sum(axis=(1, 2))


def reversal(circuit: Circuit | None = None, *, seed: int = 0) -> Measurement:
    """Learn which cues bring a reward, then swap them, beside a sham in which they stay."""
    # Cells must find their mean output early in so short a run, or it would inhibit like a prediction.
    circuit = with_plateaus(circuit, "default", {"plasticity.mean_rate": 0.005})
    if not circuit.plateau.all_or_none:
        raise InputError("reversal counts all-or-none plateaus. Leave plateau.all_or_none out.")
    results = [
        simulate(
            circuit,
            behaviour.reversal(),
            second_task=behaviour.reversal(reversed=True),
            manipulations=[Manipulation(kind="switch_task", start=_BLOCK * _BLOCKS)],
            sham=sham,
            presentations=2 * _BLOCK * _BLOCKS,
            seed=seed,
            record=Recording(variables=("activity",), weights_every=_BLOCK // 2, curve_points=1),
        )
        for sham in (False, True)
    ]
    if stopped := [r.outcome for r in results if r.scores["presentations"] < 2 * _BLOCK * _BLOCKS]:
        raise SimulationError(stopped[0])
    share = np.array([(_by_block(result, "plateau") > 0).mean(axis=(1, 2)) for result in results])
    cancelled = np.array([_cancelled(result) for result in results])
    plateau = results[0].circuit.plateau
    assert plateau.threshold is not None and plateau.amplitude is not None
    # The teacher's own synapses change too, so this is what shows that inhibition is the cause.
    alone = (
        ((_by_block(results[0], "a") - plateau.threshold) / plateau.amplitude).clip(0, 1).mean(axis=(1, 2))
    )
    data = xr.Dataset(
        {
            "uninhibited_fraction": ("trial", alone, {"units": "1"}),
            "plateau_fraction": (("run", "trial"), share, {"units": "1"}),
            "cancelled": (("run", "trial"), cancelled, {"units": "1"}),
        },
        {"run": ["reversed", "sham"], "trial": (np.arange(2 * _BLOCKS) + 0.5) * _BLOCK},
    )
    summary = {
        "plateaus_naive": share[0, 0],
        "plateaus_learned": share[0, _BLOCKS - 1],
        "plateaus_uninhibited": alone[_BLOCKS - 1],
        "plateaus_reversed": share[0, _BLOCKS],
        "plateaus_sham": share[1, _BLOCKS],
        "plateaus_relearned": share[0, -1],
        "cancelled_learned": cancelled[0, _BLOCKS - 1],
        "accuracy_relearned": results[0].scores["test_accuracy"],
    }
    return Measurement("reversal", results[0], summary, data, Panels(_draw, 1, 2), notes_of(*results))


def _draw(data: xr.Dataset, axes: Sequence[Axes]) -> None:
    plateaus, teacher = axes
    for run, colour in (("sham", style.CONTROL), ("reversed", style.PLATEAU)):
        plateaus.plot(data["trial"], 100 * data["plateau_fraction"].sel(run=run), color=colour, label=run)
        teacher.plot(data["trial"], 100 * data["cancelled"].sel(run=run), color=colour)
    plateaus.plot(
        data["trial"],
        100 * data["uninhibited_fraction"],
        "--",
        color=style.TUFT,
        label="were there no inhibition",
    )
    plateaus.legend(fontsize="small", edgecolor="none", framealpha=1)
    plateaus.set_ylabel("A cell's trials with a plateau (%)")
    plateaus.set_ylim(bottom=0)
    teacher.set_ylabel("Teacher cancelled by SST cells (%)")
    for ax in axes:
        ax.axvline(_BLOCK * _BLOCKS, color=style.CONTROL, linestyle=":")
        ax.set_xlabel("Trial (reversal dotted)")
