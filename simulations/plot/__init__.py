"""Figures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them.

One that draws an analysis also takes that of several seeds, a list of them, or a sweep that measured it. None
changes Matplotlib's global settings. The examples start from the runs at the top of `analysis`.
"""

from .activity import cell_rates, firing_rates, output_covariance
from .costs import ladder
from .diagrams import network
from .learned import rate_maps, receptive_fields, tuning_change
from .learning import comparison
from .microcircuit import microcircuit
from .overview import overview
from .physiology import physiology
from .ranks import ranks
from .rivals import rivals
from .saving import save
from .style import COLOURS
from .summary import summary
from .sweeps import sweep, sweep_lines, sweep_map
from .theory import plateau_against_equations, rule_angles, taught_variances, weight_changes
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
    "rate_maps",
    "receptive_fields",
    "rivals",
    "rule_angles",
    "save",
    "selectivity",
    "summary",
    "sweep",
    "sweep_lines",
    "sweep_map",
    "taught_variances",
    "traces",
    "tuning",
    "tuning_change",
    "weight_changes",
]
