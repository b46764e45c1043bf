"""Projections: their wiring, signs, delays and short-term plasticity."""

from .basal_conductances import BasalConductances

__all__ = ["BasalConductances"]
