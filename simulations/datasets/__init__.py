"""Tasks by name, from a file, or from arrays, data frames and spike trains."""

from .builtin import low_rank
from .loading import binned, load, time_series
from .predicting import load_inputs
from .series import Signal, Spikes

__all__ = ["Signal", "Spikes", "binned", "load", "load_inputs", "low_rank", "time_series"]
