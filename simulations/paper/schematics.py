"""Figures 1 and 2, which are drawings."""

from matplotlib.figure import Figure

from ..plot import diagrams
from .outcome import Outcome


def figure1() -> Outcome:
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    diagrams.network(left, rule="backprop").set_title("Backprop")
    diagrams.network(right, rule="bmvr").set_title("BMVR")
    return Outcome(figure)


def figure2() -> Outcome:
    figure = Figure(figsize=(4, 3.8), layout="constrained")
    diagrams.schematic(figure.add_subplot())
    return Outcome(figure)
