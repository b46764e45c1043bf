"""What a scientist does: data sets, analyses, figures and the command line."""

from typing import TYPE_CHECKING

from ..models.core.lazy import on_first_use

if TYPE_CHECKING:
    from . import analysis, datasets, export, plot, protocols, replications
    from .analysis.runs import compare
    from .comparison import run_comparison
    from .experiments import run_experiment
    from .explorer import explore
    from .paper.reproduction import reproduce
    from .studies.ladder import ladder
    from .studies.ranks import ranks
    from .studies.rate_search import search_rates
    from .studies.rule_comparison import rivals
    from .sweeps import sweep

__all__ = [
    "analysis",
    "compare",
    "datasets",
    "explore",
    "export",
    "ladder",
    "plot",
    "protocols",
    "ranks",
    "replications",
    "reproduce",
    "rivals",
    "run_comparison",
    "run_experiment",
    "search_rates",
    "sweep",
]
__getattr__ = on_first_use(
    __name__,
    {name: name for name in __all__}
    | {"compare": "analysis.runs", "ladder": "studies.ladder", "search_rates": "studies.rate_search"}
    | {"rivals": "studies.rule_comparison", "ranks": "studies.ranks", "reproduce": "paper.reproduction"}
    | {"run_experiment": "experiments", "sweep": "sweeps", "run_comparison": "comparison"}
    | {"explore": "explorer"},
)
