"""Find a table's columns by name, pattern or place."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...circuit.tasks.arrays import places_of, plain_name
from ...models.core.errors import InputError, unknown
from .cells import listed
from .columns import Columns

_INDEX = re.compile(r"|Unnamed: 0(\.\d+)?")  # as pandas saves an index, and reads one back
_ROW_NAMES = re.compile(r"row\.?names?|\.\.\.1")  # as R does
_FRAMES = re.compile(r"frames?(idx|index|id|n[or]\.?|num|number|count)?")


class Table(Columns):
    def matching(self, name: str) -> list[int]:
        """By name, by a pattern with *, or by place, counted from 1."""
        if len(places := places_of(name, self.names)) > 1:
            raise InputError(f"Columns {places[0] + 1} and {places[1] + 1} are both {name!r}. Give a number.")
        if not places and "*" in name:
            pattern = re.compile(".*".join(map(re.escape, plain_name(name).split("*"))))
            places = [i for i in self.data_columns if pattern.fullmatch(plain_name(self.names[i]))]
        if not places and self.likelihoods:  # a body part or an animal
            places = [i for i in self.likelihoods if re.match(f"(?i){re.escape(name)}[ .]", self.names[i])]
        if not places and name.isdecimal() and 1 <= int(name) <= len(self.names):
            places = [int(name) - 1]
        if not places and self.header is None:
            raise InputError(
                f"There is no header, so no column is called {name!r}. Add one, or give the column's "
                f"number, from 1 to {len(self.names)}."
            )
        if not places:
            message = unknown("column", name, self.names)
            raise InputError(message if len(message) < 500 else f"Unknown column {name!r}. {self.choices}")
        return places

    @property
    def choices(self) -> str:
        return f"The columns are {listed(self.names, 30)}."

    @cached_property
    def data_columns(self) -> list[int]:
        if self.likelihoods:
            return list(self.likelihoods)
        index = [i for i, name in enumerate(self.names) if _INDEX.fullmatch(name) and (name or i == 0)]
        if index:
            self.how.notes.append("The unnamed index column is left out.")
        for i, name in enumerate(self.names):
            if _ROW_NAMES.fullmatch(plain_name(name)):
                self.how.notes.append(f"The column {name!r} only names the rows, and is left out.")
                index.append(i)
        return [i for i in range(len(self.names)) if i not in index]

    def pick(self, names: Sequence[str], taken: Sequence[int] = ()) -> list[int]:
        """Columns in the order asked for. A name after a minus sign is left out."""
        picked: list[int] = []
        for at, name in enumerate(names):
            if name.startswith("-") and name not in self.names:
                dropped = [*self.matching(name[1:]), *taken]
                picked = [i for i in (picked if at else self.data_columns) if i not in dropped]
                continue
            places = self.matching(name)
            if len(places) == 1 and "*" not in name and places[0] in (*taken, *picked):
                raise InputError(f"{name!r} is named twice among the inputs and targets. Name it once.")
            picked += [i for i in places if i not in taken and i not in picked]
        if not picked:
            raise InputError(f"No column is left to use. {self.choices} Check --inputs and --target.")
        uses = Counter(self.names)
        for i in picked:
            if not self.names[i] and i:
                raise InputError(f"Column {i + 1} has values but no name. Name it, or delete it.")
            if uses[self.names[i]] > 1 and str(i + 1) not in names:
                self.matching(self.names[i])
        return picked

    def frame_numbers(self) -> np.ndarray | None:
        """Frames may have been skipped or deleted. A pose tracker counts from the start of its film."""
        named = [i for i, name in enumerate(self.names) if _FRAMES.fullmatch(plain_name(name))]
        if not named and self.likelihoods and not self.names[0] and isinstance(self.columns[0], np.ndarray):
            named = [0]
        if not named:
            return None
        frames = self.numbers(named[:1])[:, 0]
        if back := np.flatnonzero(np.diff(frames) <= 0).tolist():
            raise InputError(
                f"The frame in row {self.rows[back[0] + 1]}, {self.called(named[0])}, is not after the one "
                "above it, so a rate does not give the times. Keep one animal or trial, or name a column of "
                "times as the clock."
            )
        return frames if self.likelihoods else frames - frames[0]
