"""The plan that Q-learning finds in a trial."""

import numpy as np

from dtr_core.arrays import Columns, Ints
from dtr_core.plans.backward import best_option, tie_tolerance, work_backwards
from dtr_core.plans.evaluation import Evaluation, Plan
from dtr_core.plans.stages import StageModels, option_designs, predictions
from dtr_core.threads import one_thread


class LearnedPlan(Plan):
    @one_thread()
    def __init__(self, models: StageModels) -> None:
        self._models, self._trial = models, models.trial
        self._fits = tuple(work_backwards(models.arrays, self._trial.outcome[None], self._trial.study.outcome.sign))

    def choose(self, stage: int, columns: Columns, size: int) -> Ints:
        trial = self._trial
        designs = option_designs(trial.decisions[stage - 1], self._models.designs[stage - 1], columns, size)
        options = predictions(designs, self._fits[stage - 1].fit.coefficients[0])
        choice = best_option(options, trial.study.outcome.sign, tie_tolerance(trial.outcome))[0]
        for name in self.needs(stage):
            if not trial.variables[name].is_treatment:
                choice[np.isnan(columns[name])] = -1
        return choice

    def needs(self, stage: int) -> list[str]:
        decision = self._trial.decisions[stage - 1]
        return [name for name in decision.formula.columns if name != decision.treatment]

    def tailoring(self, stage: int) -> list[str]:
        decision = self._trial.decisions[stage - 1]
        names = set()
        for term in decision.formula.terms:
            used = {node.value for factor in term for node in factor.walk() if node.kind == "column"}
            if decision.treatment in used:
                names |= used
        return [name for name in decision.history if name in names]

    def chosen_again(self, models: StageModels) -> Plan:
        return LearnedPlan(models)

    def evaluate(self, models: StageModels) -> Evaluation:
        if models is self._models:  # Learning has already made this pass.
            return Evaluation(self, self._trial, models.designs, models.arrays, self._fits)
        return super().evaluate(models)
