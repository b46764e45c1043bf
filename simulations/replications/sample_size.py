"""How many animals, cells and trials an experiment needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...circuit import InputError, SimulationError
from ..batch.runner import open_batch
from ..experiments.lists import seed_list
from .animal import Animal
from .regions import REGIONS, rule_list
from .store import Observed, observe

# Standard deviations of the logarithms. They are assumptions, as no lab has measured them.
SPREADS = {
    "plasticity.eta_basal": 0.3,
    "plasticity.eta_sst": 0.3,
    "tuft.teacher_conductance": 0.3,
    "tuft.sst_conductance": 0.3,
    "efficacy": 0.4,
}
_MOST_ANIMALS, _DRAWS = 1000, 50


def animals_needed(mean: float, sd: float, power: float, alpha: float) -> int | None:
    """The animals that a two-sided t-test needs to find the right sign. None if 1,000 are too few."""
    from scipy.stats import nct, t  # slow to import

    if not (mean and sd):
        return 2 if mean else None
    counts = np.arange(2, _MOST_ANIMALS + 1)
    shift = np.minimum(abs(mean) / sd * np.sqrt(counts), 1e3)
    enough = nct.sf(t.isf(alpha / 2, counts - 1), counts - 1, shift) >= power
    return int(counts[enough.argmax()]) if enough.any() else None


def varied(region: str, rule: str, seed: int, spreads: Mapping[str, float]) -> Animal:
    """An animal of its own kind. A seed draws the same one under every theory."""
    plain = Animal(region, rule, seed)
    factors = {name: float(plain.rng(name).lognormal(0, spread)) for name, spread in spreads.items()}
    efficacy = factors.pop("efficacy", 1.0)
    return Animal(region, rule, seed, factors, efficacy)


def _mean_and_sd(values: np.ndarray, trials: int, cells: int) -> tuple[float, float]:
    """The effect and its s.d. over animals, if an experiment has only so many trials and cells."""
    by_cell, rng = values[:, :trials].mean(axis=1), np.random.default_rng(0)
    drawn = [rng.permuted(by_cell, axis=1)[:, :cells].mean(axis=1).var(ddof=1) for _ in range(_DRAWS)]
    return float(by_cell.mean()), math.sqrt(np.mean(drawn))


def _sizes(name: str, given: Sequence[int] | None, most: int) -> list[int]:
    sizes = sorted({max(1, most // share) for share in (4, 2, 1)} if given is None else set(given))
    if not sizes or sizes[-1] > most:
        raise InputError(f"The protocol gave {most} {name}. Ask for 1 to {most}, or lengthen the protocol.")
    return sizes


def power(
    protocol: Callable[[Animal], ArrayLike],
    *,
    region: str = "cortex",
    rules: str | Sequence[str] = ("bmvr", "cancelling"),
    animals: int | Sequence[int] = 24,
    cells: Sequence[int] | None = None,
    trials: Sequence[int] | None = None,
    spreads: Mapping[str, float] = SPREADS,
    power: float = 0.8,
    alpha: float = 0.05,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The animals that an experiment needs to show its effect, under each theory.

    Returns a row for each rule and number of cells and trials. It has the mean `effect`, its `sd` over the
    virtual animals, and the `animals` that a two-sided t-test needs, which is missing if 1,000 are too few.
    Take that as a lower bound: real animals differ in more ways than these.

    Args:
        protocol: takes an `Animal` through the experiment. It returns an array of trials x cells, whose mean
            is the animal's effect, and is zero if there is none.
        animals: how many virtual ones to simulate, or their seeds.
        cells, trials: the numbers to try. Left out, all, a half and a quarter of those that were returned.
            If the region has fewer cells than the most that you ask for, the animals get that many.
        spreads: for each parameter that differs between animals, the standard deviation of its logarithm.
            "efficacy" is that of the opsins.
        workers, scheduler: as for `sweep`.
    """
    seeds, rules = seed_list(animals), rule_list(rules)
    if len(seeds) < 4:
        raise InputError("The spread between animals needs at least 4 of them, and 24 are better. Give more.")
    if not 0 < alpha < power < 1:
        raise InputError(
            f"alpha and power must lie between 0 and 1, in that order, but are {alpha} and {power}."
        )
    if not all(isinstance(size, int) and size > 0 for size in (*(cells or ()), *(trials or ()))):
        raise InputError("cells and trials are lists of whole numbers from 1 up.")
    if not all(0 <= spread < math.inf for spread in spreads.values()):
        raise InputError("Each of the spreads must be a number from 0 up.")
    jobs = [varied(region, rule, seed, spreads) for seed in seeds for rule in rules]
    if cells and max(cells) > REGIONS[region]["pyramidal"]:
        jobs = [replace(animal, changes={"pyramidal": max(cells)}) for animal in jobs]

    def run(animal: Animal) -> Observed:
        return observe(lambda animal: {"The effect": protocol(animal)}, animal)

    with open_batch("power", workers, scheduler, progress) as batch:
        found = batch.run(run, jobs)
    for animal, observed in zip(jobs, found, strict=True):
        if observed.failure:
            raise SimulationError(f"Animal {animal.seed} failed under {animal.rule}: {observed.failure}")
    effects = [np.array(observed.values["The effect"]) for observed in found]
    if effects[0].ndim != 2 or not effects[0].size or len({each.shape for each in effects}) > 1:
        raise InputError("The protocol must return an array of trials x cells, of one shape for all animals.")
    rows = []
    for place, rule in enumerate(rules):
        values = np.array(effects[place :: len(rules)])
        for length in _sizes("trials", trials, values.shape[1]):
            for seen in _sizes("cells", cells, values.shape[2]):
                mean, sd = _mean_and_sd(values, length, seen)
                row = {"rule": rule, "trials": length, "cells": seen, "effect": mean, "sd": sd}
                rows.append(row | {"animals": animals_needed(mean, sd, power, alpha)})
    return pd.DataFrame(rows).astype({"animals": "Int64"})
