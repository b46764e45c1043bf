"""Measure what the basal rule would do, without letting it."""

import re
from dataclasses import replace
from typing import ClassVar

from ..core.blueprint import Blueprint, Definition, SynapseGroup
from ..core.mechanism import Mechanism, Stage
from ..core.network import Site

_CHANGE_OF_W = re.compile(r"(?m)^\s*w\s*([-+*/]?)=([^#\n]*)")


class PlateauMeter(Mechanism):
    """It records `mean_plateau`, the mean of the plateaus at a presentation's updates, and any count."""

    stage: ClassVar[Stage] = Stage.ELECTRODES
    equations = """
        mean_plateau : 1
        metered_updates : 1
        metered_presentation : 1
        """
    on = {
        "cycle": """
            metered_updates = 1 + metered_updates * int(metered_presentation == presentation)
            metered_presentation = presentation
            mean_plateau += (plateau - mean_plateau) / metered_updates
            """
    }

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.activity += ("mean_plateau",)
        if "plateau_count" in site.cells.definitions:
            site.cells.activity += ("plateau_count",)


def _diverted(statement: re.Match[str]) -> str:
    operator, value = statement.groups()
    if operator in ("+", "-"):
        return f"held_change {operator}= {value}"
    return f"held_change += {f'w {operator} ' if operator else ''}({value}) - w"


def _held(synapses: SynapseGroup) -> SynapseGroup:
    operations = (
        replace(operation, statements=_CHANGE_OF_W.sub(_diverted, operation.statements))
        for operation in synapses.operations
    )
    change = Definition("held_change", "held_change", "", "1")
    return replace(synapses, definitions=(*synapses.definitions, change), operations=tuple(operations))


def with_held_weights(blueprint: Blueprint, name: str) -> Blueprint:
    """Whatever would have changed the w of these synapses is added to their `held_change` instead."""
    projections = (_held(each) if each.name == name else each for each in blueprint.projections)
    return replace(blueprint, projections=tuple(projections))
