"""Pyramidal cells, at each level."""

from ..core import clock
from ..core.blueprint import State, constants, in_group, lines
from ..core.composer import Network
from ..core.groups import Cells
from ..core.mechanism import Conditions
from .membrane import (
    BuiltInCells,
    cancelled_by_f_i_curve,
    dynamic_synapses,
    f_i_curve,
    rate_code,
    rate_coding,
)

_CENTRE = lines("z = f - zbar", "zbar += mean_rate * z")
# At every level with time. a_now and Qn_now are the tuft's synaptic currents.
_CALCIUM = lines(
    """
    dcalcium/dt = (plateau_gain * (a_now - Qn_now) - calcium) / tau_calcium : 1
    da/dt = (a_now - a) / tau_calcium : 1  # the calcium's excitatory part, for recordings
    """,
    constants(second="tau_calcium", integer="settle_steps"),
    "output : 1  # z as the read-out sees it",
)


def spike_read_out(cells: Cells) -> None:
    """The experimenter counts each cell's spikes once its response has settled, and subtracts its offset."""
    cells.define("readout_count : 1")
    cells.offer("settled", "settle_steps")
    cells.on("spike", "readout_count += int(phase >= {settled})")
    cells.event(clock.READOUT, clock.READ)
    read = "output = readout_count * per_spike / ((steps - {settled}) * dt) - offset"
    cells.on(clock.READOUT.name, lines(read, "readout_count = 0"))


class _Pyramidal(BuiltInCells):
    def cells(self, name: str, network: Network, *equations: str) -> Cells:
        cells = self.new(name, network, network.circuit.pyramidal, "z")
        cells.define(
            *equations, "z : 1\nzbar : 1\ngate : 1\nplateau : 1", constants(number="mean_rate plateau_gain")
        )
        cells.rates["mean_rate"] = network.circuit.rule().mean_rate
        cells.offer("instructive", "plateau")
        cells.activity = ("z", "a", "plateau", "output")
        return cells

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        return in_group(name, zbar=conditions.weights.zbar, plateau_gain=network.circuit.rule().plateau_gain)


class RatePyramidal(_Pyramidal):
    def build(self, name: str, network: Network) -> None:
        equations = """
            u : 1  # basal compartment
            a : 1  # tuft excitation
            Qn : 1  # tuft inhibition
            output = z : 1
            """
        cells, relu = self.cells(name, network, equations), network.circuit.activation == "relu"
        soma = "f = clip(u, 0, inf)\ngate = int(u > 0)" if relu else "f = u\ngate = 1"
        cells.every_step(lines(soma, _CENTRE), clock.LOOP["z"])
        cells.every_step("plateau = plateau_gain * (a - Qn)", clock.LOOP["plateau"])


class _WithCalcium(_Pyramidal):
    def with_calcium(self, name: str, network: Network, *equations: str, gate: str, f: str) -> Cells:
        """`gate` opens the basal rule, and `f` gives the output before it is centred."""
        cells = self.cells(name, network, *equations, _CALCIUM)
        cells.offer("plateau", "plateau = calcium")
        cells.offer("evoke", "calcium += dt * evoked / tau_calcium\nwas_evoked += evoked")
        cells.offer("after_evoking", "")
        cells.offer_sum("calcium.influx", calcium="+ plateau_gain * {} / tau_calcium")
        gate = f"gate = int({gate})" if network.circuit.activation == "relu" else "gate = 1"
        cells.on(clock.CYCLE.name, lines(f, _CENTRE, gate, "{plateau}"))
        return cells

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        circuit = network.circuit
        return super().start(name, network, conditions, state) | in_group(
            name,
            tau_u=circuit.basal.tau_synapse,
            tau_a=circuit.tuft.tau_excitation,
            tau_Qn=circuit.tuft.tau_inhibition,
            tau_calcium=circuit.tuft.tau_calcium,
            tau_trace=circuit.plasticity.tau_trace,
            settle_steps=circuit.steps_in(circuit.settle),
        )


class DynamicPyramidal(_WithCalcium):
    """Rates with synaptic, membrane and calcium time constants, but no spikes."""

    def build(self, name: str, network: Network) -> None:
        equations = f"""
            dv/dt = (u_now - v) / tau_rate : 1
            rate = {"clip(v, 0, inf)" if network.circuit.activation == "relu" else "v"} : 1
            value = rate - zbar : 1
            df/dt = (rate - f) / tau_trace : 1
            dreadout/dt = value * int(phase >= settle_steps) / ((steps - settle_steps) * dt) : 1
            """
        synapses = dynamic_synapses("u", "a", "Qn")
        cells = self.with_calcium(name, network, equations, synapses, gate="v > 0", f="")
        cells.event(clock.READOUT, clock.READ)
        cells.on(clock.READOUT.name, "output = readout\nreadout = 0")
        cells.on(clock.CYCLE.name, "u_input = 0\na_input = 0")

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        values = super().start(name, network, conditions, state)
        return values | in_group(name, tau_rate=network.circuit.soma.tau_rate)


class SpikingPyramidal(_WithCalcium):
    """Basal dendrites, a soma that spikes, and a tuft whose calcium follows its synaptic currents."""

    cancels = cancelled_by_f_i_curve("soma", "v_soma", "v_basal", "basal_current")

    def build(self, name: str, network: Network) -> None:
        equations = """
            dv_basal/dt = (g_basal * (v_rest - v_basal) - I_from_basal + I_basal) / C_basal : volt
            dv_soma/dt = (g_soma * (v_rest - v_soma) + I_from_basal + I_from_tuft + I_bias) / C_soma : volt
            dv_tuft/dt = (g_tuft * (v_rest - v_tuft) + I_from_soma + I_bap + I_tuft) / C_tuft : volt
            I_basal = basal_current * u_now : amp
            I_tuft = tuft_current * (a_now - Qn_now) : amp
            I_from_basal = g_coupling * (v_basal - v_soma) : amp
            I_from_tuft = g_tuft_to_soma * (v_tuft - v_soma) : amp
            I_from_soma = g_soma_to_tuft * (v_soma - v_tuft) : amp
            I_bap = bap_current * int(t - lastspike < bap_duration + dt / 2) : amp
            offset = baseline + zbar : 1
            """
        declared = constants(
            farad="C_basal C_soma C_tuft",
            siemens="g_basal g_soma g_tuft g_coupling g_tuft_to_soma g_soma_to_tuft",
            amp="basal_current tuft_current bap_current",
            second="bap_duration gate_window",
        )
        gate = "t - lastspike < gate_window - dt / 2"
        cells = self.with_calcium(name, network, equations, declared, gate=gate, f="f = trace - baseline")
        cells.compartment("basal", "v_basal", "C_basal")
        cells.compartment("soma", "v_soma", "C_soma")
        cells.compartment("tuft", "v_tuft", "C_tuft", "plateau_gain * {} / (tuft_current * tau_calcium)")
        rate_coding(cells)
        spike_read_out(cells)
        cells.traces = ["v_basal", "v_soma", "v_tuft", "calcium"]

    def start(self, name: str, network: Network, conditions: Conditions, state: State) -> State:
        circuit = network.circuit
        basal, soma, tuft = circuit.basal, circuit.soma, circuit.tuft
        bias, per_unit = f_i_curve(soma, circuit.pyramidal_decay())
        # The share of a steady basal current that reaches the soma; the rest leaks out on the way.
        transfer = float(basal.coupling / (basal.coupling + basal.leak))
        v_soma = conditions.shared_stream.uniform(float(soma.reset), float(soma.threshold), circuit.pyramidal)
        values = super().start(name, network, conditions, state) | rate_code(name, soma, circuit.pyramidal)
        return values | in_group(
            name,
            C_basal=basal.capacitance,
            C_soma=soma.capacitance,
            C_tuft=tuft.capacitance,
            g_basal=basal.leak,
            g_soma=soma.leak,
            g_tuft=tuft.leak,
            g_coupling=basal.coupling,
            g_tuft_to_soma=tuft.to_soma,
            g_soma_to_tuft=tuft.from_soma,
            I_bias=bias,
            basal_current=per_unit / transfer,
            tuft_current=tuft.current,
            bap_current=tuft.bap_current,
            bap_duration=tuft.bap_duration,
            v_soma=v_soma,
            v_basal=float(soma.rest) + transfer * (v_soma - float(soma.rest)),
            v_tuft=soma.rest,
        )
