"""The cumulative logit family, for ordered categories: a logistic model at each cut, so that odds may differ by cut.

This is distribution regression (Foresi and Peracchi 1995). Where two cuts' fits cross, they are sorted, as by
Chernozhukov, Fernández-Val and Galichon (2009).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.calibrated.base import Family, Model
from dtr_core.estimation.methods.calibrated.distribution import Share
from dtr_core.estimation.methods.calibrated.stage import PseudoOutcomes
from dtr_core.estimation.methods.calibrated.yes_no import ChanceModel, FittedChances, LogisticFamily
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.trial.timeline.record import Step
from dtr_core.words.notes import Notes


def _at(table: Floats, ranks: Floats) -> Floats:
    """Each row's entries at its `ranks` (rows, k). NaN at a rank that is."""
    places = np.clip(np.nan_to_num(ranks), 0, table.shape[1] - 1).astype(np.intp)
    return np.where(np.isnan(ranks), np.nan, np.take_along_axis(table, places, axis=1))


@dataclass(frozen=True)
class OrderedModel(Model):
    """`cuts[k - 1]` gives the chance of a rank over k."""

    cuts: tuple[ChanceModel, ...]

    def _cumulative(self, query: Query) -> tuple[Floats, Floats]:
        """(rows, levels + 1): the share at or under each rank from 0 up, and its variance."""

        def compute() -> tuple[Floats, Floats]:
            under = np.column_stack([1 - cut.expected(query)[0] for cut in self.cuts])
            variances = np.column_stack([cut.variances(query) for cut in self.cuts])
            order = np.argsort(under, axis=1, kind="stable")
            zero = 0 * under[:, :1]  # NaN for a row that is refused.
            under = np.hstack([zero, np.take_along_axis(under, order, axis=1), zero + 1])
            return under, np.hstack([zero, np.take_along_axis(variances, order, axis=1), zero])

        return query.once(id(self), compute)

    def _share(self, query: Query, lower: Floats, upper: Floats) -> Share:
        """Of the ranks from `lower` to `upper`, each (rows, k). The two tails' errors are taken as independent, which
        overstates the variance: in a multinomial sample they partly cancel.
        """
        under, variances = self._cumulative(query)
        before = np.ceil(lower) - 1
        until = np.floor(upper)
        mean = np.maximum(_at(under, until) - _at(under, before), 0)
        variance = _at(variances, before) + _at(variances, until)
        return Share(mean, np.maximum(np.maximum(mean * (1 - mean), 1e-9) / (variance + 1e-18) - 1, 1e-3))

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        return (1 - self._cumulative(query)[0]).sum(axis=1), Notes(len(query))

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """A mean rank is 1 plus the cuts' chances. Their errors are correlated as a multinomial sample's would be."""
        reach = np.stack([np.abs(cut.margins(query, one, other, alpha)) for cut in self.cuts], axis=-1)
        under = self._cumulative(query)[0][:, 1:-1]
        under = np.clip(under[one] if other is None else (under[one] + under[other]) / 2, 1e-9, 1 - 1e-9)
        odds = np.log(under / (1 - under))
        correlation = np.exp(-np.abs(odds[:, :, None] - odds[:, None, :]) / 2)
        return np.array([[-1.0], [1.0]]) * np.sqrt(np.einsum("srj,rjk,srk->sr", reach, correlation, reach))

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        sign = query.scope.outcome.sign
        # With the best rank last, the chances of reaching each rank fall from 1 to 0.
        each = np.sort([cut.chances(query, alpha, sign) for cut in self.cuts], axis=0)[::-1]
        zero = 0 * each[:1]
        steps = np.ceil(goal) - 1 if sign > 0 else len(self.cuts) + 1 - np.floor(goal)
        found = np.vstack([zero + 1, each, zero])[int(np.clip(steps, 0, len(self.cuts) + 1))]
        return found.T, Notes(len(query))

    def limits(self, query: Query, promise: Promise) -> Limits:
        """From the median, or the open end, take in the heavier tail level by level, until the promise is kept."""
        under = self._cumulative(query)[0]
        top = len(self.cuts) + 1.0
        median = self.quantiles(query, np.array([0.5]))[0]
        lower = upper = {"both": median, "lower": 0 * median + top, "upper": 0 * median + 1}[promise.side]
        for _ in self.cuts:
            is_short = self._share(query, lower, upper).doubt(promise.gamma) > promise.alpha
            goes_down = (lower > 1) & ((upper == top) | (_at(under, lower - 1) >= 1 - _at(under, upper)))
            lower = lower - (is_short & goes_down)
            upper = upper + (is_short & ~goes_down & (upper < top))
        return Limits(lower[:, 0], upper[:, 0], self.expected(query)[0], query.counts, Notes(len(query)))

    def quantiles(self, query: Query, levels: Floats) -> tuple[Floats, Notes]:
        under = self._cumulative(query)[0]
        return (under[:, :, None] < levels).sum(axis=1) + under[:, :1], Notes(len(query))

    def content(self, query: Query, lower: Floats, upper: Floats, alpha: float) -> Floats:
        share = self._share(query, lower[:, None], upper[:, None])
        return np.hstack([share.mean, *share.limits(alpha)])

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        return _at(self._cumulative(query)[0], outcome[:, None] - np.array([1, 0]))

    def equal_tailed(self, query: Query, tails: Floats) -> Floats:
        lower = self.quantiles(query, tails)[0]
        upper = self.quantiles(query, 1 - tails)[0]
        inside = self._share(query, lower, upper)
        error = np.sqrt(inside.mean * (1 - inside.mean) / (inside.effective_patients + 1))
        return np.hstack([lower, upper, _at(self._cumulative(query)[0], lower - 1), inside.mean, error])

    @property
    def step(self) -> float:
        return 1.0

    def borrowing(self, neighbours: Sequence[tuple[float, Self]], columns: Columns, size: int) -> Self:
        cuts = (
            cut.borrowing([(weight, own.cuts[place]) for weight, own in neighbours], columns, size)
            for place, cut in enumerate(self.cuts)
        )
        return replace(self, cuts=tuple(cuts))

    def for_aid(self, disclosure: Disclosure) -> Self:
        return replace(self, cuts=tuple(cut.for_aid(disclosure) for cut in self.cuts))


@dataclass(frozen=True)
class FittedCuts:
    cuts: list[FittedChances]

    @property
    def model(self) -> OrderedModel:
        return OrderedModel(tuple(cut.model for cut in self.cuts))


ByCut = list[PseudoOutcomes]


class CumulativeLogitFamily(Family[ByCut, FittedCuts]):
    def __init__(self, evaluation: Evaluation) -> None:
        super().__init__(evaluation)
        levels = len(self.trial.study.outcome.kind.labels)
        self.cuts = [LogisticFamily(evaluation, self.trial.outcome > rank) for rank in range(1, levels)]

    def observed(self) -> ByCut:
        return [cut.observed() for cut in self.cuts]

    def impute(self, step: Step, pseudo: ByCut, weights: Floats) -> ByCut:
        return [cut.impute(step, own, weights) for cut, own in zip(self.cuts, pseudo, strict=True)]

    def fit(self, stage: int, pseudo: ByCut, weights: Floats) -> FittedCuts:
        return FittedCuts([cut.fit(stage, own, weights) for cut, own in zip(self.cuts, pseudo, strict=True)])

    def under_plan(self, stage: int, fitted: FittedCuts, pseudo: ByCut) -> ByCut:
        each = zip(self.cuts, fitted.cuts, pseudo, strict=True)
        return [cut.under_plan(stage, own_fit, own) for cut, own_fit, own in each]

    def worsened(self, pseudo: ByCut, rows: Bools, delta: float) -> ByCut:
        """`delta` is in ranks. A part of one moves that part of the patients."""
        over = np.vstack([np.ones(len(rows)), *(own.values for own in pseudo), np.zeros(len(rows))])
        places = np.clip(np.arange(1, len(pseudo) + 1) + self.trial.study.outcome.sign * delta, 0, len(over) - 1)
        whole = np.minimum(places.astype(np.intp), len(over) - 2)
        moved = over[whole] + (places - whole)[:, None] * (over[whole + 1] - over[whole])
        return [replace(own, values=np.where(rows, new, own.values)) for own, new in zip(pseudo, moved, strict=True)]
