"""A plan's survival curve, by the weighted Kaplan–Meier estimator with the infinitesimal jackknife's variance.

A patient's weight changes at each decision, so one who has the event before it counts for every plan that they started.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtrit

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.fitting.sampling import kish_size
from dtr_core.plans.assignment import Assignment
from dtr_core.plans.embedded import Embedded, TrialDesign
from dtr_core.plans.ipw import Choices, Estimate, Estimator
from dtr_core.trial.events.record import Events
from dtr_core.trial.gaps.record import LEAST_REMAINING
from dtr_core.trial.trial import Trial

# With IPCW, a weight also changes at the ends of this many equal stretches, and at the censoring model's knots.
_STRETCHES = 6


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
        error = max(self.error, np.sqrt(self.independent)) / (self.value * -np.log(self.value))
        found = self.value ** np.exp(np.minimum(np.array([1, -1]) * stdtrit(self.freedom, 1 - alpha / 2) * error, 50))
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
    weights: Floats

    @classmethod
    def of(cls, events: Events, with_ipcw: bool) -> "Episodes":
        cuts = np.array([0, events.horizon])
        if with_ipcw and events.censoring:
            cuts = np.union1d(events.censoring.knots, np.linspace(0, events.horizon, _STRETCHES + 1))
        middles = (cuts[1:] + cuts[:-1])[:, None] / 2 + 0 * events.times
        hazard = events.censoring_up_to(middles) * with_ipcw
        stable = np.exp(np.minimum(hazard - np.median(hazard, axis=1, keepdims=True), -np.log(LEAST_REMAINING)))
        # Everyone is at risk at time 0 itself.
        starts = np.where(np.arange(len(events.starts))[:, None] == 0, -1, events.starts)
        start = np.maximum(starts[:, None], np.append(-1, cuts[1:-1])[:, None])
        end = np.minimum(np.minimum(events.ends, events.times)[:, None], cuts[1:, None])
        phase, stretch, patient = np.nonzero(start < end)
        start, end = start[phase, stretch, patient], end[phase, stretch, patient]
        times = np.unique(events.times[events.seen])
        event = events.seen[patient] & (end == events.times[patient])
        first, last = (np.searchsorted(times, own, "right") for own in (start, end))
        return cls(times, patient, phase, start, end, first, last, event, stable[stretch, patient])


@dataclass(frozen=True)
class Curve:
    """One plan's. `weights` are the episodes'. Those `by_phase` are (stages, patients), and have no IPCW."""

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
        return Estimate(value, self.trial.units.sums(influence), count, freedom, independent=influence @ influence)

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
        return Survival(
            known, found.influence, found.count, found.freedom, 0, at_risk, counted, independent=found.independent
        )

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
        found = replace(found, least=float(reach / stdtrit(found.freedom, 0.975)) ** 2)
        if found.error**2 <= found.least:
            return found
        # Censoring leaves the variance resting on fewer patients than followed the plan.
        return replace(found, freedom=min(found.freedom, max(2 * kish_size(found.influence**2), 1)))


class KaplanMeier:
    """It gives each plan's restricted mean. If `adjusted`, it has IPCW, and modelled propensities where needed."""

    def __init__(self, design: TrialDesign, adjusted: bool) -> None:
        trial = self.trial = design.trial
        assert trial.events
        self._design = design
        self._events = trial.events
        stages = zip(trial.decisions, design.strata, strict=True)
        assignments = [Assignment.of(trial, decision, strata, adjusted) for decision, strata in stages]
        self._propensities = np.array([one.propensities.received for one in assignments])
        self.confounded_stages = [stage for stage, one in enumerate(assignments, 1) if one.confounded and not adjusted]
        self.doubts = {one.code for one in trial.findings} - ({"censoring_depends"} if adjusted else set())
        self._episodes = Episodes.of(trial.events, adjusted)

    def curve(self, choices: Choices, among: Bools | None = None) -> Curve:
        trial = self.trial
        factors = 1 / self._events.going_on
        for stage, chosen in choices.items():
            decision = trial.decisions[stage - 1]
            factors[stage - 1] *= (~decision.faced | (chosen == trial.given(decision))) / self._propensities[stage - 1]
        weights = factors.cumprod(axis=0) * (1 if among is None else among)
        own = self._episodes
        return Curve(trial, own, weights[own.phase, own.patient] * own.weights, weights)

    def _read(self, curve: Curve) -> Estimate:
        return curve.restricted_mean(self._events.horizon)

    def unknown(self, count: int = 0) -> Estimate:
        return Estimate(np.nan, np.full(self.trial.units.count, np.nan), count, 1.0)

    def mean(self, choices: Choices, among: Bools | None = None) -> Estimate:
        found = self._read(self.curve(choices, among))
        return found if found.count > 1 else self.unknown(found.count)

    def of_plan(self, plan: Embedded) -> Estimate:
        found = self.mean(self._design.choices(plan))
        return found if plan.whole else replace(found, value=np.nan, influence=np.nan * found.influence)


class AtTime(KaplanMeier):
    """It gives each plan's share with no event by a time."""

    def __init__(self, whole: KaplanMeier, time: float) -> None:
        vars(self).update(vars(whole))
        self._time = time

    def _read(self, curve: Curve) -> Estimate:
        return curve.at(self._time)


def median_time(estimate: Callable[[Estimator], Estimate], whole: KaplanMeier, alpha: float) -> list[float]:
    """When a plan's curve and its limits fall to a half (Brookmeyer and Crowley 1982), or infinity."""
    assert whole.trial.events
    times = np.unique(whole.trial.events.times[whole.trial.events.seen])

    @cache
    def at(place: int) -> list[float]:
        found = estimate(AtTime(whole, times[place]))
        return [found.value, *found.limits(alpha)]

    if np.isnan(at(0)[0]):
        return [np.nan] * 3
    places = (
        bisect_left(range(len(times)), True, key=lambda own: not at(own)[which] > 0.5 + 1e-12) for which in range(3)
    )
    return [float(times[place]) if place < len(times) and not np.isnan(at(place)[0]) else np.inf for place in places]
