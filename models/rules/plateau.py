"""BMVR's rule for the basal synapses."""

from .rule import PlasticityRule


class PlateauRule(PlasticityRule):
    """The weight changes by gate x plateau x input. The cell's parts say what its plateau is."""

    update = "w += {eta} * gate_post * plateau_post * x_pre"
