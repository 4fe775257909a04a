"""Logistic regression by iteratively reweighted least squares, with a horseshoe prior on the last columns."""

import numpy as np
from scipy.special import expit

from dtr_core.arrays import Floats
from dtr_core.fitting.fitter import SETTLED, converge
from dtr_core.fitting.shrinkage import Posterior, shrink

# Beyond these log odds, a chance is 0 or 1 for every purpose.
_CERTAIN = 15.0
# Without a horseshoe, the fit is taken as far as R's glm takes it.
_EXACT = 1e-7
_NOT_SHRUNK = np.zeros(0)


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
