"""What results are read from: a trial's workings, or a decision aid's copy of them."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from dtr_core.methods.base import Method
from dtr_core.methods.scope import Scope
from dtr_core.methods.workings import Workings
from dtr_core.plans.cautions import about_plan
from dtr_core.plans.given import plan_for
from dtr_core.plans.stages import stage_models
from dtr_core.results.comparisons import default_importance
from dtr_core.results.onward import Onward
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
    def onward(self, stage: int) -> Onward | None: ...
    def blocks(self, method: str) -> bool: ...
    @property
    def is_checked(self) -> bool: ...
    @property
    def important(self) -> float: ...


class Live(Workings):
    """A trial's workings as a `Source`."""

    # Whether the findings include those of the checks against the trial.
    is_checked = False

    @classmethod
    def of(cls, trial: Trial, seed: int) -> "Live":
        """Under the study's rules, and where it has none, those that Q-learning finds."""
        models = stage_models(trial)
        return cls(plan_for(models).evaluate(models), seed)

    @property
    def chosen_on(self) -> Trial:
        """The trial with the outcome on which the plan is chosen."""
        return self.trial

    def again(self, trial: Trial) -> "Live":
        """The same analysis of other patients."""
        models = stage_models(trial)
        return Live(self.evaluation.plan.chosen_again(models).evaluate(models), self.seed)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.once(("findings",), lambda: distinct([*self.trial.findings, *self.plan_findings]))

    @property
    def plan_findings(self) -> list[Finding]:
        return self.once(("plan findings",), lambda: about_plan(self.evaluation))

    def fit(self, method: Method[Any], stage: int) -> Any:
        return method.fitted(self, stage)

    def blocks(self, method: str) -> bool:
        """An analyst sees every number, with the findings beside it."""
        return False

    def onward(self, stage: int) -> Onward:
        return self.once(("onward", stage), lambda: Onward.of(self.trial, stage))

    @property
    def important(self) -> float:
        return self.study.outcome.important or default_importance(float(np.nanstd(self.trial.outcome)))
