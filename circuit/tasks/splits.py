"""Split rows into those to learn from and those to test on, and keep together those that belong together.

Every split goes through `Splitter`: the held-out rows, the folds of the fitted read-out and of `ranks`, and
the validation rows of a search.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from .autocorrelation import correlation_length, is_sorted

Split = tuple[np.ndarray, np.ndarray]
"""Masks of the rows to learn from and of those to test on. A row in a gap is in neither."""
SplitBy = Literal["random", "blocks"]

# Equal rows are no copies if chance alone would repeat a row this often.
_BY_CHANCE = 0.05
# Nor are they if there are so many of them, and they are this share of their class: they are a condition.
_CONDITION_ROWS, _CONDITION_SHARE = 10, 0.05
# Fewer groups than this cannot make ten blocks.
_GROUPS_FOR_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class RowStructure:
    """What is known of which rows belong together. Indexing it chooses rows."""

    groups: np.ndarray | None = None  # each row's trial, animal or the like
    times: np.ndarray | None = None  # of rows that follow one another in time; only their order counts
    grouped_by: str | None = None  # the column that the groups are from
    gap: int | None = None  # the rows to leave out beside those tested on, if the user has said
    independent: bool = False  # the user vouches that no rows belong together, so that none are looked for

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        groups, times = (None if values is None else values[rows] for values in (self.groups, self.times))
        return replace(self, groups=groups, times=times)


def _shuffled(count: int, seed: int) -> np.ndarray:
    # A checkpoint needs its split again, and NumPy promises never to change this stream. scikit-learn does
    # not, so it makes only the folds.
    return np.random.RandomState(seed).permutation(count)


def at_random(
    rows: int, count: int, seed: int, labels: np.ndarray | None = None, among: np.ndarray | None = None
) -> np.ndarray:
    """A mask of `count` rows, with each class in proportion. Every class keeps a row to learn from.

    Args:
        among: the places of the rows that count, if not all do.
    """
    labels = np.zeros(rows) if labels is None else labels
    shuffled, place = _shuffled(rows, seed), np.full(rows, np.inf)
    if among is not None:
        shuffled = shuffled[np.isin(shuffled, among)]
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    for members in np.split(by_class, np.unique(labels[by_class], return_index=True)[1][1:]):
        place[members] = (np.arange(len(members)) + 0.5) / len(members)
        place[members[-1]] = np.inf
    chosen = np.zeros(rows, dtype=bool)
    chosen[np.argsort(place, kind="stable")[:count]] = True
    return chosen & np.isfinite(place)


def in_blocks(rows: int, share: float, seed: int) -> np.ndarray:
    """A mask of some of about ten equal, contiguous blocks: 2 of 10 for a fifth, 3 of 12 for a quarter."""
    taken = math.ceil(round(10 * share, 6))
    blocks = min(max(round(taken / share), taken + 1), rows)
    return np.isin(np.arange(rows) * blocks // rows, _shuffled(blocks, seed)[:taken])


def _at_one_end(rows: int, share: float, seed: int) -> np.ndarray:
    last = np.arange(rows) >= rows - round(share * rows)
    return last[::-1] if seed % 2 else last


def _originals(x: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """For each row, the place of the first row of which it is a copy, or else its own place."""
    rows, seen = np.arange(len(x)), dict[int, int]()
    first = np.array([seen.setdefault(hash(row.tobytes()), place) for place, row in enumerate(x)])
    repeats = np.bincount(first)[first]
    if repeats.max() == 1:
        return rows
    log_chance = np.full(len(x), math.log(len(x)))
    for column in x.T:
        _, value, counts = np.unique(column, return_inverse=True, return_counts=True)
        log_chance += np.log(counts[value] / len(x))
    is_condition = repeats >= np.maximum(_CONDITION_ROWS, _CONDITION_SHARE * np.bincount(classes)[classes])
    return np.where(is_condition | (log_chance > math.log(_BY_CHANCE)), rows, first)


def _numbered(values: np.ndarray) -> np.ndarray:
    """The values as 0, 1, 2, ... in the order in which they first occur."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


class Splitter:
    """Splits in which whole groups and all copies of a row are on one side, with a gap between neighbours.

    Args:
        y: a vector of labels, or a matrix of values.
        by: left out, "blocks" if the rows are in time or if neighbours are alike, and otherwise "random".

    Attributes:
        gap: the rows on either side of those tested on that are not learned from.
    """

    def __init__(
        self, x: np.ndarray, y: np.ndarray, structure: RowStructure, by: SplitBy | None = None
    ) -> None:
        rows, self._structure = len(x), structure
        groups, times = structure.groups, structure.times
        # Everything below is in the order of time.
        self._order = order = np.arange(rows) if times is None else np.argsort(times, kind="stable")
        if (order != np.arange(rows)).any():
            x, y = x[order], y[order]
        self._classes = np.unique(y, return_inverse=True)[1] if y.ndim == 1 else np.zeros(rows, int)
        self._originals = np.arange(rows) if structure.independent else _originals(x, self._classes)
        named = np.arange(rows) if groups is None else _numbered(groups[order])
        # Groups that take turns, such as cells, have no edges at which to leave a gap.
        is_contiguous = bool(is_sorted(named))

        self.gap = structure.gap or 0
        is_sorted_table = times is None and y.ndim == 2 and is_sorted(y).any()
        may_leak = is_contiguous and by != "random" and not (structure.independent or is_sorted_table)
        if structure.gap is None and may_leak:
            pairs = (named[1:] != named[:-1]) | (times is not None)
            self.gap = correlation_length(x, self._classes if y.ndim == 1 else y, pairs)
        can_make_blocks = groups is None or (is_contiguous and named.max() + 1 >= _GROUPS_FOR_BLOCKS)
        self.by = by or ("blocks" if can_make_blocks and (self.gap or times is not None) else "random")
        # A unit is what goes to one side as a whole.
        self._units = _numbered(self._originals) if groups is None and self.by == "random" else named
        self._first_rows = np.unique(self._units, return_index=True)[1]

    @property
    def copies(self) -> int:
        """How many rows are copies of earlier ones."""
        return len(self._originals) - len(np.unique(self._originals))

    def _unit_classes(self) -> np.ndarray:
        """The class of each unit, or zeros if some group has rows of several."""
        classes = self._classes[self._first_rows]
        is_mixed = self._structure.groups is not None and (classes[self._units] != self._classes).any()
        return np.zeros_like(classes) if is_mixed else classes

    def _apart_from(self, test: np.ndarray, gap: int) -> np.ndarray:
        """A mask of the rows that are neither within the gap of a tested row, nor copies of one."""
        places, tested = np.arange(len(test)), np.append(0, np.cumsum(test))
        far = tested[np.minimum(places + gap + 1, len(test))] == tested[np.maximum(places - gap, 0)]
        unseen = far & ~np.isin(self._originals, self._originals[test])
        # If nearly all rows recur, they do so by design, as the stimuli of each lap or animal do.
        return unseen if 4 * unseen.sum() >= far.sum() else far

    def _leaves_enough(self, test: np.ndarray, gap: int) -> bool:
        """Whether the gap spares half of the other rows of every class."""
        spared, others = (np.bincount(self._classes, self._apart_from(test, g)) for g in (gap, 0))
        return bool((2 * spared >= others).all())

    def _widest_gap(self, test: np.ndarray) -> int:
        gap = self.gap
        while self._structure.gap is None and not self._leaves_enough(test, gap):
            gap = gap * 4 // 5
        return gap

    def _split(self, test: np.ndarray, gap: int) -> Split:
        places = np.argsort(self._order)
        return self._apart_from(test, gap)[places], test[places]

    def _blocks(self, share: float, seed: int) -> np.ndarray:
        """Contiguous units. If the classes come one after another, each has a block of its own."""
        classes = self._unit_classes()
        if self._structure.independent or not is_sorted(_numbered(classes)):
            classes = np.zeros_like(classes)
        sizes = np.bincount(_numbered(classes))
        if sizes.min() * share < 1:
            sizes = [len(classes)]
        spread, at_ends = (
            np.concatenate([choose(size, share, seed) for size in sizes])[self._units]
            for choose in (in_blocks, _at_one_end)
        )
        # A block at the end has only one edge, and so leaves room for a longer gap.
        is_cramped = len(sizes) > 1 or self._widest_gap(spread) < self._widest_gap(at_ends)
        return at_ends if is_cramped else spread

    def hold_out(self, share: float, seed: int) -> Split:
        """One split, which tests on about this share of the rows. `gap` becomes the one that it has."""
        if self.by == "blocks":
            test = self._blocks(share, seed)
        else:
            classes = self._unit_classes()
            count = round(share * len(classes))
            if self._structure.groups is not None:  # there may be few, and every class needs one
                count = max(count, len(np.unique(classes)))
            firsts = self._first_rows  # each stands for its unit
            test = at_random(len(self._units), count, seed, classes[self._units], firsts)[firsts][self._units]
        self.gap = self._widest_gap(test)
        return self._split(test, self.gap)

    def folds(self, count: int, seed: int = 0) -> list[Split]:
        """Splits that test on every row once. There are fewer than `count` if there are fewer groups."""
        from sklearn.model_selection import KFold, StratifiedKFold

        classes = self._unit_classes()
        if (count := min(count, len(classes))) < 2:
            return []
        kind = StratifiedKFold if np.unique(classes, return_counts=True)[1].min() >= count else KFold
        shuffling = {"shuffle": True, "random_state": seed % 2**32} if self.by == "random" else {}
        tests = [np.isin(self._units, units) for _, units in kind(count, **shuffling).split(classes, classes)]
        return [self._split(test, self._widest_gap(test)) for test in tests]
