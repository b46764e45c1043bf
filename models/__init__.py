"""What cells, synapses and rules are: parameters, Brian2 equations and the BMVR mathematics."""

from typing import TYPE_CHECKING

from .core.lazy import on_first_use

if TYPE_CHECKING:
    from .cells import Population, PVCells, VIPCells
    from .cells.compartments import Basal, Soma, Tuft
    from .cells.fibres import Fibres
    from .cells.sst import SSTCell
    from .mechanisms import Adaptation, FILine, Homeostasis, VaryingDurations, Volleys
    from .networks.parameter_groups import Plasticity, Plateau, Synapses, Variability
    from .networks.presets import preset
    from .rules import STDP, SpikeTriggeredCalcium
    from .synapses import BasalConductances
    from .synapses.projection import Projection

__all__ = [
    "STDP",
    "Adaptation",
    "Basal",
    "BasalConductances",
    "FILine",
    "Fibres",
    "Homeostasis",
    "PVCells",
    "Plasticity",
    "Plateau",
    "Population",
    "Projection",
    "SSTCell",
    "Soma",
    "SpikeTriggeredCalcium",
    "Synapses",
    "Tuft",
    "VIPCells",
    "Variability",
    "VaryingDurations",
    "Volleys",
    "preset",
]
__getattr__ = on_first_use(
    __name__,
    dict.fromkeys(("Population", "PVCells", "VIPCells"), "cells")
    | dict.fromkeys(("Basal", "Soma", "Tuft"), "cells.compartments")
    | dict.fromkeys(("Plasticity", "Plateau", "Synapses", "Variability"), "networks.parameter_groups")
    | dict.fromkeys(("Adaptation", "FILine", "Homeostasis", "VaryingDurations", "Volleys"), "mechanisms")
    | {"Fibres": "cells.fibres", "SSTCell": "cells.sst"}
    | dict.fromkeys(("STDP", "SpikeTriggeredCalcium"), "rules")
    | {"BasalConductances": "synapses"}
    | {"Projection": "synapses.projection", "preset": "networks.presets"},
)
