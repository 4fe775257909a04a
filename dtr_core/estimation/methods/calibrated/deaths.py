"""A two-part model for an outcome that the dead lack: the chance of surviving, and the survivors' distribution.

Means and chances are of the composite, in which death is the worst result. Ranges and quantiles are the survivors'.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.calibrated.base import Family, Fitted, Model
from dtr_core.estimation.methods.calibrated.stage import PseudoOutcomes
from dtr_core.estimation.methods.calibrated.yes_no import ChanceModel, FittedChances, LogisticFamily
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.trial.timeline.record import Step
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class TwoPartModel(Model):
    """The event of `survival` goes with a high score: it is living if higher is better, and otherwise dying."""

    survival: ChanceModel
    survivors: Model

    def _alive(self, query: Query, alpha: float = 0.05) -> Floats:
        return self.survival.chances(query, alpha, query.scope.outcome.sign)

    def deaths(self, query: Query, alpha: float) -> Floats:
        return self.survival.chances(query, alpha, -query.scope.outcome.sign)

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        mean, notes = self.survivors.expected(query)
        worst = query.scope.outcome.kind.worst
        return worst + self._alive(query)[0] * (mean - worst), notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """By the delta method. The likelihood factorises, so the two parts' errors are independent."""
        alive = self._alive(query)[0]
        gain = np.abs(self.survivors.expected(query)[0] - query.scope.outcome.kind.worst)
        alive, gain = (own[one] if other is None else (own[one] + own[other]) / 2 for own in (alive, gain))
        parts = (
            gain * self.survival.margins(query, one, other, alpha),
            alive * self.survivors.margins(query, one, other, alpha),
        )
        return np.array([[-1.0], [1.0]]) * np.hypot(*parts)

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        """The limits of the product are built from those of its two factors, on the log scale."""
        given, notes = self.survivors.chance(query, goal, alpha)
        alive = self._alive(query, alpha)
        logs = np.log(np.maximum([given.T, alive], 1e-12))
        reach = np.hypot(*(logs - logs[:, :1])) * np.array([[0.0], [-1.0], [1.0]])
        return np.exp(logs[:, 0].sum(axis=0) + reach).clip(0, 1).T, notes

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        """Of the composite, where the dead share the worst score with any survivors who have it."""
        alive = self._alive(query)[0][:, None]
        is_worst = outcome == query.scope.outcome.kind.worst
        found = alive * self.survivors.ranks(query, outcome) + (1 - alive) * (query.scope.outcome.sign > 0)
        end = int(query.scope.outcome.sign < 0)
        found[is_worst, end] = end
        return found

    def limits(self, query: Query, promise: Promise) -> Limits:
        return replace(self.survivors.limits(query, promise), expected=self.expected(query)[0])

    def quantiles(self, query: Query, levels: Floats) -> tuple[Floats, Notes]:
        return self.survivors.quantiles(query, levels)

    def content(self, query: Query, lower: Floats, upper: Floats, alpha: float) -> Floats:
        return self.survivors.content(query, lower, upper, alpha)

    def equal_tailed(self, query: Query, tails: Floats) -> Floats:
        return self.survivors.equal_tailed(query, tails)

    def spread_error(self, query: Query) -> Floats:
        return self.survivors.spread_error(query)

    @property
    def smallest_tail(self) -> float:
        return self.survivors.smallest_tail

    @property
    def step(self) -> float:
        return self.survivors.step

    @property
    def atoms(self) -> tuple[float, ...]:
        return self.survivors.atoms

    def borrowing(self, neighbours: Sequence[tuple[float, Self]], columns: Columns, size: int) -> Self:
        survivors = self.survivors.borrowing([(weight, own.survivors) for weight, own in neighbours], columns, size)
        return replace(self, survivors=survivors)

    def for_aid(self, disclosure: Disclosure) -> Self:
        return replace(self, survival=self.survival.for_aid(disclosure), survivors=self.survivors.for_aid(disclosure))


@dataclass(frozen=True)
class Parts:
    """Each part's pseudo-outcomes. A survivor `stands_for` more patients if more would have lived under the plan."""

    survival: PseudoOutcomes
    survivors: Any
    stands_for: Floats


@dataclass(frozen=True)
class FittedParts:
    survival: FittedChances
    survivors: Fitted

    @property
    def model(self) -> TwoPartModel:
        return TwoPartModel(self.survival.model, self.survivors.model)


class TwoPartFamily(Family[Parts, FittedParts]):
    def __init__(self, survivors: Family[Any, Any]) -> None:
        super().__init__(survivors.evaluation)
        self.survivors = survivors
        self.lives_if_event = self.trial.study.outcome.sign > 0
        self.survival = LogisticFamily(self.evaluation, self.trial.alive == self.lives_if_event)

    def observed(self) -> Parts:
        return Parts(self.survival.observed(), self.survivors.observed(), 1.0 * self.trial.alive)

    def impute(self, step: Step, pseudo: Parts, weights: Floats) -> Parts:
        """Those who were lost to follow-up may have died since. Of other leavers, only the score is unknown."""
        if step.time >= 0:
            survival = self.survival.impute(step, pseudo.survival, weights)
            alive = survival.values if self.lives_if_event else 1 - survival.values
            pseudo = Parts(survival, pseudo.survivors, np.where(step.leavers, alive, pseudo.stands_for))
            step = replace(step, rows=step.rows & self.trial.alive)
        return replace(pseudo, survivors=self.survivors.impute(step, pseudo.survivors, weights * pseudo.stands_for))

    def fit(self, stage: int, pseudo: Parts, weights: Floats) -> FittedParts:
        survivors = self.survivors.fit(stage, pseudo.survivors, weights * pseudo.stands_for)
        return FittedParts(self.survival.fit(stage, pseudo.survival, weights), survivors)

    def under_plan(self, stage: int, fitted: FittedParts, pseudo: Parts) -> Parts:
        fit = self.evaluation.fits[stage - 1]
        rows = np.flatnonzero(fit.departed[0] & (fit.recommended[0] >= 0))
        had = self.trial.subset(rows)
        planned = {**had, self.trial.decisions[stage - 1].treatment: 1.0 * fit.recommended[0, rows]}
        before, after = (fitted.survival.at(columns, len(rows))[0] for columns in (had, planned))
        stands_for = pseudo.stands_for.copy()
        stands_for[rows] *= after / before if self.lives_if_event else (1 - after) / (1 - before)
        return Parts(
            self.survival.under_plan(stage, fitted.survival, pseudo.survival),
            self.survivors.under_plan(stage, fitted.survivors, pseudo.survivors),
            stands_for,
        )

    def worsened(self, pseudo: Parts, rows: Bools, delta: float) -> Parts:
        return replace(pseudo, survivors=self.survivors.worsened(pseudo.survivors, rows, delta))
