"""A piecewise exponential model of a hazard: follow-up is cut into intervals, and effects may change over time.

The log hazard in each interval is linear in a patient's columns. Each coefficient belongs to one column, and acts over
the intervals by its own row of `timing`: all the time, from some interval on, or along a curve.
"""

from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.fitter import converge
from dtr_core.fitting.shrinkage import Estimate, Posterior, shrink

# Prior standard deviations in log hazard: of the level, of its step between intervals, and of a treatment's effect.
_LEVEL, _STEP, _TREATMENT = 3.0, 1.0, 1.5
# Horseshoe scales of main effects, interactions and curves, and of the step in a treatment's effect.
_EFFECTS, _EFFECT_STEP = (0.4, 0.25, 0.15), 0.12
# The same for the linear and the quadratic change over time in a first-order effect.
_DRIFTS = (0.15, 0.06)
# The normal priors that take their place in the fit with those terms set free.
_FREE_EFFECT, _FREE_STEP, _FREE_DRIFTS = 1.5, 0.45, (0.35, 0.15)
# Knots are chosen among these shares of the horizon, so that none is a patient's own time.
_CANDIDATES = 1.15 ** np.arange(-50.0, 0)
_FEWEST_EVENTS = 10
_LONGEST = 0.2


@dataclass(frozen=True)
class Terms:
    """`timing` is (coefficients, intervals), and `column` each one's place among the intercept and the features."""

    features: Features
    timing: Floats
    column: Ints

    def design(self, columns: Columns, size: int) -> Floats:
        return self.features.with_intercept(columns, size)

    def log_rates(self, coefficients: Floats, design: Floats) -> Floats:
        """(intervals, n)."""
        return (self.timing.T * coefficients) @ (self.column[:, None] == np.arange(len(design))) @ design

    def scores(self, design: Floats, residuals: Floats) -> Floats:
        """(coefficients, n), from residuals that are (intervals, n)."""
        return (self.timing @ residuals) * design[self.column]

    def information(self, design: Floats, expected: Floats) -> Floats:
        by_interval = np.array([(design * own) @ design.T for own in expected])
        return np.einsum("jk,lk,kjl->jl", self.timing, self.timing, by_interval[:, self.column][:, :, self.column])


@dataclass(frozen=True)
class _Priors:
    """The first coefficients have `normal` priors, and the others horseshoes with these `scales`. Where `free` is not
    0, it is the standard deviation that takes a horseshoe's place.
    """

    normal: Floats
    scales: Floats
    free: Floats


def _terms(features: Features, treatment: str, events: Floats, varying: bool) -> tuple[Terms, _Priors]:
    """Steps and curves are centred over the `events` in each interval, so that a main effect is an average."""
    share = (events + 0.5) / (events + 0.5).sum()
    steps = np.triu(np.ones((len(share), len(share))), 1)[:-1]
    steps -= (steps @ share)[:, None]
    along = np.sqrt(12) * (share.cumsum() - share / 2 - 0.5)
    always = np.ones(len(share))
    widths = [features.width(term) for term in features.terms]
    is_treatment = np.repeat(np.array([term.names == (treatment,) for term in features.terms], bool), widths)
    first_order = features.first_order(treatment)
    scales = features.prior_scales(*_EFFECTS, 1)
    arms = 1 + np.flatnonzero(is_treatment)
    normal = [(always, 0, _LEVEL), *((step, 0, _STEP) for step in steps), *((always, arm, _TREATMENT) for arm in arms)]
    shrunk = [(always, own + 1, scales[own], _FREE_EFFECT * first_order[own]) for own in np.flatnonzero(~is_treatment)]
    if varying and len(share) > 2:
        shrunk += [(step, arm, _EFFECT_STEP, _FREE_STEP) for arm in arms for step in steps]
        fewer = min(1, 3 / first_order.sum()) ** 0.5
        for curve, scale, free in zip((along, along**2 - share @ along**2), _DRIFTS, _FREE_DRIFTS, strict=True):
            shrunk += [(curve, own + 1, scale * fewer, free * fewer) for own in np.flatnonzero(first_order)]
    both = [*normal, *shrunk]
    terms = Terms(features, np.array([own[0] for own in both]), np.array([own[1] for own in both], np.intp))
    horseshoes = np.array([own[2:] for own in shrunk], float).reshape(-1, 2)
    return terms, _Priors(np.array([own[2] for own in normal]), *horseshoes.T)


@dataclass(frozen=True)
class HazardFit:
    """The priors are centred on the coefficients `usual`, and the `posterior` is of the departure from them."""

    terms: Terms
    design: Floats
    posterior: Posterior
    usual: Floats
    free: Floats

    @property
    def rates(self) -> Floats:
        """(intervals, n), of the patients that it was fitted to."""
        return np.exp(self.terms.log_rates(self.usual + self.posterior.mean, self.design))

    def estimates(self, excess: Floats) -> list[Estimate]:
        """The fit, and then the one with its first-order terms set free, if that differs."""
        is_free = self.free > 0
        loose = self.posterior.loosened(is_free, self.free[is_free], excess, np.zeros((0, len(excess))))
        found = [Estimate(self.posterior.mean, self.posterior.with_excess(excess)), *([loose] if loose else [])]
        return [replace(own, coefficients=self.usual + own.coefficients) for own in found]


def fit_hazard(
    features: Features,
    treatment: str,
    columns: Columns,
    events: Floats,
    exposure: Floats,
    varying: bool = False,
    starts_with_pile: bool = False,
) -> HazardFit:
    """By Poisson regression. `events` and `exposure` are (intervals, n), and may be weighted. Unless effects are
    `varying`, hazards are proportional.

    If it `starts_with_pile`, the first interval is an instant with the events at time 0. Its rate is then expected to
    be its own crude one, and not near the next interval's.
    """
    counts = events.sum(axis=1)
    times = exposure.sum(axis=1)
    terms, priors = _terms(features, treatment, counts, varying)
    design = terms.design(columns, events.shape[1])
    ridge = np.diag(np.append(priors.normal**-2.0, 0 * priors.scales))

    def log_rate(intervals: slice) -> float:
        return np.log((counts[intervals].sum() + 0.5) / max(times[intervals].sum(), 1e-300))

    levels = np.full(len(counts), log_rate(slice(starts_with_pile, None)))
    if starts_with_pile:
        levels[0] = log_rate(slice(1))
    # The first coefficients are the level and its steps.
    usual = np.zeros(len(terms.column))
    usual[: len(levels)] = np.linalg.solve(terms.timing[: len(levels)].T, levels)
    at_levels = exposure * np.exp(levels)[:, None]

    def scoring(linear: Floats) -> tuple[Posterior, Floats]:
        expected = at_levels * np.exp(linear)
        working = (expected * linear + events - expected) @ design.T
        score = np.einsum("jk,kj->j", terms.timing, working[:, terms.column])
        posterior = shrink(terms.information(design, expected) + ridge, score, priors.scales)
        return posterior, terms.log_rates(posterior.mean, design)

    crude = np.log((counts + 0.5) / (at_levels.sum(axis=1) + 0.5))
    posterior = converge(scoring, crude[:, None] + np.zeros(events.shape), "a hazard")
    return HazardFit(terms, design, posterior, usual, priors.free)


def choose_knots(times: Floats, horizon: float, step: float, most: int) -> Floats:
    """From 0 to the horizon, with about `most` intervals. The early ones have fewer of the events at these `times`."""
    candidates = horizon * _CANDIDATES
    candidates = np.unique(step * np.round(candidates / step)) if step else candidates
    candidates = candidates[(candidates > 0) & (candidates < horizon)]
    knots = [0.0]
    before = 0
    for time, count in zip(candidates, np.searchsorted(np.sort(times), candidates, "right"), strict=True):
        wanted = max(_FEWEST_EVENTS, min(1.4 * len(times) / most, 0.25 * len(times) / most + 0.6 * before))
        if count - before >= wanted or time - knots[-1] >= _LONGEST * horizon:
            knots.append(float(time))
            before = count
    return np.array([*knots, horizon])


def exposures(knots: Floats, start: Floats | float, end: Floats) -> Floats:
    """(intervals, n): the time that each patient spent in each."""
    return np.maximum(np.minimum(end, knots[1:, None]) - np.maximum(start, knots[:-1, None]), 0)


def falling_in(knots: Floats, times: Floats) -> Bools:
    """(intervals, n). An interval includes its end, and the first its start too."""
    return np.maximum(np.searchsorted(knots, times) - 1, 0) == np.arange(len(knots) - 1)[:, None]
