"""What a finished run of trials warns of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...models.core.lazy import xr
from ...models.networks.levels import WITH_SPIKES, WITH_TIME
from ..setup.recording import Recording
from ..setup.setup import Setup
from ..tasks.trials import Trials

# Stimuli with this many times more, or less, than the power for which values were chosen.
_UNLIKE = 4


def warnings_after(setup: Setup, recording: Recording, epochs: xr.Dataset) -> Iterator[str]:
    trials, circuit, level = setup.task, setup.circuit, setup.options.level
    assert isinstance(trials, Trials)
    if setup.options.sham and not epochs["manipulated"].any():
        yield "This sham left nothing undone, as no epoch had a manipulation."
    if recording.curve_rows or recording.curve_start != Recording().curve_start:
        yield "curve_rows and curve_start have no effect: the curve is of what the trial function returns."
    if trials.eligibility and level not in WITH_SPIKES:
        yield f"The {level} level has no eligibility traces, so no cue is linked to a later teacher."

    def power(x: np.ndarray) -> float:
        """That of the strongest stimuli, which decide whether learning is stable."""
        seen = setup.scaling.inputs(x[:: max(1, len(x) // 2003)])
        return float(np.einsum("ij,ij->i", seen, seen).max())

    ratio = power(epochs["x"].to_numpy()) / power(trials.x)
    if ratio and not 1 / _UNLIKE < ratio < _UNLIKE:
        yield (
            f"The stimuli had {ratio:.2g} times the power for which the starting weights and the rates were "
            "chosen, so learning may be slow or unsteady. Give Trials some of them as examples."
        )
    if (
        ratio
        and "spike_counts" in epochs
        and not (epochs["spike_counts"].any() or epochs["manipulated"].any())
    ):
        yield "No pyramidal cell ever fired. Give Trials some of its stimuli as examples."
    if level in WITH_TIME and (taught := (epochs["y"].to_numpy() != trials.y_range.rest).any(axis=1)).any():
        cycle, edges = circuit.cycle_steps * float(circuit.dt), np.diff(np.r_[0, taught, 0])
        lasted = epochs["stop"].to_numpy()[edges[1:] < 0] - epochs["start"].to_numpy()[edges[:-1] > 0]
        if (usual := np.median(lasted)) < cycle - 1e-9:
            yield (
                f"The teacher is mostly on for {usual * 1e3:.3g} ms, but synapses change only every "
                f"{cycle * 1e3:.3g} ms, and may miss it. Set plasticity.timing to 'continuous', with a "
                "shorter plasticity.interval."
            )
