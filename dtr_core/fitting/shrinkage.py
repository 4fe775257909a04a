"""Linear and logistic regression with a horseshoe prior: small coefficients shrink towards zero, and clear ones do not.

The prior is that of Carvalho, Polson and Scott (2010).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dtr_core.arrays import Bools, Floats
from dtr_core.fitting.fitter import SETTLED, converge

# Equally likely values of a half-Cauchy variable.
_GRID = np.tan(np.pi / 2 * (np.arange(48) + 0.5) / 48)
_SWEEPS = 6
# In degrees of freedom.
_NO_CHANGE = 0.01
# Beyond these log odds, a chance is 0 or 1 for every purpose.
_CERTAIN = 15.0
# Without a horseshoe, the fit is taken as far as R's glm takes it.
_EXACT = 1e-7
_NOT_SHRUNK = np.zeros(0)


@dataclass(frozen=True)
class Estimate:
    coefficients: Floats
    covariance: Floats


@dataclass(frozen=True)
class Posterior:
    """`inverse` is (`information` + `penalty`)^-1. `covariance` adds the doubt about how much to shrink."""

    mean: Floats
    inverse: Floats
    covariance: Floats
    penalty: Floats
    information: Floats
    score: Floats

    def with_excess(self, excess: Floats) -> Floats:
        """The covariance, if the score's variance is the information plus this."""
        return self.covariance + self.inverse @ excess @ self.inverse

    def loosened(self, columns: Bools, deviation: Floats | float, excess: Floats, inherited: Floats) -> Estimate | None:
        """With a wide normal prior on some of the last `columns`. None if that changes no prediction.

        Shrinkage lowers the error of an estimate on average, but its limits miss an effect that is real and hard to
        see. This fit's limits do not. `inherited` (sources, p) are errors in the score that the responses share.
        """
        penalty = self.penalty.copy()
        last = penalty[len(penalty) - len(columns) :]
        last[columns] = np.minimum(last[columns], deviation**-2.0)
        inverse = np.linalg.pinv(self.information + np.diag(penalty), 1e-14, hermitian=True)
        if np.sum(self.information * (inverse - self.inverse)) < _NO_CHANGE:
            return None
        others = self.covariance - self.inverse
        return Estimate(inverse @ self.score, inverse + others + inverse @ (excess + inherited.T @ inherited) @ inverse)


def shrink(information: Floats, score: Floats, scales: Floats) -> Posterior:
    """Combine X'WX and X'Wy, on a scale where the noise has variance 1, with prior `scales` for the last columns.

    Each coefficient has a normal prior whose standard deviation is half-Cauchy. That is integrated out for one
    coefficient at a time, given the rest, and replaced by the ridge penalty that shrinks it by as much. Several
    regressions may be given along a first axis.
    """
    size = score.shape[-1]
    free = size - len(scales)
    if not len(scales):
        inverse = np.linalg.pinv(information, hermitian=True)
        return Posterior(np.matvec(inverse, score), inverse, inverse, 0 * score, information, score)
    variances = np.square(scales[:, None] * _GRID)
    penalty = 1e-12 * information.diagonal(0, -2, -1)
    penalty[..., free:] = scales**-2.0
    identity = np.eye(size)
    for sweep in range(_SWEEPS + 1):
        inverse = np.linalg.inv(information + penalty[..., None] * identity)
        mean = np.matvec(inverse, score)
        own = inverse.diagonal(0, -2, -1)[..., free:]
        # What the data and the other priors say of each coefficient: its precision, and precision times estimate.
        precision = np.maximum(1 / own - penalty[..., free:], 1e-9 * penalty[..., free:])
        pull = mean[..., free:] / own
        kept = 1 / (1 + precision[..., None] * variances)
        after = variances * kept
        # The widest prior has the largest exponent.
        chance = np.exp(0.5 * pull[..., None] ** 2 * (after - after[..., -1:])) * np.sqrt(kept)
        total = chance.sum(axis=-1)
        average = np.vecdot(chance, after) / total
        if sweep < _SWEEPS:
            matching = np.maximum(1 / average - precision, 1 / variances[:, -1])
            penalty[..., free:] = matching**0.7 * penalty[..., free:] ** 0.3
    between = pull**2 * np.vecdot(chance, (after - average[..., None]) ** 2) / total
    through = inverse[..., free:] / own[..., None, :]
    covariance = inverse + (through * between[..., None, :]) @ through.mT
    return Posterior(mean, inverse, covariance, penalty, information, score)


def logistic_regression(
    design: Floats,
    events: Floats,
    subject: str,
    *,
    scales: Floats = _NOT_SHRUNK,
    ridge: Floats | float = 0.0,
    weights: Floats | float = 1.0,
    offset: Floats | float = 0.0,
    start: Floats | float = 0.0,
) -> Posterior:
    """`design` is (p, n), and `events` may be fractions. `subject` says what they are, for an error.

    `scales` are the horseshoe's sizes for the last columns, and `ridge` is each column's normal prior precision.
    `start` is a first guess at the log odds, less the `offset`.
    """
    prior = ridge * np.eye(len(design))

    def scoring(odds: Floats) -> tuple[Posterior, Floats]:
        chance = expit(odds)
        precision = weights * chance * expit(-odds)
        working = precision * (odds - offset) + weights * (events - chance)
        fit = shrink((design * precision) @ design.T + prior, design @ working, scales)
        return fit, offset + fit.mean @ design

    tolerance = SETTLED if len(scales) else _EXACT
    return converge(scoring, np.zeros(len(events)) + offset + start, subject, tolerance, _CERTAIN)
