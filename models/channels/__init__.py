"""What lies in a cell's membrane: currents, plateaus, noise and homeostasis."""

from .adaptation import Adaptation
from .homeostasis import Homeostasis
from .volleys import Volleys

__all__ = ["Adaptation", "Homeostasis", "Volleys"]
