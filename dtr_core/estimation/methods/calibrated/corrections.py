"""Distribution regression (Foresi and Peracchi 1995) as a correction to the location-scale model.

A treatment often changes how many patients abstain or respond, and not everyone's score. Location and scale cannot say
that. So at a few cuts along the scale, a logistic regression adds to that model's log odds of a value under the cut.
Those log odds are its last column too, so it can set them aside where they mislead.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit, ndtri

from dtr_core.arrays import Columns, Floats, interpolate_rows
from dtr_core.estimation.methods.calibrated.constants import Constants
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.tuning import CORRECTION_PRIOR, CUT_LEVELS, SHARED, SPARSITY, WIDE_PRIOR
from dtr_core.estimation.methods.disclosure import Disclosure, projected, projector
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.models.events import beside_treatment, event_design
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.fitter import converge
from dtr_core.fitting.sample import Sample
from dtr_core.fitting.shrinkage import Estimate, shrink

# Beyond the first-order terms, others are taken while there are no more columns than this.
_FEW_COLUMNS = 12
_MOST_COLUMNS = 48
# A scoring step of this size, in log odds, leaves an error of about a tenth of it.
_SETTLED = 0.2
# A misfit sits in a few of the terms, each of which is larger than their mean square.
_WIDENING = 8
# With more patients than this a misfit shows by itself, and the prior for an unseen one falls as the errors do.
_MISFIT_SHOWS = 1_000
# Errors that are passed back are those of shrunk fits. Limits must also allow for what the shrinking hid.
_SHRUNK_LATER = 1.2
# In passing them on, a chance counts as no nearer to 0 or 1 than about this.
_LEAST_INHERITED = 0.05
# The prior size of the slope on the model's log odds, beside that of a main effect.
_SLOPE = 0.5


@dataclass(frozen=True)
class Warp:
    """For each patient: the log odds at the cuts `before` the correction and `after` it, (patients, cuts). Between the
    cuts the correction is linear, and beyond them constant.
    """

    before: Floats
    after: Floats

    @classmethod
    def of(cls, odds: Floats, shifts: Floats, slopes: Floats) -> "Warp":
        apart = 1e-6 * np.arange(odds.shape[1])
        return cls(odds + apart, np.sort(odds + shifts + slopes * odds, axis=1) + apart)

    def corrected(self, odds: Floats) -> Floats:
        return odds + interpolate_rows(odds, self.before, self.after - self.before)

    def uncorrected(self, odds: Floats) -> Floats:
        return odds + interpolate_rows(odds, self.after, self.before - self.after)


@dataclass(frozen=True)
class Corrections:
    """`cuts` are on the latent scale. `coefficients` (cuts, p + 1) are shrunk, and vanish unless the data call for
    them. The last is that of the model's own log odds.

    The `unshrunk` ones, under a wide prior, give limits for a chance that hold even if location and scale do not.
    """

    cuts: Floats
    features: Features
    treatment: str
    coefficients: Floats
    unshrunk: tuple[Estimate, ...]
    # How far the distribution rests on them, from 0 to 1. It then shares less with other patients' shapes.
    reliance: float

    def design(self, columns: Columns, size: int) -> Floats:
        return event_design(self.features, self.treatment, columns, size)

    def shifts(self, design: Floats) -> Floats:
        """(rows, cuts): the corrections, but for their slopes on the log odds."""
        return (self.coefficients[:, :-1] @ design).T

    def warp(self, odds: Floats, shifts: Floats) -> Warp:
        return Warp.of(odds, shifts, self.coefficients[:, -1])

    def corrected_shapes(self, shapes: Floats, standard_cuts: Floats, shifts: Floats, constants: Constants) -> Floats:
        """(rows, levels). `standard_cuts` and `shifts` are (rows, cuts)."""
        odds = np.broadcast_to(constants.odds, shapes.shape)
        warp = self.warp(interpolate_rows(standard_cuts, shapes, odds), shifts)
        return interpolate_rows(warp.uncorrected(odds), odds, shapes) + constants.least_slope * constants.scores

    def limits(
        self, design: Floats, odds: Floats, edge: float, under: Floats, alpha: float, inflation: float
    ) -> Floats:
        """(2, rows): Wald limits for the share `under` an `edge` of the latent scale. `odds` are (rows, cuts)."""
        shift = np.zeros(len(under))
        error = np.zeros(len(under))
        for cut, corner in enumerate(np.eye(len(self.cuts))):
            if near := np.interp(edge, self.cuts, corner):
                at_cut = np.vstack([design, odds[:, cut]])
                wide = self.unshrunk[cut]
                shift += near * (wide.coefficients - self.coefficients[cut]) @ at_cut
                error += near * np.sqrt(inflation * quadratic_form(wide.covariance, at_cut))
        return expit(logit(under) + shift + np.outer([-1, 1], ndtri(1 - alpha / 2) * error))

    def for_aid(self, disclosure: Disclosure) -> "Corrections":
        keep = block_diag(projector(self.design(disclosure.probes, disclosure.size)), 1)
        unshrunk = tuple(projected(keep, own) for own in self.unshrunk)
        return replace(self, coefficients=self.coefficients @ keep, unshrunk=unshrunk)


def _nearest_edges(scale: Scale, ordered: Floats, places: Floats) -> Floats:
    """For each place in the `ordered` values, the nearest gap between two values that can be recorded. Where there is
    no such gap it is the mean of a few values, which names no patient.
    """
    window = np.clip(places[:, None] + np.arange(SHARED) - SHARED // 2, 0, len(ordered) - 1)
    smooth = np.interp(window, np.arange(len(ordered)), ordered).mean(axis=1)
    recorded = scale.possible(smooth)
    below = scale.edge_below(recorded)
    above = scale.edge_above(recorded)
    middle = (np.searchsorted(ordered, below) + np.searchsorted(ordered, above) - 1) / 2
    is_shared = np.isin(recorded, scale.atoms) | bool(scale.lattice.step)
    return np.where(is_shared, np.where(places < middle, below, above), smooth)


def choose_cuts(scale: Scale, values: Floats) -> Floats:
    """At the edges of piles, and at some quantiles of the other patients' values."""
    recorded = scale.possible(values)
    distinct, counts = np.unique(recorded, return_counts=True)
    piles = distinct[(counts >= np.diff(CUT_LEVELS).min() * len(values)) | np.isin(distinct, scale.bounds)]
    cuts = np.append(scale.edge_below(piles), scale.edge_above(piles))
    if len(others := np.sort(values[~np.isin(recorded, piles)])):
        cuts = np.append(cuts, _nearest_edges(scale, others, CUT_LEVELS * (len(others) - 1)))
    under = (values[:, None] <= cuts).sum(axis=0)
    under, first = np.unique(under, return_index=True)
    return cuts[first[(under >= SHARED) & (under <= len(values) - SHARED)]]


def _few_features(features: Features, treatment: str) -> Features:
    terms = []
    width = 0
    for term in beside_treatment(features, treatment).terms:
        room = _MOST_COLUMNS if features.is_first_order(term, treatment) else 0 if term.curved else _FEW_COLUMNS
        if width + features.width(term) <= room:
            terms.append(term)
            width += features.width(term)
    return replace(features, terms=tuple(terms))


@dataclass(frozen=True)
class AtCuts:
    """(cuts, n): the part of each patient's value that is `under` each cut, and the model's log `odds` of that.

    `loadings` (sources, n) are the errors that the values share, in standard deviations.

    Whether a patient is in a heavy pile is a yes or no in its own right, of which location and scale say little. So
    `beside_pile`, the prior is wide, and expects the model's log odds to be set aside.
    """

    cuts: Floats
    under: Floats
    odds: Floats
    loadings: Floats
    beside_pile: bool

    @property
    def usual_slope(self) -> float:
        return -1.0 if self.beside_pile else 0.0


def _at_one_cut(
    design: Floats, under: Floats, odds: Floats, at: AtCuts, sample: Sample, doubt: Floats
) -> tuple[Estimate, Floats, Floats]:
    """The correction less its usual slope, under a wide prior. Also the data's information and score on it."""
    design = np.vstack([design, odds - odds.mean()])
    ridge = np.eye(len(design)) / WIDE_PRIOR**2

    def scoring(correction: Floats) -> tuple[tuple[Floats, ...], Floats]:
        chance = expit(odds + at.usual_slope * design[-1] + correction)
        precision = np.maximum(chance * (1 - chance), 1e-3)
        working = correction + (under - chance) / precision
        regressors = design
        if within := sample.within(precision):
            regressors = within(design)
            working = within(working)
        weighted = regressors * (precision * sample.weights)
        estimate = np.linalg.solve(weighted @ regressors.T + ridge, weighted @ working)
        return (estimate, regressors, precision, working), estimate @ design

    estimate, regressors, precision, working = converge(scoring, np.zeros(len(under)), "the outcome's shape", _SETTLED)
    weighted = regressors * (precision * sample.weights)
    information = weighted @ regressors.T
    inverse = np.linalg.inv(information + ridge)
    excess = sample.excess(regressors, precision, working - estimate @ regressors, inverse, doubt).matrix
    # The later stages were corrected too, so what they pass on is as unsure as a yes or no at this cut would make it.
    inherited = _SHRUNK_LATER * at.loadings / np.sqrt(np.maximum(precision, _LEAST_INHERITED)) @ weighted.T
    noise = max(1 + np.trace(excess) / np.trace(information), 1)
    covariance = inverse + inverse @ (excess + inherited.T @ inherited) @ inverse
    return Estimate(estimate, covariance), information / noise, weighted @ working / noise


def fit_corrections(
    at: AtCuts, features: Features, treatment: str, columns: Columns, sample: Sample, doubt: Floats
) -> Corrections:
    features = _few_features(features, treatment)
    design = event_design(features, treatment, columns, len(doubt))
    scales = features.prior_scales(1, 1, 0, SPARSITY)
    arms = len(design) - len(scales)
    scales = np.concatenate([np.ones(arms), scales, [_SLOPE]])
    each = [_at_one_cut(design, *own, at, sample, doubt) for own in zip(at.under, at.odds, strict=True)]
    unshrunk, informations, scores = zip(*each, strict=True)
    # The prior widens by the corrections' mean square, as far as that is more than noise.
    signal = sum(own.coefficients @ score - len(score) for own, score in zip(unshrunk, scores, strict=True))
    misfit = max(signal, 0) / sum(map(np.trace, informations))
    unseen = WIDE_PRIOR if at.beside_pile else CORRECTION_PRIOR
    prior = np.sqrt(unseen**2 * min(1, _MISFIT_SHOWS / len(doubt)) + _WIDENING * misfit)
    shrunk = shrink(np.array(informations), np.array(scores), scales * prior).mean
    reliance = float(1 - CORRECTION_PRIOR**2 / (unseen**2 + _WIDENING * misfit))

    # The log odds were centred for the fit. Their means now go into the treatments' own terms.
    usual = np.append(np.zeros(len(design)), at.usual_slope)
    changes = np.tile(np.eye(len(usual)), (len(at.cuts), 1, 1))
    changes[:, :arms, -1] = -at.odds.mean(axis=1, keepdims=True)
    wide = tuple(
        Estimate(change @ (usual + own.coefficients), change @ own.covariance @ change.T)
        for change, own in zip(changes, unshrunk, strict=True)
    )
    return Corrections(at.cuts, features, treatment, np.matvec(changes, usual + shrunk), wide, reliance)
