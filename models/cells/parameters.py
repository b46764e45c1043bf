"""The parameters of the built-in cells. A level may have other defaults, and None is chosen for the task."""

from typing import Annotated, Self

from pydantic import model_validator

from ..core.errors import InputError
from ..core.parameters import (
    Capacitance,
    Changes,
    Conductance,
    Coupling,
    Current,
    Duration,
    In,
    Interval,
    Positive,
    PositiveConductance,
    PositiveRate,
    Quantity,
    Rate,
    Share,
    Voltage,
)
from ..core.switches import Switch
from ..synapses.receptors import Excitatory, Inhibitory
from .compartment import Branches
from .spikes import AfterSpike


class SpikingMembrane(Changes):
    """A leaky integrate-and-fire membrane."""

    capacitance: Capacitance = "270 pF"
    """Membrane capacitance."""
    leak: PositiveConductance = "13.5 nS"
    """Leak conductance."""
    rest: Voltage = "-70 mV"
    """Reversal potential of the leak, in all of the cell's compartments."""
    threshold: Voltage = "-50 mV"
    """Spike threshold."""
    reset: Voltage = "-60 mV"
    """The voltage after a spike."""
    refractory: Duration = "2 ms"
    """Shortest interval between spikes."""
    after_spike: AfterSpike = "subtract"
    """With "subtract", a spike lowers the voltage by threshold - reset, so the time step's overshoot is
    kept. "reset" sets it to reset, and "hold" also keeps it there while the cell is refractory.
    """
    current: Annotated[Quantity, In("pA")] | None = None
    """A steady current. Left out, the one that gives the baseline."""
    baseline: Rate | None = None
    """Firing rate that stands for zero. Left out, 0 Hz for pyramidal cells and 50 Hz for SST cells, or 80 and
    100 Hz in the linear form.
    """
    bias: Share = 0.8
    """With a baseline of zero: where the soma is held, from reset (0) to threshold (1)."""
    gain: PositiveRate | None = None
    """Firing rate for each unit of output (z or n). Left out, it is chosen for the data and the number of
    cells.
    """
    delay: Annotated[Interval, Switch()] = "0 ms"
    """Time that a spike takes to reach the cell's synapses. It can be up to 60 time steps."""
    tau_rate: Duration = "5 ms"
    """Dynamic level: the time constant with which the cell's rate follows its input."""

    @model_validator(mode="after")
    def _below_threshold(self) -> Self:
        for name in ("reset", "rest"):
            if (voltage := getattr(self, name)) >= self.threshold:
                raise InputError(f"{name} must be below the threshold, {self.threshold}, but is {voltage}.")
        return self


class Soma(SpikingMembrane):
    """A pyramidal cell's soma. Its threshold is the ReLU."""

    adaptation: Conductance = "0 nS"
    """The potassium conductance that each spike adds."""
    tau_adaptation: Duration = "100 ms"
    """Its decay."""
    volley_rate: Rate = "0 Hz"
    """How often synchronous input from elsewhere reaches the cell, and usually makes it fire."""


class Basal(Changes):
    """A pyramidal cell's basal dendrites, which receive the input."""

    capacitance: Capacitance = "100 pF"
    """Membrane capacitance. With the soma's it makes the 370 pF that Naud and Sprekeler (2018) have for both
    together.
    """
    leak: PositiveConductance = "5 nS"
    """Leak conductance. As in the soma, it gives a time constant of 20 ms, where Naud and Sprekeler (2018)
    have 16 ms.
    """
    coupling: PositiveConductance = "30 nS"
    """Conductance between the basal dendrites and the soma, the same both ways."""
    receptors: Excitatory = "ampa"
    """Those of the input's synapses, W1, with their relative peak conductances: "ampa + 0.5 nmda"."""
    tau_synapse: Duration = "5 ms"
    """Decay at their AMPA receptors."""
    drive: Conductance = "30 nS"
    """With conductances: the mean starting conductance of all of a cell's input synapses, at -50 mV."""
    weight: Conductance | None = None
    """With conductances: the mean starting size of one of them. Left out, it gives the drive."""
    ceiling: Positive = 7.0
    """With conductances: unless synapses.basal_limit is given, a synapse can grow to this many times that."""
    step: Conductance | None = None
    """With conductances: a synapse's change for a calcium of 1 and 1 Hz of input, at an eta_basal of 1."""
    recurrent: Conductance = "0 nS"
    """Mean excitation from the other pyramidal cells, through fixed synapses from a tenth of them."""


class Tuft(Changes):
    """A pyramidal cell's apical tuft, which receives the teacher and SST inhibition."""

    branches: Annotated[Branches, Switch(off=1)] = 1
    """The number of tuft compartments. Each has the values below, its own share of the teacher's and the SST
    cells' synapses, and its own plateaus.
    """
    capacitance: Capacitance = "170 pF"
    """Membrane capacitance."""
    leak: PositiveConductance = "24.3 nS"
    """Leak conductance. It gives a time constant of 7 ms."""
    from_soma: Coupling = "2 nS"
    """Conductance through which the soma's voltage reaches the tuft."""
    to_soma: Annotated[Coupling, Switch()] = "0 nS"
    """Conductance through which the tuft drives the soma. The equations take it to be zero."""
    bap_current: Current = "2600 pA"
    """Current of a back-propagating spike."""
    bap_duration: Duration = "2 ms"
    """Duration of that current."""
    current: Current | None = None
    """Synaptic current for each unit of a - Qn. Left out, 240 pA / λ."""
    teacher_conductance: Conductance | None = None
    """With conductances: the teacher's mean excitation of a tuft, for each unit of a."""
    sst_conductance: Conductance | None = None
    """The SST cells' mean inhibition of a tuft, for each unit of Qn. With 0 nS there is none."""
    excitatory_receptors: Excitatory = "ampa"
    """Those of the teacher's synapses, W2."""
    inhibitory_receptors: Inhibitory = "gaba_a"
    """Those of the SST cells' synapses, Q, such as "gaba_a + 0.1 gaba_b"."""
    tau_excitation: Duration = "5 ms"
    """Decay at the AMPA receptors of the teacher's synapses."""
    tau_inhibition: Duration = "5 ms"
    """Decay at the GABA-A receptors of the SST cells' synapses."""
    tau_calcium: Duration | None = None
    """Time constant of the calcium. Left out, 40 ms, or 80 ms in the linear form."""


class SSTCell(SpikingMembrane):
    """A somatostatin interneuron. Its signal, n, is its firing rate less its baseline and its mean."""

    capacitance: Capacitance = "100 pF"
    """Membrane capacitance."""
    leak: PositiveConductance = "5 nS"
    """Leak conductance."""
    receptors: Excitatory = "ampa"
    """Those of the pyramidal cells' synapses, R."""
    tau_synapse: Duration = "5 ms"
    """Decay at their AMPA receptors."""
    conductance: Conductance | None = None
    """With conductances: the mean conductance for each unit of Rz."""
    mutual_inhibition: Conductance = "0 nS"
    """Mean inhibition from the other SST cells, through fixed synapses."""
    mean_rate: Share | None = None
    """Rate, for each presentation, at which the cell and its synapses learn its true baseline. Left out, 0.
    With spread, noise or facilitation it is 0.002, or 0.03 in the linear form.
    """


class PVCell(Changes):
    """A parvalbumin interneuron. Each of its fixed projections is given by its mean conductance in a cell."""

    capacitance: Capacitance = "100 pF"
    """Membrane capacitance."""
    leak: PositiveConductance = "10 nS"
    """Leak conductance."""
    current: Current = "100 pA"
    """A steady current."""
    noise: Annotated[Quantity, In("mV", at_least=0)] = "1 mV"
    """Standard deviation that white noise would give a lone cell's voltage."""
    from_inputs: Conductance = "4.8 nS"
    """Feedforward excitation, from 70 % of the input fibres."""
    from_pyramidal: Conductance = "1.25 nS"
    """Feedback excitation, from 60 % of the pyramidal cells."""
    onto_soma: Conductance = "33 nS"
    """Inhibition of the pyramidal cells' somata, by 80 % of the PV cells."""
    onto_basal: Conductance = "0 nS"
    """Inhibition of their basal dendrites, by the same cells."""
    mutual_inhibition: Conductance = "10 nS"
    """Inhibition from half of the other PV cells."""
    tau_inhibition: Duration = "8 ms"
    """Decay of the inhibition in the pyramidal cells."""
