"""Tasks by name, from a file, or from arrays, data frames and spike trains."""

from ..readers.clamp import current_steps
from ..readers.clamp_steps import CurrentStep
from ..readers.series import Signal, Spikes
from .behaviour import linear_track, reversal
from .builtin import low_rank
from .functions import from_functions
from .loading import binned, load, time_series
from .predicting import load_inputs
from .trial_tasks import bci, belt, go_no_go, trace_conditioning

__all__ = [
    "CurrentStep",
    "Signal",
    "Spikes",
    "bci",
    "belt",
    "binned",
    "current_steps",
    "from_functions",
    "go_no_go",
    "linear_track",
    "load",
    "load_inputs",
    "low_rank",
    "reversal",
    "time_series",
    "trace_conditioning",
]
