"""What can be added to a cell: currents, plateaus, noise, electrodes and users' own equations."""

from .adaptation import Adaptation
from .durations import VaryingDurations
from .f_i_line import FILine
from .homeostasis import Homeostasis
from .volleys import Volleys

__all__ = ["Adaptation", "FILine", "Homeostasis", "VaryingDurations", "Volleys"]
