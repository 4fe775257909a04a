"""What results are read from: a trial's workings, or a decision aid's copy of them."""

from collections.abc import Mapping
from typing import Any, Protocol

from dtr_core.methods.base import Method
from dtr_core.methods.scope import Scope
from dtr_core.methods.workings import Workings
from dtr_core.plans.cautions import about_plan
from dtr_core.plans.learned import LearnedPlan
from dtr_core.plans.stages import stage_models
from dtr_core.results.means import RegressionMeans
from dtr_core.study.file import Study
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, distinct


class Source(Protocol):
    @property
    def stages(self) -> int: ...
    @property
    def study(self) -> Study: ...
    @property
    def findings(self) -> tuple[Finding, ...]: ...
    def scope(self, stage: int) -> Scope: ...
    def middles(self, stage: int) -> Mapping[str, float]: ...
    def fit(self, method: Method[Any], stage: int) -> Any: ...
    def means(self, stage: int) -> RegressionMeans: ...


class Live(Workings):
    """A trial's workings as a `Source`."""

    @classmethod
    def learned(cls, trial: Trial, seed: int) -> "Live":
        """Under the plan that Q-learning finds."""
        models = stage_models(trial)
        return cls(LearnedPlan(models).evaluate(models), seed)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.once(("findings",), lambda: distinct([*self.trial.findings, *about_plan(self.evaluation)]))

    def fit(self, method: Method[Any], stage: int) -> Any:
        return method.fitted(self, stage)

    def means(self, stage: int) -> RegressionMeans:
        return RegressionMeans(self.evaluation.fits[stage - 1].fit.inverse[0], self.uncertainty(stage))
