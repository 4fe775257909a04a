"""Wilks's rule: limits from the ranks of a group's outcomes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from dtr_core.arrays import Floats, Ints
from dtr_core.intervals.methods import Promise
from dtr_core.intervals.ranked import Ranked, batch_cells
from dtr_core.intervals.samples import Sample


def _holds(count: int, rank: int, promise: Promise) -> bool:
    """Whether Pr[Beta(n - 2r + 1, 2r) > gamma] > 1 - alpha, with r for 2r on one side."""
    outside = promise.tails * rank
    return outside <= count and betainc(count - outside + 1, outside, promise.gamma) < promise.alpha


@lru_cache(maxsize=8192)
def wilks_rank(count: int, promise: Promise) -> int:
    """The largest rank that keeps the promise, or 0 if none does."""
    low, high = 0, count + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _holds(count, middle, promise) else (low, middle)
    return low


@lru_cache(maxsize=256)
def patients_needed(promise: Promise) -> int:
    low, high = 0, 1
    while not _holds(high, 1, promise) and high < 2**62:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _holds(middle, 1, promise) else (middle, high)
    return high


@dataclass(frozen=True)
class Ranks:
    """Sorted `values` with their `ranks`, which run on from cell to cell.

    `count` (B, groups) is each cell's patients, and `edges` the positions between the cells' values.
    """

    values: Floats
    ranks: Floats
    count: Ints
    edges: Ints


def rank_sample(sample: Sample, group: Ints, groups: int) -> Ranks:
    rows = np.flatnonzero(sample.included)
    ranked = Ranked.of(sample.outcome.take(rows), batch_cells(group, groups).take(rows), groups * len(group))
    count, edges = ranked.count.reshape(-1, groups), np.append(ranked.start, len(rows))
    if sample.weights is None or not len(rows):
        return Ranks(ranked.values, np.arange(1.0, len(rows) + 1), count, edges)
    # As Hmisc's wtd.rank: tied values are merged, and a rank is the weight so far less (w - 1) / 2.
    last = np.append(np.diff(ranked.values) != 0, True)
    last[ranked.start[ranked.count > 0] - 1] = True
    so_far = np.cumsum(sample.weights.take(rows.take(ranked.order)))[last]
    ranks = so_far - (np.diff(so_far, prepend=0) - 1) / 2
    return Ranks(ranked.values[last], ranks, count, np.searchsorted(np.flatnonzero(last), edges))


def wilks_limits(sample: Ranks, promise: Promise) -> tuple[Floats, Floats]:
    """(B, groups) limits. NaN where a group is too small."""
    count = sample.count.ravel()
    sizes, which = np.unique(count, return_inverse=True)
    rank = np.array([wilks_rank(size, promise) for size in sizes.tolist()])[which]
    limits = np.full((2, len(count)), np.nan)
    if (found := rank > 0).any():
        end = np.cumsum(count)[found]
        before, rank = end - count[found], rank[found]
        # Weights average 1, so the ranks of the cells before this one add up to their patients.
        first, last = sample.edges[:-1][found], sample.edges[1:][found] - 1
        wanted = np.clip([before + rank, end + 1 - rank], sample.ranks[first], sample.ranks[last])
        limits[:, found] = np.interp(wanted, sample.ranks, sample.values)
    return promise.opened(limits[0].reshape(sample.count.shape), limits[1].reshape(sample.count.shape))
