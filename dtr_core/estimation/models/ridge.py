"""A stage's flexible Q-function. Its penalties are chosen once, so it is cheap to cross-fit, or to fit again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.models.features import Features, choose_features
from dtr_core.fitting.sampling import kish_size
from dtr_core.fitting.shrinkage import shrink
from dtr_core.study.variables import Variable, at_decision
from dtr_core.trial.trial import Decision, Trial

# Prior sizes of main effects, interactions and curves, in standard deviations of the response.
_PRIOR = (0.4, 0.15, 0.1)


@dataclass(frozen=True)
class Ridge:
    """An intercept and the `features`, with the `penalty` that a horseshoe prior amounts to. `weights` add up to their
    effective size, and `variance` is the residuals'.
    """

    features: Features
    design: Floats
    weights: Floats
    penalty: Floats
    variance: float

    @classmethod
    def of(
        cls, names: Sequence[str], variables: Mapping[str, Variable], columns: Columns, values: Floats, weights: Floats
    ) -> "Ridge":
        checkpoint()
        features = choose_features(names, variables, columns)
        design = features.with_intercept(columns, len(values))
        weights = weights * kish_size(weights) / weights.sum()
        centred = values - np.average(values, weights=weights)
        information = (design * weights) @ design.T
        score = design @ (weights * centred)
        variance = whole = float(np.average(centred**2, weights=weights)) or 1.0
        scales = np.sqrt(whole) * features.prior_scales(*_PRIOR, 1.0)
        for _ in range(2):
            fit = shrink(information / variance, score / variance, scales)
            penalty = fit.penalty * variance
            freedom = max(weights.sum() - np.sum(fit.inverse * fit.information), 1)
            variance = max(float(weights @ np.square(centred - fit.mean @ design) / freedom), 1e-6 * whole)
        return cls(features, design, weights, penalty, variance)


class CrossFittedQ:
    """It is fitted to the patients at `rows`, who faced the decision and have `weights`. The penalties are chosen on
    all their `values`. `folds` are of the whole trial's patients.
    """

    def __init__(
        self, trial: Trial, decision: Decision, values: Floats, weights: Floats, folds: Sequence[Ints]
    ) -> None:
        self.rows = rows = np.flatnonzero(decision.faced & (weights > 0))
        self.given = trial.given(decision)[rows]
        columns = trial.subset(rows)
        variables = at_decision(trial.variables, decision.treatment)
        ridge = Ridge.of((*decision.history, decision.treatment), variables, columns, values[rows], weights[rows])
        self._designs = [
            ridge.features.with_intercept({**columns, decision.treatment: np.full(len(rows), float(code))}, len(rows))
            for code in range(len(variables[decision.treatment].levels))
        ]
        self._weighted = ridge.design * ridge.weights
        self.held_out = np.array([np.isin(rows, fold) for fold in folds])
        whole = self._weighted @ ridge.design.T + np.diag(ridge.penalty)
        self._inverses = np.linalg.inv(
            [whole - self._weighted[:, own] @ ridge.design[:, own].T for own in self.held_out]
        )

    def by_fold(self, values: Floats) -> Floats:
        """(treatments, folds, rows): each fold's fit to the other folds' `values`, which are (folds or 1, rows)."""
        scores = (values * ~self.held_out) @ self._weighted.T
        coefficients = np.einsum("fpq,fq->fp", self._inverses, scores)
        return np.array([coefficients @ design for design in self._designs])

    def own(self, by_fold: Floats) -> Floats:
        """(..., rows) from (..., folds, rows): what each patient's own fold says."""
        return (by_fold * self.held_out).sum(axis=-2)
