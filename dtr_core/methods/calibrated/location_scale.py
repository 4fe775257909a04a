"""The centre and spread of the outcome, as functions of a patient's history and treatment."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.models.features import Features
from dtr_core.models.shrinkage import Posterior, shrink

# Spread is scored as in a t distribution with this many degrees of freedom.
_FREEDOM = 8
# Prior sizes of main effects, interactions and curves: on the centre in standard deviations, and on the log spread.
_CENTRE_PRIOR = (0.3, 0.1, 0.1)
_SPREAD_PRIOR = (0.4, 0.1, 0.03)
# The score's variance and its response to the log spread for normal outcomes, which count for a few patients.
_NORMAL_SCORE_VARIANCE, _NORMAL_SENSITIVITY, _PRIOR_PATIENTS = 1.22, 1.51, 10
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class LocationScale:
    """A fit to n patients. `standardised` residuals are corrected for leverage, and `informative` is 1 - leverage."""

    centre: Posterior
    log_spread: Posterior
    weights: Floats
    dispersion: float
    sensitivity: float
    spread: Floats
    standardised: Floats
    informative: Floats

    @property
    def spread_evidence(self) -> Floats:
        """Each patient's weighted score on the log spread."""
        return self.informative * spread_score(self.standardised) / (self.sensitivity * self.dispersion)


def spread_score(standardised: Floats) -> Floats:
    """Each residual's evidence on the log spread. It is bounded, so that one outlier cannot swing a group."""
    return (_FREEDOM + 1) * standardised**2 / (_FREEDOM + standardised**2) - 1


def spread_score_slope(standardised: Floats) -> Floats:
    return 2 * _FREEDOM * (_FREEDOM + 1) * standardised / (_FREEDOM + standardised**2) ** 2


def _fit_spread(
    design: Floats, residuals: Floats, informative: Floats, scales: Floats, start: Floats
) -> tuple[Posterior, float, float, Floats]:
    """A log-linear M-estimate by Fisher scoring. Returns it, its dispersion and sensitivity, and its fitted values."""
    information = (design * informative) @ design.T
    # A floor keeps a group with no spread at all from sending the logarithm to minus infinity.
    sizes = np.maximum(np.abs(residuals), 1e-2 * np.sqrt(np.mean(residuals**2)) + 1e-3 * np.exp(start.mean()))
    log_spread = start

    def average(values: Floats, normal: float) -> float:
        return float((informative @ values + _PRIOR_PATIENTS * normal) / (informative.sum() + _PRIOR_PATIENTS))

    for _ in range(20):
        standardised = sizes * np.exp(-log_spread)
        score = spread_score(standardised)
        sensitivity = average(standardised * spread_score_slope(standardised), _NORMAL_SENSITIVITY)
        dispersion = average(score**2, _NORMAL_SCORE_VARIANCE) / sensitivity**2
        working = informative * (log_spread + score / sensitivity)
        fit = shrink(information / dispersion, design @ working / dispersion, scales)
        step = fit.mean @ design - log_spread
        log_spread = log_spread + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 0.02:
            break
    return fit, dispersion, sensitivity, fit.mean @ design


def fit_location_scale(
    centre_design: Floats, spread_design: Floats, features: Features, values: Floats
) -> LocationScale:
    """Both designs are (columns, n), and end with the columns of `features`, which are shrunk."""
    centre_scales, spread_scales = features.prior_scales(*_CENTRE_PRIOR), features.prior_scales(*_SPREAD_PRIOR)
    model = centre_design[: len(centre_design) - len(centre_scales)]
    residuals = values - np.linalg.solve(model @ model.T, model @ values) @ model
    deviation = max(
        float(np.sqrt(residuals @ residuals / (len(values) - len(model)))), 1e-6 * float(values.std()), 1e-100
    )
    weights = np.full(len(values), deviation**-2)
    log_spread = np.full(len(values), np.log(deviation))
    for last in (False, True):
        weighted = centre_design * weights
        centre = shrink(weighted @ centre_design.T, weighted @ values, deviation * centre_scales)
        leverage = np.einsum("pn,pn->n", centre.inverse @ centre_design, weighted)
        informative = np.where(leverage < _MOST_LEVERAGE, 1 - leverage, 1e-6)
        residuals = (values - centre.mean @ centre_design) / np.sqrt(np.maximum(informative, 1 - _MOST_LEVERAGE))
        fit, dispersion, sensitivity, log_spread = _fit_spread(
            spread_design, residuals, informative, spread_scales, log_spread
        )
        spread = np.exp(log_spread)
        standardised = residuals / spread
        if not last:
            variance = max(float(np.average(standardised**2, weights=informative)), 1e-6)
            weights = 1 / (variance * np.maximum(spread, 0.05 * np.median(spread)) ** 2)
    return LocationScale(centre, fit, weights, dispersion, sensitivity, spread, standardised, informative)
