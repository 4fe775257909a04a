"""A stage's model as orthonormal columns, and least squares on a batch of them. Aliased columns are dropped, and
unidentified predictions known.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.errors import InputError, quoted
from dtr_core.estimation.models.terms import ModelColumn, column_name, expand, learn, model_matrix, undefined
from dtr_core.study.formula import Formula
from dtr_core.study.variables import Variable

# The tolerance of R's lm.
_ALIASED = 1e-7
_CHUNK = 20_000


@dataclass(frozen=True)
class Design:
    """`basis` (formula columns, p) makes the columns orthonormal, so that normal equations are safe on any scale.

    `aliases` (formula columns, dropped) holds the linear relations among the columns in the trial. A prediction
    is identified if the patient obeys them all.
    """

    formula: Formula
    variables: Mapping[str, Variable]
    basis: Floats
    aliases: Floats

    @cached_property
    def model(self) -> list[ModelColumn]:
        return expand(self.formula, self.variables)

    @property
    def names(self) -> list[str]:
        return [column_name(column, self.variables) for column in self.model]

    @property
    def dropped(self) -> list[str]:
        return [name for name, row in zip(self.names, self.basis, strict=True) if not row.any()]

    def matrix(self, columns: Columns, size: int) -> tuple[Floats, Bools]:
        """The (p, n) columns, and for each patient whether a prediction is identified."""
        raw = model_matrix(self.model, self.variables, columns, size)
        identified = np.abs(raw).max(axis=0) < 1e150
        raw[:, ~identified] = 0
        if self.aliases.size:
            slack = 1e-6 * (1 + np.abs(self.aliases.T) @ np.abs(raw))
            identified &= (np.abs(self.aliases.T @ raw) <= slack).all(axis=0)
        return self.basis.T @ raw, identified


def fit_design(formula: Formula, variables: Mapping[str, Variable], columns: Columns, size: int) -> Design:
    """Orthonormalise over these patients. Of columns that are aliased, the later is dropped.

    To refit on some of the patients with the same knots and centres, pass the first design's formula.
    """
    formula = learn(formula, variables, columns, size)
    model = expand(formula, variables)
    triangle = np.zeros((0, len(model)))
    for start in range(0, size, _CHUNK):
        chunk = {name: values[start : start + _CHUNK] for name, values in columns.items()}
        raw = model_matrix(model, variables, chunk, min(_CHUNK, size - start))
        if not (usable := (np.abs(raw) < 1e150).all(axis=1)).all():
            raise undefined(column_name(model[usable.argmin()], variables))
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, raw.T]), mode="r"))
    triangle /= np.sqrt(size)
    sizes = np.linalg.norm(triangle, axis=0)

    kept: list[int] = []
    spanned = np.zeros((len(triangle), 0))
    for position, column in enumerate(triangle.T):
        for _ in range(2):  # Twice, because one pass of Gram-Schmidt loses orthogonality.
            column = column - spanned @ (spanned.T @ column)
        if (length := np.linalg.norm(column)) > _ALIASED * sizes[position]:
            kept.append(position)
            spanned = np.column_stack([spanned, column / length])
    if not kept:
        raise InputError(f"Every term of the model {quoted(formula.text)} is zero. Give it an intercept.")
    basis = np.zeros((len(model), len(kept)))
    basis[kept] = np.linalg.inv(np.triu(spanned.T @ triangle[:, kept]))
    dropped = [position for position in range(len(model)) if position not in kept]
    aliases = np.eye(len(model))[:, dropped] - basis @ (spanned.T @ triangle[:, dropped])
    return Design(formula, variables, basis, aliases / np.where(sizes[dropped] > 0, sizes[dropped], 1))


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
