"""The same twelve runs of tuning for each theory of the tuft's inhibition, in each region.

    python benchmarks/tuft_theories.py

No study's finding enters. A circuit learns a plain task, and is then probed with the teacher and plasticity
off. The score is the mean of two squared correlations with the teacher: that of the read-out through W2, and
that of a linear read-out which is fitted to half of the probes. The best go into replications/regions.py.
"""

import itertools
import warnings
from collections.abc import Generator

import numpy as np
from sklearn.linear_model import RidgeCV

from bmvr.circuit import Epoch, Trials
from bmvr.simulations.replications import Animal, belt
from bmvr.simulations.replications.regions import REGIONS

SEED = 100  # none of the studies'
INHIBITION, EXCITATION = "tuft.sst_conductance", "sst_cell.conductance"
# The rivals' R is fixed and random, or else learns as BMVR's does.
WAYS_OF_R = [{EXCITATION: 3}, {EXCITATION: 12}] + [
    {"plasticity.hebbian_r": True, EXCITATION: f} for f in (1, 2)
]
SETTINGS = {
    "bmvr": [
        {"plasticity.eta_sst": eta, INHIBITION: inhibition, EXCITATION: excitation}
        for eta, inhibition, excitation in itertools.product((0.4, 1, 2.5), (0.5, 1), (1, 2))
    ],
    "cancelling": [{"plasticity.cancelling_speed": speed} | r for speed in (1, 5, 25) for r in WAYS_OF_R],
    "fixed": [{INHIBITION: factor} | r for factor in (1, 3, 9) for r in WAYS_OF_R],
}
CUES = np.random.default_rng(SEED).uniform(size=(6, 48)) < 0.4


def cues(count: int, probes: int = 0) -> Trials:
    """Six cues, each with a quarter of its inputs flipped, and a teacher for each."""

    def trial(rng: np.random.Generator, state: dict) -> Generator:
        state["trial"] += 1
        cue, learn = int(rng.integers(6)), state["trial"] <= count - probes
        x = CUES[cue] ^ (rng.uniform(size=48) < 0.25)
        yield Epoch(duration=0.4, learn=learn)
        yield Epoch(x=x, y=np.eye(6)[cue], duration=0.4, learn=learn, name="cue")
        return {"cue": cue}

    return Trials(trial, count, inputs=48, targets=6, examples=CUES, state={"trial": 0})


def scores(animal: Animal) -> tuple[float, float]:
    if animal.region == "ca1":
        result = animal.session(belt.laps(32, reward=None, probes=8), belt.habituated(animal))
        probes, y = (
            result["epochs"].isel(epoch=slice(-8 * len(belt.PLACES), None)),
            np.tile(belt.TARGETS, (8, 1)),
        )
    else:
        result = animal.session(cues(800, probes=300), animal.session(cues(120), learn=False))
        probes = result["epochs"].isel(epoch=slice(-599, None, 2))
        y = np.eye(6)[result.trials["cue"].to_numpy()[-300:]]
    half, output = len(y) // 2, probes["output"].to_numpy()
    fitted = RidgeCV(np.logspace(-4, 3, 15)).fit(output[:half], y[:half]).predict(output[half:])
    through_w2 = probes["prediction"].to_numpy()[half:]
    centred = [(each - each.mean(axis=0)).ravel() for each in (y[half:], through_w2, fitted)]
    return tuple(np.corrcoef(centred)[0, 1:] ** 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for region, (rule, settings) in itertools.product(REGIONS, SETTINGS.items()):
        found = []
        for tuned in settings:
            found.append(scores(Animal(region, rule, SEED, tuned=tuned)))
            print(
                f"{region}, {rule}, {tuned}: through W2 {found[-1][0]:.3f}, fitted {found[-1][1]:.3f}",
                flush=True,
            )
        print(f"Best for {region}, {rule}: {settings[np.argmax(np.mean(found, axis=1))]}", flush=True)
