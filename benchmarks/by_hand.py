"""The spiking MNIST circuit as a user would write it, without bmvr. speed.py times it.

python benchmarks/by_hand.py JOB.npz OUT.npz clock-driven|event-driven|dendrify runtime|standalone

clock-driven follows Brian2's tutorials: a PoissonGroup, a TimedArray, and traces and weights as differential
equations of each synapse. event-driven keeps the traces in the cells and applies the rules once a
presentation. dendrify is that too, with Dendrify's compartments. Brian2's preferences are left as they are.
"""

import sys
import tempfile
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, nS, pA, pF

PERIOD = 100 * ms
# The values that bmvr chooses for this circuit and task.
CONSTANTS = {
    **dict(E_L=-70 * mV, tau_syn=5 * ms, tau_trace=40 * ms, period=PERIOD),
    **dict(x_gain=100 * Hz, y_gain=200 * Hz, z_gain=48 * Hz, n_gain=89.7 * Hz, n_zero=50 / 89.7),
    **dict(I_u=151.2 * pA, I_a=2140 * pA, I_n=82.17 * pA, I_hold=320.14 * pA, I_hold_sst=129.1 * pA),
}
COMPARTMENTS = """
dV_soma/dt = (13.5*nS * (E_L - V_soma) + 30*nS * (V_basal - V_soma) + I_hold) / (270*pF) : volt
dV_basal/dt = (5*nS * (E_L - V_basal) + 30*nS * (V_soma - V_basal) + I_u * u) / (100*pF) : volt
dV_tuft/dt = (24.3*nS * (E_L - V_tuft) + 2*nS * (V_soma - V_tuft) + I_apical) / (170*pF) : volt
"""
SIGNALS = """
I_apical = I_a * drive + 2600*pA * int(t - lastspike < 2.5*ms) : amp
drive = (a - a_zero) - (Qn - Qn_zero) : 1
du/dt = -u / tau_syn : 1
da/dt = -a / tau_syn : 1
dQn/dt = -Qn / tau_syn : 1
dcalcium/dt = (drive - calcium) / tau_trace : 1
dtrace/dt = -trace / tau_trace : 1
dzero/dt = 1e-4 * (trace - zero) / period : 1
a_zero : 1
Qn_zero : 1
"""
SST = """
dV/dt = (5*nS * (E_L - V) + I_n * (Rz - Rz_zero) + I_hold_sst) / (100*pF) : volt
dRz/dt = -Rz / tau_syn : 1
dtrace/dt = -trace / tau_trace : 1
Rz_zero : 1
zero : 1
"""
HEBB = "(trace_post - zero_post) * (trace_pre - zero_pre) - w"
BASAL = "int(t - lastspike_post < 49.5*ms) * calcium_post * {x}"


def spiking(v: str, gain: str) -> dict[str, Any]:
    reset = f"{v} -= 10*mV; trace += 1 / ({gain} * tau_trace)"
    return dict(threshold=f"{v} > -50*mV", reset=reset, refractory=2 * ms, method="euler")


def with_dendrify(cells: int) -> Any:
    from dendrify import Dendrite, NeuronModel, Soma

    soma = Soma("soma", cm_abs=270 * pF, gl_abs=13.5 * nS)
    basal = Dendrite("basal", cm_abs=100 * pF, gl_abs=5 * nS)
    tuft = Dendrite("tuft", cm_abs=170 * pF, gl_abs=24.3 * nS)
    model = NeuronModel([(soma, basal, 30 * nS), (soma, tuft, 2 * nS)], v_rest=-70 * mV)
    for part, current in (("soma", "I_hold"), ("basal", "I_u * u"), ("tuft", "I_apical")):
        model.replace_equations(f"I_ext_{part}  :amp", f"I_ext_{part} = {current} : amp")
    model.add_equations(SIGNALS)
    model.add_params({"g_tuft_soma": 0 * nS})
    return model.make_neurongroup(cells, **spiking("V_soma", "z_gain"))


def connect(source: Any, target: Any, port: str, gain: str, eta: float, clock_driven: bool) -> Any:
    is_basal = port == "u"
    model, on_pre = "w : 1", f"{port}_post += w / ({gain} * tau_syn)"
    if clock_driven:
        rule = BASAL.format(x="x") if is_basal else HEBB
        model = f"dw/dt = {eta} * ({rule}) * int((t_in_timesteps + 1) % 100 == 0) / dt : 1 (clock-driven)\n"
        if is_basal:
            model += "dx/dt = -x / tau_trace : 1 (clock-driven)"
            on_pre += f"; x += 1 / ({gain} * tau_trace)"
        else:
            model += f"{port}_zero_post = w * zero_pre : 1 (summed)"
    synapses = b2.Synapses(source, target, model, on_pre=on_pre, method="euler")
    synapses.connect()
    if not clock_driven:
        rule = f"w += {eta} * ({BASAL.format(x='trace_pre') if is_basal else HEBB})"
        if not is_basal:
            target.run_regularly(f"{port}_zero = 0", dt=PERIOD, order=-1)
            rule += f"; {port}_zero_post += w * zero_pre"
        synapses.run_regularly(rule, dt=PERIOD)
    return synapses


def learn(job: Any, style: str) -> dict[str, Any]:
    b2.defaultclock.dt = 1 * ms
    b2.seed(int(job["seed"]))
    (k, inputs), clock_driven = job["W1"].shape, style == "clock-driven"
    stimuli = {"image": b2.TimedArray(job["x"], dt=PERIOD), "label": b2.TimedArray(job["y"], dt=PERIOD)}
    trace = "dtrace/dt = -trace / tau_trace : 1"
    if clock_driven:
        fibres = b2.PoissonGroup(inputs, rates="x_gain * image(t, i)")
    else:
        poisson, reset = "rand() < x_gain * image(t, i) * dt", "trace += 1 / (x_gain * tau_trace)"
        fibres = b2.NeuronGroup(inputs, trace, threshold=poisson, reset=reset, method="euler")
    teacher = b2.NeuronGroup(
        len(job["W2"]),
        f"dphase/dt = y_gain * label(t, i) : 1\n{trace}\nzero : 1",
        threshold="phase >= 1",
        reset="phase -= 1; trace += 1 / (y_gain * tau_trace)",
        method="euler",
    )
    teacher.zero = teacher.trace = job["y"].mean(axis=0)
    if style == "dendrify":
        pyramidal = with_dendrify(k)
    else:
        pyramidal = b2.NeuronGroup(k, COMPARTMENTS + SIGNALS, **spiking("V_soma", "z_gain"))
    pyramidal.V_soma = pyramidal.V_basal = pyramidal.V_tuft = -60 * mV
    sst = b2.NeuronGroup(len(job["R"]), SST, **spiking("V", "n_gain"))
    sst.V = "-60*mV + 10*mV * rand()"
    sst.zero = sst.trace = CONSTANTS["n_zero"]
    basal_rate, tuft_rate, sst_rate = job["rates"].tolist()
    W1 = connect(fibres, pyramidal, "u", "x_gain", basal_rate, clock_driven)
    W2 = connect(teacher, pyramidal, "a", "y_gain", tuft_rate, clock_driven)
    Q = connect(sst, pyramidal, "Qn", "n_gain", sst_rate, clock_driven)
    R = connect(pyramidal, sst, "Rz", "z_gain", sst_rate, clock_driven)
    W1.w, W2.w, Q.w, R.w = (w.ravel() for w in (job["W1"].T, job["W2"], job["Q"].T, job["R"].T))
    network = b2.Network(fibres, teacher, pyramidal, sst, W1, W2, Q, R)
    network.run(len(job["x"]) * PERIOD, namespace=CONSTANTS | stimuli)
    return {
        "W1": W1.w[:].reshape(-1, k).T,
        "W2": W2.w[:].reshape(-1, k),
        "zbar": pyramidal.zero[:],
        "seconds": b2.get_device()._last_run_time,  # the loop alone, without code generation or files
    }


def main(job: str, out: str, style: str, mode: str) -> None:
    b2.BrianLogger.log_level_error()
    with tempfile.TemporaryDirectory() as folder:
        if mode == "standalone":
            b2.set_device("cpp_standalone", directory=folder)
        np.savez(out, **learn(np.load(job), style))


if __name__ == "__main__":
    main(*sys.argv[1:])
