"""What cells, synapses and rules are: parameters, Brian2 equations and the BMVR mathematics."""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from .biology import Plateau, Synapses, Variability
    from .cells import Basal, Fibres, Soma, SSTCell, Tuft
    from .plasticity import Plasticity
    from .presets import preset

__all__ = [
    "Basal",
    "Fibres",
    "Plasticity",
    "Plateau",
    "SSTCell",
    "Soma",
    "Synapses",
    "Tuft",
    "Variability",
    "preset",
]
__getattr__ = on_first_use(
    __name__,
    dict.fromkeys(__all__, "cells")
    | dict.fromkeys(("Plateau", "Synapses", "Variability"), "biology")
    | {"Plasticity": "plasticity", "preset": "presets"},
)
