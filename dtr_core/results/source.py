"""What results are read from: a trial's workings, or a decision aid's copy of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from dtr_core.arrays import Ints
from dtr_core.errors import InputError
from dtr_core.methods.base import Method
from dtr_core.methods.scope import Scope
from dtr_core.methods.workings import Workings
from dtr_core.plans.cautions import about_plan
from dtr_core.plans.evaluation import Evaluation, FixedPlan
from dtr_core.plans.given import plan_for
from dtr_core.plans.stages import stage_models
from dtr_core.results.comparisons import default_importance
from dtr_core.results.dependence import NO_DEPENDENCE, Dependence, estimate_dependence
from dtr_core.results.onward import Onward
from dtr_core.study.file import Study
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Concerns, Finding, caution, distinct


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
    def other(self, column: str) -> "Source": ...
    def dependence(self, stage: int) -> Dependence: ...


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

    def _other(self, column: str) -> "Other | Unusable":
        try:
            trial, rows = self.trial.also[column](self.trial)
            return Other(FixedPlan(self.evaluation.plan).evaluate(stage_models(trial)), self, rows)
        except InputError as error:
            return Unusable.of(self, column, str(error))

    def other(self, column: str) -> "Other | Unusable":
        """Another outcome, under this plan."""
        return self.once(("other", column), lambda: self._other(column))

    @property
    def usable(self) -> "list[Live]":
        """This outcome, and each other one that has numbers."""
        return [self, *(own for own in map(self.other, self.trial.also) if isinstance(own, Other))]

    def dependence(self, stage: int) -> Dependence:
        def estimate() -> Dependence:
            placed = [(own, own.rows if isinstance(own, Other) else np.arange(len(self.trial))) for own in self.usable]
            return estimate_dependence(self, placed, stage)

        return self.once(("dependence", stage), estimate) if self.trial.also else NO_DEPENDENCE

    def again(self, trial: Trial) -> "Live":
        """The same analysis of other patients."""
        models = stage_models(trial)
        return Live(self.evaluation.plan.chosen_again(models).evaluate(models), self.seed)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.once(
            ("findings",), lambda: distinct([*self.trial.findings, *self.plan_findings, *self._of_others()])
        )

    def _of_others(self) -> Iterator[Finding]:
        for column in self.trial.also:
            own = self.other(column)
            for one in own.findings if isinstance(own, Unusable) else own.trial.findings:
                if one.severity != "note" and one.message not in (known.message for known in self.trial.findings):
                    yield (
                        one
                        if column in one.phrase.facts.values()
                        else caution("about_other", column=column, text=one.phrase)
                    )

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


class Other(Live):
    """Another outcome under the `main` one's plan. `rows` are its patients' places in the main trial."""

    def __init__(self, evaluation: Evaluation, main: Live, rows: Ints) -> None:
        super().__init__(evaluation, main.seed)
        self.main, self.rows = main, rows

    @property
    def chosen_on(self) -> Trial:
        return self.main.trial.take(self.rows)


@dataclass(frozen=True)
class Unusable:
    """An outcome that gets a reason and no numbers. Its rows are laid out as the `main` outcome's."""

    main: Source
    study: Study
    findings: tuple[Finding, ...]
    is_checked, important = False, np.nan

    @classmethod
    def of(cls, main: Source, column: str, reason: str) -> "Unusable":
        outcome = next(one for one in main.study.also if one.column == column)
        found = caution("other_unusable", column=column, reason=reason)
        return cls(main, main.study.model_copy(update={"outcome": outcome, "also": ()}), (found,))

    @property
    def stages(self) -> int:
        return self.main.stages

    def scope(self, stage: int) -> Scope:
        scope, doubt = self.main.scope(stage), replace(self.findings[0], concerns=Concerns(stage, None, "all"))
        return replace(scope, outcome=self.study.outcome, counts=0 * scope.counts, doubts=(doubt,))

    def middles(self, stage: int) -> Mapping[str, float]:
        return self.main.middles(stage)

    def fit(self, method: Method[Any], stage: int) -> Any:
        """Every row is refused, so nothing is read from it."""
        return self.main.fit(method, stage)

    def onward(self, stage: int) -> Onward | None:
        return self.main.onward(stage)

    def blocks(self, method: str) -> bool:
        return True

    def other(self, column: str) -> Source:
        return self.main.other(column)

    def dependence(self, stage: int) -> Dependence:
        return NO_DEPENDENCE
