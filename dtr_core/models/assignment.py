"""How a stage's treatments were assigned."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.models.features import Features, choose_features
from dtr_core.models.shrinkage import shrink
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Decision, Trial

_LEAST_CHANCE = 0.005


@dataclass(frozen=True)
class TreatmentModel:
    """How a stage's treatments were assigned: for each, the `coefficients` of a logistic model with shrunken curves."""

    options: Options
    features: Features
    coefficients: Floats

    def chances(self, columns: Columns, size: int) -> Floats:
        """(treatments, patients)."""
        open_to = self.options.open_to(columns, size)
        linear = _even_odds(open_to) + self.coefficients @ _with_intercept(self.features, columns, size)
        chances = open_to * np.maximum(expit(linear), _LEAST_CHANCE)
        return chances / np.maximum(chances.sum(axis=0), _LEAST_CHANCE)


def _even_odds(open_to: Bools) -> Floats:
    return -np.log(np.maximum(open_to.sum(axis=0) - 1.0, 1))


def _with_intercept(features: Features, columns: Columns, size: int) -> Floats:
    return np.vstack([np.ones(size), features.matrix(columns, size)])


def _logistic(design: Floats, event: Bools, offset: Floats, scales: Floats) -> Floats:
    linear = np.zeros(len(event))
    for _ in range(8):
        chance = np.clip(expit(offset + linear), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        weights = chance * (1 - chance)
        fit = shrink((design * weights) @ design.T, design @ (weights * linear + event - chance), scales)
        linear, before = fit.mean @ design, linear
        if np.abs(linear - before).mean() < 0.01:
            break
    return fit.mean


def chance_received(trial: Trial, decision: Decision) -> Floats:
    """Each patient's chance of the treatment that they had: the study's, or else the model's. 1 without a choice."""
    if decision.probability is not None:
        return np.where(decision.faced, decision.probability, 1)
    rows, chance = np.flatnonzero(decision.faced), np.ones(len(trial))
    chances = fit_treatment_model(trial, decision).chances(trial.subset(rows), len(rows))
    chance[rows] = chances[trial.given(decision)[rows], np.arange(len(rows))]
    return chance


def fit_treatment_model(trial: Trial, decision: Decision) -> TreatmentModel:
    columns, given = trial.subset(decision.faced), trial.given(decision)[decision.faced]
    features = choose_features(decision.history, trial.variables, columns)
    design, scales = _with_intercept(features, columns, len(given)), features.prior_scales(0.5, 0.2, 0.2)
    open_to = decision.options.open_to(columns, len(given))
    coefficients = np.zeros((len(open_to), len(design)))
    for code, rows in enumerate(open_to):
        if len(open_to) == 2 and code == 1:
            coefficients[1] = -coefficients[0]
        elif rows.any():
            coefficients[code] = _logistic(design[:, rows], given[rows] == code, _even_odds(open_to)[rows], scales)
    return TreatmentModel(decision.options, features, coefficients)
