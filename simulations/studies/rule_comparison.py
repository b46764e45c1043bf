"""BMVR beside its rivals: the same cells, starting weights, samples and budget of rate search."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...circuit import Circuit, Recording, Result, Task
from ...circuit.results.groups import scaling_of
from ...circuit.setup.prepare import prepare
from ...circuit.setup.rival_defaults import settings_of
from ...circuit.setup.setup import Options
from ...circuit.tasks.trials import require_rows
from ...models.core.errors import InputError, SimulationError, unknown
from ...models.theory import bmvr
from ...models.theory.rivals import RIVALS, backprop, sweep
from ..analysis.costs import read_outs, trouble_text
from ..analysis.measures import angle
from ..batch.jobs import attempt, unfinished
from ..batch.runner import open_batch
from ..experiments.lists import seed_list
from ..experiments.planner import PlannedRun
from .rate_search import RateSearch, search_rates

CONTROL = "frozen"
DEMANDS = ("weight_transport", "explicit_error", "separate_phases", "one_to_one_wiring")
# Each rule's label, and what it asks of biology.
_RULES = {
    "bmvr": ("BMVR", "no", "no", "no", "no"),
    "backprop": ("backprop", "yes", "yes", "yes", "no"),
    "feedback_alignment": ("feedback alignment", "no", "yes", "yes", "no"),
    "target_propagation": ("difference target propagation", "read-out", "read-out", "yes", "no"),
    "dendritic_error": ("dendritic error", "no", "no", "no", "yes"),
    CONTROL: ("frozen basal synapses", "", "", "", ""),
}
_SEARCHED = ("eta_basal", "eta_tuft", "eta_sst", "t0")
_FACTORS = tuple(2.0**power for power in range(-6, 7))
_DECAY_SHARES = (1 / 100, 1 / 30, 1 / 10, 1 / 3, 1)
# The criterion lies this share below the best validation score.
_MARGIN = 0.05
_ROWS = 2000


class RuleComparison(NamedTuple):
    table: pd.DataFrame  # a row for each rule
    runs: pd.DataFrame  # a row for each rule and seed
    curves: pd.DataFrame  # the held-out score by rule, seed and presentation
    searches: dict[str, RateSearch]  # of the rules for which some rates gave a score


def update_angles(result: Result, task: Task) -> list[float]:
    """For each area, the degrees between its basal update and backprop's, at the final weights.

    The updates for single samples, from the rows learned from, are joined into one vector.
    NaN where there is no angle, as one of the two is zero.
    """
    weights, scaling = result._all_weights(), scaling_of(result["scaling"])
    rows = np.random.default_rng(0).permutation(len(task.x))[:_ROWS]
    all_x, all_y = scaling.rows(task)
    x, y, circuit = all_x[rows], all_y[rows], result.circuit.areas()[-1]
    settings = settings_of(circuit, float((all_y**2).sum(axis=1).mean()))
    up = sweep(weights, x, y, settings.relu)
    descent = [lesson.W1.post for lesson in backprop(weights, up, settings, ())]
    if teach := RIVALS.get(circuit.plasticity.rule):
        own = [lesson.W1.post for lesson in teach(weights, up, settings, ())]
    else:
        responses = (
            bmvr.respond(w, below, y, circuit.rule()) for w, below in zip(weights, up.z, strict=False)
        )
        own = [r.plateau * (r.u > 0) if settings.relu else r.plateau for r in responses]
    # Both updates are post x', so x enters only by its length.
    lengths = [np.linalg.norm(below, axis=1, keepdims=True) for below in up.z]
    pairs = [(a * length, b * length) for a, b, length in zip(own, descent, lengths, strict=False)]
    return [float(angle({"own": a, "backprop": b})) if a.any() and b.any() else math.nan for a, b in pairs]


def presentations_needed(presentations: np.ndarray, scores: np.ndarray, criterion: float) -> float:
    """Where a learning curve first reaches the criterion, between points in log time. NaN if never."""
    if not (reached := np.flatnonzero(scores >= criterion)).size:
        return math.nan
    if (i := reached[0]) == 0 or presentations[i - 1] == 0:
        return float(presentations[i])
    return math.exp(np.interp(criterion, scores[i - 1 : i + 1], np.log(presentations[i - 1 : i + 1])))


def _circuits(circuit: Circuit, only: Sequence[str] | str) -> dict[str, Circuit]:
    if circuit.top_down:
        raise InputError("The comparison gives every area of BMVR the teacher. Leave top_down out.")
    for area in circuit.areas():
        given = area.plasticity
        if given.rule != "bmvr" or given.freeze or any(getattr(given, n) is not None for n in _SEARCHED):
            raise InputError("The comparison sets the rule, the rates and what is frozen. Leave them out.")
    names = [only] if isinstance(only, str) else list(only)
    if strangers := [name for name in names if name not in _RULES]:
        raise InputError(unknown("rule", strangers[0], _RULES))
    changes: dict[str, dict[str, Any]] = {name: {"plasticity.rule": name, "sst": None} for name in _RULES}
    changes |= {"bmvr": {}, CONTROL: changes["backprop"] | {"plasticity.freeze": ("basal",)}}
    return {name: circuit.replace(changes[name]) for name in _RULES if name in (names or _RULES)}


def rivals(
    circuit: Circuit,
    task: Task,
    *,
    presentations: int = 40_000,
    seeds: int | Sequence[int] = 5,
    budget: int = 24,
    criterion: float | None = None,
    only: Sequence[str] | str = (),
    workers: int | None = 0,
    scheduler: Any = None,
    progress: bool | None = None,
) -> RuleComparison:
    """Tune each rule on a fifth of the training rows, run it on all of them, and score it on held-out rows.

    `score` is through each rule's own read-out, `fitted` through a linear one fitted to its last area, and
    `floor` is that read-out's score on the inputs. A run that diverges or falls silent is counted in
    `trouble`, and the others go on.

    Args:
        circuit: the sizes and the form. Its SST cells are for BMVR; the rivals' wiring fixes their own.
        budget: the settings of the rates that each rule may try, each on the first two seeds.
        criterion: the score at which `presentations_needed` is read. Left out, 95 % of the best
            validation score of any rule.
        seeds: a list, or how many from 0.
        only: some of bmvr, backprop, feedback_alignment, target_propagation, dendritic_error and frozen.
        workers, scheduler: as for `sweep`. Left out, the runs share this process.

    Raises:
        InputError: before any long work, if something asked for makes no sense.
        SimulationError: if no rates give any rule a score.
    """
    require_rows(task, "A comparison of rules")
    seeds = seed_list(seeds)
    options = Options(level="equations", presentations=presentations, seed=seeds[0])
    prepare(circuit, task, options, None)
    if task.y_test is None or (task.classes is None and (task.y_test == task.y.mean(axis=0)).all()):
        raise InputError("The rules are compared on held-out rows. Hold some out, or add x_test and y_test.")
    if criterion is not None and not 0 < criterion <= 1:
        raise InputError(f"criterion is {criterion}, but scores run up to 1. Give a share such as 0.9.")
    circuits = _circuits(circuit, only)
    for each in circuits.values():
        prepare(each, task, options, None)
    measure = "test_r2" if task.classes is None else "test_accuracy"
    record = Recording(curve_points=30, curve_rows=_ROWS)
    searches: dict[str, RateSearch] = {}
    failures: dict[str, dict[str, str]] = {}

    def run(job: tuple[str, int]) -> tuple[dict[str, Any], pd.DataFrame | None]:
        name, seed = job
        row = {"rule": name, "seed": seed, "score": math.nan, "outcome": "done", "reason": "", "warnings": ""}
        if name in failures:
            return row | failures[name], None
        result, outcome = attempt(
            PlannedRun(searches[name].circuit, task, options.replace(seed=seed), record)
        )
        if result is None:
            return row | outcome, None
        row |= outcome | {"score": result.scores[measure]}
        row |= read_outs(result.scores)
        if name != CONTROL:
            row |= {f"angle_area{n}": value for n, value in enumerate(update_angles(result, task), 1)}
        return row, result.curve[measure].to_dataframe("score").reset_index().assign(rule=name, seed=seed)

    jobs = list(itertools.product(circuits, seeds))
    expected = len(circuits) * budget * len(seeds[:2]) + len(jobs)
    with open_batch("rivals", workers, scheduler, progress, expected=expected) as batch:
        for name, each in circuits.items():
            batch.stage = f"rates for {_RULES[name][0]}"
            try:
                searches[name] = search_rates(
                    each,
                    task,
                    presentations=presentations,
                    factors=_FACTORS,
                    decay_times=[*(float(f"{share * presentations:.3g}") for share in _DECAY_SHARES), None],
                    seeds=seeds[:2],
                    budget=budget,
                    scheduler=batch,
                )
            except SimulationError as error:
                if type(error) is not SimulationError:  # the cluster's fault, not the rule's
                    raise
                failures[name] = unfinished(error)
        if not searches:
            raise SimulationError(f"No rule could be tuned. {next(iter(failures.values()))['reason']}")
        batch.stage = "runs"
        outcomes = batch.run(run, jobs)

    if criterion is None:
        best = max(search.score for search in searches.values())
        criterion = round(best - _MARGIN * abs(best), 3)
    for row, curve in outcomes:
        if curve is not None:
            times, scores = (curve[name].to_numpy() for name in ("presentation", "score"))
            row["presentations_needed"] = presentations_needed(times, scores, criterion)
    angles = [f"angle_area{n}" for n in range(1, len(circuit.areas()) + 1)]
    columns = ["rule", "seed", "score", "presentations_needed", *angles, "outcome", "reason", "warnings"]
    columns += ["fitted", "floor"]
    runs = pd.DataFrame([row for row, _ in outcomes]).reindex(columns=columns)
    curves = [curve for _, curve in outcomes if curve is not None]
    setting = {"measure": measure, "criterion": criterion, "presentations": presentations, "task": task.name}
    table = [_summary(name, runs[runs["rule"] == name], searches.get(name)) | setting for name in circuits]
    return RuleComparison(
        pd.DataFrame(table),
        runs,
        (pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()).reindex(
            columns=["rule", "seed", "presentation", "score"]
        ),
        searches,
    )


def _summary(name: str, runs: Any, search: RateSearch | None) -> dict[str, Any]:
    label, *demands = _RULES[name]
    # A seed that never got there counts as the slowest, so that it cannot flatter the median.
    needed = runs["presentations_needed"].fillna(math.inf).median()
    row = {"rule": name, "label": label, "score": runs["score"].mean(), "score_sd": runs["score"].std()}
    row |= {"presentations_needed": round(needed) if math.isfinite(needed) else math.nan}
    row |= {"seeds_at_criterion": runs["presentations_needed"].count(), "seeds": len(runs)}
    row |= {column: runs[column].mean() for column in runs if column.startswith("angle_")}
    row |= dict(zip(DEMANDS, demands, strict=True)) | {"trouble": trouble_text(runs["outcome"])}
    flat = search.circuit.flat() if search else {}
    rates = [
        f"{key}={value:g}" for key, value in flat.items() if key.endswith(_SEARCHED) and value is not None
    ]
    row |= {"fitted": runs["fitted"].mean(), "fitted_sd": runs["fitted"].std(), "floor": runs["floor"].mean()}
    return row | {"validation_score": search.score if search else math.nan, "rates": " ".join(rates)}
