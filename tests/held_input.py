"""Cells under a steady input, with learning off."""

import numpy as np

from bmvr.circuit import Circuit, Recording, Task, simulate

EVERYTHING = ("activity", "spikes", "v_basal", "v_soma", "v_tuft", "calcium")
# Signed currents then stay whole at any voltage, so that their effects add up.
NO_REVERSAL = {"synapses.inhibitory_reversal": "-1e9 mV", "synapses.excitatory_reversal": "1e9 mV"}


def steady(
    u,
    changes=None,
    *,
    W2=0.0,
    Q=0.0,
    R=0.0,
    activation="relu",
    presentations=40,
    variables=EVERYTHING,
    start=10,
):
    """Hold each cell's basal input at u, and the first teacher fibre at 1, with learning off."""
    k, s, m = (64, 16, 64) if activation == "relu" else (4, 4, 20)  # structures that other tests build too
    x, y = np.ones((2, m)), np.eye(10)[[0, 0]]
    circuit = Circuit(pyramidal=k, sst=s, activation=activation).replace(
        {"plasticity.freeze": "basal,tuft,sst", "plasticity.mean_rate": 0, "plasticity.tied": False},
        **{"inputs.irregularity": 0, "tuft.current": "243 pA", "soma.gain": "60 Hz" if k == 64 else "20 Hz"},
    )
    init = {
        "W1": np.broadcast_to(u, k)[:, None] * np.ones(m) / m,
        "W2": np.full((10, k), W2),
        "Q": np.full((k, s), Q),
        "R": np.full((s, k), R),
    }
    record = Recording(variables=variables, start=start, curve_points=1)
    return simulate(
        circuit.replace(changes),
        Task(x, y),
        presentations=presentations,
        scaling="none",
        init=init,
        record=record,
    )


def rates(result, population):
    spikes = result[f"spikes_{population}"]
    seconds = (result.scores["presentations"] - 10) * float(result.circuit.presentation)
    return np.bincount(spikes.cell, minlength=spikes.sizes["recorded"]) / seconds
