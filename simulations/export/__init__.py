"""Results as plain Brian2 scripts, and in standard formats: Neo, NWB, pynapple, CSV, .npz and .mat."""

from .script import to_brian2
from .sessions import to_pynapple
from .spikes import to_neo, to_nwb
from .tables import table, to_csv
from .weights import to_mat, to_npz

__all__ = [
    "table",
    "to_brian2",
    "to_csv",
    "to_mat",
    "to_neo",
    "to_npz",
    "to_nwb",
    "to_pynapple",
]
