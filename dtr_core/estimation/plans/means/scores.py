"""A plan's mean score, at the end or at a visit. The textbook estimate is the inverse probability weighted (IPW, Hájek)
mean Σ w y / Σ w (Murphy, van der Laan and Robins 2001).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.errors import InputError
from dtr_core.estimation.plans.means.estimator import Course, Estimate, Estimator, Measure, Target, weighted_sum
from dtr_core.estimation.plans.means.recursion import Recursion
from dtr_core.fitting.sampling import kish_size
from dtr_core.fitting.skew import Skew
from dtr_core.study.timing import baseline, places_of
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import area_weights, with_doubts

# As many as Agresti and Coull (1998) add to a count.
_UNSEEN_PATIENTS = 4
_CHANGE = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Mean(Estimate):
    """Of a score within some `bounds`. Near one, the far limit is stretched by up to so many times."""

    bounds: tuple[float, float] = (-np.inf, np.inf)
    most_stretch: float = 1.0

    def limits(self, alpha: float) -> Floats:
        skew = Skew(np.array([self.value]), np.array([self.error]), *self.bounds, self.most_stretch)
        margins = np.array([-1, 1]) * self.margin(alpha) * skew.stretch(np.array([0]), None, alpha)[:, 0]
        return np.clip(self.value + margins, *self.bounds)


def _least_variance(trial: Trial, weights: Floats, mean: float) -> float:
    """A plan's followers may all be in a pile, so allow for a few more who vary as the whole trial does. Also for a
    death, if few of them died, since the worst score may lie far from the rest.
    """
    size = kish_size(weights)
    least = _UNSEEN_PATIENTS * np.var(trial.outcome[trial.stayed]) / (size * (size + _UNSEEN_PATIENTS))
    if trial.study.outcome.death:
        deaths = np.sum(~trial.alive & (weights > 0))
        one_death = (trial.study.outcome.kind.worst - mean) / (size + _UNSEEN_PATIENTS)
        least = max(least, _UNSEEN_PATIENTS * (one_death / (1 + deaths)) ** 2)
    return float(least)


def _weighted_mean(trial: Trial, weights: Floats) -> Mean:
    kind = trial.study.outcome.kind
    count = int((weights > 0).sum())
    if not count:
        return Mean(np.nan, np.zeros(trial.units.count), count, 1.0)
    shares = weights / weights.sum()
    values = np.nan_to_num(trial.outcome)
    mean = float(shares @ values)
    effective = trial.units.effective_size(weights)
    freedom = max(effective - 1, 0.1)
    influence = shares * (values - mean) * np.sqrt(effective / freedom)
    by_unit = trial.units.sums(influence)
    mean, extra = kind.small_sample(mean, kish_size(weights))
    unseen = max(_least_variance(trial, weights, mean) - float(by_unit @ by_unit) - extra, 0)
    found = Mean(mean, by_unit, count, freedom, extra + unseen, kind.mean_bounds, kind.most_stretch)
    return replace(found, unreported=unseen, independent=influence @ influence, followers=hash(weights.tobytes()))


class _AtVisit:
    """The outcome at one time, which only the decisions before it can change."""

    def __init__(self, estimator: Estimator, trial: Trial) -> None:
        self._estimator = estimator
        self._trial = trial

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion(self._trial, self._estimator.propensities, self._estimator.regressions)

    def mean(self, target: Target) -> Estimate:
        estimator = self._estimator
        trial = self._trial
        weights = target.among * trial.weights
        for decision, propensity in zip(trial.decisions, estimator.propensities, strict=False):
            if (chosen := target.choices.get(decision.number)) is not None:
                weights = weights * np.where(decision.faced, (chosen == trial.given(decision)) / propensity, 1)
        found = _weighted_mean(trial, weights)
        if found.count > 1 and not estimator.is_textbook:
            robust = self._recursion.weights(target.choices, target.among)
            values = np.nan_to_num(trial.outcome - found.value)
            mean = np.clip(found.value + robust.final @ values, *found.bounds)
            found = found.adjusted(float(mean), robust.influence(values[None])[0], trial.units)
        return estimator.judged(found, target, trial)


@dataclass(frozen=True)
class _Scores:
    estimator: "ScoreEstimator"
    target: Target

    def mean(self) -> Estimate:
        return self.estimator.at_visit(self.estimator.trial.study.outcome.own_visit).mean(self.target)

    def at(self, times: Sequence[float]) -> list[Estimate]:
        known = self.estimator.trial.study.outcome.times
        return [self.estimator.at_visit(known.index(time)).mean(self.target) for time in times]


class ScoreEstimator(Estimator):
    @cached_property
    def _visits(self) -> dict[int | None, _AtVisit]:
        return {self.trial.study.outcome.own_visit: _AtVisit(self, self.trial)}

    def at_visit(self, place: int | None) -> _AtVisit:
        if place is not None and place not in self._visits:
            self._visits[place] = _AtVisit(self, with_doubts(self.trial, place))
        return self._visits[place]

    def _course(self, target: Target) -> Course:
        return _Scores(self, target)

    def times(self, asked: Iterable[float] | None) -> list[float]:
        known = self.trial.study.outcome.times
        return [known[place] for place in places_of(self.trial.study, asked, range(len(known)))]

    def curve(self, course: Course, times: Sequence[float], alpha: float) -> list[tuple[Estimate, dict[str, Any]]]:
        study = self.trial.study
        start = baseline(study)
        first = self.unknown() if start is None else course.at([study.outcome.times[start]])[0]
        rows = []
        for own in course.at(times):
            gap = weighted_sum(_CHANGE, [first, own])
            change = [0.0] * 3 if gap.value == 0 and not gap.influence.any() else [gap.value, *gap.limits(alpha)]
            rows.append(
                (own, {"n": own.count, **dict(zip(("change", "change_lower", "change_upper"), change, strict=True))})
            )
        return rows

    def measure(self, course: Course, measure: Measure) -> Estimate:
        """The "area" under the curve and the "change" from baseline are sums of the visits' means."""
        if not isinstance(measure, str):
            return super().measure(course, measure)
        study = self.trial.study
        times = np.array(self.times(None))
        if measure == "area":
            weights = area_weights(self.trial)
            if not weights.any():
                raise InputError('An area needs a visit after the first decision. Add one to "visits".')
            return weighted_sum(weights[weights > 0], course.at(times[weights > 0].tolist()))
        if (start := baseline(study)) is None:
            raise InputError('A change needs a visit at or before the first decision. Add the baseline to "visits".')
        return weighted_sum(_CHANGE, [*course.at([times[start]]), course.mean()])
