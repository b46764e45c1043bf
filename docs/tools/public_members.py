"""Keep autodoc to the public interface."""

from typing import Any

from sphinx.application import Sphinx

from bmvr.models.core.parameters import Parameters

# The methods and properties in the table of reference.md.
MEMBERS = """
    replace add flat equations network areas inputs targets fingerprint prediction output spike_counts scores
    warnings outcome unused weights curve trials predict responses circuit options level seed versions task
    second_task experiment area finished save load plot session silence drive inject image count rng
""".split()  # noqa: SIM905
NEVER_MADE_BY_USERS = ("Response", "Result", "Measurement", "Fit", "Animal")


def _skip(app: Sphinx, parent: str, name: str, member: Any, *_: Any) -> bool | None:
    if parent != "module" and not (name in MEMBERS and (callable(member) or hasattr(member, "__get__"))):
        return True
    return None


def _signature(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> tuple[str, None] | None:
    """The parameters have a page of their own."""
    if what == "class" and (issubclass(value, Parameters) or value.__name__ in NEVER_MADE_BY_USERS):
        return "", None
    return None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip, priority=0)
    app.connect("autodoc-process-signature", _signature)
