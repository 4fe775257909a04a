"""UNPTI, WNPTI and RBQNPTI: a sample under Wilks's rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from pydantic import FiniteFloat

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError, listing
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.promise import Promise, patients_needed, ranks_hold
from dtr_core.estimation.methods.published.drawing import CellFacts, Published, drawn
from dtr_core.estimation.methods.published.samples import Sample
from dtr_core.estimation.methods.query import WITHHELD, Query
from dtr_core.estimation.methods.scope import patient_cells
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

# Wilks limits cannot be recomputed without the data, so an aid holds them for these, and for its own.
GAMMAS = (0.5, 0.8, 0.9, 0.95)
ALPHAS = (0.01, 0.05, 0.1, 0.2)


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


def _limits(by_cell: Callable[[Promise], Floats], facts: CellFacts, query: Query, promise: Promise) -> Limits:
    """`by_cell` gives (2, cells) limits."""
    reasons, counts, needed = Notes(len(query)), facts.counts(query), patients_needed(promise)
    if continuous := list(query.scope.support):
        lower = upper = np.full(len(query), np.nan)
        reasons.add(True, phrase("ranks_need_groups", columns=continuous, count=len(continuous)))
    else:
        lower, upper = np.column_stack([by_cell(promise), [np.nan, np.nan]])[:, query.cell]
        for count in np.unique(counts[np.isnan(lower)]):
            said = phrase("ranks_need_patients" if count < needed else "ranks_need_worth", needed=needed, count=count)
            reasons.add(counts == count, WITHHELD if query.scope.known and not count else said)
    return facts.qualify(query, lower, upper, reasons)


@dataclass(frozen=True)
class RanksFit:
    """There are no `ranks` if a covariate is continuous."""

    ranks: Ranks | None
    facts: CellFacts

    def by_cell(self, promise: Promise) -> Floats:
        assert self.ranks
        return np.concatenate(wilks_limits(self.ranks, promise))

    def limits(self, query: Query, promise: Promise) -> Limits:
        return _limits(self.by_cell, self.facts, query, promise)


@dataclass(frozen=True)
class RankLimits:
    """Two-sided limits for each cell, rounded outwards."""

    gamma: float
    alpha: float
    limits: list[tuple[FiniteFloat, FiniteFloat] | None]


@dataclass(frozen=True)
class StoredRanks:
    menu: list[RankLimits]
    facts: CellFacts

    def by_cell(self, promise: Promise) -> Floats:
        for item in self.menu:
            if promise.side == "both" and np.allclose([item.gamma, item.alpha], [promise.gamma, promise.alpha], atol=0):
                return np.array([limits or (np.nan, np.nan) for limits in item.limits]).reshape(-1, 2).T
        gammas, alphas = (
            listing(map(str, sorted({getattr(item, key) for item in self.menu})), last="or")
            for key in ("gamma", "alpha")
        )
        raise InputError(
            f"This aid holds two-sided rank intervals for gamma {gammas} and alpha {alphas}. Choose from those."
        )

    def limits(self, query: Query, promise: Promise) -> Limits:
        return _limits(self.by_cell, self.facts, query, promise)


def _outwards(lower: float, upper: float) -> tuple[float, float] | None:
    """A Wilks limit is some patient's own outcome, so it is moved out to a round number, by under 0.5% of the width."""
    if math.isnan(lower):
        return None
    most = 0.005 * ((upper - lower) or abs(lower) or 1)
    power = 10.0 ** math.floor(math.log10(most))
    step = max(size * power for size in (0.5, 1, 2, 5) if size * power <= most)
    return float(f"{math.floor(lower / step + 1e-9) * step:.12g}"), float(
        f"{math.ceil(upper / step - 1e-9) * step:.12g}"
    )


class Nonparametric(Published[RanksFit]):
    def fit(self, fitted_plan: FittedPlan, stage: int) -> RanksFit:
        (sample, facts), scope = drawn(fitted_plan, stage, self.sample), fitted_plan.scope(stage)
        if scope.support:
            return RanksFit(None, facts)
        return RanksFit(rank_sample(sample, patient_cells(fitted_plan.evaluation, scope), len(scope.cells)), facts)

    def for_aid(self, fit: RanksFit, disclosure: Disclosure) -> StoredRanks:
        menu, own = [], disclosure.promise
        for gamma in sorted({*GAMMAS, own.gamma}) if fit.ranks else ():
            for alpha in sorted({*ALPHAS, own.alpha}):
                limits = np.where(fit.facts.count < SMALL_GROUP, np.nan, fit.by_cell(Promise(gamma, alpha)))
                menu.append(RankLimits(gamma, alpha, list(map(_outwards, *limits[:, disclosure.shown].tolist()))))
        return StoredRanks(menu, fit.facts.for_aid(disclosure))

    def in_batch(self, sample: Sample, group: Ints, groups: int, promise: Promise) -> Floats:
        return np.array(wilks_limits(rank_sample(sample, group, groups), promise))


UNPTI = Nonparametric("UNPTI", "matched, by ranks", "matched")
WNPTI = Nonparametric("WNPTI", "weighted, by ranks", "weighted")
RBQNPTI = Nonparametric("RBQNPTI", "borrowed, by ranks", "borrowed")
