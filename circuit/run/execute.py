"""Take a run from wherever it stands to its result, with checkpoints on the way."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ..engines.base import Engine
from ..results import result_file
from ..results.result import Result
from ..setup import capacity
from ..setup.setup import named_weights
from ..setup.unused import messages_of
from ..storage import spool
from ..storage.mapping import HELD_BYTES
from ..storage.resources import check_disk, in_bytes
from ..storage.spool import Spool
from ..tasks.trials import Trials
from . import health
from .checkpoints import Checkpointer, interval
from .driver import Driver
from .loop import learn
from .progress import Progress
from .progress_bar import progress_bar
from .recorder import Recorder
from .row_driver import RowDriver
from .run import Run
from .trees import checkpoint_tree, result_tree
from .trial_driver import TrialDriver

# Starting weights that the network changes by more than this share are worth a warning.
_RESHAPED = 0.01


def _warnings_before(driver: Driver) -> Iterator[str]:
    yield from messages_of(driver.run.unused, warns=True)
    yield from driver.warnings_before()
    for one in driver.setup.areas:
        yield from map(one.area.labelled, health.warnings_before(one))


def _engine_warnings(run: Run, engine: Engine, now: Progress) -> Iterator[str]:
    if now.done and engine.backend != run.backend:
        yield (
            f"This run began on the {run.backend} back end and goes on with {engine.backend}, so it is not "
            "promised to end exactly as an unbroken one would."
        )
    if run.setup.earlier:
        setup, norm = run.setup, np.linalg.norm
        given = named_weights(setup.circuit.places, [one.weights for one in setup.areas])
        built = named_weights(setup.circuit.places, engine.weights(engine.start))
        shares = {name: norm(built[name] - array) / (norm(array) or 1) for name, array in given.items()}
        if changed := [f"{name} by {share:.0%}" for name, share in shares.items() if share > _RESHAPED]:
            yield (
                f"This circuit's wiring, bounds or Dale's law changed the learned weights before it began: "
                f"{', '.join(changed)}. The curve's first point shows what that cost."
            )


def _check_room(run: Run, recorder: Recorder, out: Path | None, now: Progress) -> None:
    """Refuse a run that would fill the disk. Recordings are there twice while the result is written."""
    spooled = sum(mark.size for mark in now.recorded.values())
    weights = 8 * capacity.synapses(run.setup.circuit, run.setup.task)
    needed = 2 * recorder.expected_bytes - spooled + (6 * weights if out else 0)
    what, remedy = "The result", "Make room, or write it elsewhere."
    if recorder.expected_bytes > weights:
        what = f"Recordings of about {in_bytes(recorder.expected_bytes)}"
        remedy = "Record fewer cells or a shorter window, or write the result elsewhere."
    check_disk(needed, out.parent if out else tempfile.gettempdir(), what, remedy)


def execute_run(
    run: Run, now: Progress, source: Path | None, out: Path | None, overwrite: bool, progress: bool | None
) -> Result:
    """Run on from `now`, and return the result.

    Args:
        source: the checkpoint that `now` came from, if any.
        out: the file for checkpoints and the result. The caller has locked it. It may be `source`.
    """
    setup, level = run.setup, run.setup.options.level
    driver = TrialDriver(run) if isinstance(setup.task, Trials) else RowDriver(run)
    in_place = source is not None and source == out
    with closing(Spool(out)) as recordings:
        recorder = Recorder(run.recording, setup, recordings)
        _check_room(run, recorder, out, now)
        run.unused = driver.unused()
        for message in _warnings_before(driver):
            run.warn(message)
        if in_place:
            recordings.reopen(now.recorded, writing=True)
        elif source:
            with closing(Spool(source)) as earlier:
                earlier.reopen(now.recorded, writing=False)
                recordings.copy_from(earlier, now.recorded)
        checkpointer = Checkpointer(out, now, recordings, partial(checkpoint_tree, run), type(driver))
        title = f"{level} (frozen)" if setup.circuit.plasticity.freeze else level
        with (
            checkpointer.guarding(overwrite, fresh=not in_place),
            progress_bar(title, setup.presentations, progress) as report,
        ):
            driver.build_engine(recorder, on_compile=lambda: report("compiling", checkpointer.latest.done))
            for message in _engine_warnings(run, driver.engine, now):
                run.warn(message)
            run.backend = driver.engine.backend
            for reached in learn(driver, recorder, now, min(interval() / 5, 3)):
                checkpointer.note(reached)
                report("learning", reached.done)
            report("scoring", checkpointer.latest.done)
            tree = result_tree(driver, recorder, checkpointer.latest)
            if out:
                checkpointer.finish(tree)
            if recordings.size > HELD_BYTES:
                tree = result_file.read(out, verify=False) if out else result_file.off_memory(tree)
            report("", checkpointer.latest.done)
    if out:
        spool.remove(out)
    return Result(tree, out)
