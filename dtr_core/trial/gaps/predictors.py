"""Plain columns for the models of who stays and of what is missing."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import helmert

from dtr_core.arrays import Columns, Floats, as_codes
from dtr_core.study.variables import Variable

_MOST_COLUMNS = 40


def _coded(variable: Variable, values: Floats) -> Floats:
    """(columns, n), centred. A gap is a level of a category, and gets a column of its own beside a number."""
    gaps = np.isnan(values)
    if variable.discrete:
        # With orthonormal contrasts, a prediction that the data leave open does not depend on the labels' order.
        levels, codes = np.unique(as_codes(values), return_inverse=True)
        columns = helmert(len(levels))[:, codes]
    elif gaps.all():
        return np.zeros((0, len(values)))
    else:
        known = values[~gaps]
        standard = np.where(gaps, 0, (values - known.mean()) / (known.std() or 1))
        columns = np.array([np.clip(standard, -5, 5), *([gaps] if gaps.any() else [])])
    return columns - columns.mean(axis=1, keepdims=True)


def predictors(
    names: Sequence[str], variables: Mapping[str, Variable], columns: Columns, size: int, room: float
) -> Floats:
    """(columns, n): an intercept, and then the terms that fit into the `room`.

    Later `names` come first. Main effects are followed by interactions with the treatments, by other pairs, by
    squares, and by steps at the middle of each number and each pair of numbers.
    """
    coded = {name: _coded(variables[name], columns[name]) for name in names[::-1]}
    pairs = sorted(
        itertools.combinations(list(coded)[:6], 2),
        key=lambda pair: not any(variables[name].is_treatment for name in pair),
    )
    squares = [(name, name) for name in coded if not variables[name].discrete]
    halves = {f"{name} >": 1.0 * (coded[name][:1] > 0) for name, _ in squares[:4]}
    steps = [*((name,) for name in halves), *itertools.combinations(halves, 2)]
    blocks: list[Floats] = [np.ones((1, size))]
    room = min(room, _MOST_COLUMNS)
    for term in [*((name,) for name in coded), *pairs, *squares, *steps]:
        parts = [
            halves[name] if name in halves else coded[name][: None if variables[name].discrete or len(term) == 1 else 1]
            for name in term
        ]
        if 0 < (width := math.prod(map(len, parts))) <= room:
            blocks.append(parts[0] if len(parts) == 1 else (parts[0][:, None] * parts[1]).reshape(width, size))
            room -= width
    return np.vstack(blocks)


def independent(design: Floats) -> Floats:
    """What takes the columns to orthonormal ones that span the same space."""
    values, vectors = np.linalg.eigh(design @ design.T / design.shape[1])
    kept = values > 1e-9 * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def residuals(values: Floats, design: Floats) -> Floats:
    """Of each row's least-squares fit on the design's rows."""
    basis = independent(design) @ design
    return values - (values @ basis.T / design.shape[1]) @ basis
