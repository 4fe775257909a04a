"""Wilks's rule: limits from the ranks of a group's outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from dtr_core.arrays import Floats, Ints
from dtr_core.methods.promise import Promise, ranks_hold
from dtr_core.methods.published.samples import Sample


def wilks_rank(count: int, promise: Promise) -> int:
    """The largest rank that keeps the promise, or 0 if none does."""
    low, high = 0, count + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ranks_hold(count, middle, promise) else (low, middle)
    return low


@lru_cache(maxsize=16)
def _ranks(promise: Promise) -> Callable[[int], int]:
    return lru_cache(maxsize=4096)(partial(wilks_rank, promise=promise))


@dataclass(frozen=True)
class Ranks:
    """Sorted `values` with their `ranks`, which run on from cell to cell.

    `count` (B, groups) is each cell's patients, and `edges` the positions between the cells' values.
    """

    values: Floats
    ranks: Floats
    count: Ints
    edges: Ints
    worth: Floats | None = None


def rank_sample(sample: Sample, group: Ints, groups: int) -> Ranks:
    rows, ranked = sample.ranked(group, groups)
    count, edges = ranked.count.reshape(-1, groups), np.append(ranked.start, len(rows))
    if sample.weights is None or not len(rows):
        return Ranks(ranked.values, np.arange(1.0, len(rows) + 1), count, edges)
    # As Hmisc's wtd.rank: tied values are merged, and a rank is the weight so far less (w - 1) / 2.
    last = np.append(np.diff(ranked.values) != 0, True)
    last[ranked.start[ranked.count > 0] - 1] = True
    so_far = np.cumsum(sample.weights.take(rows))[last]
    ranks = so_far - (np.diff(so_far, prepend=0) - 1) / 2
    return Ranks(ranked.values[last], ranks, count, np.searchsorted(np.flatnonzero(last), edges), sample.worth)


def wilks_limits(sample: Ranks, promise: Promise) -> tuple[Floats, Floats]:
    """(B, groups) limits. NaN where a group is too small."""
    count = sample.count.ravel()
    worth = np.ones(len(count)) if sample.worth is None else sample.worth
    rank = np.array(list(map(_ranks(promise), (count * worth + 1e-9).astype(np.intp).tolist())))
    limits = np.full((2, len(count)), np.nan)
    if (found := rank > 0).any():
        end = np.cumsum(count)[found]
        before, rank = end - count[found], 0.5 + (rank[found] - 0.5) / worth[found]
        # Weights average 1, so the ranks of the cells before this one add up to their patients.
        first, last = sample.edges[:-1][found], sample.edges[1:][found] - 1
        wanted = np.clip([before + rank, end + 1 - rank], sample.ranks[first], sample.ranks[last])
        limits[:, found] = np.interp(wanted, sample.ranks, sample.values)
    return promise.opened(limits[0].reshape(sample.count.shape), limits[1].reshape(sample.count.shape))
