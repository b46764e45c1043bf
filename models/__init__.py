"""What cells, synapses and rules are: parameters, Brian2 equations and the BMVR mathematics."""

from typing import TYPE_CHECKING

from .core.lazy import on_first_use

if TYPE_CHECKING:
    from .cells import Compartment, Population, PVCells, VIPCells
    from .cells.fibres import Fibres
    from .cells.holding import FILine
    from .cells.parameters import Basal, PVCell, Soma, SSTCell, Tuft
    from .channels import Adaptation, Homeostasis, Volleys
    from .channels.readings import SpikeTriggeredCalcium
    from .levels.presets import preset
    from .networks.durations import VaryingDurations
    from .networks.parameter_groups import Plasticity, Plateau, SetPoints, Synapses, Variability
    from .rules import STDP
    from .synapses import BasalConductances
    from .synapses.projection import Projection

__all__ = [
    "STDP",
    "Adaptation",
    "Basal",
    "BasalConductances",
    "Compartment",
    "FILine",
    "Fibres",
    "Homeostasis",
    "PVCell",
    "PVCells",
    "Plasticity",
    "Plateau",
    "Population",
    "Projection",
    "SSTCell",
    "SetPoints",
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
_MODULES = {
    "cells": "Compartment Population PVCells VIPCells",
    "cells.fibres": "Fibres",
    "cells.holding": "FILine",
    "cells.parameters": "Basal PVCell Soma SSTCell Tuft",
    "channels": "Adaptation Homeostasis Volleys",
    "channels.readings": "SpikeTriggeredCalcium",
    "levels.presets": "preset",
    "networks.durations": "VaryingDurations",
    "networks.parameter_groups": "Plasticity Plateau SetPoints Synapses Variability",
    "rules": "STDP",
    "synapses": "BasalConductances",
    "synapses.projection": "Projection",
}
__getattr__ = on_first_use(
    __name__, {name: module for module, names in _MODULES.items() for name in names.split()}
)
