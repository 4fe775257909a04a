"""The one model of who stays, behind every inverse probability of censoring weight (Robins, Rotnitzky and Zhao 1995),
and the plain columns of a history that it uses.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import helmert
from scipy.special import expit, logit

from dtr_core.arrays import Bools, Columns, Floats, as_codes
from dtr_core.fitting.fitter import converge
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import SMALL_GROUP

_MOST_COLUMNS = 40
# Each column needs this many patients of the rarer kind. Beyond two columns for each fact, it needs far more.
_EVENTS_PER_COLUMN = 8
_EVENTS_PER_FURTHER_COLUMN = 40
_TOLERANCE = 1e-3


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


def _log_odds(design: Floats, at_risk: Bools, stayers: Bools) -> Floats:
    """Each response is moved a little towards its step's rate, by half a patient for each column in all. That keeps the
    fit finite where some group never stayed.
    """
    rates = stayers.sum(axis=1, keepdims=True) / at_risk.sum(axis=1, keepdims=True)
    moved = stayers + (rates - stayers) * (len(design) + 1) / (2 * at_risk.sum())

    def scoring(odds: Floats) -> tuple[Floats, Floats]:
        chance = expit(odds)
        precision = at_risk * chance * (1 - chance)
        working = precision * odds + at_risk * (moved - chance)
        crossed = precision @ design.T
        own = (design * precision.sum(axis=0)) @ design.T
        information = np.block([[np.diag(precision.sum(axis=1)), crossed], [crossed.T, own]])
        score = np.append(working.sum(axis=1), design @ working.sum(axis=0))
        levels, slopes = np.split(np.linalg.pinv(information, 1e-12, hermitian=True) @ score, [len(odds)])
        found = np.where(at_risk, levels[:, None] + slopes @ design, 0)
        return found, found

    return converge(scoring, logit(rates) * at_risk, "who stayed in the trial", _TOLERANCE, 15)


def chances_of_staying(
    variables: Mapping[str, Variable], columns: Columns, names: Sequence[str], at_risk: Bools, leavers: Bools
) -> Floats:
    """By a logistic model, which takes the later `names` first. It is 1 for those who were not `at_risk`.

    The arrays are (patients), or (steps, patients) for steps that share their slopes and have a rate each.
    """
    present = np.atleast_2d(at_risk)
    stayers = present & ~leavers
    rarer = np.minimum(stayers.sum(axis=1), (present & leavers).sum(axis=1))
    found = np.where(present, stayers.any(axis=1, keepdims=True), 1.0)
    if len(rows := np.flatnonzero(present[rarer > 0].any(axis=0))):
        main_effects = sum(max(len(variables[name].levels) - 1, 1) for name in names)
        room = min(rarer.sum() / _EVENTS_PER_COLUMN, 2 * main_effects + rarer.sum() / _EVENTS_PER_FURTHER_COLUMN)
        room = max(room, 2 * (len(rows) > 2 * SMALL_GROUP))
        design = predictors(names, variables, {name: columns[name][rows] for name in names}, len(rows), room)[1:]
        design = independent(design) @ design if len(design) else design
        cells = np.ix_(rarer > 0, rows)
        found[cells] = np.where(present[cells], expit(_log_odds(design, present[cells], stayers[cells])), 1)
    return found.reshape(at_risk.shape)
