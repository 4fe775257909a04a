"""The chance of an event, by a logistic model whose terms are shrunk unless the data call for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from dtr_core.arrays import Columns, Floats, as_codes
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.sample import Sample
from dtr_core.fitting.shrinkage import Estimate, Posterior, logistic_regression, shrink

# Prior sizes of main effects, interactions and curves, in log odds.
_PRIOR = (0.4, 0.1, 0.1)
# Each treatment's own rate starts from half a patient with the event and half without, as in Jeffreys's prior.
_HALF = 0.5


def event_design(features: Features, treatment: str, columns: Columns, size: int) -> Floats:
    arms = as_codes(columns[treatment]) == np.arange(len(features.variables[treatment].levels))[:, None]
    return np.vstack([arms, features.matrix(columns, size)])


@dataclass(frozen=True)
class EventModel:
    """Each treatment has a rate of its own, which the `features` then vary."""

    features: Features
    treatment: str
    coefficients: Floats
    covariance: Floats

    def design(self, columns: Columns, size: int) -> Floats:
        return event_design(self.features, self.treatment, columns, size)

    def chances(self, columns: Columns, size: int, alpha: float) -> Floats:
        """(3, patients): the chance and its confidence limits."""
        design = self.design(columns, size)
        error = ndtri(1 - alpha / 2) * np.sqrt(quadratic_form(self.covariance, design))
        return expit(self.coefficients @ design + np.outer([0, -1, 1], error))

    def with_estimate(self, estimate: Estimate) -> "EventModel":
        return replace(self, coefficients=estimate.coefficients, covariance=estimate.covariance)


@dataclass(frozen=True)
class LogisticFit:
    """The score is `sensitivity` (p, n) times the events, less a constant. Its variance has this `excess`."""

    posterior: Posterior
    sensitivity: Floats
    excess: Floats


def fit_logistic(
    design: Floats, event: Floats, sample: Sample, scales: Floats, doubt: Floats | float = 0.0
) -> LogisticFit:
    """The first columns of the design mark the treatments, and the last are shrunk, with prior `scales`.

    Nuisance effects are taken out of the last step of the fit, so the chances stay those of the trial's mix of them.
    """
    arms = len(design) - len(scales)
    padded = np.hstack([design, np.eye(len(design))[:, :arms]])
    events = np.append(event, np.full(arms, 0.5))
    weights = np.append(sample.weights, np.full(arms, 2 * _HALF))
    rates = (padded[:arms] * weights) @ events / (padded[:arms] @ weights)
    start = logit(rates) @ padded[:arms]
    fit = logistic_regression(padded, events, "a chance", scales=scales, weights=weights, start=start)
    chance = np.clip(expit(fit.mean @ design), 1e-6, 1 - 1e-6)
    precision = chance * (1 - chance)
    residuals = (event - chance) / precision
    if within := sample.within(precision):
        working = fit.mean @ design + residuals
        inner = within(design)
        lost = (design - inner) * precision * sample.weights
        fit = shrink(fit.information - lost @ design.T, fit.score - lost @ working, scales)
        design = inner
        residuals = within(working) - fit.mean @ inner
    excess = sample.excess(design, precision, residuals, fit.inverse, doubt)
    return LogisticFit(fit, design * sample.weights, excess.matrix)


def beside_treatment(features: Features, treatment: str) -> Features:
    return replace(features, terms=tuple(term for term in features.terms if term.names != (treatment,)))


def fit_event(features: Features, treatment: str, columns: Columns, event: Floats, sample: Sample) -> EventModel:
    features = beside_treatment(features, treatment)
    design = event_design(features, treatment, columns, len(event))
    fit = fit_logistic(design, event, sample, features.prior_scales(*_PRIOR, 1))
    return EventModel(features, treatment, fit.posterior.mean, fit.posterior.with_excess(fit.excess))
