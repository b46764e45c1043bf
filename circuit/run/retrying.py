"""Start again with lower rates, if those that bmvr chose have run away."""

from ...models.core.errors import Runaway
from ...models.networks.areas import Area, Stack
from ..setup.setup import Setup
from ..tasks.trials import Trials
from . import causes

_LOWER_BY, MOST_RETRIES = 3, 3


def may_retry(setup: Setup, has_init: bool) -> bool:
    """A manipulated run must keep the rates of its sham, and a trial function may keep a count of its own."""
    is_plain = not (has_init or setup.options.manipulations or isinstance(setup.task, Trials))
    is_offered = not setup.features.has_conductances
    return is_plain and is_offered and causes.are_chosen_rates(setup)


def slower(circuit: Stack, setup: Setup) -> Stack:
    """The circuit as it was given, with a share of the rates that it had in this set-up."""

    def lowered(area: Area, given: Stack) -> Stack:
        used = setup.areas[area.index].circuit.values()
        rates = {name: float(f"{used[name] / _LOWER_BY:.3g}") for name in causes.RATES}
        return given.replace(rates | {"plasticity.t0": used["plasticity.t0"]})

    return circuit.in_each_area(lowered)


def retry_warning(first: Runaway, retries: int) -> str:
    return (
        f"With the rates first chosen the run {first.kind} by presentation {first.presentation}, so it "
        f"started again with rates {_LOWER_BY**retries} times lower. The result holds those."
    )
