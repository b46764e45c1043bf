"""The in-vivo level's sizes, scales and starting weights, chosen from the data's statistics."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.cells.fibres import value_range
from ...models.levels.cells import usual_rate
from ...models.levels.lookup import AnyCircuit
from ...models.levels.projections import receptors_of
from ...models.networks.areas import Area
from ...models.networks.microcircuit import Microcircuit, filled
from ...models.synapses.fixed import lognormal
from ...models.synapses.receptors import open_seconds
from ...models.theory.bmvr import Weights
from ...models.theory.optimum import Moments
from ..tasks.spike_rows import SpikeRows

_INPUT_FIBRES, _TEACHER_FIBRES = 768, 100


def presentations(data: Moments) -> int:
    return int(np.clip(round(2 * len(data.x), -3), 12_000, 120_000))


def with_fibres(circuit: AnyCircuit, inputs: int, targets: int) -> AnyCircuit:
    """The circuit with enough fibres for each input and each target."""
    branches = circuit.tuft.branches
    teacher = branches * math.ceil(_TEACHER_FIBRES / (targets * branches))
    return filled(circuit, {"input_fibres": math.ceil(_INPUT_FIBRES / inputs), "teacher_fibres": teacher})


def _timing(circuit: Microcircuit, below: Sequence[Microcircuit]) -> dict[str, Any]:
    steps = circuit.presentation_steps
    # The teacher waits for the SST loop, or each new sample would start with a false plateau.
    delay = min(round(0.04 * (1 + len(below) / 2) / float(circuit.dt)), steps // 3)
    chosen = {"teacher.delay": delay * circuit.dt}
    if circuit.plasticity.timing == "continuous":
        interval = next(n for n in range(max(steps * 97 // 300, 1), 0, -1) if math.gcd(n, steps) == 1)
        chosen["plasticity.interval"] = interval * circuit.dt
    return chosen


def _taught(circuit: Microcircuit, data: Moments) -> tuple[float, float, float]:
    """The variance of y that can be learned, how many directions it spreads over, and the size of a."""
    x, variances = data.x - data.input_mean, np.linalg.eigvalsh(data.y.T @ data.y / len(data.y))[::-1]
    covariance, cross = x.T @ x / len(x), x.T @ data.y / len(x)
    ridge = 1e-3 * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    learnable = np.linalg.eigvalsh(cross.T @ np.linalg.solve(covariance + ridge, cross))[::-1]
    # What a linear map cannot predict, rectified cells still may.
    learnable = np.maximum(learnable, 0.02 * variances)
    total = float(learnable.sum())
    return (
        total,
        total**2 / float(learnable @ learnable),
        math.sqrt(learnable @ variances / circuit.pyramidal),
    )


def _input_rates(
    circuit: Microcircuit, data: Moments, below: Sequence[Microcircuit], replayed: SpikeRows | None
) -> tuple[float, float]:
    """The means and the variances of the input fibres' rates, each summed over the fibres, in Hz."""
    if below:
        rate = usual_rate(below[-1], "pyramidal")
        return below[-1].pyramidal * rate, below[-1].pyramidal * rate**2
    (low, span), least = value_range(data.x), float(circuit.inputs.spontaneous_rate)
    slopes = (float(circuit.inputs.peak_rate or 0) - least) / span
    means, variances = least + (data.input_mean - low) * slopes, data.x.var(axis=0) * slopes**2
    if replayed:  # those fibres keep their recorded rates
        means = np.where(replayed.exact, replayed.values.mean(axis=0), means)
        variances = np.where(replayed.exact, replayed.values.var(axis=0), variances)
    return circuit.input_fibres * means.sum(), circuit.input_fibres * variances.sum()


def _scales(circuit: Microcircuit, data: Moments, spikes: float, variance: float) -> dict[str, Any]:
    k, s = circuit.pyramidal, circuit.sst_count
    # In nS x Hz: what all of a cell's basal synapses add up to, were every fibre connected.
    drive = 1e9 * float(circuit.basal.drive) / open_seconds(receptors_of(circuit, "W1"))
    drive /= circuit.synapses.basal_connectivity or 1
    total, directions, a = _taught(circuit, data)
    # Where x predicts little of y, cells cannot be made as selective, and each plateau says less.
    clarity = min(1.0, math.sqrt(2 * total / data.target_power))
    z_hz, n_hz = 4.5 * clarity**2 * math.sqrt(k / directions), 8 * math.sqrt(s / total)
    return {
        "soma.gain": f"{z_hz:.3g} Hz",
        "sst_cell.gain": f"{n_hz:.3g} Hz",
        "basal.weight": f"{drive / spikes:.3g} nS",
        "basal.step": f"{clarity**2 * drive / variance:.3g} nS",
        "tuft.current": f"{240 / data.largest_target_variance:.3g} pA",
        "tuft.teacher_conductance": f"{3.5 / a:.3g} nS",
        "tuft.sst_conductance": f"{8.5 / a:.3g} nS",
        "sst_cell.conductance": f"{0.06 * n_hz:.3g} nS",
        "synapses.sst_limit": float(f"{6 * math.sqrt(total / (k * s)):.3g}"),
        "plateau.threshold": float(f"{0.005 * data.largest_target_variance:.3g}"),
    }


def _mean_entry(circuit: Microcircuit, area: Area) -> float:
    """That of W1, in nS, among the entries that have a synapse."""
    fibres, share = area.copies(circuit)[0], circuit.synapses.basal_connectivity or 1
    return 1e9 * float(circuit.basal.weight or 0) * fibres * share / (1 - (1 - share) ** fibres)


def complete(
    circuit: AnyCircuit, data: Moments, area: Area, below: Sequence[Microcircuit], replayed: SpikeRows | None
) -> AnyCircuit:
    """The circuit with a value for every parameter that was left open and that the level uses."""
    rates = _input_rates(circuit, data, below, replayed)
    circuit = filled(circuit, _timing(circuit, below) | _scales(circuit, data, *rates))
    limit = 1e9 * float(circuit.basal.weight or 0) * area.copies(circuit)[0] * circuit.basal.ceiling
    sizes = {"synapses.basal_limit": limit, "plasticity.weight_unit": _mean_entry(circuit, area)}
    if circuit.plasticity.rule != "milstein":
        del sizes["plasticity.weight_unit"]
    return filled(circuit, {name: float(f"{value:.3g}") for name, value in sizes.items()})


def starting_weights(circuit: Microcircuit, data: Moments, rng: np.random.Generator, area: Area) -> Weights:
    k, s, (inputs, targets) = (
        circuit.pyramidal,
        circuit.sst_count,
        area.fibres(data.x.shape[1], data.y.shape[1]),
    )
    W1 = _mean_entry(circuit, area) * lognormal(rng, (k, inputs))
    total = _taught(circuit, data)[0]

    def sparse(*shape: int) -> np.ndarray:
        return (rng.uniform(size=shape) < 0.2) * rng.uniform(
            0, 2 * math.sqrt(total / math.prod(shape)), shape
        )

    W2, Q, R = sparse(targets, k), sparse(k, s), sparse(s, k)
    zbar = np.full(k, usual_rate(circuit, "pyramidal") / float(circuit.soma.gain or 0))
    return Weights(W1, W2, Q, Q.T.copy() if circuit.plasticity.tied else R, zbar)
