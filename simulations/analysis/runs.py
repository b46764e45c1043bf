"""Set whole runs beside each other."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import xarray as xr

from ...circuit import Circuit, Result
from ...circuit.results.groups import weights_of
from ...models.core.errors import InputError
from .measures import over_seeds
from .reading import Run, onsets, opened


def _label(result: Result, by_rule: bool) -> str:
    circuit, options, area = result.circuit, result.options, result._in_stack()[1]
    plasticity = circuit.plasticity
    kinds = " and ".join(dict.fromkeys(words for words, _ in onsets(result)))
    words = (
        by_rule and plasticity.rule,
        (not by_rule or result.features.has_network) and result.level,
        area.sizes and f"{area.name} of {len(area.sizes)}",
        area.top_down and "top-down",
        circuit.custom and "custom",
        plasticity.freeze and f"frozen {' and '.join(plasticity.freeze)}",
        "sham" if options["sham"] else kinds,
    )
    return ", ".join(word for word in words if isinstance(word, str) and word)


def _settings(result: Result) -> dict[str, Any]:
    """All that was asked of a run but its seed and its recordings."""
    options = {name: v for name, v in result.options.items() if name not in ("seed", "backend")}
    given = Circuit(**result._json("given_circuit")).flat()
    tasks = [task["fingerprint"] for task in result._json("tasks")]
    earlier = int(result.tree.attrs["earlier_presentations"])
    return given | options | {"area": result.areas[0], "data": tasks, "earlier presentations": earlier}


def differences(results: Sequence[Result]) -> list[str]:
    """The settings, besides the seed, in which these runs are not all alike."""
    first, *others = map(_settings, results)
    return [name for name, value in first.items() if any(other.get(name) != value for other in others)]


def _conditions(results: Sequence[Result], labels: list[str]) -> list[str]:
    """A name for each run, which it shares with those that differ from it in their seed alone."""
    settings, keys, repeats = list(map(_settings, results)), [], Counter[Any]()
    for result, own in zip(results, settings, strict=True):
        text = json.dumps(own, default=str)
        keys.append((text, repeats[text, result.seed]))  # a seed that comes again is no new sample
        repeats[text, result.seed] += 1
    firsts = [keys.index(key) for key in keys]
    names = {}
    for n in dict.fromkeys(firsts):
        alike = [settings[m] for m in set(firsts) if labels[m] == labels[n]]
        words = {
            name: f"{name} = {'chosen' if value is None else value}"
            for name, value in settings[n].items()
            if not isinstance(value, list | dict) and any(other.get(name) != value for other in alike)
        }
        names[n] = ", ".join([labels[n], *(words.values() if len(words) <= 2 else ())])
    counts = Counter(names.values())
    return [f"{names[n]} ({n + 1})" if counts[names[n]] > 1 else names[n] for n in firsts]


def pooled(runs: xr.Dataset) -> xr.Dataset:
    """The means and intervals of one condition's runs. A mean over the survivors alone would flatter it."""
    own = (values for values in runs.values() if "run" in values.dims)
    parts = (
        over_seeds(values.where(values.notnull().all("run")).rename(values.name), "run") for values in own
    )
    return xr.Dataset({name: v for part in parts for name, v in part.items()} | {"seeds": runs.sizes["run"]})


def compare(*runs: Run | Sequence[Run], area: str | None = None) -> xr.Dataset:
    """Set the learning curves and final scores of several runs side by side, and pool their seeds.

    Args:
        runs: results of any levels, rules and seeds, their files, or lists of either.
        area: the one to take from each result. Left out, each area of a stack is a run of its own.

    Returns:
        The scores, and the curves as `curve_NAME`, along `run`; NaN where a run has none. Runs that differ in
        their seed alone share a name in `pooled_as`. If any do, there are also `NAME_mean`, the 95 % interval
        from `NAME_ci_low` to `NAME_ci_high`, and the number of `seeds`, along `condition`.

    Examples:
        >>> runs = [simulate(circuit, task, level="equations", presentations=500, seed=n) for n in range(3)]
        >>> compared = compare(*runs)
        >>> int(compared.seeds.sel(condition="equations"))
        3
    """
    results = [opened(run) for each in runs for run in (each if isinstance(each, list | tuple) else [each])]
    if not results:
        raise InputError("compare takes one or more results: compare(spikes, theory).")
    results = [result.area(name) for result in results for name in ([area] if area else result.areas)]
    by_rule = any(result.circuit.plasticity.rule != "bmvr" for result in results)
    labels = [_label(result, by_rule) for result in results]
    conditions = _conditions(results, labels)
    labels = [f"{label} ({n + 1})" if labels.count(label) > 1 else label for n, label in enumerate(labels)]
    curves = [
        result.curve.rename({name: f"curve_{name}" for name in result.curve}).assign(
            {name: value for name, value in result.scores.items() if isinstance(value, float)}
        )
        for result in results
    ]
    joined = xr.concat(curves, "run", data_vars="all", join="outer")
    joined = joined.assign_coords(
        run=labels,
        pooled_as=("run", conditions),
        seed=("run", [result.seed for result in results]),
        level=("run", [result.level for result in results]),
        rule=("run", [result.circuit.plasticity.rule for result in results]),
        sham=("run", [result.options["sham"] for result in results]),
        onset=("run", [min((start for _, start in onsets(result)), default=math.nan) for result in results]),
        frozen=("run", [bool(result.circuit.plasticity.freeze) for result in results]),
    ).assign_attrs(counted="trials" if all(r.task.get("trials") for r in results) else "presentations")
    if len(names := list(dict.fromkeys(conditions))) == len(results):
        return joined
    means = xr.concat([pooled(joined.isel(run=joined["pooled_as"] == name)) for name in names], "condition")
    return joined.assign(means.assign_coords(condition=names))


def weight_difference(result: Result, reference: Result) -> float:
    """The largest difference in W1, W2, Q or R, relative to the reference matrix's largest entry.

    It means something only for runs that share their start and their samples. Stacks are compared in
    all their areas, or in one: weight_difference(rate.area("area1"), theory.area("area1")).

    Args:
        result: any run.
        reference: one of the same sizes.

    Examples:
        >>> analysis.weight_difference(result, result)
        0.0
    """
    if result.features.has_conductances != reference.features.has_conductances:
        raise InputError("Only the in-vivo level has W1 in nS, so these weights cannot be compared.")
    ours, theirs = (
        [matrix for name in run.areas for matrix in weights_of(run.area(name).weights)[:4]]
        for run in (result, reference)
    )
    if [a.shape for a in ours] != [b.shape for b in theirs]:
        raise InputError("These circuits differ in size, so their weights cannot be compared.")
    return max(float(abs(a - b).max() / (abs(b).max() or 1)) for a, b in zip(ours, theirs, strict=True))
