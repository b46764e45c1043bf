"""What a scientist does: data sets, analyses, figures and the command line."""

from typing import TYPE_CHECKING

from ..models.lazy import on_first_use

if TYPE_CHECKING:
    from . import analysis, datasets, export, plot, protocols
    from .analysis.runs import compare
    from .cross_validation import ranks
    from .experiments import run_experiment
    from .paper.reproduction import reproduce
    from .rate_search import search_rates
    from .rule_comparison import rivals
    from .rungs import ladder
    from .sweeps import sweep

__all__ = [
    "analysis",
    "compare",
    "datasets",
    "export",
    "ladder",
    "plot",
    "protocols",
    "ranks",
    "reproduce",
    "rivals",
    "run_experiment",
    "search_rates",
    "sweep",
]
__getattr__ = on_first_use(
    __name__,
    {name: name for name in __all__}
    | {"compare": "analysis.runs", "ladder": "rungs", "search_rates": "rate_search"}
    | {"rivals": "rule_comparison", "ranks": "cross_validation", "reproduce": "paper.reproduction"}
    | {"run_experiment": "experiments", "sweep": "sweeps"},
)
