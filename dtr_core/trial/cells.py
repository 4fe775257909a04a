"""Patients who share the values of some discrete variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes

Key = tuple[int, ...]
# A group smaller than this gets a caution, borrows residuals from others, and is withheld from a decision aid.
SMALL_GROUP = 10
_MOST_COUNTED = 10_000


def bulk(values: Floats) -> tuple[float, float]:
    """The ends of some values, without the outer 1% or the few patients whom they would name."""
    ordered = np.sort(values)
    trim = min(max(SMALL_GROUP // 2, len(values) // 100), (len(values) - 1) // 2)
    return float(ordered[trim]), float(ordered[-1 - trim])


def _ranks(keys: Ints) -> Ints:
    """Each key's place among the distinct ones."""
    if keys.max(initial=0) > _MOST_COUNTED:
        return np.unique(keys, return_inverse=True)[1]
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]


def combined(*columns: Ints) -> Ints:
    """Each row's place among the distinct combinations of some codes, in sorted order."""
    index = np.zeros(len(columns[0]), np.intp)
    for codes in columns:
        index = _ranks(index * (codes.max(initial=0) + 2) + codes + 1)
    return index


def _combinations(columns: Columns, names: Sequence[str], size: int) -> tuple[list[Key], Ints]:
    """The distinct combinations of codes in sorted order, and each row's position among them."""
    codes = [as_codes(columns[name]) for name in names]
    index = combined(*codes) if codes else np.zeros(size, np.intp)
    example = np.zeros(index.max(initial=-1) + 1, np.intp)
    example[index] = np.arange(size)
    return [tuple(int(code[row]) for code in codes) for row in example], index


@dataclass(frozen=True)
class Cells:
    names: tuple[str, ...]
    keys: tuple[Key, ...]

    @classmethod
    def among(cls, columns: Columns, names: Sequence[str], rows: Bools) -> "Cells":
        keys, _ = _combinations({name: columns[name][rows] for name in names}, names, int(rows.sum()))
        return cls(tuple(names), tuple(keys))

    def __len__(self) -> int:
        return len(self.keys)

    def locate(self, columns: Columns, size: int) -> Ints:
        """Each row's cell, or -1."""
        keys, index = _combinations(columns, self.names, size)
        position = {key: cell for cell, key in enumerate(self.keys)}
        return np.array([position.get(key, -1) for key in keys], np.intp)[index]


@dataclass(frozen=True)
class Margin:
    """How many patients share each combination of a few discrete variables."""

    cells: Cells
    counts: Ints

    @classmethod
    def among(cls, columns: Columns, names: Sequence[str], rows: Bools) -> "Margin":
        keys, index = _combinations({name: columns[name][rows] for name in names}, names, int(rows.sum()))
        return cls(Cells(tuple(names), tuple(keys)), np.bincount(index, minlength=len(keys)))

    def count(self, columns: Columns, size: int) -> Ints:
        return np.append(self.counts, 0)[self.cells.locate(columns, size)]

    def large(self) -> "Margin":
        """Without its small groups, which then count as empty."""
        kept = np.flatnonzero(self.counts >= SMALL_GROUP)
        return Margin(Cells(self.cells.names, tuple(self.cells.keys[cell] for cell in kept)), self.counts[kept])


def fewest(margins: Sequence[Margin], columns: Columns, size: int) -> Floats:
    """For each row, the patients in its smallest group. Infinite if there are no margins."""
    return np.min([np.full(size, np.inf), *(margin.count(columns, size) for margin in margins)], axis=0)


def traits(columns: Columns, facts: Sequence[str], treatment: str, rows: Bools) -> tuple[Margin, ...]:
    """Each of the discrete `facts` with the treatment, or the treatment alone if there are none."""
    pairs = [[fact, treatment] for fact in facts] or [[treatment]]
    return tuple(Margin.among(columns, names, rows) for names in pairs)
