"""Projections: their receptors, wiring, signs, delays and short-term plasticity."""

from .currents import BasalConductances

__all__ = ["BasalConductances"]
