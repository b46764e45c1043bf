"""Measure results, and set them beside each other and beside the equations.

An analysis of a result also takes its file; a list of seeds, whose means and intervals it adds; or a sweep
that measured it. The examples here and in `plot` start from a run on the digits, and a session of trials:

    >>> from bmvr.circuit import Circuit, Recording, simulate
    >>> from bmvr.simulations import analysis, compare, datasets, ladder, plot, sweep
    >>> circuit, task = Circuit(pyramidal=64, sst=16), datasets.load("digits")
    >>> record = Recording(variables=["spikes", "activity"], start=-200, curve_points=3)
    >>> result = simulate(circuit, task, presentations=3000, record=record)
    >>> session = simulate(circuit, datasets.go_no_go(100), record=Recording(variables=["spikes"]))
"""

from .activity import firing_rates, output_covariance
from .costs import ladder_costs
from .effects import paired
from .imaging import microscope
from .learned import rate_maps, tuning_change
from .physiology import physiology
from .runs import weight_difference
from .theory import against_bmvr, plateau_against_equations, weight_changes
from .trials import performance, psth, tuning
from .weights import distance_to_optimum, principal_angles, q_against_r

__all__ = [
    "against_bmvr",
    "distance_to_optimum",
    "firing_rates",
    "ladder_costs",
    "microscope",
    "output_covariance",
    "paired",
    "performance",
    "physiology",
    "plateau_against_equations",
    "principal_angles",
    "psth",
    "q_against_r",
    "rate_maps",
    "tuning",
    "tuning_change",
    "weight_changes",
    "weight_difference",
]
