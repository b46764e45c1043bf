"""The ladder: one task at every level, and with each assumption alone on top of `spiking`."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import pandas as pd

from ...circuit import Circuit, Recording, Task
from ...circuit.run.health import warnings_before
from ...circuit.setup.prepare import prepare
from ...circuit.setup.setup import Options
from ...circuit.tasks.trials import require_rows
from ...models import (
    Adaptation,
    BasalConductances,
    Homeostasis,
    Projection,
    PVCells,
    SpikeTriggeredCalcium,
    VaryingDurations,
    Volleys,
    preset,
)
from ...models.core.errors import InputError, unknown
from ...models.levels.lookup import Level, at_level, features_of
from ..analysis.costs import read_outs
from ..batch.jobs import attempt, unfinished
from ..batch.runner import open_batch
from ..experiments.lists import seed_list
from ..experiments.planner import PlannedRun

_BASELINE = "spiking"
_KEPT = ("pyramidal_hz", "sst_hz", "plateau_fraction", "seconds")
_SLOW_FIBRES = {f"{name}.peak_rate": "50 Hz" for name in ("inputs", "teacher")}
_SLOW_FIBRES |= {f"{name}.irregularity": 1 for name in ("inputs", "teacher")}


@dataclass(frozen=True)
class _Rung:
    label: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    level: Level = "spiking"
    added: Mapping[str, Any] = field(default_factory=dict)

    def of(self, circuit: Circuit) -> Circuit:
        # A circuit of conductances needs several times as many cells, and so has its own sizes.
        if features_of(self.level).has_conductances:
            circuit = Circuit(**{k: v for k, v in circuit.given().items() if k not in ("pyramidal", "sst")})
        return circuit.replace(self.changes).add(**self.added)


def _pv_cells(pyramidal: int) -> dict[str, Any]:
    """Feedback inhibition, of the same strength at any size."""
    size = max(1, pyramidal // 8)
    return {
        "pv": PVCells(size=size, current="150 pA", noise="2 mV"),
        "to_pv": Projection(
            source="pyramidal", target="pv", probability=0.5, receptor="ampa", weights=64 / pyramidal
        ),
        "from_pv": Projection(source="pv", target="pyramidal", receptor="gaba_a", weights=8 / size),
    }


def _recurrence(pyramidal: int) -> Projection:
    ends = {"source": "pyramidal", "target": "pyramidal", "compartment": "basal"}
    return Projection.model_validate(
        ends | {"receptor": "ampa", "probability": 0.1, "weights": 32 / pyramidal}
    )


def _sst_cells(count: int) -> str:
    return "1 SST cell" if count == 1 else f"{count} SST cells"


def _rungs(circuit: Circuit) -> dict[str, _Rung]:
    few = max(1, circuit.pyramidal // 16)
    delays = {f"{part}.delay": "2 ms" for part in ("inputs", "teacher", "soma", "sst_cell")}
    cortical_sst = at_level(circuit, "cortical").sst_count
    return {level: _Rung(level, level=level) for level in get_args(Level)} | {
        "cortical": _Rung(f"cortical, {_sst_cells(cortical_sst)}", level="cortical"),
        "in-vivo": _Rung(
            f"in-vivo, {at_level(Circuit(), 'in-vivo').pyramidal} pyramidal cells", level="in-vivo"
        ),
        "continuous": _Rung("continuous plasticity", {"plasticity.timing": "continuous"}),
        "delays": _Rung("delays of 2 ms", delays),
        "all-or-none": _Rung("all-or-none plateaus with bursts", {"plateau.all_or_none": True}),
        "dale": _Rung("Dale's law", {"synapses.dale": True}),
        "bounds": _Rung("weight bounds", {"synapses.bounded": True}),
        "shunting": _Rung(
            "shunting tuft, with Dale's law", {"synapses.dale": True, "synapses.conductances": True}
        ),
        "tuft-drive": _Rung("tuft drives the soma (5 nS)", {"tuft.to_soma": "5 nS"}),
        "untied": _Rung("separate Q and R", {"plasticity.tied": False}),
        "few-sst": _Rung(f"only {_sst_cells(few)}", {"sst": few}),
        "sparse": _Rung(
            "sparse wiring", {"synapses.basal_connectivity": 0.5, "synapses.sst_connectivity": 0.75}
        ),
        "unlike": _Rung("heterogeneous cells (10 %)", {"variability.spread": 0.1}),
        "noise": _Rung("membrane noise (2 mV)", {"variability.noise": "2 mV"}),
        "facilitation": _Rung("facilitation", {"synapses.facilitation": True}),
        "poisson": _Rung("Poisson inputs", {"inputs.irregularity": 1}),
        "slow-fibres": _Rung("Poisson fibres of at most 50 Hz", _SLOW_FIBRES),
        "calcium-spikes": _Rung("regenerative calcium spikes", preset("layer5")),
        "basal-conductances": _Rung(
            "conductances in the basal dendrites", added={"basal": BasalConductances()}
        ),
        "readings": _Rung("calcium read after each spike", added={"readings": SpikeTriggeredCalcium()}),
        "volleys": _Rung("volleys of background input", added={"volleys": Volleys()}),
        "adaptation": _Rung("adaptation", added={"adaptation": Adaptation(step="2 nS", tau="30 ms")}),
        "pv": _Rung("PV cells", added=_pv_cells(circuit.pyramidal)),
        "recurrence": _Rung("recurrent excitation", added={"recurrent": _recurrence(circuit.pyramidal)}),
        "homeostasis": _Rung("homeostasis", added={"homeostasis": Homeostasis()}),
        "durations": _Rung(
            "varying durations, with continuous plasticity",
            {"plasticity.timing": "continuous"},
            added={"durations": VaryingDurations()},
        ),
        "frozen": _Rung(
            "frozen basal synapses", {"plasticity.freeze": sorted({*circuit.plasticity.freeze, "basal"})}
        ),
    }


def _measure(circuit: Circuit, task: Task) -> str:
    """The score that ranks the rungs: a held-out one if there is any."""
    if task.classes is not None:
        return "train_accuracy" if task.y_test is None else "test_accuracy"
    if task.y_test is not None and (task.y_test != task.y.mean(axis=0)).any():
        return "test_r2"
    if circuit.activation == "linear":
        return "explained"
    raise InputError("A ReLU circuit's regression is scored on held-out rows. Add x_test and y_test.")


def ladder(
    circuit: Circuit,
    task: Task,
    *,
    presentations: int = 20_000,
    seeds: int | Sequence[int] = 3,
    only: Sequence[str] | str = (),
    workers: int | None = 0,
    scheduler: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run a task at the six levels, with each switch alone on top of `spiking`, and with W1 frozen.

    Returns a row for each rung and seed. `score` is the one that `measure` names, and `change` is its
    difference from `spiking` on the same seed. `fitted` and `fitted_change` are the same for a fitted
    linear read-out, and `floor` is that read-out's score on the inputs. A run whose `outcome` is not "done"
    has a `reason` in place of a score, and the others go on. Warnings are kept in the table, not raised.

    Args:
        seeds: a list, or how many from 0.
        only: the names of the rungs to run, besides `spiking`. Left out, all of them; a rung that makes
            no sense for this circuit is then listed as refused.
        workers, scheduler: as for `sweep`. Left out, the runs share this process.

    Raises:
        InputError: before any long work, if something asked for makes no sense.
        SimulationError: if there is no C++ compiler.
    """
    require_rows(task, "The ladder")
    seeds = seed_list(seeds)
    options = [Options(presentations=presentations, seed=seed) for seed in seeds]
    plain = prepare(circuit, task, options[0], None).circuit
    circuit.require_one_area("The ladder")
    measure, rungs = _measure(circuit, task), _rungs(circuit)
    if only := [only] if isinstance(only, str) else list(only):
        if strangers := [name for name in only if name not in rungs]:
            raise InputError(unknown("rung", strangers[0], rungs))
        rungs = {name: rung for name, rung in rungs.items() if name in (*only, _BASELINE)}

    # What is known of each rung before it runs, and so of a run that fails too.
    planned: dict[str, dict[str, Any]] = {}
    for name, rung in rungs.items():
        try:
            setup = prepare(rung.of(circuit), task, options[0].replace(level=rung.level), None)
        except InputError as error:
            if only:
                raise InputError(f"The rung {name!r} cannot run. {error}") from None
            planned[name] = unfinished(error)
        else:
            planned[name] = {
                "pyramidal": setup.circuit.pyramidal,
                "sst": setup.circuit.sst_count,
                "presentations": setup.presentations,
                "warnings": " | ".join(warnings_before(setup.areas[0])),
            }
            if rung.changes and setup.circuit == plain:
                # Its change of zero would pass for a finding.
                planned[name]["label"] = f"{rung.label} (already in spiking)"

    def run(job: tuple[int, str]) -> dict[str, Any]:
        seed, name = job
        rung = rungs[name]
        row = {"rung": name, "label": rung.label, "level": rung.level, "seed": seed, "task": task.name}
        row |= {"activation": circuit.activation, "pyramidal": circuit.pyramidal, "sst": math.nan}
        row |= {"presentations": math.nan, "measure": measure}
        row |= dict.fromkeys(("score", "change", "fitted", "fitted_change", "floor", *_KEPT), math.nan)
        row |= {"outcome": "done", "reason": "", "warnings": ""} | planned[name]
        if row["reason"]:
            return row
        # With no compiler, the NumPy mode would take days.
        chosen = Options(level=rung.level, presentations=presentations, seed=seed, backend="standalone")
        result, outcome = attempt(PlannedRun(rung.of(circuit), task, chosen, Recording(curve_points=1)))
        if result is None:
            return row | outcome
        scores = result.scores
        row |= {kept: scores[kept] for kept in _KEPT if scores[kept] is not None}
        row |= read_outs(scores)
        return row | outcome | {"score": scores[measure]}

    # Seed by seed, so that the cores compile different rungs rather than wait for the same one.
    jobs = list(itertools.product(seeds, rungs))
    with open_batch("ladder", workers, scheduler, progress) as batch:
        rows = batch.run(run, jobs)
    baseline = {row["seed"]: row for row in rows if row["rung"] == _BASELINE}
    rows.sort(key=lambda row: list(rungs).index(row["rung"]))
    for row in rows:
        row["change"] = row["score"] - baseline[row["seed"]]["score"]
        row["fitted_change"] = row["fitted"] - baseline[row["seed"]]["fitted"]
    return pd.DataFrame(rows).astype({"sst": "Int64", "presentations": "Int64"})
