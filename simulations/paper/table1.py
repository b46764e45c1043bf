"""Table 1: the accuracy of the ReLU form on MNIST, for BMVR and backprop."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...circuit import Result, Task
from ...models.theory import bmvr
from .. import datasets
from ..batch.runner import Batch
from ..plot import style
from ..studies.rate_search import RateSearch, search_rates
from . import protocol
from .outcome import METHODS, Comparison, Outcome
from .protocol import Rates

SEEDS, QUICK_SEEDS = 5, 2
PRESENTATIONS, QUICK_PRESENTATIONS = 2_000_000, 50_000
SPLITS = ("train", "test")

# Train and test accuracy in percent. The paper heads the k = 256 column "k = 16".
PAPER = {
    (64, "bmvr"): (99.3, 93.6),
    (64, "backprop"): (99.8, 94.0),
    (256, "bmvr"): (100.0, 95.2),
    (256, "backprop"): (100.0, 95.5),
}
# What `tune` finds.
RATES: Mapping[tuple[int, str], Rates] = {
    (16, "bmvr"): Rates(0.015, 0.0001, 0.0012),
    (16, "backprop"): Rates(0.00053, 0.00023),
    (64, "bmvr"): Rates(0.015, 0.00023, 0.0028),
    (64, "backprop"): Rates(0.0012, 0.00023),
    (256, "bmvr"): Rates(0.035, 0.0001, 0.0012),
    (256, "backprop"): Rates(0.0012, 0.00053),
}


def load() -> Task:
    return datasets.load("mnist", split="paper")


def _centred(images: Task) -> tuple[Task, np.ndarray]:
    """The rows to learn from, with centred one-hot targets, and the mean that was taken off them."""
    y = protocol.one_hot(images.y)
    return Task(images.x, y - y.mean(axis=0), name=images.name), y.mean(axis=0)


def _accuracy(result: Result, mean: np.ndarray, x: np.ndarray, labels: np.ndarray) -> float:
    """The accuracy on these rows in percent, with the teacher off. Labels count from 0."""
    w = protocol.weights(result)
    z = bmvr.respond(w, x, np.zeros_like(mean), result.circuit.rule()).z
    return 100 * float(((z @ w.W2.T + mean).argmax(axis=1) == labels).mean())


def tune(pyramidal: int, rule: str) -> RateSearch:
    """Search for one entry of `RATES`, on the last 10,000 training images, which the table never uses."""
    mnist = datasets.load("mnist")
    x, labels = mnist.x[50_000:], mnist.y[50_000:]
    task, mean = _centred(load())
    # Other sizes start from the best rates for 64 cells, which saves many slow runs.
    start = Rates(0.02, 0.002, 0.002) if pyramidal == 64 else RATES[64, rule]
    return search_rates(
        protocol.circuit(pyramidal, "relu", start, rule=rule),
        task,
        presentations=PRESENTATIONS,
        validation=(x, protocol.one_hot(labels) - mean),
        decay_times=[None],
        reach=1,
        score=lambda result: _accuracy(result, mean, x, labels),
        init=lambda seed: protocol.starting_weights(pyramidal, task, seed),
        scaling="none",
        precision="float32",
    )


def measure(images: Task, quick: bool, batch: Batch) -> pd.DataFrame:
    """A row for each run, with its accuracies in percent."""
    assert images.x_test is not None and images.y_test is not None
    task, mean = _centred(images)
    splits = {"train": (images.x, images.y), "test": (images.x_test, images.y_test)}
    presentations = QUICK_PRESENTATIONS if quick else PRESENTATIONS

    def row(job: tuple[tuple[int, str], int]) -> Mapping[str, object]:
        (k, rule), seed = job
        rates = RATES[k, rule]
        result = protocol.learn(protocol.circuit(k, "relu", rates, rule=rule), task, presentations, seed)
        run = {"k": k, "method": rule, "seed": seed, "presentations": presentations, **rates._asdict()}
        run |= {f"{name}_percent": _accuracy(result, mean, *rows) for name, rows in splits.items()}
        return run | {"warnings": " | ".join(result.warnings)}

    jobs = list(itertools.product(RATES, range(QUICK_SEEDS if quick else SEEDS)))
    return pd.DataFrame(batch.run(row, jobs))


def _entry(runs: pd.DataFrame, k: int, rule: str, split: str) -> tuple[pd.Series, float | None]:
    """Our accuracy for each seed, and the paper's."""
    paper = PAPER[k, rule][SPLITS.index(split)] if (k, rule) in PAPER else None
    return runs.loc[(runs["k"] == k) & (runs["method"] == rule), f"{split}_percent"], paper


def compare(runs: pd.DataFrame) -> list[Comparison]:
    note = f"{runs['seed'].nunique()} runs of {runs['presentations'].iloc[0]:,} presentations"
    rows = []
    for (k, rule), split in itertools.product(RATES, SPLITS):
        ours, paper = _entry(runs, k, rule, split)
        rows.append(
            Comparison.of_seeds(f"k = {k}: {split} accuracy (%), {METHODS[rule]}", paper, ours, note, ".2f")
        )
    return rows


def draw(runs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    sizes = sorted({k for k, _ in RATES})
    for place, split in enumerate(SPLITS, 1):
        ax = style.axes(figure.add_subplot(1, 2, place))
        for k, rule in RATES:
            ours, paper = _entry(runs, k, rule, split)
            x = sizes.index(k) + (-0.25 if rule == "bmvr" else 0.13)
            ax.errorbar(
                x, ours.mean(), ours.std(), fmt="o", ms=4, capsize=3, c=style.RULES[rule], label=METHODS[rule]
            )
            if paper is not None:
                ax.plot(x + 0.13, paper, "x", color=style.RULES[rule], label=f"{METHODS[rule]} in the paper")
        ax.set_xticks(range(len(sizes)), [str(k) for k in sizes])
        ax.set(xlabel="pyramidal cells, k", ylabel=f"{split} accuracy (%)")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    title = f"Dots and bars: mean ± s.d. of {runs['seed'].nunique()} runs"
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, title=title)
    return figure


def run(images: Task, quick: bool, batch: Batch) -> Outcome:
    runs = measure(images, quick, batch)
    return Outcome(draw(runs), runs, compare(runs))
