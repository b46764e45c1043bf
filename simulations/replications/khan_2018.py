"""Learning to tell two gratings apart makes cells more selective, and parts SST cells from the rest.

We assume that the gratings drive overlapping inputs, and that the teacher is the outcome, reward or none,
which comes in a grating's second half. Cells are imaged in its first half. Selectivity is the difference of
the two responses over their standard deviation, and coupling is a cell's mean noise correlation.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...circuit import Epoch, Response, Result, Trials
from ..datasets.behaviour import bumps
from . import Animal, Finding, Study, panels

GRATINGS = bumps(np.array([0.0, 40 / 180]), np.arange(48) / 48, 0.15)
KINDS, IMAGED = ("pyramidal", "sst", "pv"), 80


def trial(rng: np.random.Generator, state: dict[str, Any]) -> Generator[Epoch, Response, dict[str, int]]:
    grating = int(rng.integers(2))
    x = GRATINGS[grating] * rng.uniform(0.7, 1)  # arousal varies
    yield Epoch(duration=rng.uniform(0.6, 1))
    yield Epoch(x=x, duration=0.5, name="grating")
    yield Epoch(x=x, y=np.eye(2)[grating], duration=0.5)
    return {"grating": grating}


def measured(animal: Animal, result: Result) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each cell's selectivity, by its kind; and each pyramidal cell's coupling to the SST cells."""
    shown, selectivity, noise = result.trials["grating"].to_numpy()[-IMAGED:], {}, {}
    for kind in KINDS:
        epochs = animal.image(result, kind)
        responses = epochs["soma"].to_numpy()[epochs["name"] == "grating"][-IMAGED:]
        means = np.array([responses[shown == grating].mean(axis=0) for grating in (0, 1)])
        spread = (responses - means[shown]).std(axis=0)
        selectivity[kind], noise[kind] = (
            abs(means[0] - means[1]) / spread,
            (responses - means[shown]) / spread,
        )
    return selectivity, noise["pyramidal"].T @ noise["sst"].mean(axis=1) / IMAGED


def protocol(animal: Animal) -> dict[str, Any]:
    naive, training = (Trials(trial, count, inputs=48, targets=2, examples=GRATINGS) for count in (120, 200))
    first = animal.session(naive, learn=False)
    before, coupling = measured(animal, first)
    after, coupling_after = measured(animal, animal.session(training, first))
    gain = after["pyramidal"] - before["pyramidal"]
    return {kind: (after[kind].mean(), before[kind].mean()) for kind in KINDS} | {
        "decorrelation": (coupling_after.mean(), coupling.mean()),
        "coupling_predicts": (np.corrcoef(coupling, gain)[0, 1], 0),
        "gain": [part.mean() for part in np.array_split(gain[np.argsort(coupling)], 5)],
    }


def draw(axes: Sequence[Axes], data: Mapping[str, np.ndarray]) -> None:
    for ax, kind, name in zip(axes, KINDS, ("Pyramidal", "SST", "PV"), strict=False):
        panels.bars(ax, data[kind], ("before", "after"), f"{name} selectivity")
    panels.bars(axes[3], data["decorrelation"], ("before", "after"), "Pyramidal to SST\nnoise correlation")
    panels.curves(axes[4], range(1, 6), {"": data["gain"]}, "Coupling to SST (fifths)", "Gain in selectivity")


STUDY = Study(
    source="Khan et al. 2018, Nature Neuroscience 21:851",
    region="cortex",
    findings={
        "pyramidal": Finding("Pyramidal cells grow more selective", "more", 0.1, "s.d."),
        "sst": Finding("So do SST cells", "more", 0.1, "s.d."),
        "pv": Finding("So do PV cells", "more", 0.1, "s.d."),
        "decorrelation": Finding(
            "SST cells decorrelate from pyramidal cells", "less", 0.005, "r", against_frozen=True
        ),
        "coupling_predicts": Finding("Coupling to SST cells predicts a cell's gain", "more", 0.1, "r"),
    },
    protocol=protocol,
    draw=draw,
    panels=5,
)
