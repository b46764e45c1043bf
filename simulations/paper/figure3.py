"""Figure 3: the objective of the linear form while BMVR and backprop learn four image sets."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...circuit import Recording, Task
from ...models.theory.optimum import Moments
from .. import datasets
from ..batch.runner import Batch
from ..plot import style
from . import protocol
from .outcome import METHODS, Comparison, Outcome
from .protocol import Rates

RIDGE = 0.1
SEEDS, QUICK_SEEDS = 5, 2
QUICK_PRESENTATIONS = 100_000


@dataclass(frozen=True)
class Panel:
    title: str
    pyramidal: int
    presentations: int
    paper: float  # where the published curves end, read off the figure
    rates: Mapping[str, Rates]


# The paper's rates. Those that diverge at once with this scaling are eased.
PANELS = {
    "mnist": Panel(
        "MNIST",
        1,
        10**5,
        0.8145,
        {"bmvr": Rates(0.01, 0.01, 0.003, 1e3), "backprop": Rates(0.02, 0.02, t0=1e3)},
    ),
    "fashion-mnist": Panel(
        "Fashion-MNIST",
        2,
        10**5,
        0.720,
        {"bmvr": Rates(0.013, 0.013, 0.005, 1e3), "backprop": Rates(0.018, 0.018, t0=1e3)},
    ),
    "cifar10": Panel(
        "CIFAR-10",
        4,
        10**7,
        0.774,
        {"bmvr": Rates(0.01, 0.002, 0.002, 1.5e4).eased(10), "backprop": Rates(0.0065, 0.0065, t0=1e4)},
    ),
    "cifar100": Panel(
        "CIFAR-100",
        8,
        10**7,
        0.9657,
        {
            "bmvr": Rates(0.025, 0.001, 0.002, 4e4).eased(10),
            "backprop": Rates(0.0065, 0.0065, t0=1.1e4).eased(10),
        },
    ),
}


def scaled(images: Task) -> Task:
    """Centred pixels over one global standard deviation, and centred one-hot targets."""
    x, y = images.x - images.x.mean(axis=0), protocol.one_hot(images.y)
    return Task(x / x.std(), y - y.mean(axis=0), name=images.name)


def load() -> dict[str, Task]:
    return {name: scaled(datasets.load(name, split="test-only")) for name in PANELS}


def measure(name: str, task: Task, quick: bool, batch: Batch) -> pd.DataFrame:
    """The objective on all rows, without the ridge's penalty, by method, seed and presentation."""
    panel = PANELS[name]
    presentations = min(panel.presentations, QUICK_PRESENTATIONS) if quick else panel.presentations
    points = round((3 if quick else 10) * np.log10(presentations)) + 1
    record = Recording(curve_start=1, curve_points=points, curve_rows=len(task.x))
    circuits = {
        rule: protocol.circuit(panel.pyramidal, "linear", rates, rule=rule, ridge=RIDGE)
        for rule, rates in panel.rates.items()
    }

    def least_objective(ridge: float) -> float:
        if not ridge:  # one step computes the task's moments, which the runs then share
            return protocol.learn(circuits["bmvr"], task, 1, 0).scores["optimum"]
        ridged = Moments(task.x, task.y, ridge)
        return ridged.objective(ridged.optimum(panel.pyramidal))

    def curve(job: tuple[str, int]) -> pd.DataFrame:
        rule, seed = job
        result = protocol.learn(circuits[rule], task, presentations, seed, record)
        run = {"data": name, "k": panel.pyramidal, "method": rule, "seed": seed}
        return pd.DataFrame(
            run | {key: result.curve[key].to_numpy() for key in ("presentation", "objective")}
        )

    jobs = list(itertools.product(METHODS, range(QUICK_SEEDS if quick else SEEDS)))
    optimum, ridge_optimum = batch.run(least_objective, [0.0, RIDGE])
    curves = batch.run(curve, jobs)
    return pd.concat(curves, ignore_index=True).assign(optimum=optimum, ridge_optimum=ridge_optimum)


def compare(panel: Panel, curves: pd.DataFrame) -> list[Comparison]:
    last = curves.loc[curves["presentation"] == curves["presentation"].max()]
    first, title = last.iloc[0], f"{panel.title}, k = {panel.pyramidal}"
    note = f"{last['seed'].nunique()} runs of {first['presentation']:,} presentations"
    return [
        *(
            Comparison.of_seeds(
                f"{title}: objective, {label}",
                panel.paper,
                last.loc[last["method"] == rule, "objective"],
                note,
            )
            for rule, label in METHODS.items()
        ),
        Comparison(f"{title}: optimum with the ridge", None, first["ridge_optimum"], note="closed form"),
        Comparison(f"{title}: optimum without it", None, first["optimum"], note="closed form"),
    ]


def _draw(ax: Axes, panel: Panel, curves: pd.DataFrame) -> None:
    style.axes(ax)
    shown = curves.loc[curves["presentation"] > 0]
    optimum, ridge_optimum = curves["optimum"].iloc[0], curves["ridge_optimum"].iloc[0]
    highest = shown.groupby(["method", "presentation"])["objective"].mean().max()
    # An early overshoot would flatten the rest, so the axis stops a little above 1.
    span = 1 - optimum
    top = min(1 + 0.5 * span, highest + 0.2 * span)
    for rule, label in METHODS.items():
        runs = shown.loc[shown["method"] == rule].pivot(index="presentation", columns="seed")["objective"]
        mean, sd, colour = runs.mean(axis=1), runs.std(axis=1), style.RULES[rule]
        ax.plot(runs.index, mean, color=colour, label=label)
        ax.fill_between(runs.index, mean - sd, mean + sd, mean <= top, color=colour, alpha=0.25, linewidth=0)
    ax.axhline(ridge_optimum, color="black", linestyle="--", linewidth=0.9, label="optimum with the ridge")
    ax.axhline(optimum, color=style.CONTROL, linestyle=":", linewidth=1.2, label="optimum without it")
    ax.plot(panel.presentations, panel.paper, "kx", label="the paper's end value")
    ax.set_title(f"{panel.title}, k = {panel.pyramidal}", loc="left", fontsize=11)
    if highest > top:
        ax.set_title(f"early means are off\nthe scale, up to {highest:.3g}", loc="right", fontsize=8)
    ax.set(xscale="log", ylim=(optimum - 0.05 * span, top))
    ax.set(xlabel="presentations", ylabel=r"objective, mean $|y - W_2 z|^2$")


def draw(curves: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8, 6.2), layout="constrained")
    for place, name in enumerate(curves["data"].unique(), 1):
        _draw(figure.add_subplot(2, 2, place), PANELS[name], curves.loc[curves["data"] == name])
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize=8.5,
        title=f"Lines and bands: mean ± s.d. of {curves['seed'].nunique()} runs",
    )
    return figure


def run(tasks: Mapping[str, Task], quick: bool, batch: Batch) -> Outcome:
    panels = {name: measure(name, task, quick, batch) for name, task in tasks.items()}
    curves = pd.concat(panels.values(), ignore_index=True)
    return Outcome(
        draw(curves), curves, [row for name in panels for row in compare(PANELS[name], panels[name])]
    )
