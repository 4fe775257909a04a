"""Learners that work back from the last stage, passing back the outcome plus each later stage's estimated regret.

Unlike a fitted Q-function, that keeps what the later models leave out, so only their contrasts need to be right.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.models.design import least_squares, predict
from dtr_core.estimation.models.propensity import Propensities
from dtr_core.estimation.plans.backward import StageArrays
from dtr_core.estimation.plans.embedded import Assignment, Strata
from dtr_core.estimation.plans.plan import DecisionRule, Given, Learner
from dtr_core.estimation.plans.stages import StageModels
from dtr_core.fitting.sampling import Units
from dtr_core.study.variables import Variable, at_decision
from dtr_core.trial.trial import Decision, Trial

_FOLDS = 10


def _without_nuisance(stage: StageArrays, values: Floats) -> Floats:
    """Less the effects of `adjust_for`, as they are beside the analyst's model."""
    if not stage.within:
        return values
    fit = least_squares(stage.regressors, stage.within(values)[None], stage.faced * stage.weights)
    fitted = predict(fit.coefficients, stage.design)[0]
    return fitted + stage.within(values - fitted)


@dataclass(frozen=True)
class StageSample:
    """The patients at `rows`, who faced a decision and have an outcome. `benefit` is everyone's, and higher is better.

    Its residual variance understates the noise by the factor `inflation`.
    """

    trial: Trial
    decision: Decision
    rows: Ints
    benefit: Floats
    inflation: float

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def columns(self) -> Columns:
        return self.trial.subset(self.rows)

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        return at_decision(self.trial.variables, self.decision.treatment)

    @cached_property
    def given(self) -> Ints:
        return self.trial.given(self.decision)[self.rows]

    @cached_property
    def open_to(self) -> Bools:
        return self.decision.options.open_to(self.columns, len(self))

    @cached_property
    def units(self) -> Units:
        return self.trial.units.take(self.rows)

    @cached_property
    def strata(self) -> Strata:
        return Strata.of(self.trial, self.decision)

    @cached_property
    def propensities(self) -> Propensities:
        """Everyone's."""
        return Assignment.of(self.trial, self.decision, self.strata).propensities

    @cached_property
    def folds(self) -> list[Ints]:
        """Of the whole trial. They are the same for any seed, and so is the rule."""
        return self.trial.units.folds(_FOLDS, np.random.default_rng(0))


class Stagewise(Learner):
    @abstractmethod
    def fit_stage(self, sample: StageSample, given: DecisionRule | None) -> tuple[DecisionRule, Floats]:
        """The rule, unless it is `given`. And (treatments, patients): each option's benefit, up to a patient's own
        constant.
        """

    def fit(self, models: StageModels, given: Given) -> Sequence[DecisionRule]:
        trial = models.trial
        benefit = trial.study.outcome.sign * np.nan_to_num(trial.outcome)
        rules = []
        for decision, stage, own in zip(trial.decisions[::-1], models.arrays[::-1], given[::-1], strict=True):
            checkpoint()
            rows = np.flatnonzero(decision.faced & trial.stayed)
            inflation = stage.within.inflation if stage.within else 1.0
            sample = StageSample(trial, decision, rows, _without_nuisance(stage, benefit), inflation)
            rule, effects = self.fit_stage(sample, own)
            chosen = rule.own_choices(trial)[rows]
            places = np.arange(len(rows))
            benefit = benefit.copy()
            benefit[rows] += np.where(chosen < 0, 0, effects[chosen, places] - effects[sample.given, places])
            rules.append(rule)
        return rules[::-1]
