"""Current clamp: steps of current into the somata of the circuit's own cells."""

import numpy as np

from ...circuit.setup.setup import AreaSetup
from ...models.core.blueprint import State, in_group
from .rig import Rig, Sweep, settling_steps, steady

CELLS = ("pyramidal", "sst")


def without_bias(rig: Rig) -> State:
    """The rig's start, without the steady current that cells get in the circuit."""
    return rig.start | {f"{name}.I_bias": np.zeros(1) for name in CELLS if f"{name}.I_bias" in rig.start}


def clamp(setup: AreaSetup, currents: np.ndarray, holding: np.ndarray, steps: int) -> Sweep:
    """A cell of each kind for each current, which steps to it from its `holding` current, in amperes.

    Only the step is recorded, and times count from its onset.
    """
    count, onset = len(currents), settling_steps(setup.circuit)
    effects = [steady("pyramidal", "injected_soma", 0), steady("sst", "injected_sst", 0)]
    rig = Rig(setup, np.zeros((count, 1)), onset + steps, sst=count, effects=effects, watched=CELLS)

    def injecting(amperes: np.ndarray) -> State:
        return in_group("pyramidal", size_0=amperes) | in_group("sst", size_1=amperes)

    rest = in_group(
        "pyramidal", **{f"v_{name}": setup.circuit.soma.rest for name in ("basal", "soma", "tuft")}
    )
    rest |= in_group("sst", v_sst=setup.circuit.sst_cell.rest)
    settled = rig.run(without_bias(rig) | rest | injecting(holding), 0, onset).state
    sweep = rig.run(settled | injecting(currents), onset, onset + steps)
    for name in CELLS:
        sweep.recorded[f"{name}_spikes.t"] -= onset * float(setup.circuit.dt)
    return sweep
