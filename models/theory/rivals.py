"""The rival learning rules in plain NumPy, for any number of areas below a linear read-out.

Every rule has BMVR's cells, and keeps its synapses in an area's `Weights`: W1 is the basal synapses, the
last area's W2 the read-out, and Q the feedback from what lies above the area, be it cells or the read-out.
The rules differ in the signal that reaches an area, so each is a function that returns those signals.
They take one sample, or one in each row.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .bmvr import Activity, Rule, Weights

# How far an interneuron is pulled towards its partner in the area above.
INTERNEURON_NUDGE = 0.1


class Settings(NamedTuple):
    relu: bool
    nudge: float = 0.5  # dendritic error: the mixing factor of every pyramidal cell
    target_step: float = 0.5  # target propagation: the step down the gradient that gives the first target
    inverse_noise: float = 0.0


class ForwardPass(NamedTuple):
    """The bottom-up pass."""

    u: list[np.ndarray]  # each area's basal input
    z: list[np.ndarray]  # x, then each area's output
    error: np.ndarray  # y less the read-out


class Change(NamedTuple):
    """A matrix moves by its rate times post pre'."""

    post: np.ndarray
    pre: np.ndarray


class Lesson(NamedTuple):
    """What one area learns from a sample."""

    signal: np.ndarray  # what reaches its tufts
    W1: Change
    W2: Change | None = None
    Q: Change | None = None
    R: Change | None = None
    sst: np.ndarray | None = None  # the interneurons' output


def _rate(u: np.ndarray, relu: bool) -> np.ndarray:
    return np.maximum(u, 0) if relu else u


def _gated(signal: np.ndarray, u: np.ndarray, relu: bool) -> np.ndarray:
    return signal * (u > 0) if relu else signal


def _output(area: Weights, u: np.ndarray, relu: bool) -> np.ndarray:
    return np.maximum(u, 0) - area.zbar if relu else u


def sweep(areas: Sequence[Weights], x: np.ndarray, y: np.ndarray, relu: bool) -> ForwardPass:
    u, z = [], [x]
    for area in areas:
        u.append(z[-1] @ area.W1.T)
        z.append(_output(area, u[-1], relu))
    return ForwardPass(u, z, y - z[-1] @ areas[-1].W2.T)


def _with_read_out(lessons: list[Lesson], up: ForwardPass) -> list[Lesson]:
    return [*lessons[:-1], lessons[-1]._replace(W2=Change(up.error, up.z[-1]))]


def sent_down(feedback: Sequence[np.ndarray], up: ForwardPass, relu: bool) -> list[Lesson]:
    """Backprop and feedback alignment: the error, passed through these matrices and each cell's gate."""
    lessons, delta = [], up.error
    for i in reversed(range(len(feedback))):
        signal = delta @ feedback[i].T
        delta = _gated(signal, up.u[i], relu)
        lessons.insert(0, Lesson(signal, Change(delta, up.z[i])))
    return _with_read_out(lessons, up)


def backprop(
    areas: Sequence[Weights], up: ForwardPass, s: Settings, noise: Sequence[np.ndarray]
) -> list[Lesson]:
    """The error goes down through the transposes of the forward weights."""
    return sent_down([*(area.W1.T for area in areas[1:]), areas[-1].W2.T], up, s.relu)


def feedback_alignment(
    areas: Sequence[Weights], up: ForwardPass, s: Settings, noise: Sequence[np.ndarray]
) -> list[Lesson]:
    """Lillicrap et al. (2016): the error goes down through Q, which is random and fixed."""
    return sent_down([area.Q for area in areas], up, s.relu)


def target_propagation(
    areas: Sequence[Weights], up: ForwardPass, s: Settings, noise: Sequence[np.ndarray]
) -> list[Lesson]:
    """Lee et al. (2015): targets go down through g(z) = f(Q z), a learned inverse of the area above.

    An area's target is z + g(target above) - g(z above). The last area's comes from the gradient.
    Q learns to undo the area above for a noisy copy of z. Signals are divided by the first target's step.
    A cell below threshold cannot move towards its target, so it passes none down.
    """
    lessons: list[Lesson] = []
    for i in reversed(range(len(areas))):
        area, z, inverse = areas[i], up.z[i + 1], None
        if not lessons:
            signal = up.error @ area.W2
        else:
            above, z_above = areas[i + 1], up.z[i + 2]
            target_above = z_above + s.target_step * lessons[0].W1.post
            difference = _rate(target_above @ area.Q.T, s.relu) - _rate(z_above @ area.Q.T, s.relu)
            signal = difference / s.target_step
            if noise:
                noisy = z + s.inverse_noise * np.sqrt(np.mean(z**2, axis=-1, keepdims=True)) * noise[i]
                echo = _output(above, noisy @ above.W1.T, s.relu)
                back = echo @ area.Q.T
                inverse = Change(_gated(noisy - _output(area, back, s.relu), back, s.relu), echo)
        lessons.insert(0, Lesson(signal, Change(_gated(signal, up.u[i], s.relu), up.z[i]), Q=inverse))
    return _with_read_out(lessons, up)


def dendritic_error(
    areas: Sequence[Weights], up: ForwardPass, s: Settings, noise: Sequence[np.ndarray]
) -> list[Lesson]:
    """Sacramento et al. (2018), with the two-step approach to the steady state that they use for MNIST.

    Each cell above has one interneuron, which learns through R to predict it. Both reach the tufts through
    Q, with opposite signs, so what is left there is the part of the activity above that was not predicted.
    Each synapse moves by its cell's nudged rate less the rate that its dendrite predicts, divided by
    the factor by which the nudges on the way down have diluted the error.
    """
    top = len(areas) - 1
    soma_above = up.z[-1] @ areas[top].W2.T + s.nudge * up.error
    dilution, lessons = s.nudge, []
    for i in reversed(range(len(areas))):
        area, rectified = areas[i], s.relu and i < top  # the read-out's interneurons are linear, as it is
        predicted, partner = _rate(up.z[i + 1] @ area.R.T, rectified), _rate(soma_above, rectified)
        # Its rate is nudged, not its voltage, or an interneuron below threshold could never learn.
        sst = predicted + INTERNEURON_NUDGE * (partner - predicted)
        mismatch = (sst - predicted) / (INTERNEURON_NUDGE * dilution)
        tuft = (partner - sst) @ area.Q.T
        soma_above = up.u[i] + s.nudge * tuft
        dilution *= s.nudge * (1 - INTERNEURON_NUDGE)
        surprise = (_rate(soma_above, s.relu) - _rate(up.u[i], s.relu)) / dilution
        lessons.insert(0, Lesson(tuft, Change(surprise, up.z[i]), R=Change(mismatch, up.z[i + 1]), sst=sst))
    return _with_read_out(lessons, up)


Teach = Callable[[Sequence[Weights], ForwardPass, Settings, Sequence[np.ndarray]], list[Lesson]]
RIVALS: dict[str, Teach] = {
    "backprop": backprop,
    "feedback_alignment": feedback_alignment,
    "target_propagation": target_propagation,
    "dendritic_error": dendritic_error,
}


def step(
    name: str,
    areas: Sequence[Weights],
    x: np.ndarray,
    y: np.ndarray,
    t: int,
    rules: Sequence[Rule],
    settings: Settings,
    noise: Sequence[np.ndarray] = (),
) -> list[Activity]:
    """Present sample number t, counting from 0, and update every area in place, each at its own rates.

    `noise` is a standard normal value for each cell of each area but the last. Only inverses need it.
    """
    up = sweep(areas, x, y, settings.relu)
    lessons, activities = RIVALS[name](areas, up, settings, noise), []
    for area, rule, lesson, u, z in zip(areas, rules, lessons, up.u, up.z[1:], strict=True):
        n = np.zeros(len(area.R), z.dtype) if lesson.sst is None else lesson.sst
        activities.append(Activity(u, z, lesson.signal + area.Q @ n, n, lesson.signal))
        for matrix, rate, change in (
            (area.W1, rule.eta_basal, lesson.W1),
            (area.W2, rule.eta_tuft, lesson.W2),
            (area.Q, rule.eta_sst, lesson.Q),
            (area.R, rule.eta_sst, lesson.R),
        ):
            if change and rate:
                matrix += np.outer(rate / (1 + t / rule.t0) * change.post, change.pre)
        if settings.relu:
            area.zbar[:] += rule.mean_rate * z
    return activities
