"""How outcomes go together: a Gaussian copula, whose scores are known only to a stretch where values are shared."""

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from dtr_core.arrays import Floats

FAR = 7.0
_POINTS = 256
# A stretch counts as at least this long, in normal scores, which keeps its chance clear of rounding.
_LEAST_STRETCH = 0.1
# Fisher's z, up to a correlation of 0.987.
GRID = np.linspace(-2.5, 2.5, 21)
# Evenly spread points, for integrals over up to four scores.
LATTICE = (np.arange(_POINTS) + 0.5) * np.append(1 / _POINTS, np.sqrt([2, 3, 5]))[:, None] % 1


def scores(shares: Floats) -> Floats:
    return np.clip(ndtri(np.clip(shares, 0, 1)), -FAR, FAR)


def both_below(one: Floats, other: Floats, correlation: Floats | float) -> Floats:
    """The bivariate normal distribution function, by Owen's formula."""
    one, other, rest = one + 1e-10, other + 1e-10, np.sqrt(1 - np.square(correlation))
    wedges = owens_t(one, (other / one - correlation) / rest) + owens_t(other, (one / other - correlation) / rest)
    return (ndtr(one) + ndtr(other)) / 2 - wedges - (one * other < 0) / 2


def log_likelihoods(start: Floats, end: Floats) -> Floats:
    """(GRID, n), for patients whose two scores lie from `start` to `end`, each (2, n)."""
    short = np.maximum(_LEAST_STRETCH - (end - start), 0) / 2
    ends, which = np.unique(np.round(np.vstack([start - short, end + short]) * 25) / 25, axis=1, return_inverse=True)
    (a, b, c, d), rho = ends, np.tanh(GRID)[:, None]
    chance = both_below(c, d, rho) - both_below(a, d, rho) - both_below(c, b, rho) + both_below(a, b, rho)
    apart = (ndtr(c) - ndtr(a)) * (ndtr(d) - ndtr(b))
    # One patient in a thousand may be a slip, so that no single one can rule a correlation out.
    return np.log(np.clip(chance / (apart + 1e-300), 0, 1e3) + 1e-3)[:, which.ravel()]


def proper(correlation: Floats) -> Floats:
    """Correlations that were estimated in pairs, made positive definite."""
    values, vectors = np.linalg.eigh(correlation)
    mended = (vectors * np.maximum(values, 0.01)) @ vectors.T
    return mended / np.sqrt(np.outer(np.diag(mended), np.diag(mended)))


def in_box(start: Floats, end: Floats, correlation: Floats) -> Floats:
    """The chance that all the scores lie from `start` to `end`, each (outcomes, boxes).

    Beyond two outcomes it is Genz's method, on a fixed lattice of points.
    """
    if len(start) < 3:
        if len(start) == 1:
            return ndtr(end[0]) - ndtr(start[0])
        corners = [
            both_below(one, other, correlation[0, 1]) for one in (start[0], end[0]) for other in (start[1], end[1])
        ]
        return np.maximum(corners[0] - corners[1] - corners[2] + corners[3], 0)
    factor = np.linalg.cholesky(correlation)
    chance, drawn = np.ones((start.shape[1], _POINTS)), np.zeros((len(start), start.shape[1], _POINTS))
    for place, row in enumerate(factor):
        shift = np.tensordot(row[:place], drawn[:place], 1)
        low, high = (ndtr((limit[place][:, None] - shift) / row[place]) for limit in (start, end))
        chance *= high - low
        if place + 1 < len(start):
            drawn[place] = scores(low + LATTICE[place] * (high - low))
    return chance.mean(axis=1)
