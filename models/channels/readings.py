"""Calcium that the basal synapses read shortly after each of their cell's spikes."""

from ..core import clock
from ..core.blueprint import Event, Slot, State
from ..core.mechanism import Mechanism
from ..core.network import InitContext, Site
from ..core.parameters import Duration, Positive

_IDLE = -1e12


class Readings(Mechanism):
    """The plateau is the calcium that is read after each spike, less the readings' running mean.

    So a plateau strengthens the synapses that were active, and a spike without one weakens them a little.
    """

    reading_delay: Duration = "20 ms"
    """From a somatic spike to the reading of the calcium. The spikes in between start none."""
    mean_readings: Positive = 300.0
    """The calcium's running mean spans this many readings."""

    equations = """
        dcountdown/dt = 1 / dt : 1  # in time steps, up to the next reading
        mean_calcium : 1
        gathered : 1  # the readings of this cycle so far
        reading_steps : 1 (shared, constant)
        """
    requires = (clock.AGE,)
    constants = {"mean_readings": "mean_readings"}
    # Each reading counts for the share of a cycle that it took.
    provides = {"sample": "{calcium_scale} * gathered * reading_steps / cycle_steps"}
    events = ((Event("reading", "countdown >= 0", Slot("thresholds", 1)), Slot("resets", -1)),)
    on = {
        "spike": "countdown -= int(countdown < -1e9 {if_quiet}) * (countdown + reading_steps - 0.5)",
        "reading": f"""
            countdown = {_IDLE}
            gathered += calcium - mean_calcium
            mean_calcium += learning * (calcium - mean_calcium) / clip(2 + 5 * Hz * age, 1, mean_readings)
            """,
        "cycle": "gathered = 0",
    }
    learned = ("mean_calcium",)

    def start(self, site: Site, context: InitContext) -> State:
        site.timing.check_whole_steps("reading_delay", float(self.reading_delay))
        steps = site.timing.steps_in(self.reading_delay)
        return super().start(site, context) | site.values(countdown=_IDLE, reading_steps=steps)


class SpikeTriggeredCalcium(Readings):
    """The basal rule then reads a graded calcium as it reads a regenerative plateau.

    A cell that fires all through a presentation changes its synapses as much as it would without this.
    """

    kind: str = "spike_triggered_calcium"
