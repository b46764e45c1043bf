"""Mechanisms add up in any order, and what they cannot have is refused."""

import random

import pytest
from small_runs import SMALL, run, trains

from bmvr.circuit import Circuit, InputError
from bmvr.models import Adaptation, Population, Projection, PVCells, preset
from bmvr.models.core.composer import ComposedArea
from bmvr.models.core.mechanism import Mechanism
from bmvr.models.levels.lookup import area_of, at_level, timing_of
from bmvr.models.levels.recipe import Sources
from bmvr.models.rules.rule import PlasticityRule

INHIBITION = Projection(source="pv", target="pyramidal", receptor="gaba_a", weights="1 nS", delay="2 ms")


def composed(circuit, **extra):
    circuit = at_level(circuit, "spiking")
    area = area_of(circuit, "spiking", Sources({"inputs": 3, "teacher": 2}), extra)
    return ComposedArea(area, timing_of(circuit, "spiking"))


def test_the_order_in_which_parts_are_added_has_no_effect():
    parts = [
        ("pv", PVCells(size=3)),
        ("inhibition", INHIBITION),
        ("slow", Adaptation()),
        ("fast", Adaptation()),
    ]
    circuit = Circuit().replace(preset("ca1") | preset("layer5"))
    orders = (dict(random.Random(seed).sample(parts, len(parts))) for seed in range(5))
    assert len({composed(circuit.add(**order)).blueprint for order in orders}) == 1


class OtherPlateau(Mechanism):
    provides = {"tuft_signal": "0"}  # noqa: RUF012


class Misplaced(Mechanism):
    adds = {"tuft.curent": "1 * pA"}  # noqa: RUF012


class Needy(Mechanism):
    equations = "v_branch = {branch.voltage} : volt"


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (OtherPlateau(), "Two mechanisms provide tuft_signal for pyramidal"),
        (Misplaced(), "Did you mean 'tuft.current'"),
        (Needy(), "needs branch.voltage, and pyramidal has none"),
        (Adaptation(population="teacher"), "teacher: Unknown place 'soma.current'"),
    ],
)
def test_two_providers_or_a_missing_place_are_refused(mechanism, message):
    with pytest.raises(InputError, match=message):
        composed(Circuit().replace({"plateau.all_or_none": True}), extra=mechanism)


@pytest.mark.slow
def test_an_addition_that_reaches_no_cell_changes_nothing():
    plain = run(SMALL)
    drive = Projection(
        source="inputs", target="a", receptor="ampa", weights="9 nS", probability=0.5, delay="3 ms"
    )
    added = run(SMALL.add(a=PVCells(size=2, noise="3 mV"), drive=drive))
    assert added.weights.equals(plain.weights) and added["spikes_sst"].equals(plain["spikes_sst"])
    assert sum(map(len, trains(added, "a"))) == round(added.scores["a_hz"] * 2 * 0.3) > 0


class Pacemaker(Population):
    kind: str = "pacemaker"

    equations = "dh/dt = (int({soma.voltage} < -45 * mV) - h) / (10 * ms) : 1"
    adds = {"soma.current": "h * nA"}  # noqa: RUF012


class Counting(PlasticityRule):
    kind: str = "counting"

    on = {"post.spike": "w += {plastic}"}  # noqa: RUF012


@pytest.mark.slow
def test_a_new_cell_type_and_a_new_rule_need_only_their_class():
    added = {"cells": {"kind": "pacemaker", "size": 2}}
    added["counted"] = dict(kind="projection", source="teacher", target="cells", receptor="gaba_a", weights=0)
    result = run(SMALL.replace(added=added).replace({"added.counted.rule": {"kind": "counting"}}))
    counts = list(map(len, trains(result, "cells")))
    assert min(counts) > 0 and result["projections"].counted.values.tolist() == counts
