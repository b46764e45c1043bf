"""Tuning by any property of the stimuli, and maps of stimuli that are functions of time."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.figure import Figure

from bmvr.circuit import Circuit, InputError, simulate
from bmvr.simulations import analysis, datasets, plot

CENTRES = np.stack(np.meshgrid(*[np.linspace(0, 1, 6)] * 2), axis=-1).reshape(-1, 2)
GOAL = np.array([0.3, 0.7])


def place(t):
    return 0.5 + 0.5 * np.sin([0.9 * t, 1.37 * t])


def field(t, centres):
    return np.exp(-((place(t) - centres) ** 2).sum(axis=-1) / 0.04)


@pytest.fixture(scope="module")
def arena():
    return datasets.from_functions(lambda t: field(t, CENTRES), lambda t: field(t, GOAL), "200 s")


@pytest.fixture(scope="module")
def learned(arena):
    return simulate(Circuit(pyramidal=8), arena, level="equations", presentations=10_000)


def test_functions_are_read_in_the_middle_of_each_step():
    task = datasets.from_functions(
        lambda t: [[t, 1], [2, 3]], lambda t: t % 1 > 0.5, 4, step="250 ms", held_out=1
    )
    np.testing.assert_allclose(task.x[:2], [[0.125, 1, 2, 3], [0.375, 1, 2, 3]])
    np.testing.assert_allclose(task.x_test[:, 0], [4.125, 4.375, 4.625, 4.875])
    assert task.step == 0.25 and task.y_test.tolist() == [False, False, True, True]
    with pytest.raises(InputError, match=r"shape \(2,\) at 1.05 s"):
        datasets.from_functions(lambda t: [t] * (1 + int(t)), np.sin, 4)
    with pytest.raises(InputError, match="must be functions"):
        datasets.from_functions([1, 2], np.sin, 4)


def test_tuning_by_a_property_is_the_mean_response_to_each_value(learned, arena):
    side = pd.Series(np.where(arena.x[:, 0] > 0.1, "corner", "elsewhere"), name="side")
    found = analysis.tuning_change(learned, arena, x=arena.x, by=side)
    for when, name in (("start", "before"), ("end", "after")):
        means = pd.DataFrame(learned.responses(arena.x, when)).groupby(side).mean()
        np.testing.assert_allclose(found.response.sel(when=name), means.T)
    assert plot.tuning_change(found, Figure().subplots(1, 3))[0].get_xlabel() == "Side"
    assert analysis.tuning_change(
        learned, arena, by=np.linspace(0, 4, 500), bins=2
    ).label.values.tolist() == [1, 3]
    for options, message in (({}, "Give by"), ({"by": side}, "each of the 500 rows")):
        with pytest.raises(InputError, match=message):
            analysis.tuning_change(learned, arena, **options)


@pytest.mark.slow  # pynapple compiles its functions
def test_rate_maps_are_scipys_and_a_field_forms_at_the_goal(learned, arena):
    position = place((np.arange(2000) + 0.5) / 10).T
    maps, responses = analysis.rate_maps(learned, arena.x, position, bins=10), learned.responses(arena.x).T
    np.testing.assert_allclose(maps.rate, scipy.stats.binned_statistic_2d(*position.T, responses, bins=10)[0])
    line = analysis.rate_maps(learned, arena.x, position[:, 0], bins=10)
    np.testing.assert_allclose(line.rate, scipy.stats.binned_statistic(position[:, 0], responses, bins=10)[0])
    peak = maps.rate.isel(maps.rate.argmax(...))
    np.testing.assert_allclose([peak.position_x, peak.position_y], GOAL, atol=0.11)
    picture = plot.rate_maps(maps, Figure().add_subplot(), cells=[int(peak.cell)]).images[0].get_array()
    down, across = np.unravel_index(picture.argmax(), picture.shape)
    np.testing.assert_allclose(
        [across + 0.5, 9.5 - down], [10 * peak.position_x, 10 * peak.position_y], atol=0.1
    )
    assert plot.rate_maps(line, Figure().add_subplot()).collections[0].get_array().max() == 1
