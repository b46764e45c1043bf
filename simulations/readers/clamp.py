"""Read a cell's responses to steps of current, from sweeps or from a table."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit import BMVRWarning
from ...circuit.tasks.arrays import plain_name
from ...circuit.tasks.times import seconds, ticks_in_name
from ...models.core.errors import InputError, unknown
from ...models.core.names import listed_names
from ...models.core.parameters import In
from .cells import listed
from .clamp_files import READERS, Trace
from .clamp_steps import CurrentStep, starts_at_rest, step_in
from .formats import TABLES, check_sheet, read
from .guards import Budget, reading
from .layout import from_frame
from .options import Reading
from .table import Table

_HEADER = 'Give it a header such as "current (pA)" and "rate (Hz)" or "spikes".'
# What each column's name holds, once all but its letters are spaces. The first kind to fit is taken.
_COLUMNS = {
    "holding": r"hold|bias",
    "duration": r"duration|length",
    "current": r"(\b|current|^i)[pn]a\b",
    "rate": r"rate|freq|hz\b|spikes (per )?s(ec(ond)?)?$",
    "count": r"spikes|count|\baps\b",
}


def _warn(text: str) -> None:
    warnings.warn(text, BMVRWarning, stacklevel=4)


def _letters(name: str) -> str:
    return re.sub(r"\b([pn]) a\b", r"\1a", " ".join(re.findall(r"[^\W\d_]+", name.lower())))


def _from_table(table: Table, duration: Any) -> list[CurrentStep]:
    kinds = [
        next((k for k, text in _COLUMNS.items() if re.search(text, _letters(n))), "") for n in table.names
    ]
    if "current" not in kinds or not {"rate", "count"} & set(kinds):
        raise InputError(f"It needs currents with their unit, and rates or counts. {table.choices} {_HEADER}")
    response = "count" if "count" in kinds else "rate"
    wanted = [kind for kind in ("current", response, "holding", "duration") if kind in kinds]
    for kind in (kind for kind in wanted if kinds.count(kind) > 1):
        names = [name for name, own in zip(table.names, kinds, strict=True) if own == kind]
        raise InputError(f"{listed(names)} could each be the {kind}. Keep one, with a row for each sweep.")
    places = [kinds.index(kind) for kind in wanted]
    try:
        table = table.complete(places)
        found = dict(zip(wanted, table.numbers(places).T, strict=True))
    except InputError as error:  # no option here leaves a column out
        raise InputError(re.sub(" or, to leave an input out.*", ".", str(error))) from None
    for kind, name in zip(wanted, (table.names[place] for place in places), strict=True):
        if kind in ("current", "holding"):
            if not (unit := re.search(r"([pn])a\b", _letters(name))):
                raise InputError(f"The column {name!r} has no unit. Add pA or nA to its name.")
            found[kind] = found[kind] * (1e-12 if unit[1] == "p" else 1e-9)
        elif (wrong := found[kind] <= 0 if kind == "duration" else found[kind] < 0).any():
            raise InputError(f"Row {table.rows[wrong.argmax()]} has an impossible {kind}. Correct it.")
        elif kind == "duration":
            if not (ticks := ticks_in_name(name)) or duration is not None:
                raise InputError(
                    f"Give the duration once: as a column {name!r} in s or ms, or by --duration."
                )
            found[kind] = found[kind] / ticks
    if "duration" not in found:
        if duration is None:
            raise InputError(
                'The table does not say how long a step lasted. Add, for example, --duration "1 s".'
            )
        found["duration"] = np.full(len(table.rows), seconds("duration", duration, above=0))
    holding = found.get("holding", np.zeros(len(table.rows)))
    counts = found["count"] if response == "count" else found["rate"] * found["duration"]
    for note in table.how.notes:
        _warn(note)
    rows = np.column_stack([found["current"] + holding, holding, found["duration"], counts]).tolist()
    return [CurrentStep(f"row {number}", *row) for number, row in zip(table.rows, rows, strict=True)]


def _chosen(traces: list[Trace], channels: Any) -> list[Trace]:
    """Naming a voltage leaves the choice of current open, and the other way round."""
    names = [plain_name(name) for name in (listed_names(channels) if isinstance(channels, str) else channels)]
    known = {plain_name(trace.channel): trace.channel for trace in traces}
    for name in set(names) - known.keys():
        raise InputError(unknown("channel", name, known.values()))
    named = {trace.unit for trace in traces if plain_name(trace.channel) in names}
    return [trace for trace in traces if trace.unit not in named or plain_name(trace.channel) in names]


def _step_of(sweep: str, traces: list[Trace], cell: str) -> CurrentStep:
    """From the first current with a step: a recorded one has the holding current, and a command may not."""
    voltages = [trace for trace in traces if trace.unit == "V" and trace.channel == cell]
    fault = InputError(
        "it has no recorded current, and no command of plain steps" if voltages else "it has no voltage"
    )
    for current in (trace for trace in traces if trace.unit == "A" and voltages):
        try:
            return step_in(sweep, voltages[0].values, voltages[0].rate, current.values, current.rate)
        except InputError as error:
            fault = error
    raise fault


def _from_traces(traces: list[Trace]) -> list[CurrentStep]:
    cells = list(
        dict.fromkeys(t.channel for t in traces if t.unit == "V" and starts_at_rest(t.values, t.rate))
    )
    if not cells:
        raise InputError(
            "No channel starts at a resting potential, between -120 and -30 mV. Give current-clamp sweeps, "
            "and check their units. If the electrode was not zeroed, correct it with --offset."
        )
    if len(cells) > 1:
        raise InputError(f"{listed(cells)} all hold a membrane potential. Choose one cell's with --channels.")
    sweeps, steps, faults = defaultdict(list), [], Counter()
    for trace in traces:
        sweeps[trace.sweep].append(trace)
    for sweep, own in sweeps.items():
        if len({(trace.channel, trace.unit) for trace in own}) < len(own):
            raise InputError(f"The sweep {sweep} is given twice. Leave one out, or rename its file.")
        try:
            steps.append(_step_of(sweep, own, cells[0]))
        except InputError as error:
            faults[str(error)] += 1
    reasons = "; ".join(f"{count} as {reason}" for reason, count in faults.items())
    if not steps:
        raise InputError(f"Every sweep is left out: {reasons}. Give sweeps with a step of current.")
    if faults:
        _warn(f"{faults.total()} of {len(sweeps)} sweeps are left out: {reasons}.")
    return steps


def _files(data: Any) -> list[Path]:
    given = data if isinstance(data, list | tuple) else [data]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError("Give a file, a folder, a list of files, or a data frame of currents and rates.")
    found = []
    for path in (Path(each).expanduser() for each in given):
        if path.is_dir():
            inside = [
                file for file in path.iterdir() if file.suffix.lower() in READERS and file.name[0] != "."
            ]
        elif "*" in path.name and not path.exists():  # Windows' shells do not expand it
            inside = list(path.parent.glob(path.name))
        else:
            inside = [path]
        if not inside:
            raise InputError(f"{path} has no {', '.join(READERS)} file. Check the name.")
        found += sorted(inside)
    return found


def current_steps(
    data: Any,
    *,
    channels: str | Sequence[str] | None = None,
    offset: Any = None,
    duration: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: str | None = None,
) -> list[CurrentStep]:
    """One cell's responses to steps of current, for `protocols.fit`.

    `data` is one or more .abf, .ibw or .nwb files, their folder, or a table of currents and rates.
    `channels` names the voltage, the current or the electrode, where files hold several. `offset`, such as
    "-14 mV" for a junction potential, is added to the voltage.
    The others are for a table: how long its steps lasted, and how to read it, as in `load`.
    """
    files = [] if hasattr(data, "iloc") else _files(data)
    path = files[0] if files else None
    check_sheet(sheet, *files)
    if path is None or (len(files) == 1 and path.suffix.lower() in TABLES):
        if channels is not None or offset is not None:
            raise InputError("--channels and --offset are for sweeps, and not for a table. Leave them out.")
        with reading(path):
            how = Reading(sheet=sheet, decimal=decimal, missing=missing)
            table = read(path, (), how) if path else from_frame(data, how)
            assert isinstance(table, Table)
            return _from_table(table, duration)
    traces, budget = [], Budget()
    for path in files:
        with reading(path):
            if path.suffix.lower() not in READERS:
                raise InputError(f"Give {', '.join(READERS)} files, or else one table, as .csv or .xlsx.")
            if duration is not None or decimal or missing:
                raise InputError("--duration, --decimal and --missing are for a table. Leave them out.")
            traces += READERS[path.suffix.lower()](path, budget)
    if offset is not None:
        volts = In("mV").number("offset", offset)
        traces = [trace._replace(values=trace.values + volts * (trace.unit == "V")) for trace in traces]
    return _from_traces(_chosen(traces, channels or ()))
