"""Receptors, and mixes of them as users write those: "ampa + 0.5 nmda"."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from ..core.errors import InputError, unknown

# A mix is scaled, or its mean conductance stated, as it acts at this voltage.
_NEAR_THRESHOLD_MV = -50
_TERM = re.compile(r"\s*(\d+\.?\d*(?:e-\d+)?|\.\d+)?\s*\*?\s*([A-Za-z]\w*)\s*")


class Receptor(NamedTuple):
    name: str
    tau: float  # in seconds
    reversal: float  # in volts
    magnesium: float = 0.0  # in mM, if it blocks this receptor as in Jahr and Stevens (1990)
    ratio: float = 1.0  # of its peak conductance to the synapse's weight

    def block(self, voltage: str, stem: str) -> str:
        """A factor on its conductance, if it has one."""
        return f" / (1 + exp(-0.062 * {voltage} / mV) * mg_{stem} / 3.57)" if self.name == "nmda" else ""

    @property
    def open_share(self) -> float:
        return 1 / (1 + math.exp(-0.062 * _NEAR_THRESHOLD_MV) * self.magnesium / 3.57)


RECEPTORS = {
    "ampa": Receptor("ampa", 0.005, 0.0),
    "nmda": Receptor("nmda", 0.05, 0.0, magnesium=1.0),
    "gaba_a": Receptor("gaba_a", 0.008, -0.08),
    "gaba_b": Receptor("gaba_b", 0.15, -0.09),
}


def _ratios(text: Any, allowed: Collection[str] = RECEPTORS) -> dict[str, float]:
    ratios: dict[str, float] = {}
    for term in text.split("+") if isinstance(text, str) else [""]:
        if not (match := _TERM.fullmatch(term)):
            raise ValueError('must be a receptor or a mix of them, such as "ampa + 0.5 nmda"')
        if (name := match[2].lower()) not in allowed:
            raise InputError(unknown("receptor", name, allowed))
        ratios[name] = ratios.get(name, 0) + float(match[1] or 1)
    if not any(ratios.values()):
        raise ValueError("must have a receptor with a ratio above 0")
    return {name: ratios[name] for name in RECEPTORS if ratios.get(name)}


def _checked(text: Any, allowed: Collection[str]) -> str:
    terms = (name if ratio == 1 else f"{ratio:.12g} {name}" for name, ratio in _ratios(text, allowed).items())
    return " + ".join(terms)


Mix = Annotated[str, PlainValidator(partial(_checked, allowed=tuple(RECEPTORS)))]
Excitatory = Annotated[str, PlainValidator(partial(_checked, allowed=("ampa", "nmda")))]
Inhibitory = Annotated[str, PlainValidator(partial(_checked, allowed=("gaba_a", "gaba_b")))]


def receptors_in(mix: str) -> list[Receptor]:
    """Fastest first, with their usual values."""
    return [RECEPTORS[name]._replace(ratio=ratio) for name, ratio in _ratios(mix).items()]


def by_stem(stem: str, receptors: Sequence[Receptor]) -> Mapping[str, Receptor]:
    """The first receptor's variables are named for the projection alone, as g_u, and the others g_u_nmda."""
    return {f"{stem}_{each.name}" if place else stem: each for place, each in enumerate(receptors)}


def open_seconds(receptors: Sequence[Receptor]) -> float:
    """The integral of the conductance that one spike opens near threshold, for a weight of one."""
    return sum(each.ratio * each.tau * each.open_share for each in receptors)
