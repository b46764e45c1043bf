"""Figures. Each function accepts and returns Matplotlib axes, and leaves global settings alone."""

from .activity import cell_rates, firing_rates, output_covariance
from .costs import ladder
from .diagrams import microcircuit, network
from .learning import comparison, plateau_against_equations, weight_changes
from .overview import overview
from .physiology import physiology
from .ranks import ranks
from .rivals import rivals
from .saving import save
from .style import COLOURS
from .sweeps import sweep, sweep_lines, sweep_map
from .traces import traces
from .trials import performance, psth, raster, selectivity, tuning
from .weights import distance_to_optimum, principal_angles, q_against_r

__all__ = [
    "COLOURS",
    "cell_rates",
    "comparison",
    "distance_to_optimum",
    "firing_rates",
    "ladder",
    "microcircuit",
    "network",
    "output_covariance",
    "overview",
    "performance",
    "physiology",
    "plateau_against_equations",
    "principal_angles",
    "psth",
    "q_against_r",
    "ranks",
    "raster",
    "rivals",
    "save",
    "selectivity",
    "sweep",
    "sweep_lines",
    "sweep_map",
    "traces",
    "tuning",
    "weight_changes",
]
