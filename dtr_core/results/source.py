"""What results are read from: a fitted analysis, or a decision aid's copy of one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from dtr_core.arrays import Ints
from dtr_core.errors import InputError
from dtr_core.estimation.methods.base import Method
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.scope import Scope
from dtr_core.estimation.models.propensity import balanced
from dtr_core.estimation.plans.cautions import about_plan
from dtr_core.estimation.plans.evaluation import Evaluation, evaluate, evaluate_visit
from dtr_core.estimation.plans.learners.registry import learner_for
from dtr_core.estimation.plans.means.recursion import with_pseudo_observations
from dtr_core.estimation.plans.plan import DecisionRule, Learner, given_rules
from dtr_core.estimation.plans.stages import stage_models
from dtr_core.results.comparisons import default_mcid
from dtr_core.results.dependence import NO_DEPENDENCE, Dependence, estimate_dependence
from dtr_core.results.transitions import Transitions
from dtr_core.study.file import Study
from dtr_core.study.timing import to_come
from dtr_core.trial.cautions import about_timing
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import say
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
    def transitions(self, stage: int) -> Transitions | None: ...
    def blocks(self, method: str) -> bool: ...
    @property
    def is_checked(self) -> bool: ...
    @property
    def important(self) -> float: ...
    def other(self, column: str) -> "Source": ...
    def visit(self, place: int, stage: int) -> "Source": ...
    def dependence(self, stage: int) -> Dependence: ...


class FittedAnalysis(FittedPlan):
    """A fitted plan as a `Source`."""

    # Whether the findings include those of the checks against the trial.
    is_checked = False

    @classmethod
    def of(cls, trial: Trial, seed: int, learner: Learner | None = None) -> "FittedAnalysis":
        """Under the study's rules, and where it has none, those that its learner finds, or this one."""
        trial = balanced(with_pseudo_observations(trial))
        models = stage_models(trial)
        plan = (learner or learner_for(trial.study)).learn(models, given_rules(trial))
        return cls(evaluate(plan, models), seed)

    @property
    def learner(self) -> Learner:
        return self.evaluation.plan.learner or learner_for(self.study)

    @property
    def chosen_on(self) -> Trial:
        """The trial with the outcome on which the plan is chosen."""
        return self.trial

    def _other(self, column: str) -> "Other | Unusable":
        try:
            trial, rows = self.trial.also[column](self.trial)
            return Other(
                evaluate(self.evaluation.plan, stage_models(with_pseudo_observations(trial)), rows), self, rows
            )
        except InputError as error:
            return Unusable.of(self, column, str(error))

    def other(self, column: str) -> "Other | Unusable":
        """Another outcome, under this plan."""
        return self.once(("other", column), lambda: self._other(column))

    def _visit(self, place: int) -> "Visit | str":
        try:
            return Visit(evaluate_visit(self.evaluation, place), self, place)
        except InputError as error:
            return str(error)

    def visit(self, place: int, stage: int) -> "FittedAnalysis | Unusable":
        """The outcome at one of its visits, under this plan, as it is foreseen at a decision."""
        if place == self.study.outcome.own_visit:
            return self
        found = self.once(("visit", place), lambda: self._visit(place))
        if isinstance(found, Visit) and stage <= found.stages:
            return found
        return Unusable.at_visit(self, place, found if isinstance(found, str) else say("visit_too_early"))

    @property
    def usable(self) -> "list[FittedAnalysis]":
        """This outcome, and each other one that has numbers."""
        return [self, *(own for own in map(self.other, self.trial.also) if isinstance(own, Other))]

    def dependence(self, stage: int) -> Dependence:
        def estimate() -> Dependence:
            placed = [(own, own.rows if isinstance(own, Other) else np.arange(len(self.trial))) for own in self.usable]
            return estimate_dependence(self, placed, stage)

        return self.once(("dependence", stage), estimate) if self.trial.also else NO_DEPENDENCE

    def again(self, trial: Trial) -> "FittedAnalysis":
        """The same analysis of other patients. A plan that was chosen on another outcome is not chosen again."""
        models = stage_models(trial)
        plan = self.evaluation.plan
        if plan.learned_on is self.trial:
            plan = plan.learned_again(models)
        return FittedAnalysis(evaluate(plan, models), self.seed)

    def rule(self, stage: int) -> DecisionRule:
        return self.evaluation.plan.rules[stage - 1]

    def always_reached(self, stage: int) -> bool:
        return self.trial.always_reached(self.trial.decisions[stage - 1])

    @property
    def findings(self) -> tuple[Finding, ...]:
        def find() -> tuple[Finding, ...]:
            return distinct([*self.trial.findings, *about_timing(self.trial), *self.plan_findings, *self._of_others()])

        return self.once(("findings",), find)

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
        return self.once(("plan findings",), lambda: about_plan(self.evaluation, self.important))

    def fit(self, method: Method[Any], stage: int) -> Any:
        return method.fitted(self, stage)

    def blocks(self, method: str) -> bool:
        """An analyst sees every number, with the findings beside it."""
        return False

    def transitions(self, stage: int) -> Transitions:
        return self.once(("transitions", stage), lambda: Transitions.of(self.trial, stage))

    @property
    def important(self) -> float:
        trial = self.trial
        return self.study.outcome.important or default_mcid(self.study.outcome.kind.since(trial, 1)[0][trial.stayed])


class Other(FittedAnalysis):
    """Another outcome under the `main` one's plan. `rows` are its patients' places in the main trial."""

    def __init__(self, evaluation: Evaluation, main: FittedAnalysis, rows: Ints) -> None:
        super().__init__(evaluation, main.seed)
        self.main, self.rows = main, rows

    @property
    def chosen_on(self) -> Trial:
        return self.main.trial.take(self.rows)


class Visit(FittedAnalysis):
    """The `main` analysis's outcome at the visit in this `place`."""

    def __init__(self, evaluation: Evaluation, main: FittedAnalysis, place: int) -> None:
        super().__init__(evaluation, main.seed)
        self.main = main
        self.place = place

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.trial.findings

    def scope(self, stage: int) -> Scope:
        return self.once(
            ("named scope", stage), lambda: replace(Scope.of(self.evaluation, stage), plan=self.main.scope(stage).plan)
        )

    def fit(self, method: Method[Any], stage: int) -> Any:
        own = method.fitted(self, stage)
        return self.once(("borrowed", stage), lambda: self._borrowed(own, stage)) if method is CALIBRATED else own

    def _borrowed(self, own: Model, stage: int) -> Model:
        """A curve may turn at a decision, so nothing is borrowed across one."""
        if not {self.place - 1, self.place + 1} <= {*to_come(self.study, stage)}:
            return own
        sides = [self.main.visit(self.place + step, stage) for step in (-1, 1)]
        fitted = [side for side in sides if isinstance(side, FittedAnalysis) and side.stages == self.stages]
        if len(fitted) < 2:
            return own
        before, time, after = self.study.outcome.times[self.place - 1 : self.place + 2]
        weights = np.array([after - time, time - before]) / (after - before)
        rows = np.flatnonzero(self.trial.decisions[stage - 1].faced & self.trial.stayed)
        neighbours = [(weight, CALIBRATED.fitted(side, stage)) for weight, side in zip(weights, fitted, strict=True)]
        return own.borrowing(neighbours, self.trial.subset(rows), len(rows))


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

    @classmethod
    def at_visit(cls, main: Source, place: int, reason: str) -> "Unusable":
        column, time = list(main.study.outcome.visits.items())[place]
        return cls(main, main.study, (caution("visit_unusable", column=column, time=time, reason=reason),))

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

    def transitions(self, stage: int) -> Transitions | None:
        return self.main.transitions(stage)

    def blocks(self, method: str) -> bool:
        return True

    def other(self, column: str) -> Source:
        return self.main.other(column)

    def visit(self, place: int, stage: int) -> Source:
        return self

    def dependence(self, stage: int) -> Dependence:
        return NO_DEPENDENCE
