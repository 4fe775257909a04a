"""A plan with the analyst's own rule at some stages. At the others it is learned, given those rules."""

from dataclasses import replace

from dtr_core.arrays import Columns, Ints
from dtr_core.plans.evaluation import Evaluation, Plan, check_whole
from dtr_core.plans.learned import LearnedPlan
from dtr_core.plans.stages import StageModels


class GivenPlan(Plan):
    def __init__(self, models: StageModels) -> None:
        trial, self._models = models.trial, models
        self._rules = [decision.rule for decision in trial.decisions]
        arrays = tuple(
            replace(stage, chosen=rule.choose(trial.variables, trial.columns, len(trial))[None]) if rule else stage
            for stage, rule in zip(models.arrays, self._rules, strict=True)
        )
        self._ruled = replace(models, arrays=arrays)
        self._rest = LearnedPlan(self._ruled)

    def choose(self, stage: int, columns: Columns, size: int) -> Ints:
        if rule := self._rules[stage - 1]:
            return rule.choose(self._models.trial.variables, columns, size)
        return self._rest.choose(stage, columns, size)

    def needs(self, stage: int) -> list[str]:
        return rule.columns if (rule := self._rules[stage - 1]) else self._rest.needs(stage)

    def tailoring(self, stage: int) -> list[str]:
        return rule.columns if (rule := self._rules[stage - 1]) else self._rest.tailoring(stage)

    def chosen_again(self, models: StageModels) -> Plan:
        return GivenPlan(models)

    def evaluate(self, models: StageModels) -> Evaluation:
        if models is not self._models:
            return super().evaluate(models)
        evaluation = replace(self._rest.evaluate(self._ruled), plan=self)
        check_whole(models.trial, evaluation.fits)
        return evaluation


def plan_for(models: StageModels) -> Plan:
    """The plan that a trial's study asks for."""
    return (GivenPlan if any(decision.rule for decision in models.trial.decisions) else LearnedPlan)(models)
