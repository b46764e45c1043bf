"""Plasticity rules, one class in one file for each."""

from .calcium import SpikeTriggeredCalcium
from .stdp import STDP

__all__ = ["STDP", "SpikeTriggeredCalcium"]
