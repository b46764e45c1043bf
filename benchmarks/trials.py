"""The measurements of docs/trials.md.

python benchmarks/trials.py FOLDER [speed go-no-go in-vivo trace interface belt kills]

Each part prints its numbers, and some draw a picture in FOLDER. The tasks and the chosen rates were tuned on
seeds from 100 up. These are seeds 0 to 4.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Generator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import ttest_1samp

from bmvr.circuit import Circuit, Epoch, Recording, Result, Task, Trials, resume, simulate
from bmvr.circuit.engines.brian import BrianEngine
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options
from bmvr.simulations import analysis, datasets, plot

SEEDS = range(5)
CIRCUIT, IN_VIVO = Circuit(pyramidal=64, sst=16), Circuit(pyramidal=200)
FROZEN = {"plasticity.freeze": ("basal", "tuft", "sst")}
GAPS = (0, 0.25, 0.5, 1, 1.5, 2, 3)


def report(name: str, values: object, digits: int = 2) -> None:
    each = np.asarray(values, float)
    low, high = ttest_1samp(each, 0).confidence_interval() if np.ptp(each) else (each[0], each[0])
    interval = f"{each.mean():.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
    print(f"{name:<52}{interval:<28}{each.round(digits).tolist()}", flush=True)


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure((3.7 * columns, 3 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def speed(folder: Path) -> None:
    """CPU time, the simulator's included, with the rivals taken in turn. Each is the median of five."""
    cues = (np.random.default_rng(0).uniform(size=(2, 30)) < 0.5).astype(float)

    def cost(work: Callable[..., object], *arguments: object) -> float:
        before = sum(os.times()[:4])
        work(*arguments)
        return sum(os.times()[:4]) - before

    def in_epochs(lengths: list[int], looks: bool, count: int) -> None:
        def trial(rng: np.random.Generator, state: dict) -> Generator:
            go = int(rng.integers(2))
            for place, length in enumerate(lengths):
                x, y = (cues[go] if place else None), go * (place == len(lengths) - 1)
                response = yield Epoch(x=x, y=y, duration=0.1 * length)
                if looks:
                    state["seen"] = response.prediction[0]

        simulate(CIRCUIT, Trials(trial, count, inputs=30, targets=1))

    settled = simulate(CIRCUIT, datasets.go_no_go(1))
    start = {name: values.to_numpy() for name, values in settled["start"].items()}

    def in_bulk(lengths: list[int], count: int) -> None:
        go, place = (
            np.random.default_rng(0).integers(2, size=(100, 1)),
            np.repeat(range(len(lengths)), lengths),
        )
        x = (cues[go] * (place > 0)[:, None]).reshape(-1, 30)
        task = Task(x, (go * (place == len(lengths) - 1)).ravel().astype(float))
        options = Options(scaling="none", order="given", presentations=count * sum(lengths))
        engine = BrianEngine(prepare(settled.circuit, task, options, start), lambda: None, print)
        state, total = engine.start, count * sum(lengths)
        for first in range(0, total, engine.chunk):
            state, _ = engine.learn(state, first, min(first + engine.chunk, total), None)

    engine = BrianEngine(
        prepare(settled.circuit, Task(cues, [0.0, 1.0]), Options(), start), lambda: None, print
    )
    usual, short, taken = [12, 5, 3], [1] * 10, []
    for _ in range(5):
        taken.append(
            {
                "a call that starts the program": cost(
                    lambda: [engine.learn(engine.start, 0, 1, None) for _ in range(20)]
                )
                / 20,
                "an exchange of one presentation": (
                    cost(in_epochs, short, True, 301) - cost(in_epochs, short, True, 1)
                )
                / 3000,
                "the same in an open loop": (
                    cost(in_epochs, short, False, 501) - cost(in_epochs, short, False, 1)
                )
                / 5000,
                "the same in bulk": (cost(in_bulk, short, 501) - cost(in_bulk, short, 1)) / 5000,
                "an open-loop trial of 2 s in 3 epochs": (
                    cost(in_epochs, usual, False, 501) - cost(in_epochs, usual, False, 1)
                )
                / 500,
                "that trial in bulk": (cost(in_bulk, usual, 501) - cost(in_bulk, usual, 1)) / 500,
            }
        )
    print((1e3 * pd.DataFrame(taken).median()).round(3).to_string(), "(ms)")


def discrimination(level: str, circuit: Circuit, count: int, record: Recording | None = None) -> Result:
    """d' on the probes in the second half of each phase. Frozen, only an inborn preference can show."""
    trials, first = datasets.go_no_go(count, reverse_at=count // 2), None
    for name, changes in (("learning", {}), ("frozen", FROZEN)):
        found = []
        for seed in SEEDS:
            wanted = record if first is None else None
            result = simulate(circuit.replace(changes), trials, level=level, seed=seed, record=wanted)
            blocks = analysis.performance(result, block=count // 4, trials=result.trials["probe"])
            found.append(blocks[["d_prime", "d_prime_ceiling"]].to_array()[:, [1, 3]].to_numpy().ravel())
            first = first or result
        before, after, *ceilings = np.transpose(found)
        report(f"{level}, {name}: d' before the reversal", before)
        report(f"{level}, {name}: d' after it", after)
    report("the most that d' can be, with so many probes", np.mean(ceilings, axis=0))
    assert first
    return first


def draw_discrimination(result: Result, path: Path) -> None:
    figure, axes = panels(2, 3)
    table = result.trials
    late = table.index[table.index >= 3 * len(table) // 4]
    aligned, curves = (
        analysis.psth(result, "cue", by="go"),
        analysis.tuning(result, "go", epoch="cue", trials=late),
    )
    plot.performance(blocks := analysis.performance(result, block=len(table) // 16), axes[0])
    plot.performance(blocks, axes[3], rates=True)
    plot.raster(aligned, axes[1])
    plot.psth(aligned, axes[4])
    plot.tuning(curves, axes[2])
    plot.selectivity(curves, axes[5])
    plot.save(figure, path, overwrite=True)


def go_no_go(folder: Path) -> None:
    result = discrimination("spiking", CIRCUIT, 800, Recording(variables=["spikes"], start=-80))
    draw_discrimination(result, folder / "go-no-go.png")


def in_vivo(folder: Path) -> None:
    result = discrimination("in-vivo", IN_VIVO, 400, Recording(variables=["spikes"], start=-60))
    draw_discrimination(result, folder / "go-no-go-in-vivo.png")


def conditioned(circuit: Circuit, **task: object) -> np.ndarray:
    """For each seed, what the two cues evoke on the probes of the second half."""
    tables = (simulate(circuit, datasets.trace_conditioning(**task), seed=seed).trials for seed in SEEDS)
    return np.array([table[["evoked_by_plus", "evoked_by_minus"]][200:].mean() for table in tables])


def trace(folder: Path) -> None:
    """A trace of 40 ms is the usual one, and so stands for none."""
    basal, tuft = "plasticity.tau_eligibility", "plasticity.tau_eligibility_tuft"
    figure, (ax,) = panels(1, 1)
    figure.set_size_inches(6, 3)
    for name, changes, gaps, paired, colour in (
        ("both traces", {}, GAPS, True, "spiking"),
        ("tuft trace alone", {basal: "40 ms", "plasticity.gated": False}, (0, 0.5, 1.5, 3), True, "tuft"),
        ("basal trace alone", {tuft: "40 ms"}, (0, 0.5, 1.5), True, "basal"),
        ("neither", {basal: "40 ms", tuft: "40 ms"}, (0, 0.5), True, "soma"),
        ("both, rewards unpaired", {}, (0.5,), False, "control"),
    ):
        effects = []
        for gap in gaps:
            plus, minus = conditioned(CIRCUIT.replace(changes), gap=gap, paired=paired).T
            report(f"{name}, {gap} s: plus less minus", plus - minus, 4)
            if gap == 0.5 and not changes:
                report(f"{name}, {gap} s: plus", plus, 4)
            effects.append(plus - minus)
        ax.plot(gaps, np.mean(effects, axis=1), "o-", color=plot.COLOURS[colour], markersize=4, label=name)
        ax.plot(gaps, effects, ".", color=plot.COLOURS[colour], markersize=3, alpha=0.5)
    ax.axhline(0, color=plot.COLOURS["control"], linewidth=0.8)
    ax.set(xlabel="Gap from cue to reward (s)", ylabel="Predicted reward:\nrewarded cue less the other")
    ax.legend(frameon=False, fontsize="small")
    plot.save(figure, folder / "trace-conditioning.png", overwrite=True)


def steered(name: str, circuit: Circuit, recent: int | None) -> dict[str, list[Result]]:
    """Each control has the weights and noise of one run, and the cursor and rewards of the next seed's."""
    own = [simulate(circuit, datasets.bci(recent=recent), seed=seed) for seed in SEEDS]
    yoked = [
        simulate(circuit, datasets.bci(recent=recent, yoked_to=other), seed=seed)
        for seed, other in zip(SEEDS, own[1:] + own[:1], strict=True)
    ]
    runs, groups = {"closed loop": own, "yoked": yoked}, np.repeat([0.25, -0.25], 4)
    for measure, of in {
        "hits": lambda result: result.trials["hit"].tail(500).mean(),
        "signal": lambda result: result.trials["signal"].tail(500).mean(),
        "W2, up less down": lambda result: result.weights["W2"].to_numpy()[0, :8] @ groups,
    }.items():
        late = np.array([[of(result) for result in results] for results in runs.values()], float)
        for kind, values in zip([*runs, "difference"], [*late, late[0] - late[1]], strict=True):
            report(f"{name}: {measure}, {kind}", values, 3)
    report(f"{name}: share rewarded", [result.trials["rewarded"].to_numpy()[-500:].mean() for result in own])
    return runs


def interface(folder: Path) -> None:
    runs = steered("moving target", CIRCUIT, 20)
    figure, axes = panels(1, 2)
    for ax, column, label in zip(
        axes, ("hit", "signal"), ("Share of hits", "Mean $z$, up cells less down cells"), strict=True
    ):
        for (name, results), colour in zip(runs.items(), ("spiking", "control"), strict=True):
            table = pd.concat([result.trials[column] for result in results], axis=1)
            blocks = table.groupby(table.index // 100 * 100 + 100).mean()
            ax.plot(blocks, color=plot.COLOURS[colour], linewidth=0.6, alpha=0.6)
            ax.plot(blocks.mean(axis=1), color=plot.COLOURS[colour], linewidth=2.5, label=name)
        ax.set(xlabel="Trials", ylabel=label)
    axes[0].legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    plot.save(figure, folder / "interface.png", overwrite=True)
    steered("fixed target", CIRCUIT, None)
    steered("frozen tuft", CIRCUIT.replace({"plasticity.freeze": ["tuft"]}), 20)


def belt(folder: Path) -> None:
    probes = [simulate(CIRCUIT, datasets.belt(), seed=seed).trials.query("probe") for seed in SEEDS]
    for lap, name in ((0, "first"), (-1, "last")):
        for column in ("in_zone", "elsewhere"):
            report(f"{name} probe lap: prediction, {column}", [table[column].iloc[lap] for table in probes])


def run_laps(path: Path, seed: int) -> None:
    os.environ["BMVR_CHECKPOINT_SECONDS"] = "0.5"
    if path.exists():
        resume(path, datasets.belt())
    else:
        simulate(CIRCUIT, datasets.belt(), seed=seed, out=path)


def kills(folder: Path) -> None:
    """Each seed's run is killed outright three times, at random moments after it has saved a new lap."""
    for seed in SEEDS:
        path, saved = folder / f"killed-{seed}.nc", [0]
        path.unlink(missing_ok=True)
        whole = simulate(CIRCUIT, datasets.belt(), seed=seed)
        for _ in range(3):
            (run := multiprocessing.Process(target=run_laps, args=(path, seed))).start()
            while run.is_alive() and not (
                path.exists() and Result.load(path).scores["presentations"] > saved[-1]
            ):
                time.sleep(0.5)
            time.sleep(np.random.default_rng().uniform(0, 0.5))
            run.kill()
            run.join()
            saved.append(Result.load(path).scores["presentations"])
        resumed = resume(path, datasets.belt())
        xr.testing.assert_equal(resumed.weights, whole.weights)
        for group in whole.tree.children:
            xr.testing.assert_equal(resumed[group], whole[group])
        print(f"seed {seed}: killed with {saved[1:]} of 60 laps saved; the same to the last bit", flush=True)


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (speed, go_no_go, in_vivo, trace, interface, belt, kills)
}

if __name__ == "__main__":
    (target := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for chosen in sys.argv[2:] or PARTS:
        PARTS[chosen](target)
