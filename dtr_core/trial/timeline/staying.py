"""The one model of who stays, behind every inverse probability of censoring weight (Robins, Rotnitzky, Zhao 1995)."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit, logit

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.fitting.fitter import converge
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.gaps.predictors import independent, predictors

# Each column needs this many patients of the rarer kind. Beyond two columns for each fact, it needs far more.
_EVENTS_PER_COLUMN = 8
_EVENTS_PER_FURTHER_COLUMN = 40
_TOLERANCE = 1e-3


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
