"""Values sorted within groups of unequal size.

A batch of data sets is handled as one long array: group g of data set b is cell b * groups + g.
"""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats, Ints

# NumPy sorts this many values in the processor's registers. On AMD's Zen 4, longer runs are 20 times as slow.
_RUN = 256


def batch_cells(group: Ints, groups: int) -> Ints:
    return group + groups * np.arange(len(group))[:, None]


def _sorting(values: Floats, cell: Ints, cells: int) -> tuple[Ints, Floats]:
    """The order of np.lexsort([values, cell]), and the values in it.

    Plain integers sort several times as fast, so each holds a cell, a coarse value and a position.
    """
    low, high, position_bits = values.min(initial=np.inf), values.max(initial=-np.inf), len(values).bit_length()
    value_bits = min(62 - position_bits - cells.bit_length(), 52)
    keys = ((values - low) * ((2**value_bits - 1) / max(high - low, 1e-250))).astype(np.int64)
    keys |= cell.astype(np.int64, copy=False) << value_bits
    keys <<= position_bits
    keys |= np.arange(len(values))
    if len(keys) < 2 * _RUN * cells:  # A batch of small data sets, whose runs hardly overlap, so they merge quickly.
        keys[: len(keys) // _RUN * _RUN].reshape(-1, _RUN).sort()
        keys.sort(kind="stable")
    else:
        keys.sort()
    order = (keys & (2**position_bits - 1)).astype(np.intp, copy=False)
    ordered = values.take(order)
    falls = np.flatnonzero(ordered[1:] < ordered[:-1])
    if (cell.take(order.take(falls)) == cell.take(order.take(falls + 1))).any():  # Some were too close to tell apart.
        order = np.lexsort([values, cell])
        return order, values.take(order)
    return order, ordered


@dataclass(frozen=True)
class Ranked:
    """`values` sorted by cell and then by size, the `order` that sorted them, and each cell's `start` and `count`."""

    values: Floats
    order: Ints
    start: Ints
    count: Ints

    @classmethod
    def of(cls, values: Floats, cell: Ints, cells: int) -> "Ranked":
        count, (order, ordered) = np.bincount(cell, minlength=cells), _sorting(values, cell, cells)
        return cls(ordered, order, np.cumsum(count) - count, count)

    def quantiles(self, shares: Floats) -> Floats:
        """(shares, cells). NaN for an empty cell."""
        if not len(self.values):
            return np.full((len(shares), len(self.count)), np.nan)
        position = np.outer(shares, self.count - 1)
        whole = position.astype(np.intp)
        below, above = (
            self.values.take(self.start + own, mode="clip") for own in (whole, np.minimum(whole + 1, self.count - 1))
        )
        return np.where(self.count > 0, below + (position - whole) * (above - below), np.nan)

    def sums(self, values: Floats) -> Floats:
        """Each cell's sum of `values`, which are in sorted order."""
        sums = np.zeros(len(self.count))
        sums[self.count > 0] = np.add.reduceat(values, self.start[self.count > 0])
        return sums

    def bandwidth(self) -> Floats:
        """R's bw.nrd0, except that it is 0 for a constant cell, where R would invent a scale."""
        count = np.maximum(self.count, 1)
        lower, median, upper = self.quantiles(np.array([0.25, 0.5, 0.75]))
        centred = self.values - np.repeat(median, self.count)
        variance = (self.sums(centred**2) - self.sums(centred) ** 2 / count) / np.maximum(count - 1, 1)
        deviation = np.sqrt(np.maximum(variance, 0))
        middle = (upper - lower) / 1.34
        return 0.9 * np.where(middle > 1e-9 * deviation, np.minimum(deviation, middle), deviation) * count**-0.2
