"""Keep autodoc to the public interface."""

from typing import Any

from sphinx.application import Sphinx

from bmvr import models, simulations
from bmvr.models.core.parameters import Parameters

# The public methods and properties. A class that is not here is only made and passed on.
MEMBERS = {
    "Circuit": "replace add flat equations network areas",
    "Task": "inputs targets fingerprint",
    "Response": "prediction output spike_counts",
    "Result": "scores warnings outcome unused weights curve trials predict responses circuit options level "
    "seed versions task second_task experiment areas area finished save load",
    "LiveRun": "advance begin end done manipulations task parameters weights counts scores arguments close",
    "Measurement": "plot save",
    "Fit": "save",
    "Animal": "session silence drive inject image count rng",
}
NEVER_MADE_BY_USERS = ("Response", "Result", "Measurement", "Fit", "Animal")


def _skip(app: Sphinx, parent: str, name: str, *_: Any) -> bool | None:
    owner = app.env.current_document.autodoc_class
    if parent != "module" and name not in MEMBERS.get(owner, "").split():
        return True
    return None


def _signature(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """The parameters have a page of their own."""
    if what == "class" and (issubclass(value, Parameters) or value.__name__ in NEVER_MADE_BY_USERS):
        return "", None
    return None


def setup(app: Sphinx) -> None:
    # These import their names on first use, and autodoc sees only what is there already.
    for module in (models, simulations):
        vars(module).update({name: getattr(module, name) for name in module.__all__})
    app.connect("autodoc-skip-member", _skip, priority=0)
    app.connect("autodoc-process-signature", _signature)
