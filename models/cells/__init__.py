"""Fibres, and the one kind of cell: a tree of compartments with parts in it."""

from .compartment import Compartment
from .population import Population, PVCells, VIPCells

__all__ = ["Compartment", "PVCells", "Population", "VIPCells"]
