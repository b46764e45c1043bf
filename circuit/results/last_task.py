"""Which of its two tasks a run ended on."""

from collections.abc import Iterator

from ..setup.schedule import plan
from ..setup.setup import Options
from ..tasks.task import Task
from .result import Result


def last_shown(saved: Result) -> int:
    """0 if a finished run ended on its task, and 1 if on the second."""
    options, circuit = Options(**saved.options), saved.circuit
    switches = tuple(m for m in options.manipulations if m.kind == "switch_task")
    total, done = saved.options["presentations"], saved.scores["presentations"]
    schedule = plan(
        switches, options.sham, circuit.areas()[0], saved.level, total, (1, 1), 1, circuit.places[0]
    )
    return int(schedule.is_active(done - 1, done)[0])


def going_back(saved: Result, task: Task) -> Iterator[str]:
    """Warn if a run goes on from a result with the task that the result had switched away from."""
    if saved.second_task:
        other, last = (saved.task, saved.second_task)[:: 1 if last_shown(saved) else -1]
        if task.fingerprint == other["fingerprint"] != last["fingerprint"]:
            yield (
                f"The task last shown was {last['name']!r}, and this run goes back to {other['name']!r}. "
                "To go on where it stopped, give that task."
            )
