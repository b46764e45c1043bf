"""Results as Brian2 scripts and methods sections, and in Neo, NWB, pynapple, CSV, .npz and .mat."""

from .methods_section import methods, to_methods
from .script import to_brian2
from .sessions import to_pynapple
from .spikes import to_neo, to_nwb
from .tables import table, to_csv
from .weights import to_mat, to_npz

__all__ = [
    "methods",
    "table",
    "to_brian2",
    "to_csv",
    "to_mat",
    "to_methods",
    "to_neo",
    "to_npz",
    "to_nwb",
    "to_pynapple",
]
