import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from bmvr.circuit import Circuit, anatomy
from bmvr.models import Adaptation, Population, Projection
from bmvr.simulations import plot

ADDED = Circuit(pyramidal=20, sst=5).add(
    vip=Population(size=7),
    disinhibition=Projection(source="vip", target="sst", receptor="gaba_a", weights="1 nS"),
    feedback=Projection(
        source="vip", target="pyramidal", compartment="tuft", receptor="ampa", weights="1 nS"
    ),
    tiring=Adaptation(),
)


def drawn(circuit, level):
    ax = plot.microcircuit(circuit, Figure().add_subplot(), level=level)
    return {text.get_text() for text in ax.texts}, sum(isinstance(p, FancyArrowPatch) for p in ax.patches)


def test_added_parts_are_drawn():
    projections = anatomy(ADDED)[0].projections
    assert projections["disinhibition"] == ("vip", "sst", ("soma",), True, False)
    assert projections["feedback"] == ("vip", "pyramidal", ("tuft",), False, False)
    words, arrows = drawn(ADDED, "spiking")
    assert {"7\nVIP", "5\nSST", "20 pyramidal\n+ tiring"} <= words and arrows == 6


def test_feedforward_inhibition_reaches_the_compartment_of_its_fibres():
    projections = anatomy(Circuit(), "cortical")[0].projections
    assert projections["teacher_interneurons_out"][1:4] == ("pyramidal", ("tuft",), True)


@pytest.mark.parametrize("level", ["equations", "dynamic"])
def test_each_area_of_a_stack_is_drawn(level):
    words, arrows = drawn(Circuit(pyramidal=(9, 6)), level)
    assert {"9 pyramidal", "6 pyramidal", "from area1"} <= words and arrows == 8


def test_axes_alone_still_give_the_papers_schematic():
    ax = Figure().add_subplot()
    assert plot.microcircuit(ax) is ax and "SST\ncells" in [text.get_text() for text in ax.texts]
