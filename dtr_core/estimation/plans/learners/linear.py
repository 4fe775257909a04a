"""Learners that fit the analyst's linear models: Q-learning by least squares for every kind of outcome (Murphy 2005),
and dynamic weighted ordinary least squares (Wallace and Moodie 2015).

The latter's contrasts are consistent if the treatment terms are right, and either the others or the propensities.
"""

from collections.abc import Sequence
from dataclasses import replace

from dtr_core.estimation.models.propensity import propensities
from dtr_core.estimation.plans.backward import tie_tolerance, work_backwards
from dtr_core.estimation.plans.evaluation import with_choices
from dtr_core.estimation.plans.plan import DecisionRule, Given, Learner, LinearRule
from dtr_core.estimation.plans.stages import StageModels
from dtr_core.fitting.sample import Within


class Linear(Learner):
    name = "linear"
    title = "Least-squares Q-learning"
    description = "Q-learning with linear models, fitted by least squares"
    is_least_squares = True

    def fit(self, models: StageModels, given: Given) -> Sequence[DecisionRule]:
        trial = models.trial
        sign = trial.study.outcome.sign
        tolerance = tie_tolerance(trial.outcome).item()
        fits = work_backwards(with_choices(self.weighted(models), given), trial.outcome[None], sign)
        return [
            LinearRule(decision.treatment, decision.options, design, stage.fit.coefficients[0], sign, tolerance)
            for decision, design, stage in zip(trial.decisions, models.designs, fits, strict=True)
        ]


class DWOLS(Linear):
    name = "dwols"
    title = "dWOLS"
    description = "dynamic weighted ordinary least squares (dWOLS), with overlap weights"
    is_least_squares = False

    def weighted(self, models: StageModels) -> StageModels:
        trial = models.trial
        arrays = []
        for decision, stage in zip(trial.decisions, models.arrays, strict=True):
            weights = trial.weights * propensities(trial, decision, confounded=True).overlap
            nuisance = trial.nuisance(decision)
            within = Within(nuisance, decision.faced * weights) if nuisance else None
            arrays.append(replace(stage, weights=weights, within=within, passes_regret=True))
        return replace(models, arrays=tuple(arrays))
