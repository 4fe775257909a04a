"""Each patient's chance of matching the rule at a stage, for any design."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.data.cells import SMALL_GROUP, Cells, Options
from dtr_core.data.trial import Decision, Trial
from dtr_core.intervals.features import Features, choose_features
from dtr_core.intervals.samples import inverse_match_chance
from dtr_core.intervals.shrinkage import shrink
from dtr_core.regime.qlearning import StageFit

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


def inverse_chance(trial: Trial, decision: Decision, stage: StageFit) -> tuple[Floats, str]:
    """1 / Pr(matched) for those who matched at this stage, and how it was found."""
    if decision.probability is not None:
        return 1 / np.where(decision.faced, decision.probability, 1), "known randomisation probabilities"
    groups, smooth = trial.discrete(decision.history), trial.continuous(decision.history)
    cells = Cells.among(trial.columns, groups, decision.faced)
    cell = np.maximum(cells.locate(trial.columns, len(trial)), 0)
    matched = np.bincount(cell, decision.faced & ~stage.departed[0])
    first = trial.decisions[0]
    # Cells finer than the paper's groups are used only if each has enough matched patients to speak for it.
    filled = {*groups} <= {*first.history, first.treatment} or matched.min() >= SMALL_GROUP / 2
    if filled and not smooth:
        return inverse_match_chance(stage, cell[None], len(cells))[0], "match rates in each group"
    if filled and len(smooth) == 1 and smooth[0] not in first.history:
        inverse = inverse_match_chance(stage, cell[None], len(cells), trial.columns[smooth[0]][None])
        return inverse[0], f"kernel densities of {smooth[0]}"
    rows, inverse = np.flatnonzero(decision.faced), np.ones(len(trial))
    chances = fit_treatment_model(trial, decision).chances(trial.subset(rows), len(rows))
    inverse[rows] = 1 / chances[trial.given(decision)[rows], np.arange(len(rows))]
    return inverse, "a logistic model with smooth curves"
