"""The tuft's calcium, and the plateau that the basal synapses read of it at each update."""

from typing import Annotated, ClassVar

from ..core import clock
from ..core.blueprint import Definition, State, constants
from ..core.mechanism import Mechanism, Stage, Supplied
from ..core.network import InitContext, Site
from ..core.parameters import Duration
from ..core.switches import Switch


class PlateauSignal(Mechanism):
    """`plateau` and `gate` are all that a basal synapse knows of its cell.

    Other parts can provide a `trigger` that runs first, another `tuft_signal` than the calcium, and another
    way to `sample` that signal.
    """

    plateau_gain: Supplied
    tau_calcium: Supplied

    stage: ClassVar[Stage] = Stage.CELLS
    equations = "gate : 1\nplateau : 1"
    requires = (constants(number="plateau_gain", second="tau_calcium"),)
    on = {clock.CYCLE.name: "gate = {gate}\n{trigger}\n{plateau_now} = {sample}"}

    def build(self, site: Site) -> None:
        super().build(site)
        defaults = {"gate": "1", "trigger": "", "tuft_signal": "calcium", "sample": "{tuft_signal}"}
        defaults |= {"plateau_now": "plateau", "instruction": "{plateau_now}", "calcium_scale": "1"}
        defaults |= {"after_evoking": "", "if_quiet": ""}
        for place, text in defaults.items():
            site.cells.offer(place, text)
        site.cells.activity += ("a", "plateau")

    def start(self, site: Site, context: InitContext) -> State:
        return site.values(plateau_gain=self.plateau_gain, tau_calcium=self.tau_calcium)


class GradedCalcium(Mechanism):
    """The calcium follows the tuft's synaptic currents, in the units of a - Qn."""

    stage: ClassVar[Stage] = Stage.CELLS
    equations = """
        dcalcium/dt = (plateau_gain * (a_now - Qn_now{calcium.influx}) - calcium) / tau_calcium : 1
        da/dt = (a_now - a) / tau_calcium : 1  # the calcium's excitatory part, for recordings
        """

    def build(self, site: Site) -> None:
        super().build(site)
        cells = site.cells
        cells.offer_sum("calcium.influx")
        cells.offer("evoke", "calcium += dt * evoked / tau_calcium\nwas_evoked += evoked")
        if cells.compartments:
            cells.offer_sum("tuft.synaptic", calcium="+ plateau_gain * ({}) / (tuft_current * tau_calcium)")
            cells.offer("injected_calcium", "plateau_gain / (tuft_current * tau_calcium)")
            cells.locate("tuft", "calcium")
            cells.traces.append("calcium")


class RateGate(Mechanism):
    """With no spikes, the basal synapses change while their cell is above threshold."""

    provides = {"gate": "int(v > 0)"}


class SpikeGate(Mechanism):
    """How recently the cell must have fired for a plateau to count."""

    gate_window: Duration = "50 ms"
    """ReLU form, with spikes: basal synapses change only if their cell fired this recently."""

    constants = {"gate_window": "gate_window"}
    provides = {"gate": "int(t - lastspike < gate_window - dt / 2)"}


class CentredCalcium(Mechanism):
    """The plateau is the tuft's signal less its running mean, whether or not the cell has fired."""

    equations = "mean_calcium : 1"
    requires = (clock.MEAN_STEP,)
    provides = {"sample": "{calcium_scale} * ({tuft_signal} - mean_calcium)"}
    on = {"cycle": "mean_calcium += mean_step * ({tuft_signal} - mean_calcium)"}
    learned = ("mean_calcium",)

    def build(self, site: Site) -> None:
        super().build(site)
        site.cells.offer("instruction", "{sample}")


class InstructiveTrace(Mechanism):
    """A filter that spreads a plateau's effect over time, and leaves its total as it was."""

    tau_instructive: Annotated[Duration | None, Switch()] = None
    """With spikes: the plateau reaches the basal synapses through a trace with this time constant. The ca1
    preset has the mean fits of Milstein et al. (2021) for this and for tau_eligibility.
    """

    switch = "plasticity.tau_instructive"
    equations = "plateau_now : 1"
    constants = {"tau_instructive": "tau_instructive"}
    provides = {"plateau_now": "plateau_now"}
    # This keeps the trace from sinking into slow denormal numbers.
    on = {"cycle": "plateau *= int(abs(plateau) > 1e-30)"}

    def build(self, site: Site) -> None:
        super().build(site)
        trace = Definition("plateau", "dplateau/dt", "({instruction} - plateau) / tau_instructive", "1")
        site.cells.redefine(trace)
