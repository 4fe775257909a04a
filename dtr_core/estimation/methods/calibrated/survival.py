"""A patient's survival curve under the plan, from a model of the hazard. Times count from the decision."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.calibrated.base import Model, hull
from dtr_core.estimation.methods.calibrated.scale import HAIR
from dtr_core.estimation.methods.calibrated.stage import root
from dtr_core.estimation.methods.disclosure import Disclosure, projected, projector
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.models.hazards import Terms, exposures
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.fitting.skew import Skew
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

# These are part of the aid's format.
HALVINGS = 30
# With the standard error of the log cumulative hazard over this, a row gets no result.
MOST_ERROR = 2.0
# The first stretch of a curve, as a share of the horizon. Events at time 0 lie in it.
FIRST_MOMENT = 1e-6


@dataclass(frozen=True)
class _Curves:
    """One estimate's curves for some rows. `design` is (coefficients, rows), and `rates` (intervals, rows)."""

    knots: Floats
    timing: Floats
    covariance: Floats
    design: Floats
    rates: Floats

    def gradient(self, by_interval: Floats) -> Floats:
        """In the coefficients, from that in each interval's log rate."""
        return (self.timing @ by_interval) * self.design

    def log_hazard(self, times: Floats) -> tuple[Floats, Floats]:
        """The logarithm of each row's cumulative hazard at its time, and the standard error of that."""
        parts = self.rates * exposures(self.knots, 0, np.maximum(times, FIRST_MOMENT * self.knots[-1]))
        total = parts.sum(axis=0)
        return np.log(total), np.sqrt(quadratic_form(self.covariance, self.gradient(parts / total)))

    def restricted_mean(self, horizons: Floats, step: float) -> tuple[Floats, Floats]:
        """And its gradient. A time that is recorded in steps is on average half of one later, unless it is 0."""
        widths = exposures(self.knots, 0, horizons)
        parts = self.rates * widths
        after = np.exp(-parts.cumsum(axis=0))
        areas = -np.expm1(-parts) * np.exp(parts - parts.cumsum(axis=0)) / self.rates
        later = areas[::-1].cumsum(axis=0)[::-1] - areas
        slopes = after * widths - areas - parts * later + step / 2 * after[-1] * parts
        past_zero = np.ones(len(horizons))
        if self.knots[1] < 2 * FIRST_MOMENT * self.knots[-1]:
            past_zero = after[0]
            slopes[0] -= step / 2 * past_zero * parts[0]
        return areas.sum(axis=0) + step / 2 * (past_zero - after[-1]), self.gradient(slopes)


@dataclass(frozen=True)
class _Placed:
    """The first of the `curves` gives the estimates, and the limits hold those of them all."""

    curves: list[_Curves]
    horizons: Floats
    step: float
    notes: Notes
    usable: Bools

    def survival(self, times: Floats, score: float) -> Floats:
        """(3, rows): beyond each row's time, with log-log limits at this normal `score`."""
        each = [own.log_hazard(times) for own in self.curves]
        lowest = np.max([middle + score * error for middle, error in each], axis=0)
        highest = np.min([middle - score * error for middle, error in each], axis=0)
        return np.exp(-np.exp(np.minimum([each[0][0], lowest, highest], 50)))

    def recorded(self, times: Floats, way: int) -> Floats:
        """The possible time under each, or with a `way` of 1 over it."""
        return -way * self.step * np.floor(-way * times / self.step + HAIR) + 0.0 if self.step else times

    def falls_to(self, level: float, which: int, score: float = 0) -> Floats:
        """When the curve, or one of its limits, falls to the `level`. Infinite if that is beyond the horizon."""

        def is_over(times: Floats) -> Bools:
            return self.survival(times, score)[which] > level

        low = np.zeros(len(self.horizons))
        for halving in range(1, HALVINGS + 1):
            middle = low + self.horizons / 2**halving
            low = np.where(is_over(middle), middle, low)
        return np.where(is_over(self.horizons), np.inf, low)

    @cached_property
    def means(self) -> list[tuple[Floats, Floats]]:
        return [own.restricted_mean(self.horizons, self.step) for own in self.curves]

    def known(self, values: Floats) -> Floats:
        return np.where(self.usable, values, np.nan)


@dataclass(frozen=True)
class SurvivalModel(Model):
    """The decision is at the time `now`, or at that in a column. The times are recorded in steps of `spacing`, or 0.

    The first of the `estimates` is the fit. Any second has its first-order terms set free. There are none if too few
    had the event.
    """

    terms: Terms
    knots: Floats
    estimates: tuple[Estimate, ...]
    horizon: float
    now: float | str
    spacing: float
    most_stretch: float

    def _placed(self, query: Query) -> _Placed:
        return query.once(id(self), lambda: self._place(query))

    def _place(self, query: Query) -> _Placed:
        rows = np.flatnonzero(~query.refusal.given)
        own = self.terms.design({name: values[rows] for name, values in query.columns.items()}, len(rows))
        design = np.zeros((len(own), len(query)))
        design[:, rows] = own
        now = query.columns[self.now] if isinstance(self.now, str) else np.full(len(query), self.now)
        left = self.horizon - np.nan_to_num(now)
        horizons = np.clip(left, FIRST_MOMENT * self.knots[-1], self.knots[-1])
        size = len(self.terms.column)
        curves = [
            _Curves(
                self.knots,
                self.terms.timing,
                one.covariance,
                design[self.terms.column],
                np.exp(np.clip(self.terms.log_rates(one.coefficients, design), -200, 200)),
            )
            for one in self.estimates or [Estimate(np.zeros(size), np.eye(size))]
        ]
        notes = Notes(len(query))
        notes.add(not self.estimates, phrase("too_few_events"))
        notes.first(left <= 0, phrase("decision_past_horizon"))
        notes.first(curves[0].log_hazard(horizons)[1] > MOST_ERROR, phrase("too_little_known"))
        return _Placed(curves, horizons, self.spacing, notes, ~notes.given & ~query.refusal.given)

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        placed = self._placed(query)
        return placed.known(placed.means[0][0]), placed.notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        placed = self._placed(query)

        def contrast(values: Floats) -> Floats:
            return values[..., one] - (0 if other is None else values[..., other])

        found: Floats = np.zeros((2, len(one)))
        for curves, (mean, gradient) in zip(placed.curves, placed.means, strict=True):
            reach = ndtri(1 - alpha / 2) * np.sqrt(quadratic_form(curves.covariance, contrast(gradient)))
            found = hull(found, contrast(mean - placed.means[0][0]) + np.outer([-1, 1], reach))
        means, gradient = placed.means[0]
        errors = np.sqrt(quadratic_form(placed.curves[0].covariance, gradient))
        return found * Skew(means, errors, 0.0, placed.horizons, self.most_stretch).stretch(one, other, alpha)

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        """Of lasting beyond the goal, or if lower is better, of the event by then."""
        placed = self._placed(query)
        found = placed.survival(placed.recorded(np.full(len(query), float(goal)), -1), ndtri(1 - alpha / 2))
        found = found if query.scope.outcome.sign > 0 else 1 - found[[0, 2, 1]]
        notes = placed.notes + Notes(len(query))
        notes.first(is_beyond := goal > placed.horizons * (1 + 1e-9), phrase("goal_past_horizon"))
        return placed.known(np.where(is_beyond, np.nan, found)).T, notes

    def limits(self, query: Query, promise: Promise) -> Limits:
        """Where the curve's one-sided limits fall to the shares that may be left out. If an upper limit would be beyond
        the horizon, the lower one has the whole promise to itself.
        """
        placed = self._placed(query)

        def limit(way: int, tails: int) -> Floats:
            tail = (1 - promise.gamma) / tails
            time = placed.falls_to(tail if way > 0 else 1 - tail, 2 if way > 0 else 1, ndtri(1 - promise.alpha / tails))
            return placed.recorded(time if way > 0 else np.minimum(time, placed.horizons), way)

        upper = np.full(len(query), np.inf) if promise.side == "lower" else limit(1, promise.tails)
        lower = np.zeros(len(query)) if promise.side == "upper" else limit(-1, 1)
        if promise.side == "both" and np.isfinite(upper).any():
            lower = np.where(np.isfinite(upper), limit(-1, 2), lower)
        notes = placed.notes + Notes(len(query))
        notes.first(np.isinf(upper) & (promise.side != "lower"), phrase("upper_past_horizon"))
        return Limits(placed.known(lower), placed.known(upper), self.expected(query)[0], query.counts, notes)

    def quantiles(self, query: Query, levels: Floats) -> tuple[Floats, Notes]:
        """One that is beyond the horizon is infinite."""
        placed = self._placed(query)
        curves = placed.curves[0]
        parts = curves.rates * exposures(self.knots, 0, placed.horizons)
        wanted = -np.log1p(-levels)[:, None]
        needed = wanted[:, None] - (parts.cumsum(axis=0) - parts)
        times = np.where(wanted < parts.sum(axis=0), (np.clip(needed, 0, parts) / curves.rates).sum(axis=1), np.inf)
        notes = placed.notes + Notes(len(query))
        notes.first(np.isinf(times).sum(axis=0) > 0, phrase("quantile_past_horizon"))
        return placed.known(placed.recorded(times, 1)).T, notes

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        placed = self._placed(query)
        ends = (
            1 - placed.survival(np.minimum(own, placed.horizons), 0)[0] for own in (outcome - self.spacing, outcome)
        )
        return placed.known(np.array(list(ends))).T

    @property
    def step(self) -> float:
        return self.spacing

    def for_aid(self, disclosure: Disclosure) -> Self:
        design = self.terms.design(disclosure.probes, disclosure.size)
        keep = projector(root(self.terms.information(design, np.ones((len(self.knots) - 1, disclosure.size)))).T)
        return replace(self, estimates=tuple(projected(keep, own) for own in self.estimates))
