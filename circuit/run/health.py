"""Notice a run that cannot work, diverges, falls silent or stalls, and say why."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...models.cells import Population
from ...models.core.blueprint import State
from ...models.core.errors import Runaway
from ...models.core.values import largest
from ...models.networks.levels import WITH_SPIKES
from ...models.theory.bmvr import Weights
from ...models.theory.rivals import RIVALS
from ...models.theory.stack_steps import outputs
from ..engines.base import Engine
from ..setup.setup import AreaSetup, Setup

# Weights this many times their natural size are past saving, though still finite.
_EXPLODED = 1e12
# A cell that averages this share of the rate that its refractory period allows has run away.
_SATURATED = 0.8
# The rules see only z less its mean, so the odd cell's mean can drift that high while the rest learn on.
_STRAY = 0.01
# A slow mean above this share of that rate is worth a closing warning.
_DRIFTED = 0.5
# Rates are judged over at least this many presentations.
_FEWEST = 50
# An objective this many times that of the start, and of predicting zero, has diverged.
_FAR_WORSE = 10
_SHORT_OF_OPTIMUM = 0.9


def _sst_needed(setup: AreaSetup) -> int:
    return min(setup.narrowest, setup.data.rank) if setup.circuit.plasticity.rule not in RIVALS else 0


def warnings_before(setup: AreaSetup) -> Iterator[str]:
    sst, needed = setup.circuit.sst_count, _sst_needed(setup)
    if sst < needed:
        yield (
            f"Too few SST cells: {sst} can restrain only as many directions of pyramidal activity, and this "
            f"task drives {needed}. Learning may suffer or diverge; {needed} SST cells suffice."
        )


def _likely_cause(whole: Setup, setup: AreaSetup, done: int) -> str:
    if kinds := whole.schedule.begun(done):  # it may be another area's
        return f"the manipulation ({', '.join(kinds)}). A sham run tells"
    circuit = setup.circuit
    rule = circuit.rule()
    if circuit.custom:
        return f"the custom equations ({', '.join(circuit.custom)}). Check their sizes, and try a smaller dt"
    if circuit.added:
        return f"the added parts ({', '.join(circuit.added)}). Weaken their synapses, or try a smaller dt"
    if circuit.plasticity.rule in RIVALS:
        return (
            "the rates are too high for these data. Lower them, eta_tuft too, or let them decay sooner (t0)"
        )
    if max(rule.eta_tuft, rule.eta_sst) > 1:
        return "eta_tuft or eta_sst is above 1, so each update overshoots. Lower them, or leave the rates out"
    if circuit.sst_count < _sst_needed(setup):
        return f"too few SST cells. Use {_sst_needed(setup)}, or a lower basal rate"
    if rule.eta_basal * rule.plateau_gain == 0:
        return (
            "with the basal synapses held still, nothing restrains Q once the variance of z passes 1. "
            "Freeze the SST synapses too, or start from smaller basal weights"
        )
    if rule.eta_sst == 0:
        return "the SST synapses are frozen, so inhibition cannot follow the activity. Unfreeze them"
    scaling = ", or use scaling 'auto'" if setup.options.scaling == "none" else ""
    return f"the rates are too high for these data (eta_basal is {rule.eta_basal:.3g}). Lower them{scaling}"


def _diverged(whole: Setup, setup: AreaSetup, how: str, done: int) -> Runaway:
    cause = _likely_cause(whole, setup, done)
    message = f"The run diverged {how}. Likely cause: {cause}."
    return Runaway(setup.area.labelled(message), "diverged", done)


def _unsound(setup: Setup, engine: Engine, state: State) -> AreaSetup | None:
    """The lowest area that is past saving, if any is."""
    x_size, y_size = setup.data.input_power**0.5, setup.data.target_power**0.5
    for one, w in zip(setup.areas, engine.weights(state), strict=True):
        # What another area sends is of order one.
        x, y = (
            1 if name in one.area.senders else size
            for name, size in (("inputs", x_size), ("teacher", y_size))
        )
        natural = ((w.W1, 1 / x), (w.W2, y), (w.Q, y), (w.R, y))
        if one.circuit.plasticity.rule in RIVALS:
            natural = natural[:2]  # their feedback has other units, and its faults reach W1
        if not all(abs(matrix).max() < _EXPLODED * size for matrix, size in natural):
            return one
    broken = [name for name, values in state.items() if np.isnan(values).any()]
    culprits = (one for one in setup.areas if any(name.startswith(one.area.prefix) for name in broken))
    return next(culprits, setup.areas[-1]) if broken else None


def check_bounded(setup: Setup, engine: Engine, before: State, after: State, start: int, stop: int) -> None:
    """Raise if the run diverged in this chunk, replaying it to find the presentation."""
    if not (culprit := _unsound(setup, engine, after)):
        return
    while stop - start > 1:
        half = (start + stop) // 2
        middle, _ = engine.learn(before, start, half, None)
        if sooner := _unsound(setup, engine, middle):
            culprit, stop = sooner, half
        else:
            before, start = middle, half
    raise _diverged(setup, culprit, f"at presentation {stop}", stop)


def firing_rates(
    setup: AreaSetup, before: State, after: State, presentations: float
) -> dict[str, np.ndarray]:
    """Each of an area's cells' rate in Hz between two states; nothing at a level without spikes."""
    return {
        name: (after[key] - before.get(key, 0)) / (presentations * setup.circuit.presentation_seconds)
        for name in ("pyramidal", "sst", *["pv"] * bool(setup.circuit.in_vivo), *(setup.circuit.added or ()))
        if (key := f"{setup.area.prefix}{name}.spike_count") in after
    }


def _excites(setup: Setup, area: AreaSetup, weights: Sequence[Weights]) -> bool:
    x, index = setup.data.x, area.area.index
    rules = [one.circuit.rule() for one in setup.areas[:index]]
    for start in range(0, len(x), 256):
        rows = x[start : start + 256]
        if ([rows, *outputs(weights[:index], rows, rules)][-1] @ weights[index].W1.T > 0).any():
            return True
    return False


def _silence(whole: Setup, setup: AreaSetup, when: str, done: int) -> Runaway:
    if whole.schedule.begun(done):
        cause = _likely_cause(whole, setup, done)
    elif setup.circuit.rule().eta_basal and _excites(whole, setup, [one.weights for one in whole.areas]):
        cause = f"the basal synapses were driven below threshold, as {_likely_cause(whole, setup, done)}"
    else:
        cause = "the starting basal weights excite no cell. Start from larger ones"
    message = f"The pyramidal cells fell silent {when}. Likely cause: {cause}."
    return Runaway(setup.area.labelled(message), "fell silent", done)


def _sst_is_idle(setup: AreaSetup) -> bool:
    """Whether inhibition can change neither the basal synapses nor the soma, and so no score."""
    rule = setup.circuit.rule()
    return not (
        setup.circuit.in_vivo
        or rule.eta_basal * rule.plateau_gain
        or setup.circuit.tuft.to_soma
        or setup.circuit.plateau.all_or_none
    )


def check_firing(setup: Setup, before: State, after: State, start: int, stop: int) -> None:
    """Spike rates saturate, so a spiking circuit can run away while its weights stay finite."""
    for one in setup.areas:
        _check_firing(setup, one, before, after, start, stop)


def _check_firing(whole: Setup, setup: AreaSetup, before: State, after: State, start: int, stop: int) -> None:
    rates = firing_rates(setup, before, after, stop - start)
    if not rates or stop - start < _FEWEST:
        return
    when = f"between presentations {start} and {stop}"
    for name, cell in (("pyramidal", setup.circuit.soma), ("sst", setup.circuit.sst_cell)):
        if name == "sst" and _sst_is_idle(setup):
            continue
        if (rates[name] * float(cell.refractory) > _SATURATED).mean() > _STRAY:
            fastest = f"{name} cell {rates[name].argmax()} fired at {rates[name].max():.0f} Hz"
            raise _diverged(whole, setup, f"{when}: {fastest}, near its limit", stop)
    # With the rows in their given order, a long quiet stretch may just be the data.
    if not rates["pyramidal"].any() and stop - start >= min(len(setup.task.x), 500):
        raise _silence(whole, setup, when, stop)


def check_responsive(setup: Setup, engine: Engine, state: State, done: int) -> None:
    """Raise if no sample excites any cell. In the ReLU form that shuts off basal learning for good."""
    rectified = setup.circuit.activation == "relu" and setup.options.level not in WITH_SPIKES
    for one in setup.areas if rectified else ():
        if not _excites(setup, one, engine.weights(state)):
            raise _silence(setup, one, f"by presentation {done}", done)


def check_objective(whole: Setup, setup: AreaSetup, start: float, end: float, done: int) -> None:
    if end > _FAR_WORSE * max(start, setup.data.target_power):
        raise _diverged(
            whole, setup, f"by presentation {done}: its objective rose from {start:.3g} to {end:.3g}", done
        )


def idle_populations(setup: AreaSetup, scores: dict[str, Any]) -> Iterator[str]:
    """An added population that is silent, or fires as fast as it can, does not do what it was added for."""
    circuit = setup.circuit
    for name, cells in (circuit.added or {}).items():
        if not isinstance(cells, Population) or setup.schedule.timed:
            continue
        hz, shortest = scores[f"{name}_hz"], max(largest(cells.refractory), float(circuit.dt))
        if hz == 0:
            yield f"The {name} cells never fired. Give them more excitation, or a current."
        elif math.isfinite(shortest) and hz * shortest > _SATURATED:
            yield f"The {name} cells fired at {hz:.0f} Hz, near their limit. Weaken their excitation."


def drifted_cells(setup: AreaSetup, zbar: np.ndarray) -> Iterator[str]:
    soma = setup.circuit.soma
    if setup.options.level not in WITH_SPIKES:
        return
    means, limit = zbar * float(soma.gain or 0) + float(soma.baseline or 0), 1 / float(soma.refractory)
    if count := int((means > _DRIFTED * limit).sum()):
        others = f" (so did {count - 1} more)" * (count > 1)
        yield (
            f"Pyramidal cell {means.argmax()} ended with a slow mean of {means.max():.0f} Hz, over half of "
            f"the {limit:.0f} Hz that its refractory period allows{others}. The rules see only a cell's "
            "output less that mean, so nothing pulls it back. Treat such a rate as an artefact; a lower "
            "soma.gain or eta_basal makes it less likely."
        )


def warnings_after(
    setup: AreaSetup, scores: dict[str, float], curve: list[dict[str, float]]
) -> Iterator[str]:
    rule, baseline = setup.circuit.rule(), setup.circuit.sst_cell.baseline
    if "sst_hz" in scores and baseline and scores["sst_hz"] > 1.5 * float(baseline):
        yield (
            f"The SST cells ran away to {scores['sst_hz']:.0f} Hz on average. With the basal synapses held "
            "still, nothing restrains Q; the scores are unaffected."
            if _sst_is_idle(setup)
            else f"The SST cells fired at {scores['sst_hz']:.0f} Hz, far above baseline. Lower sst_cell.gain."
        )
    if rule.ridge or not (rule.eta_basal and rule.eta_tuft and rule.plateau_gain):
        return  # a control is not meant to learn, nor a ridge to reach this optimum
    explained = scores.get("explained")
    if explained is not None and explained < _SHORT_OF_OPTIMUM:
        if setup.circuit.sst_count < _sst_needed(setup):
            remedy = f"Use {_sst_needed(setup)} SST cells."
        elif len(curve) > 2 and curve[-2]["objective"] - curve[-1]["objective"] > 0.1 * (
            scores["objective"] - scores["optimum"]
        ):
            remedy = "It was still improving: give it more presentations."
        else:
            remedy = (
                "Leave the rates out to have them chosen. If they were, give it more presentations; "
                "otherwise lower eta_tuft and eta_sst, or add a decay, t0."
            )
        yield f"The run stalled at {explained:.0%} of the explainable variance. {remedy}"
    elif explained is None and scores["objective"] >= setup.data.target_power:
        yield "The run ended no better than predicting zero. Give it more presentations, or lower the rates."
