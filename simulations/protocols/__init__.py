"""Slice protocols: poke the learning circuit's own cells and synapses as one would real ones."""

from .coincidence import bac
from .excitability import fi
from .measurement import Measurement
from .plane import plasticity
from .timescale import btsp

__all__ = ["Measurement", "bac", "btsp", "fi", "plasticity"]
