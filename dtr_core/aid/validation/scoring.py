"""What the aid says of each of a cohort's patients at one decision, and what happened to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.cohort import Cohort
from dtr_core.arrays import Floats, Ints, as_codes, round_down
from dtr_core.errors import InputError, quoted
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query, place_as_treated
from dtr_core.outcomes.bands import IN_100, Unit
from dtr_core.results.asking import death_columns, goal_chances, range_columns
from dtr_core.results.checks import GAP, goal_reached
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, caution

# Outcomes or hazards that differ by this factor from the aid's are taken to be in other units.
_OTHER_UNITS = 4.0
_FEWEST_FOR_UNITS = 20
_ALPHA = 0.05


@dataclass(frozen=True)
class Statement:
    """One kind of statement, for each patient: the share `promised`, the aid's own standard `error` of it, whether it
    `happened`, and their weight. `check` is "chance", "death" or "range". A survival curve is also checked
    at another `time`.
    """

    method: str
    check: str
    promised: Floats
    error: Floats
    happened: Floats
    weights: Floats
    time: float | None = None


@dataclass(frozen=True)
class Placed:
    """The cohort's `rows` that the aid speaks of, and their `query`."""

    rows: Ints
    query: Query

    @classmethod
    def of(cls, aid: Contents, cohort: Cohort, stage: int) -> "Placed":
        scope = aid.scope(stage)
        needed = [
            name
            for name in (*scope.history, scope.treatment)
            if name == scope.treatment or not scope.variables[name].skippable
        ]
        is_known = ~np.isnan([cohort.columns[name] for name in needed]).any(axis=0)
        for earlier in cohort.trial.decisions[: stage - 1]:
            is_known &= (as_codes(cohort.columns[earlier.treatment]) >= 0) == (cohort.trial.given(earlier) >= 0)
        rows = np.flatnonzero(is_known)
        query = place_as_treated(scope, {name: values[rows] for name, values in cohort.columns.items()})
        return cls(rows, query)

    def spread(self, values: Floats, size: int) -> Floats:
        found = np.full(size, np.nan)
        found[self.rows] = values
        return found


@dataclass(frozen=True)
class Benefit:
    """The scale on which options are compared, where higher is better: what each patient `had`, the IPCW weights of
    those of whom that is `known`, and the aid's estimates with `limits` of the right width.
    """

    had: Floats
    known: Floats
    limits: Callable[[Query], Floats]
    important: float
    unit: Unit

    @classmethod
    def of(cls, aid: Contents, trial: Trial, stage: int, goal: float) -> "Benefit":
        """That of means, or for a censored time that of the chance of the goal."""
        outcome = aid.study.outcome
        reached, known = goal_reached(trial, stage, goal)
        if trial.events:
            return cls(reached, known, lambda query: goal_chances(aid, query, goal, _ALPHA)[0], GAP["chance"], IN_100)

        def limits(query: Query) -> Floats:
            model = aid.fit(CALIBRATED, stage).one_fit
            means, reasons = model.expected(query)
            benefit = np.where(query.refusal.given | reasons.given, np.nan, outcome.sign * means)
            return np.array([benefit, *model.margins(query, np.arange(len(query)), None, _ALPHA)])

        return cls(outcome.sign * trial.outcome, known, limits, aid.important, outcome.kind.unit)

    def predicted(self, query: Query) -> Floats:
        """(2, rows): each row's benefit, and its standard error."""
        benefit, lower, upper = self.limits(query)
        return np.array([benefit, (upper - lower) / (2 * ndtri(1 - _ALPHA / 2))])


def _chance(name: str, limits: Floats, alpha: float, happened: Floats, weights: Floats) -> Statement:
    middle, lower, upper = limits
    return Statement(CALIBRATED.name, name, middle, (upper - lower) / (2 * ndtri(1 - alpha / 2)), happened, weights)


def _inside(cohort: Cohort, stage: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Whose outcome was inside, and a weight for those of whom that is known. A time has one limit."""
    trial = cohort.trial
    if not trial.events:
        return np.where(trial.alive, (lower <= trial.outcome) & (trial.outcome <= upper), np.nan), np.ones(len(trial))
    is_lower = trial.study.outcome.sign > 0
    time = lower * (1 - 1e-9) - 1e-12 if is_lower else upper
    lasted, known = trial.events.lasting(stage, np.nan_to_num(time, posinf=0))
    return np.where(np.isfinite(time), lasted == is_lower, np.nan), known


def _other_times(aid: Contents, cohort: Cohort, placed: Placed, goal: float) -> list[float]:
    """A survival curve is also checked early, and as late as the aid and the cohort's follow-up both reach."""
    if (events := cohort.trial.events) is None:
        return []
    start = np.quantile(events.starts[placed.query.scope.number - 1, placed.rows], 0.75)
    left = min(events.horizon, aid.study.outcome.kind.mean_bounds[1]) - start
    return [round_down(goal / 3), *([round_down(left)] if left > 1.25 * goal else [])] if goal > 0 else []


def statements(
    aid: Contents, cohort: Cohort, placed: Placed, weights: Floats, goal: float, promise: Promise
) -> list[Statement]:
    trial = cohort.trial
    query = placed.query
    stage = query.scope.number
    kind = aid.study.outcome.kind

    def spread(*columns: Floats) -> Floats:
        return np.array([placed.spread(values, len(trial)) for values in columns])

    found = []
    for time in (None, *_other_times(aid, cohort, placed, goal)):
        aim = goal if time is None else time
        reached, known = goal_reached(trial, stage, aim)
        chances = spread(*goal_chances(aid, query, aim, promise.alpha)[0])
        found.append(replace(_chance("chance", chances, promise.alpha, reached, weights * known), time=time))
    if deaths := death_columns(aid, query, promise.alpha):
        limits = spread(*np.where(query.refusal.given, np.nan, list(deaths.values())))
        found.append(_chance("death", limits, promise.alpha, 1.0 * ~trial.alive, weights))
    for method in dict.fromkeys([CALIBRATED.name, aid.provenance.method]) if not kind.no_limits else ():
        ends = range_columns(aid, query, method, Promise(promise.gamma, promise.alpha, kind.side))[0]
        lower, upper = spread(ends["lower"], ends["upper"])
        inside, known = _inside(cohort, stage, lower, upper)
        promised = np.where(np.isnan(lower), np.nan, promise.gamma)
        # A tolerance interval has the aid's uncertainty in it already.
        found.append(Statement(method, "range", promised, np.zeros(len(trial)), inside, weights * known))
    return found


def _in_other_units(aid: Contents, sign: str) -> InputError:
    return InputError(
        f"The cohort's {quoted(aid.study.outcome.column)} seems to be in other units than the aid's: {sign}. Convert "
        "it. If the units are the same, the aid is far from holding for these patients."
    )


def _check_hazard(aid: Contents, cohort: Cohort, placed: Placed, goal: float) -> None:
    events = cohort.trial.events
    assert events
    chances = goal_chances(aid, placed.query, goal, 0.05)[0][0]
    if (~np.isnan(chances)).sum() < _FEWEST_FOR_UNITS:
        return
    lasting = np.nanmean(chances if aid.study.outcome.sign > 0 else 1 - chances)
    expected = -np.log(np.clip(lasting, 1e-6, 1)) * np.minimum(events.times, goal).sum() / goal
    seen = (events.seen & (events.times <= goal)).sum()
    is_longer = events.horizon > _OTHER_UNITS * aid.study.outcome.kind.mean_bounds[1]
    if is_longer and expected > _FEWEST_FOR_UNITS / 2 and seen < expected / _OTHER_UNITS:
        unit = aid.study.time_unit or "its units"
        raise _in_other_units(aid, f"{seen:,} had the event by {goal:g} {unit}, where the aid expects {expected:,.0f}")


def check_units(aid: Contents, cohort: Cohort, placed: Placed, goal: float) -> None:
    """At the first decision. Other units stretch the outcome's middle and its spread alike."""
    trial = cohort.trial
    kind = aid.study.outcome.kind
    if trial.events:
        _check_hazard(aid, cohort, placed, goal)
    if not kind.has_ranges or kind.labels:
        return
    quantiles = aid.fit(CALIBRATED, 1).quantiles(placed.query, np.linspace(0.025, 0.975, 20))[0]
    outcomes = np.where(trial.alive, trial.outcome, np.nan)[placed.rows]
    is_known = ~np.isnan(outcomes + quantiles[:, 0])
    if is_known.sum() < _FEWEST_FOR_UNITS:
        return
    own, theirs = (np.quantile(values[is_known], [0.05, 0.5, 0.95]) for values in (outcomes, quantiles))
    if not np.ptp(own) or not np.ptp(theirs):
        return
    stretch = np.ptp(own) / np.ptp(theirs)
    is_outside = not theirs[0] <= own[1] <= theirs[2] and not own[0] <= theirs[1] <= own[2]
    is_moved_alike = max(stretch, 1 / stretch) > 1.5 and 0.6 < own[1] / (stretch * theirs[1] or np.nan) < 1 / 0.6
    if max(stretch, 1 / stretch) > _OTHER_UNITS or (is_outside and is_moved_alike):
        spans = [f"{ends[0]:.3g} to {ends[2]:.3g}" for ends in (own, theirs)]
        raise _in_other_units(aid, f"most of it runs from {spans[0]}, where the aid expects {spans[1]}")


def short_follow_up(aid: Contents, trial: Trial) -> Iterator[Finding]:
    if trial.events and trial.events.horizon < 0.8 * aid.study.outcome.kind.mean_bounds[1]:
        yield caution("cohort_short", reach=trial.events.horizon, horizon=aid.study.outcome.horizon)
