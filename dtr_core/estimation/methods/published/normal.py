"""The normal rule, and UTI, WTI, RBQTI and NAIVE, which apply it to a sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chndtrix, gammaincinv, nctdtrit, ndtr, ndtri, stdtrit

from dtr_core.arrays import Floats, Ints
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.disclosure import Disclosure, projector, short
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.published.drawing import CellFacts, Published, drawn
from dtr_core.estimation.methods.published.samples import Sample
from dtr_core.estimation.methods.query import WITHHELD, Query
from dtr_core.estimation.models.design import cross_product, identified, least_squares, predict, quadratic_form
from dtr_core.trial.cells import Margin, fewest
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class NormalFit:
    """`coefficients` (B, p), `deviation` and `freedom` (B,), and `unseen` as in `LeastSquares`.

    `leverage` (B, p, p) is the coefficients' covariance over the residual variance.
    """

    coefficients: Floats
    leverage: Floats
    deviation: Floats
    freedom: Ints
    unseen: Floats


def fit_normal(design: Floats, sample: Sample) -> NormalFit:
    weights = 1.0 * sample.included if sample.weights is None else sample.weights
    fit = least_squares(design, sample.outcome, weights)
    squares = weights * np.square(sample.outcome - predict(fit.coefficients, design))
    freedom = np.count_nonzero(sample.included, axis=1) - fit.rank
    variance = squares.sum(axis=1) / np.maximum(freedom, 1)
    leverage = fit.inverse
    if sample.weights is not None:  # The HC0 sandwich.
        meat = cross_product(design, weights * squares) / np.where(variance > 0, variance, 1)[:, None, None]
        leverage = fit.inverse @ meat @ fit.inverse
    if sample.worth is not None:
        freedom = np.ceil(freedom * sample.worth[sample.worth > 0].sum() / max((sample.worth > 0).sum(), 1)).astype(
            np.intp
        )
    return NormalFit(fit.coefficients, leverage, np.sqrt(variance), freedom, fit.unseen)


def fit_group_means(sample: Sample, group: Ints, groups: int) -> NormalFit:
    """As `fit_normal` with a column for each group, but from sums alone."""
    (rows, ranked), by_group = sample.ranked(group, groups), (len(group), groups)

    def sums(values: Floats) -> Floats:
        return ranked.sums(values).reshape(by_group)

    count, outcome = ranked.count.reshape(by_group), ranked.values
    weights = None if sample.weights is None else sample.weights.take(rows)
    inverse = (count > 0) / np.where(count > 0, count if weights is None else sums(weights), 1)
    means = sums(outcome if weights is None else weights * outcome) * inverse
    squares = np.square(outcome - np.repeat(means.ravel(), ranked.count)) * (1 if weights is None else weights)
    freedom = count.sum(axis=1) - np.count_nonzero(count, axis=1)
    variance = sums(squares).sum(axis=1) / np.maximum(freedom, 1)
    if weights is not None:
        inverse = inverse**2 * sums(weights * squares) / np.where(variance > 0, variance, 1)[:, None]
    leverage, unseen = (own[:, :, None] * np.eye(groups) for own in (inverse, count == 0))
    return NormalFit(means, leverage, np.sqrt(variance), freedom, unseen)


def _half_width(offset: Floats, gamma: float) -> Floats:
    """The r for which offset +- r holds gamma of a standard normal: the root of a non-central chi-squared quantile.

    For gamma of a half or more, Newton's method climbs to it from below, ten times as fast as SciPy's search.
    """
    if gamma < 0.5:
        return np.sqrt(chndtrix(gamma, 1, offset**2))
    half = np.maximum(offset + ndtri(gamma), -ndtri((1 - gamma) / 2))
    for _ in range(6):
        near, far = offset - half, -offset - half
        slope = (np.exp(-(near**2) / 2) + np.exp(-(far**2) / 2)) / np.sqrt(2 * np.pi)
        half += (step := (ndtr(near) + ndtr(far) - (1 - gamma)) / slope)
        if not (np.abs(step) > 1e-9).any():  # The next step would be lost in rounding.
            break
    return half


def spread_allowance(freedom: Ints, alpha: float) -> Floats:
    """How many times the estimated spread the true one may be."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.sqrt(freedom / (2 * gammaincinv(freedom / 2, alpha)))


def tolerance_factor(leverage: Floats, freedom: Ints, promise: Promise) -> Floats:
    if promise.side == "both":  # Wallis's approximation, the paper's regression tolerance interval.
        return _half_width(np.sqrt(leverage), promise.gamma) * spread_allowance(freedom, promise.alpha)
    error = np.sqrt(np.maximum(leverage, 1e-8))
    return error * nctdtrit(freedom, ndtri(promise.gamma) / error, 1 - promise.alpha)


def normal_limits(fit: NormalFit, points: Floats, promise: Promise, prediction: bool = False) -> tuple[Floats, Floats]:
    """(B, k) limits at `points` (B or 1, p, k). NaN where the sample does not identify them.

    With `prediction`, they hold one new outcome with chance 1 - alpha, and gamma plays no part.
    """
    leverage, freedom = quadratic_form(fit.leverage, points), np.maximum(fit.freedom, 1)[:, None]
    if prediction:
        factor = stdtrit(freedom, 1 - promise.alpha / promise.tails) * np.sqrt(1 + leverage)
    else:
        factor = tolerance_factor(leverage, freedom, promise)
    usable = identified(fit.unseen, points) & (fit.freedom > 0)[:, None] & np.isfinite(factor)
    half = fit.deviation[:, None] * np.where(usable, factor, np.nan)
    centre = predict(fit.coefficients, points)
    return promise.opened(centre - half, centre + half)


@dataclass(frozen=True)
class NormalTheoryFit:
    regression: NormalFit
    facts: CellFacts
    # In a decision aid, the groups that are large in this sample.
    known: tuple[Margin, ...] = ()

    def _limits(self, query: Query, promise: Promise, prediction: bool) -> Limits:
        lower, upper = normal_limits(self.regression, query.points[None], promise, prediction)
        reasons = Notes(len(query))
        withheld = fewest(self.known, query.columns, len(query)) == 0
        reasons.add(withheld, WITHHELD)
        reasons.first(True, phrase("sample_too_small"))
        return self.facts.qualify(query, np.where(withheld, np.nan, lower[0]), upper[0], reasons)

    def limits(self, query: Query, promise: Promise) -> Limits:
        return self._limits(query, promise, prediction=False)

    def prediction_limits(self, query: Query, promise: Promise) -> Limits:
        return self._limits(query, promise, prediction=True)


class NormalTheory(Published[NormalTheoryFit]):
    predicts = True

    def fit(self, fitted_plan: FittedPlan, stage: int) -> NormalTheoryFit:
        sample, facts = drawn(fitted_plan, stage, self.sample)
        return NormalTheoryFit(fit_normal(fitted_plan.evaluation.arrays[stage - 1].design, sample), facts)

    def for_aid(self, fit: NormalTheoryFit, disclosure: Disclosure) -> NormalTheoryFit:
        included = drawn(disclosure.fitted_plan, disclosure.scope.number, self.sample)[0].included[0]
        whole, known, probes = fit.regression, disclosure.large_groups(included), (disclosure.probes, disclosure.size)
        keep = projector(disclosure.scope.design.matrix(*probes)[0][:, fewest(known, *probes) > 0]) @ disclosure.change
        regression = replace(
            whole,
            coefficients=whole.coefficients @ keep.T,
            leverage=short(keep @ whole.leverage @ keep.T),
            unseen=short(keep @ whole.unseen[:, :, whole.unseen[0].any(axis=0)]),
        )
        return NormalTheoryFit(regression, fit.facts.for_aid(disclosure), known)

    def in_batch(self, sample: Sample, group: Ints, groups: int, promise: Promise) -> Floats:
        return np.array(normal_limits(fit_group_means(sample, group, groups), np.eye(groups)[None], promise))


UTI = NormalTheory("UTI", "matched, bell curve", "matched")
WTI = NormalTheory("WTI", "weighted, bell curve", "weighted")
RBQTI = NormalTheory("RBQTI", "borrowed, bell curve", "borrowed")
NAIVE = NormalTheory("NAIVE", "counter-example, far too narrow", "pseudo", for_patients=False)
