"""Recorded spikes, kept with the rows of rates that they were counted into."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the whole numbers from each start up to its stop, and the place of the range that each is from."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(lengths)), lengths)
    return np.arange(len(which)) + (stops - np.cumsum(lengths))[which], which


@dataclass(frozen=True, eq=False)
class SpikeRows:
    """As an array it is rows x columns, in Hz. Choosing rows, as in `x[:100]`, keeps their spikes."""

    values: np.ndarray
    exact: np.ndarray  # whether each column has its spikes, or is a signal beside them
    step: float
    # For each spike, in the order of the rows:
    row: np.ndarray
    column: np.ndarray
    seconds: np.ndarray  # from the start of its row

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __getitem__(self, rows: Any) -> Self:
        rows = np.atleast_1d(np.arange(len(self))[rows])
        spikes, row = ranges(np.searchsorted(self.row, rows), np.searchsorted(self.row, rows + 1))
        column, seconds = self.column[spikes], self.seconds[spikes]
        return replace(self, values=self.values[rows], row=row, column=column, seconds=seconds)

    def with_columns(self, columns: list[int] | np.ndarray) -> Self:
        places = np.full(len(self.exact), -1)
        places[columns] = np.arange(len(columns))
        kept = (column := places[self.column]) >= 0
        spikes = {"row": self.row[kept], "column": column[kept], "seconds": self.seconds[kept]}
        return replace(self, values=self.values[:, columns], exact=self.exact[columns], **spikes)

    def __repr__(self) -> str:
        return f"<{len(self.row)} spikes of {self.exact.sum()} cells, in {len(self)} rows of {self.step:g} s>"
