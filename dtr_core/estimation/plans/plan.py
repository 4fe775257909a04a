"""A decision rule maps a history to a treatment at one stage: patients come as columns, and treatments go as codes. A
plan, or dynamic treatment regime, is a rule for each stage. A learner finds one in a trial.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.errors import InputError
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.plans.backward import best_option
from dtr_core.estimation.plans.stages import StageModels, option_designs, predictions, stage_models
from dtr_core.study.rule import Rule
from dtr_core.study.variables import Variable
from dtr_core.threads import one_thread
from dtr_core.trial.options import Options
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import on_area

# In an aid, predictions are tied if they differ by under this share of their usual size.
_TIED = 1e-10

# Gives a design on a basis that an aid may hold, and the matrix that takes coefficients to that basis.
Rebuild = Callable[[Design], tuple[Design, Floats]]


class DecisionRule(ABC):
    """`branches.py` describes any rule in words, by applying it."""

    @abstractmethod
    def choose(self, columns: Columns, size: int) -> Ints:
        """Each patient's treatment, or -1 where the rule does not say."""

    def own_choices(self, trial: Trial) -> Ints:
        """For a trial's patients, as they are when the plan is evaluated on them."""
        return self.choose(trial.columns, len(trial))

    @property
    @abstractmethod
    def needs(self) -> list[str]:
        """The columns that `choose` reads."""

    @property
    def tailoring(self) -> list[str]:
        """The tailoring variables: those that can change the choice."""
        return self.needs

    def for_aid(self, rebuild: Rebuild) -> "DecisionRule":
        """The same rule in a form that a decision aid can store, with nothing that small groups alone determine."""
        raise InputError("This plan's rule cannot be stored in a decision aid. Use another learner, or give a rule.")

    def recommend(self, options: Options, columns: Columns, size: int) -> Ints:
        """The rule's treatment. Where the design left one option it is that, and -1 where it left none."""
        open_to = options.open_to(columns, size)
        count = open_to.sum(axis=0)
        choice = self.choose(columns, size)
        choice = np.where(open_to[choice, np.arange(size)], choice, -1)
        return np.where(count > 1, choice, np.where(count, open_to.argmax(axis=0), -1))


@dataclass(frozen=True)
class ClauseRule(DecisionRule):
    """A decision list: the first clause that a patient meets gives their treatment."""

    clauses: Rule
    variables: Mapping[str, Variable]

    def choose(self, columns: Columns, size: int) -> Ints:
        return self.clauses.choose(self.variables, columns, size)

    @property
    def needs(self) -> list[str]:
        return self.clauses.columns

    def for_aid(self, rebuild: Rebuild) -> DecisionRule:
        return self


@dataclass(frozen=True)
class LinearRule(DecisionRule):
    """The option with the best linear Q-function. `sign` is 1 if higher is better, and ties lie within `tolerance`.

    An option that the design cannot predict is passed over. In an aid it may have been withheld, and could be the
    best, so a rule that `needs_every_option` then does not choose.
    """

    treatment: str
    options: Options
    design: Design
    coefficients: Floats
    sign: int
    tolerance: float
    needs_every_option: bool = False

    def choose(self, columns: Columns, size: int) -> Ints:
        designs = option_designs(self.options, self.treatment, self.design, columns, size)
        predicted = list(predictions(designs, self.coefficients))
        choice = best_option(predicted, self.sign, np.array(self.tolerance))[0]
        if self.needs_every_option:
            identified = np.array([open_to for _, open_to in predicted])
            choice[(identified != self.options.open_to(columns, size)).any(axis=0)] = -1
        for name in self.needs:
            if not self.design.variables[name].is_treatment:
                choice[np.isnan(columns[name])] = -1
        return choice

    @property
    def needs(self) -> list[str]:
        return [name for name in self.design.formula.columns if name != self.treatment]

    @property
    def tailoring(self) -> list[str]:
        return self.design.formula.modifiers(self.treatment)

    def for_aid(self, rebuild: Rebuild) -> DecisionRule:
        design, change = rebuild(self.design)
        return replace(self, design=design, coefficients=change @ self.coefficients).as_stored()

    def as_stored(self) -> "LinearRule":
        """An analysis's tolerance would give its largest outcome away, so this one comes from the coefficients."""
        return replace(self, tolerance=_TIED * float(np.linalg.norm(self.coefficients)), needs_every_option=True)


# For each stage, the analyst's rule, or None if it is to be learned.
Given = Sequence[DecisionRule | None]


@dataclass(frozen=True, eq=False)
class Plan:
    """The `learner` chose the rules that were not `given`, from the trial that the plan was `learned_on`."""

    rules: tuple[DecisionRule, ...]
    learner: "Learner | None" = None
    learned_on: Trial | None = None
    given: Given = ()

    def is_data_adaptive(self, trial: Trial, stage: int) -> bool:
        """Whether this trial's own outcomes chose the stage's rule, which makes the rule look better there."""
        return trial is self.learned_on and self.given[stage - 1] is None

    @property
    def is_on_area(self) -> bool:
        return self.learned_on is not None and self.learned_on.study.learn_on == "area"

    @property
    def is_least_squares(self) -> bool:
        """Whether its learned rules are those of the outcome's least-squares Q-functions."""
        return self.learner is not None and self.learner.is_least_squares and not self.is_on_area

    def learned_again(self, models: StageModels) -> "Plan":
        """The plan that would have been chosen from another trial. One that no data chose stays as it is."""
        return self.learner.learn(models, self.given) if self.learner else self


class Learner(ABC):
    """`name` is its `learner` in a study file. `description` ends "The rule was learned by ..." in the report, and
    any `title` stands for the name on a page.
    """

    name: str
    description: str
    title = ""
    # Whether its rules are those of the least-squares Q-functions, which a bootstrap of these can then learn afresh.
    is_least_squares = False

    @abstractmethod
    def fit(self, models: StageModels, given: Given) -> Sequence[DecisionRule]:
        """A rule for each stage, for patients who will follow any later rules that are `given`."""

    def weighted(self, models: StageModels) -> StageModels:
        """The regressions whose coefficients the analyst is shown. A learner that weights its own gives those."""
        return models

    @one_thread()
    def learn(self, models: StageModels, given: Given = ()) -> Plan:
        given = given or [None] * len(models.designs)
        target = stage_models(on_area(models.trial)) if models.trial.study.learn_on == "area" else models
        rules = tuple(own or learned for own, learned in zip(given, self.fit(target, given), strict=True))
        return Plan(rules, self, models.trial, given)


def given_rules(trial: Trial) -> Given:
    return [ClauseRule(decision.rule, trial.variables) if decision.rule else None for decision in trial.decisions]
