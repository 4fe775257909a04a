"""Values sorted within groups of unequal size.

A batch of data sets is handled as one long array: group g of data set b is cell b * groups + g.
"""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats, Ints


def batch_cells(group: Ints, groups: int) -> Ints:
    return group + groups * np.arange(len(group))[:, None]


def _sorting(values: Floats, cell: Ints, cells: int) -> Ints:
    """As np.lexsort([values, cell]), but faster: two radix sorts of short integers leave a merge sort little to do."""
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    order = np.argsort(((values - low) * (65_535 / max(high - low, 1e-250))).astype(np.uint16), kind="stable")
    order = order.take(np.argsort(cell.astype(np.min_scalar_type(cells)).take(order), kind="stable"))
    pairs = np.empty(len(values), complex)
    pairs.real, pairs.imag = cell.take(order), values.take(order)
    return order.take(np.argsort(pairs, kind="stable"))


@dataclass(frozen=True)
class Ranked:
    """`values` sorted by cell and then by size, the `order` that sorted them, and each cell's `start` and `count`."""

    values: Floats
    order: Ints
    start: Ints
    count: Ints

    @classmethod
    def of(cls, values: Floats, cell: Ints, cells: int) -> "Ranked":
        count, order = np.bincount(cell, minlength=cells), _sorting(values, cell, cells)
        return cls(values.take(order), order, np.cumsum(count) - count, count)

    def at(self, position: Ints) -> Floats:
        """Each cell's value at a position counted from 0. NaN for an empty cell."""
        if not len(self.values):
            return np.full(len(self.count), np.nan)
        inside = self.start + np.clip(position, 0, self.count - 1)
        return np.where(self.count > 0, self.values.take(inside, mode="clip"), np.nan)

    def quantile(self, share: float) -> Floats:
        whole, part = np.divmod(share * (self.count - 1), 1)
        below = self.at(whole.astype(np.intp))
        return below + part * (self.at(whole.astype(np.intp) + 1) - below)

    def sums(self, values: Floats) -> Floats:
        """Each cell's sum of `values`, which are in sorted order."""
        sums = np.zeros(len(self.count))
        sums[self.count > 0] = np.add.reduceat(values, self.start[self.count > 0])
        return sums

    def bandwidth(self) -> Floats:
        """R's bw.nrd0, except that it is 0 for a constant cell, where R would invent a scale."""
        count = np.maximum(self.count, 1)
        centred = self.values - np.repeat(self.quantile(0.5), self.count)
        variance = (self.sums(centred**2) - self.sums(centred) ** 2 / count) / np.maximum(count - 1, 1)
        deviation = np.sqrt(np.maximum(variance, 0))
        middle = (self.quantile(0.75) - self.quantile(0.25)) / 1.34
        return 0.9 * np.where(middle > 1e-9 * deviation, np.minimum(deviation, middle), deviation) * count**-0.2
