"""Notice a run that cannot work, diverges, falls silent or stalls, and say why."""

from collections.abc import Iterator

import numpy as np

from ..models.blueprint import State
from ..models.errors import Runaway
from ..models.levels import WITH_SPIKES
from .engines.base import Engine
from .setup import Setup

# Weights this many times their natural size are past saving, though still finite.
_EXPLODED = 1e12
# A cell that averages this share of the rate that its refractory period allows has run away.
_SATURATED = 0.8
# The rules see only z less its mean, so the odd cell's mean can drift that high while the rest learn on.
_STRAY = 0.01
# Rates are judged over at least this many presentations.
_FEWEST = 50
# An objective this many times that of the start, and of predicting zero, has diverged.
_FAR_WORSE = 10
_SHORT_OF_OPTIMUM = 0.9


def _sst_needed(setup: Setup) -> int:
    return min(setup.circuit.pyramidal, setup.data.rank) if setup.circuit.plasticity.rule != "backprop" else 0


def doubts_before(setup: Setup) -> Iterator[str]:
    sst, needed = setup.circuit.sst_count, _sst_needed(setup)
    if sst < needed:
        yield (
            f"Too few SST cells: {sst} can restrain only as many directions of pyramidal activity, and this "
            f"task drives {needed}. Learning may suffer or diverge; {needed} SST cells suffice."
        )


def _likely_cause(setup: Setup, done: int) -> str:
    if kinds := setup.schedule.begun(done):
        return f"the manipulation ({', '.join(kinds)}). A sham run tells"
    circuit = setup.circuit
    rule = circuit.rule()
    if circuit.custom:
        return f"the custom equations ({', '.join(circuit.custom)}). Check their sizes, and try a smaller dt"
    if max(rule.eta_tuft, rule.eta_sst) > 1:
        return "eta_tuft or eta_sst is above 1, so each update overshoots. Lower them, or leave the rates out"
    if circuit.sst_count < _sst_needed(setup):
        return f"too few SST cells. Use {_sst_needed(setup)}, or a lower basal rate"
    if rule.eta_basal * rule.plateau_gain == 0 and circuit.plasticity.rule != "backprop":
        return (
            "with the basal synapses held still, nothing restrains Q once the variance of z passes 1. "
            "Freeze the SST synapses too, or start from smaller basal weights"
        )
    if rule.eta_sst == 0 and circuit.plasticity.rule != "backprop":
        return "the SST synapses are frozen, so inhibition cannot follow the activity. Unfreeze them"
    scaling = ", or use scaling 'auto'" if setup.options.scaling == "none" else ""
    return f"the rates are too high for these data (eta_basal is {rule.eta_basal:.3g}). Lower them{scaling}"


def _diverged(setup: Setup, how: str, done: int) -> Runaway:
    return Runaway(f"The run diverged {how}. Likely cause: {_likely_cause(setup, done)}.", "diverged", done)


def _is_sound(setup: Setup, engine: Engine, state: State) -> bool:
    w, data = engine.weights(state), setup.data
    x_size, y_size = data.input_power**0.5, data.target_power**0.5
    natural = ((w.W1, 1 / x_size), (w.W2, y_size), (w.Q, y_size), (w.R, y_size))
    bounded = all(abs(matrix).max() < _EXPLODED * size for matrix, size in natural)
    return bounded and not any(np.isnan(values).any() for values in state.values())


def check_bounded(setup: Setup, engine: Engine, before: State, after: State, start: int, stop: int) -> None:
    """Raise if the run diverged in this chunk, replaying it to find the presentation."""
    if _is_sound(setup, engine, after):
        return
    while stop - start > 1:
        half = (start + stop) // 2
        middle, _ = engine.learn(before, start, half, None)
        if _is_sound(setup, engine, middle):
            before, start = middle, half
        else:
            stop = half
    raise _diverged(setup, f"at presentation {stop}", stop)


def firing_rates(setup: Setup, before: State, after: State, presentations: int) -> dict[str, np.ndarray]:
    """Each cell's rate in Hz between two states; nothing at a level without spikes."""
    return {
        name: (after[key] - before.get(key, 0)) / (presentations * setup.circuit.presentation_seconds)
        for name in ("pyramidal", "sst")
        if (key := f"{name}.spike_count") in after
    }


def _excites(setup: Setup, W1: np.ndarray) -> bool:
    x = setup.data.x
    return any((x[start : start + 256] @ W1.T > 0).any() for start in range(0, len(x), 256))


def _silence(setup: Setup, when: str, done: int) -> Runaway:
    if setup.schedule.begun(done):
        cause = _likely_cause(setup, done)
    elif setup.circuit.rule().eta_basal and _excites(setup, setup.weights.W1):
        cause = f"the basal synapses were driven below threshold, as {_likely_cause(setup, done)}"
    else:
        cause = "the starting basal weights excite no cell. Start from larger ones"
    return Runaway(f"The pyramidal cells fell silent {when}. Likely cause: {cause}.", "fell silent", done)


def _sst_is_idle(setup: Setup) -> bool:
    """Whether inhibition can change neither the basal synapses nor the soma, and so no score."""
    rule = setup.circuit.rule()
    return not (
        rule.eta_basal * rule.plateau_gain or setup.circuit.tuft.to_soma or setup.circuit.plateau.all_or_none
    )


def check_firing(setup: Setup, before: State, after: State, start: int, stop: int) -> None:
    """Spike rates saturate, so a spiking circuit can run away while its weights stay finite."""
    rates = firing_rates(setup, before, after, stop - start)
    if not rates or stop - start < _FEWEST:
        return
    when = f"between presentations {start} and {stop}"
    for name, cell in (("pyramidal", setup.circuit.soma), ("sst", setup.circuit.sst_cell)):
        if name == "sst" and _sst_is_idle(setup):
            continue
        if (rates[name] * float(cell.refractory) > _SATURATED).mean() > _STRAY:
            fastest = f"{name} cell {rates[name].argmax()} fired at {rates[name].max():.0f} Hz"
            raise _diverged(setup, f"{when}: {fastest}, near its limit", stop)
    # With the rows in their given order, a long quiet stretch may just be the data.
    if not rates["pyramidal"].any() and stop - start >= min(len(setup.task.x), 500):
        raise _silence(setup, when, stop)


def check_responsive(setup: Setup, engine: Engine, state: State, done: int) -> None:
    """Raise if no sample excites any cell. In the ReLU form that shuts off basal learning for good."""
    rectified = setup.circuit.activation == "relu" and setup.options.level not in WITH_SPIKES
    if rectified and not _excites(setup, engine.weights(state).W1):
        raise _silence(setup, f"by presentation {done}", done)


def check_objective(setup: Setup, start: float, end: float, done: int) -> None:
    if end > _FAR_WORSE * max(start, setup.data.target_power):
        raise _diverged(
            setup, f"by presentation {done}: its objective rose from {start:.3g} to {end:.3g}", done
        )


def doubts_after(setup: Setup, scores: dict[str, float], curve: list[dict[str, float]]) -> Iterator[str]:
    if setup.schedule.timed:
        return  # a manipulation is meant to disturb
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
