"""What a level has. Code outside the model asks this, and never reads a level's name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Features:
    has_network: bool = True
    """Whether it runs in Brian2."""
    has_time: bool = True
    """Whether a presentation lasts many time steps."""
    has_spikes: bool = True
    has_conductances: bool = False
    """Whether W1, W2, Q and R are conductances of one sign, with W1 in nS, and not signed currents."""


_FEATURES = {
    "equations": Features(has_network=False, has_time=False, has_spikes=False),
    "rate": Features(has_time=False, has_spikes=False),
    "dynamic": Features(has_spikes=False),
    "spiking": Features(),
    "cortical": Features(),
    "in-vivo": Features(has_conductances=True),
}


def features_of(level: str) -> Features:
    return _FEATURES[level]
