"""The mean under a plan that the data chose, judged on patients who had no say in choosing it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Ints
from dtr_core.errors import InputError
from dtr_core.plans.evaluation import Evaluation, Plan
from dtr_core.plans.stages import StageModels, stage_models
from dtr_core.plans.weighting import Estimate, Weighting
from dtr_core.trial.trial import Trial

_FOLDS = 5


def followers(evaluation: Evaluation, trial: Trial) -> Bools:
    follows = np.ones(len(trial), bool)
    for decision in trial.decisions:
        advised = evaluation.recommend(decision.number, trial.columns, len(trial))
        follows &= ~decision.faced | (advised == trial.given(decision))
    return follows


def cross_fitted(learn: Callable[[StageModels], Plan], main: Trial, weighting: Weighting, seed: int) -> Estimate:
    """The plan is learned on the `main` outcome. NaN if a part of the trial is too small for the models.

    Where treatments tie, noise picks the plan, and each fold's noise steers the others' plans. That covariance is at
    most the variance that another training set would bring, which plans from two halves of the trial show.
    """
    order, follows = np.random.default_rng([seed, 4]).permutation(len(main)), np.zeros(len(main), bool)

    def without(rows: Ints) -> Evaluation:
        models = stage_models(main.take(np.delete(np.arange(len(main)), rows)))
        return learn(models).evaluate(models)

    try:
        for rows in np.array_split(order, _FOLDS):
            follows[rows] = followers(without(rows), main.take(rows))
    except InputError:
        return weighting.of_followers(np.zeros(len(main), bool))
    found = weighting.of_followers(follows)
    try:
        one, other = (weighting.of_followers(followers(without(rows), main)) for rows in np.array_split(order, 2))
        extra = float(np.fmin((one - other).error ** 2 / 2, found.error**2))
    except InputError:
        extra = found.error**2
    return replace(found, extra=found.extra + extra)
