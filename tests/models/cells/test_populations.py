"""Ready-made cells follow their closed forms, and any population can be manipulated."""

import numpy as np
import pytest
from small_runs import SMALL, run, trains

from bmvr.circuit import Custom, InputError, Manipulation
from bmvr.models import Adaptation, Population, VIPCells

OWN = Custom(
    size=40,
    equations="dv/dt = (drive - v * 10 * nS) / C : volt",
    values={"C": "200 pF", "drive": "uniform(350 pA, 450 pA)"},
    threshold="v > 20 * mV",
    on_spike="v = 0 * mV",
)


@pytest.mark.slow
def test_each_cell_fires_at_the_rate_of_its_own_current_and_adaptation_slows_it():
    currents = np.array([190.0, 250, 400])
    cells = Population(size=3, current=[f"{current} pA" for current in currents])
    circuit = SMALL.add(
        plain=cells, tired=cells, adaptation=Adaptation(population="tired"), vip=VIPCells(size=1)
    )
    result = run(circuit.replace(dt="0.2 ms"), "spikes,g_adapt")
    silent, *firing = trains(result, "plain")
    # From the reset at 10 mV above rest to the threshold at 20, with 10 nS and 20 ms.
    expected = 20 * np.log((currents[1:] / 10 - 10) / (currents[1:] / 10 - 20))
    assert not len(silent)
    assert [0.2 * np.diff(train).mean() for train in firing] == pytest.approx(expected, abs=0.25)
    train = trains(result, "tired")[2]
    assert np.diff(train)[-1] > 1.5 * np.diff(train)[0]
    assert result["traces"].g_adapt[-1, 2] == pytest.approx((2 * (1 - 0.2 / 100) ** (1499 - train)).sum())
    assert any("The vip cells never fired" in warning for warning in result.warnings)


@pytest.mark.slow
def test_any_population_can_be_silenced_driven_and_injected():
    circuit = SMALL.add(own=OWN, made=Population(size=40, current="400 pA"), quiet=Population(size=40))
    populations = ("own", "made", "pyramidal", "sst", "inputs")
    manipulations = [Manipulation(kind="silence", population=name, start=20, stop=40) for name in populations]
    manipulations += [
        Manipulation(kind="silence", population=name, start=40, stop=60, strength=0.7)
        for name in populations[:2]
    ]
    manipulations += [
        Manipulation(kind="drive", population="quiet", stop=20, rate="30 Hz"),
        Manipulation(kind="inject_current", population="quiet", start=40, stop=60, current="400 pA"),
        Manipulation(
            kind="inject_current", population="own", start=60, current="-400 pA", cells=range(1, 40)
        ),
        Manipulation(kind="drive", population="own", start=60, rate="50 Hz", cells=range(20, 40)),
    ]
    result = run(circuit, presentations=80, backend="standalone", manipulations=manipulations)

    def hz(population, cells=slice(None)):
        own = trains(result, population)[cells]
        return np.histogram(np.concatenate(own), [0, 1000, 2000, 3000, 4000])[0] / len(own)

    for name in populations:
        assert hz(name)[0] > 5 and hz(name)[1] == 0
    for name in populations[:2]:
        assert hz(name)[2] == pytest.approx(0.3 * hz(name)[0], rel=0.1)
    assert hz("quiet")[:3] == pytest.approx([30, 0, hz("made")[0]], rel=0.12)
    assert hz("own", slice(1))[3] > 50 and hz("own", slice(1, 20))[3] < 0.2
    assert hz("own", slice(20, 40))[3] == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize(
    ("fields", "level", "message"),
    [
        (dict(kind="silence"), "spiking", "population is missing"),
        (dict(kind="silence", population="pyramdal"), "spiking", "Did you mean 'pyramidal'"),
        (dict(kind="silence", population="pyramidal"), "rate", "has no spikes at the rate level"),
        (dict(kind="silence", population="inputs", cells=[3]), "spiking", "no inputs cell 3"),
        (dict(kind="drive", population="sst", rate="2000 Hz"), "spiking", "more than one spike"),
        (dict(kind="inject_current", population="inputs", current="1 pA"), "spiking", "has no membrane"),
    ],
)
def test_a_manipulation_that_cannot_act_is_refused(fields, level, message):
    with pytest.raises(InputError, match=message):
        run(SMALL, (), level=level, manipulations=[Manipulation(**fields)])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (dict(leak="normal(1 nS, 5 nS)"), "leak drew -"),
        (dict(leak=["1 nS", "-1 nS"]), "leak must be above 0"),
        (dict(leak="normal(1 mV, 1 mV)"), "leak must be in nS"),
        (dict(reset="-40 mV"), "reset must be below the threshold"),
    ],
)
def test_impossible_cells_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        run(SMALL.add(cells=Population(size=20, **fields)))
