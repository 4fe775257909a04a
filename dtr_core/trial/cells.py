"""Patients who share the values of some discrete variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Ints, as_codes

Key = tuple[int, ...]
# A group smaller than this gets a caution, borrows residuals from others, and is withheld from a decision aid.
SMALL_GROUP = 10


def _combinations(columns: Columns, names: Sequence[str], size: int) -> tuple[list[Key], Ints]:
    """The distinct combinations of codes in sorted order, and each row's position among them."""
    codes = [as_codes(columns[name]) for name in names]
    index = np.zeros(size, np.intp)
    for code in codes:
        index = pd.factorize(index * (code.max(initial=0) + 2) + code + 1, sort=True)[0]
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
