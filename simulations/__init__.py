"""What a scientist does: data sets, analyses, figures and the command line."""

from typing import TYPE_CHECKING

from ..models.lazy import on_first_use

if TYPE_CHECKING:
    from . import analysis, datasets, export, plot, protocols
    from .analysis import compare
    from .experiments import run_experiment
    from .ranks import rank_curve
    from .rate_search import search_rates
    from .rivals import compare_rules
    from .rungs import ladder
    from .sweeps import sweep

__all__ = [
    "analysis",
    "compare",
    "compare_rules",
    "datasets",
    "export",
    "ladder",
    "plot",
    "protocols",
    "rank_curve",
    "run_experiment",
    "search_rates",
    "sweep",
]
__getattr__ = on_first_use(
    __name__,
    {name: name for name in __all__}
    | {"compare": "analysis", "ladder": "rungs", "search_rates": "rate_search"}
    | {"compare_rules": "rivals", "rank_curve": "ranks", "run_experiment": "experiments", "sweep": "sweeps"},
)
