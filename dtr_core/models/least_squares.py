"""Weighted least squares for a batch of regressions."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class LeastSquares:
    """`coefficients` (B, p), `inverse` (B, p, p) of X'WX, `rank` (B,), and the directions that no patient
    informs, as the columns of `unseen` (B, p, p).
    """

    coefficients: Floats
    inverse: Floats
    rank: Ints
    unseen: Floats


def cross_product(design: Floats, weights: Floats) -> Floats:
    """X'WX for a design (B or 1, p, n) and weights (B, n)."""
    return (design * weights[:, None, :]) @ design.swapaxes(1, 2)


def predict(coefficients: Floats, design: Floats) -> Floats:
    """(B, n) from coefficients (B, p) and a design (B or 1, p, n)."""
    return coefficients @ design[0] if len(design) == 1 else (coefficients[:, None, :] @ design)[:, 0]


def quadratic_form(matrix: Floats, design: Floats) -> Floats:
    """x'Mx for each column x of the design."""
    return np.maximum((design * (matrix @ design)).sum(axis=-2), 0)


def identified(unseen: Floats, design: Floats) -> Bools:
    return np.square(unseen.swapaxes(-1, -2) @ design).sum(axis=-2) <= 1e-10 * np.square(design).sum(axis=-2)


def least_squares(design: Floats, response: Floats, weights: Floats) -> LeastSquares:
    """Regress `response` (B, n) on `design` (B or 1, p, n). A weight of zero leaves a patient out.

    The columns should be of like size, as a `Design`'s are.
    """
    weighted = design if len(weights) == 1 and (weights == 1).all() else design * weights[:, None, :]
    values, vectors = np.linalg.eigh(weighted @ design.swapaxes(1, 2))
    informed = values > 1e-11 * values[:, -1:]
    inverse = (vectors * (informed / np.where(informed, values, 1))[:, None, :]) @ vectors.swapaxes(1, 2)
    coefficients = (inverse @ (weighted @ response[:, :, None]))[:, :, 0]
    return LeastSquares(coefficients, inverse, informed.sum(axis=1), vectors * ~informed[:, None, :])
