"""A plan's survival curve. The textbook one is the weighted Kaplan–Meier estimate, with the infinitesimal jackknife's
variance. A patient's weight changes at each decision, so one who has the event before it counts for every plan that
they started. The doubly robust curve is made monotone, and its area is the restricted mean.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import stdtrit

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.plans.embedded import TrialDesign
from dtr_core.estimation.plans.means.estimator import Course, Estimate, Estimator, Sees, Target
from dtr_core.estimation.plans.means.recursion import Recursion, Weights
from dtr_core.estimation.plans.means.scores import Mean
from dtr_core.fitting.sampling import kish_size
from dtr_core.study.timing import times_to_horizon
from dtr_core.trial.events.record import Events
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import say

# Times are taken in batches of up to this many numbers.
_BATCH = 400_000
_HALF = 0.5 + 1e-12


def _unseen(patients: float, alpha: float) -> float:
    """The exact binomial upper limit of a risk, when none of so many patients had the event."""
    return 1 - (alpha / 2) ** (1 / patients)


@dataclass(frozen=True)
class Survival(Estimate):
    """A share with no event, of whom so many were still `at_risk`. It is as if out of `counted` patients."""

    at_risk: int = 0
    counted: float = 1.0

    def limits(self, alpha: float) -> Floats:
        """On the log-log scale. At 0 and 1, where that has none, they are the exact binomial ones.

        The patients who weigh most may have had no event, so the lower limit allows for that at any value.
        """
        unseen = _unseen(self.counted, alpha)
        if not 1e-12 < self.value < 1 - 1e-12:
            return np.clip(self.value + np.array([-unseen, unseen]), 0, 1)
        margin = self.margin(alpha) / (self.value * -np.log(self.value))
        found = self.value ** np.exp(np.minimum([margin, -margin], 50))
        return np.array([min(found[0], self.value * (1 - unseen)), found[1]])


@dataclass(frozen=True)
class Episodes:
    """The stretches of time over which a patient has one weight. Each is at risk of the distinct event `times` from its
    place `first` up to, and not including, its place `last`. The `phase` is the place of the decision that began it.
    """

    times: Floats
    patient: Ints
    phase: Ints
    start: Floats
    end: Floats
    first: Ints
    last: Ints
    event: Bools

    @classmethod
    def of(cls, events: Events) -> "Episodes":
        # Everyone is at risk at time 0 itself.
        starts = np.where(np.arange(len(events.starts))[:, None] == 0, -1, events.starts)
        ends = np.minimum(events.ends, events.times)
        phase, patient = np.nonzero(starts < ends)
        start = starts[phase, patient]
        end = ends[phase, patient]
        times = np.unique(events.times[events.seen])
        event = events.seen[patient] & (end == events.times[patient])
        first, last = (np.searchsorted(times, own, "right") for own in (start, end))
        return cls(times, patient, phase, start, end, first, last, event)


@dataclass(frozen=True)
class KaplanMeier:
    """One plan's. `weights` are the episodes'. Those `by_phase` are (stages, patients)."""

    trial: Trial
    episodes: Episodes
    weights: Floats
    by_phase: Floats

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        """At each event time: the hazard, and the weight that was at risk and had no event. That is made a little
        smaller where few were at risk, by their leverage, as in the HC2 sandwich.
        """
        own = self.episodes
        size = len(own.times) + 1
        at_risk, squares = (
            (np.bincount(own.first, weights, size) - np.bincount(own.last, weights, size)).cumsum()[:-1]
            for weights in (self.weights, self.weights**2)
        )
        events = np.bincount(own.last[own.event] - 1, self.weights[own.event], size - 1)
        rest = np.where(at_risk - events > 1e-9, at_risk - events, 0)
        leverage = np.clip(squares / np.maximum(at_risk, 1e-9) ** 2, 0, 0.5)
        return events / np.maximum(events + rest, 1e-300), rest * np.sqrt(1 - leverage)

    @cached_property
    def survival(self) -> Floats:
        """Before the first event time, and after each."""
        return np.append(1, np.cumprod(1 - self._steps[0]))

    def _weights_at(self, time: float) -> Floats:
        assert self.trial.events
        return self.by_phase[self.trial.events.phase_at(time), np.arange(len(self.trial))]

    def _estimate(self, value: float, slopes: Floats, until: float) -> Estimate:
        """`slopes` are its derivatives in the logarithm of the share that lasts through each event time."""
        own = self.episodes
        last_weights = self._weights_at(until)
        hazard, rest = self._steps
        pull = np.append(0, slopes / np.where(rest > 0, rest, np.inf))
        expected = np.cumsum(pull * np.append(0, hazard))
        parts = self.weights * (expected[own.last] - expected[own.first] - own.event * pull[own.last])
        freedom = max(self.trial.units.effective_size(last_weights) - 1, 0.1)
        influence = np.bincount(own.patient, parts, len(self.trial)) * np.sqrt(1 + 1 / freedom)
        count = int((last_weights > 0).sum())
        found = Estimate(value, self.trial.units.sums(influence), count, freedom)
        return replace(found, independent=influence @ influence, followers=hash(last_weights.tobytes()))

    def at(self, time: float) -> Survival:
        own = self.episodes
        place = int(np.searchsorted(own.times, time, "right"))
        value = float(self.survival[place])
        at_risk = int(((self.weights > 0) & (own.start < time) & (own.end >= time)).sum())
        found = self._estimate(value, value * (np.arange(len(own.times)) < place), time)
        counted = max(kish_size(self._weights_at(time)), 1) if 1e-12 < value < 1 - 1e-12 else found.freedom + 1
        if value < 1e-12:
            # By the end, weights and censoring may have left each patient standing for many.
            last = int((self.survival >= 1e-12).sum())
            final_events = (own.event & (own.last == last) & (self.weights > 0)).sum()
            counted = min(counted, final_events / self.survival[last - 1])
        # Nothing is known after the last patient was censored.
        known = value if at_risk or not value else np.nan
        return Survival(**vars(replace(found, value=known)), at_risk=at_risk, counted=counted)

    def restricted_mean(self, horizon: float) -> Estimate:
        areas = self.survival * np.diff(self.episodes.times, prepend=0, append=horizon)
        found = self._estimate(float(areas.sum()), areas[::-1].cumsum()[::-1][1:], horizon)
        # With no event after the last decision, the limits allow for as many at once as the exact binomial limit does.
        # A few events say little more, so that allowance fades with their number.
        own = self.episodes
        is_last = (own.phase == own.phase.max()) & (self.weights > 0)
        decided = own.start[is_last].min(initial=horizon)
        at_stake = self.survival @ np.diff(np.concatenate([[0], own.times, [horizon]]).clip(decided))
        reach = at_stake * _unseen(found.freedom + 1, 0.05) / (1 + own.event[is_last].sum())
        least = float(reach / stdtrit(found.freedom, 0.975)) ** 2
        if found.error**2 <= least:
            return replace(found, extra=least - found.error**2)
        # Censoring leaves the variance resting on fewer patients than followed the plan.
        return replace(found, freedom=min(found.freedom, max(2 * kish_size(found.influence**2), 1)))


@dataclass(frozen=True)
class _Survival:
    """The `textbook` curve says who stands behind each estimate. Any `robust` weights give its value and influence."""

    estimator: "SurvivalEstimator"
    target: Target
    textbook: KaplanMeier
    robust: Weights | None

    @cached_property
    def _shares(self) -> Floats:
        """Before the first event time, and after each. Pooling a rise with its neighbours keeps the area."""
        assert self.robust
        events = self.estimator.events
        times = self.textbook.episodes.times
        falls = np.bincount(np.searchsorted(times, events.times[events.seen]), self.robust.final[events.seen])
        widths = np.diff(times, append=events.horizon) + 1e-9 * events.horizon
        return np.append(1, isotonic_regression(1 - falls.cumsum(), weights=widths, increasing=False).x.clip(0, 1))

    def mean(self) -> Estimate:
        events = self.estimator.events
        found = Mean(**vars(self.textbook.restricted_mean(events.horizon)), bounds=(0, events.horizon))
        if self.robust:
            area = float(self._shares @ np.diff(self.textbook.episodes.times, prepend=0, append=events.horizon))
            found = found.adjusted(area, self.robust.influence(events.times[None])[0], self.estimator.trial.units)
        return self.estimator.judged(found, self.target, self.estimator.trial)

    def at(self, times: Sequence[float]) -> list[Estimate]:
        trial = self.estimator.trial
        events = self.estimator.events
        found = list(map(self.textbook.at, times))
        for places in np.array_split(range(len(times)), min(1 + len(times) * len(trial) // _BATCH, len(times))):
            if self.robust:
                batch = np.take(times, places)
                shares = self._shares[np.searchsorted(self.textbook.episodes.times, batch, "right")]
                influence = -self.robust.influence(1.0 * (events.seen & (events.times <= batch[:, None])))
                for place, share, own in zip(places, shares, influence, strict=True):
                    found[place] = found[place].adjusted(share, own, trial.units)
        known = (own.withheld(say("plan_ran_out")) if np.isnan(own.value) else own for own in found)
        return [self.estimator.judged(own, self.target, trial) for own in known]


class SurvivalEstimator(Estimator):
    def __init__(self, design: TrialDesign, sees: Sees) -> None:
        super().__init__(design, sees)
        assert self.trial.events
        self.events = self.trial.events
        self._episodes = Episodes.of(self.events)
        self._recursion = None if self.is_textbook else Recursion(self.trial, self.propensities, self.regressions)

    def _course(self, target: Target) -> Course:
        trial = self.trial
        factors = 1 / self.events.going_on
        for stage, chosen in target.choices.items():
            decision = trial.decisions[stage - 1]
            factors[stage - 1] *= (~decision.faced | (chosen == trial.given(decision))) / self.propensities[stage - 1]
        weights = factors.cumprod(axis=0) * target.among
        own = self._episodes
        textbook = KaplanMeier(trial, own, weights[own.phase, own.patient], weights)
        robust = self._recursion.weights(target.choices, target.among) if self._recursion else None
        return _Survival(self, target, textbook, robust)

    def times(self, asked: Iterable[float] | None) -> list[float]:
        return times_to_horizon(self.trial.study.outcome, asked)

    def curve(self, course: Course, times: Sequence[float], alpha: float) -> list[tuple[Estimate, dict[str, Any]]]:
        return [(own, {"at_risk": own.at_risk if isinstance(own, Survival) else 0}) for own in course.at(times)]

    def summaries(self, course: Course, alpha: float) -> dict[str, float]:
        """When the curve and its limits fall to a half (Brookmeyer and Crowley 1982), or infinity."""
        times = self._episodes.times

        @cache
        def at(place: int) -> list[float]:
            found = course.at([times[place]])[0]
            return [found.value, *found.limits(alpha)]

        def falls(which: int) -> float:
            if np.isnan(at(0)[0]):
                return np.nan
            if at(len(times) - 1)[which] > _HALF:
                return np.inf
            place = bisect_left(range(len(times)), True, key=lambda own: not at(own)[which] > _HALF)
            return np.inf if np.isnan(at(place)[0]) else float(times[place])

        return {name: falls(which) for which, name in enumerate(("median", "median_lower", "median_upper"))}
