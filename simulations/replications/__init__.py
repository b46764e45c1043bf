"""Published experiments, replayed on the in-vivo circuit under rival theories of the tuft's inhibition."""

from . import belt, panels
from .animal import Animal
from .deciding import crossed_pairing, taught_cues
from .runner import replicate
from .sample_size import power
from .study import Finding, Study

__all__ = [
    "Animal",
    "Finding",
    "Study",
    "belt",
    "crossed_pairing",
    "panels",
    "power",
    "replicate",
    "taught_cues",
]
