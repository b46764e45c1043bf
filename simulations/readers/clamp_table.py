"""Read a table of currents and firing rates, with a row for each sweep."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...circuit.tasks.times import PER_SECOND, seconds
from ...models.core.errors import InputError
from .cells import listed
from .clamp_steps import CurrentStep
from .table import Table

_AMPERES = {"pa": 1e-12, "na": 1e-9}
_RATES = {"hz": 1.0} | {f"per{unit}": ticks for unit, ticks in PER_SECOND.items()}
# The whole of a column's name without its unit, and the units that may follow.
_COLUMNS = {
    "holding": (r"(i|current)?(hold(ing)?|bias)(current|level)?", _AMPERES),
    "current": (
        r"(inj(ected|ection)?|step|stim(ulus)?|command|applied|input|current|amp(litude)?|i)*",
        _AMPERES,
    ),
    "duration": (r"(step|stim(ulus)?|pulse)?(duration|length)", {u: 1 / t for u, t in PER_SECOND.items()}),
    "rate": (r"(mean|average)?(firing|spik(e|ing)|ap)?(rate|freq(uency)?|fr?)?(spikes?|aps?|1)?", _RATES),
    "count": (
        r"(n|num|no|number|total)?(of)?(spikes?|aps?|actionpotentials?)(count|number)?|counts?",
        {"": 1.0},
    ),
}
_WITHOUT_UNIT = re.compile(r"(hold(ing)?|bias)(current)?|duration")


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower().replace("/", "per"))


def _meaning(name: str) -> tuple[str, float] | None:
    """What a column holds, and its unit in amperes, seconds or hertz."""
    for kind, (pattern, units) in _COLUMNS.items():
        if found := re.fullmatch(f"(?:{pattern})(in)?(?P<unit>{'|'.join(units)})", _letters(name)):
            return kind, units[found["unit"]]
    return None


def _check_unknown(table: Table, column: int, currents: np.ndarray) -> None:
    """Refuse a column that may be another current or a duration, or that sorts the sweeps into series."""
    name, cells = table.names[column], list(table.columns[column])
    repeats = np.unique(currents, return_counts=True)[1].max()
    is_series = 1 < len(set(cells)) == repeats and len(set(zip(cells, currents, strict=True))) == len(cells)
    if is_series or re.search(r"(?i)(\b|_)[pn]a\W*$", name) or _WITHOUT_UNIT.fullmatch(_letters(name)):
        doubt = "parts the sweeps into series, which may be of different cells" if is_series else "is unclear"
        raise InputError(
            f"The column {name!r} {doubt}. If it is needed, call it as in 'holding (pA)' or 'duration (s)'. "
            f'To ignore it, use --channels "*,-{name}".'
        )


def steps_in_table(table: Table, chosen: Sequence[str], duration: Any) -> list[CurrentStep]:
    """Only the `chosen` columns are looked at, if any are."""
    meanings = {c: _meaning(table.names[c]) for c in (table.pick(chosen) if chosen else table.data_columns)}
    places, units = {}, {}
    for column, (kind, unit) in ((c, meaning) for c, meaning in meanings.items() if meaning):
        if kind in places:
            names = listed([table.names[places[kind]], table.names[column]])
            raise InputError(f"{names} could each be the {kind}. Choose the columns with --channels.")
        places[kind], units[kind] = column, unit
    if "current" not in places or not {"rate", "count"} & set(places):
        raise InputError(
            f"It needs currents with their unit, and rates with theirs or counts. {table.choices} "
            'Give it a header such as "current (pA)" and "rate (Hz)" or "spikes".'
        )
    if "count" in places:
        places.pop("rate", None)
    if ("duration" in places) == (duration is not None):
        raise InputError(
            'Say once how long a step lasted: by a column "duration (s)", or by --duration "1 s".'
        )
    try:
        table = table.complete(list(places.values()))
        values = table.numbers(list(places.values())).T
    except InputError as error:  # a column is left out by another option here
        raise InputError(re.sub(" or, to leave an input out.*", ".", str(error))) from None
    found = {kind: column * units[kind] for kind, column in zip(places, values, strict=True)}
    for column in (column for column, meaning in meanings.items() if not meaning):
        _check_unknown(table, column, found["current"])
    for kind in found.keys() & {"duration", "rate", "count"}:
        if (wrong := found[kind] <= 0 if kind == "duration" else found[kind] < 0).any():
            raise InputError(f"Row {table.rows[wrong.argmax()]} has an impossible {kind}. Correct it.")
    if duration is not None:
        found["duration"] = np.full(len(table.rows), seconds("duration", duration, above=0))
    holding = found.get("holding", np.zeros(len(table.rows)))
    counts = found["count"] if "count" in found else found["rate"] * found["duration"]
    rows = np.column_stack([found["current"] + holding, holding, found["duration"], counts]).tolist()
    return [CurrentStep(f"row {number}", *row) for number, row in zip(table.rows, rows, strict=True)]
