"""Plasticity rules, one class in one file for each."""

from .stdp import STDP

__all__ = ["STDP"]
