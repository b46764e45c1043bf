"""Values in SI units, as a neuroscientist would write them."""

from ...models.core.parameters import UNITS

_USUAL = {"volt": "mV", "amp": "pA", "siemens": "nS", "farad": "pF", "second": "ms", "hertz": "Hz"}


def number(value: float, digits: int = 7) -> str:
    """A number that somebody typed, or a whole one, keeps its digits. One that was worked out is rounded."""
    is_typed = f"{value:.12g}" == f"{value:.10g}" or (float(value).is_integer() and abs(value) < 1e12)
    return f"{value + 0.0:.{12 if is_typed else digits}g}".replace("e+", "e")


def usual_unit(unit: str) -> tuple[float, str]:
    """For the unit in which a variable is declared, the size and the name of the one to show it in."""
    if unit in _USUAL:
        return float(UNITS[_USUAL[unit]]), _USUAL[unit]
    return 1, "" if unit in ("1", "integer", "boolean") else unit
