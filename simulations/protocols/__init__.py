"""Protocols: poke the learning circuit's own cells as in a slice, or put it through a task."""

from .coincidence import bac
from .excitability import fi
from .fitting import Fit, fit
from .measurement import Measurement
from .plane import plasticity
from .switching import reversal
from .timescale import btsp
from .track import field, reward

__all__ = ["Fit", "Measurement", "bac", "btsp", "fi", "field", "fit", "plasticity", "reversal", "reward"]
