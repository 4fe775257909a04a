"""The centre and spread of the outcome, as functions of a patient's history and treatment."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.estimation.methods.calibrated.tuning import (
    CENTRE_PRIOR,
    FEW_TERMS,
    FREEDOM,
    LEAST_OF_START,
    LEAST_RESIDUAL,
    LEAST_SPREAD,
    MOST_LEVERAGE,
    NORMAL_SCORE_VARIANCE,
    NORMAL_SENSITIVITY,
    PRIOR_PATIENTS,
    SPARSITY,
    SPREAD_FALL,
    SPREAD_PRIOR,
)
from dtr_core.estimation.models.features import Features
from dtr_core.fitting.fitter import converge
from dtr_core.fitting.sample import Sample
from dtr_core.fitting.shrinkage import Posterior, shrink


@dataclass(frozen=True)
class LocationScale:
    """A fit to n patients. `standardised` residuals are corrected for leverage, and `informative` is 1 - leverage.

    The centre is the regression on the `regressors` with this `precision`, which left these `residuals`.
    """

    centre: Posterior
    log_spread: Posterior
    regressors: Floats
    precision: Floats
    residuals: Floats
    deviation: float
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
    return (FREEDOM + 1) * standardised**2 / (FREEDOM + standardised**2) - 1


def spread_score_slope(standardised: Floats) -> Floats:
    return 2 * FREEDOM * (FREEDOM + 1) * standardised / (FREEDOM + standardised**2) ** 2


def _fit_spread(
    design: Floats, residuals: Floats, informative: Floats, scales: Floats, start: Floats
) -> tuple[Posterior, float, float]:
    """A log-linear M-estimate by Fisher scoring. Returns it, and its dispersion and sensitivity."""
    information = (design * informative) @ design.T
    sizes = np.maximum(
        np.abs(residuals), LEAST_RESIDUAL * np.sqrt(np.mean(residuals**2)) + LEAST_OF_START * np.exp(start.mean())
    )

    def average(values: Floats, normal: float) -> float:
        return float((informative @ values + PRIOR_PATIENTS * normal) / (informative.sum() + PRIOR_PATIENTS))

    def scoring(log_spread: Floats) -> tuple[tuple[Posterior, float, float], Floats]:
        standardised = sizes * np.exp(-log_spread)
        score = spread_score(standardised)
        sensitivity = average(standardised * spread_score_slope(standardised), NORMAL_SENSITIVITY)
        dispersion = average(score**2, NORMAL_SCORE_VARIANCE) / sensitivity**2
        working = informative * (log_spread + score / sensitivity)
        fit = shrink(information / dispersion, design @ working / dispersion, scales)
        return (fit, dispersion, sensitivity), fit.mean @ design

    return converge(scoring, start, "the outcome's spread")


def fit_location_scale(
    centre_design: Floats,
    spread_design: Floats,
    features: Features,
    values: Floats,
    sample: Sample,
    hidden: Floats | float = 0.0,
) -> LocationScale:
    """Both designs are (columns, n), and end with the columns of `features`, which are shrunk.

    `hidden` is each value's standard deviation within the stretch that it stands for. Nuisance effects are taken
    out of the centre, and stay in the spread, since a patient's own are not known.
    """
    centre_scales, spread_scales = (
        features.prior_scales(*CENTRE_PRIOR, SPARSITY),
        features.prior_scales(*SPREAD_PRIOR, SPARSITY) * min(1, FEW_TERMS / max(len(features.terms), 1)) ** SPREAD_FALL,
    )
    model = centre_design[: len(centre_design) - len(centre_scales)]

    def on_model(own: Floats) -> Floats:
        weighted = model * sample.weights
        return np.linalg.solve(weighted @ model.T, weighted @ own) @ model

    rough = values - on_model(values)
    deviation = max(
        float(np.sqrt(rough @ rough / max(len(values) - len(model), 1))), 1e-6 * float(values.std()), 1e-100
    )
    precision = np.full(len(values), deviation**-2)
    log_spread = np.full(len(values), np.log(deviation))
    for last in (False, True):
        within = sample.within(precision)
        regressors = within(centre_design) if within else centre_design
        response = within(values) if within else values
        weighted = regressors * (precision * sample.weights)
        centre = shrink(weighted @ regressors.T, weighted @ response, deviation * centre_scales)
        leverage = np.einsum("pn,pn->n", centre.inverse @ regressors, weighted)
        informative = np.where(leverage < MOST_LEVERAGE, 1 - leverage, 1e-6)
        residuals = response - centre.mean @ regressors
        whole = values - centre.mean @ centre_design
        if within:  # The effects' own average differs by group, and that of the trial's mix does not.
            whole -= on_model(whole - residuals)
        correction = np.sqrt(np.maximum(informative, 1 - MOST_LEVERAGE))
        evidence = informative * sample.weights
        fit, dispersion, sensitivity = _fit_spread(
            spread_design, np.hypot(whole / correction, hidden), evidence, spread_scales, log_spread
        )
        log_spread = fit.mean @ spread_design
        spread = np.exp(log_spread)
        if not last:
            squares = np.square(residuals / correction / spread) * (within.inflation if within else 1)
            variance = max(float(np.average(squares, weights=evidence)), 1e-6)
            precision = 1 / (variance * np.maximum(spread, LEAST_SPREAD * np.median(spread)) ** 2)
    standardised = whole / correction / spread
    return LocationScale(
        centre,
        fit,
        regressors,
        precision,
        residuals,
        deviation,
        dispersion,
        sensitivity,
        spread,
        standardised,
        informative,
    )
