"""What a fitted model answers, and what a family of models must do for the backward pass."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.checkpoints import checkpoint
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.fitting.fitter import NotConvergedError
from dtr_core.trial.timeline.record import Step, after, before
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes


def hull(one: Floats, other: Floats) -> Floats:
    """(2, rows): the shortest intervals that hold both."""
    return np.array([np.minimum(one[0], other[0]), np.maximum(one[1], other[1])])


class Model(ABC):
    """The outcome's distribution at one decision, for patients who follow the plan from there on.

    Each answer has a row for each row of the query. Notes give the reason wherever there is no number. A kind of
    outcome that has no ranges needs only the abstract methods.
    """

    @abstractmethod
    def expected(self, query: Query) -> tuple[Floats, Notes]:
        """Each row's mean."""

    @abstractmethod
    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """(2, rows): what to add to the mean of each of the rows `one`, less that of `other`, for its limits."""

    @abstractmethod
    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        """(rows, 3): the chance of the goal or better, and its limits."""

    @abstractmethod
    def ranks(self, query: Query, outcome: Floats) -> Floats:
        """(rows, 2): the shares of outcomes under each row's own, and up to it."""

    @abstractmethod
    def for_aid(self, disclosure: Disclosure) -> Self:
        """Without anything that could give a patient away."""

    def limits(self, query: Query, promise: Promise) -> Limits:
        """The tolerance interval."""
        nothing = np.full(len(query), np.nan)
        expected, notes = self.expected(query)
        return Limits(nothing, nothing, expected, query.counts, notes)

    def quantiles(self, query: Query, levels: Floats) -> tuple[Floats, Notes]:
        return np.full((len(query), len(levels)), np.nan), self.expected(query)[1]

    def content(self, query: Query, lower: Floats, upper: Floats, alpha: float) -> Floats:
        """(rows, 3): the share of each row's outcomes from `lower` to `upper`, and its limits."""
        return np.full((len(query), 3), np.nan)

    def equal_tailed(self, query: Query, tails: Floats) -> Floats:
        """(rows, 5 * tails): for each of the `tails`, the limits that leave it out at each end, the share under the
        lower one, the share inside, and that share's standard error.
        """
        return np.full((len(query), 5 * len(tails)), np.nan)

    def spread_error(self, query: Query) -> Floats:
        """The standard error of the logarithm of each row's spread, if the model has one."""
        return np.full(len(query), np.nan)

    def deaths(self, query: Query, alpha: float) -> Floats | None:
        """(3, rows): the chance of death and its limits, if the outcome has deaths."""
        return None

    def borrowing(self, neighbours: Sequence[tuple[float, Self]], columns: Columns, size: int) -> Self:
        """Drawn towards what the visits on either side, each with its weight, say of some patients."""
        return self

    @property
    def smallest_tail(self) -> float:
        """The smallest share in a tail of which the data say anything."""
        return 0.0

    @property
    def step(self) -> float:
        """The spacing of the outcome's values, or 0."""
        return 0.0

    @property
    def atoms(self) -> tuple[float, ...]:
        """Values that many patients share, and that must not be rounded."""
        return ()

    @property
    def one_fit(self) -> "Model":
        """The model whose means are those of its own distributions. Only an aid of format 1 has any other."""
        return self


@dataclass(frozen=True)
class Unfitted(Model):
    """Stands for a model whose fit, or that of a later decision, did not converge. Each row gets the reason."""

    error: NotConvergedError

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        notes = Notes(len(query))
        notes.add(True, phrase("as_written", text=str(self.error)))
        return np.full(len(query), np.nan), notes

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        return np.full((2, len(one)), np.nan)

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        return np.full((len(query), 3), np.nan), self.expected(query)[1]

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        return np.full((len(query), 2), np.nan)

    def for_aid(self, disclosure: Disclosure) -> Self:
        raise self.error


class Fitted(Protocol):
    """A model, with whatever its family needs to move the patients that it was fitted to."""

    @property
    def model(self) -> Model: ...


P = TypeVar("P")
F = TypeVar("F", bound=Fitted)


class Family(ABC, Generic[P, F]):
    """Q-learning passes back each patient's predicted mean. A family passes back pseudo-outcomes, of type P: the
    outcome that each patient would have had under the plan.
    """

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation
        self.trial = evaluation.trial
        self.weights = self.trial.balance() if self.trial.timeline.drawn else self.trial.fitting_weights

    @abstractmethod
    def observed(self) -> P:
        """The outcomes as they were recorded."""

    @abstractmethod
    def impute(self, step: Step, pseudo: P, weights: Floats) -> P:
        """With outcomes for those who left at this step."""

    @abstractmethod
    def fit(self, stage: int, pseudo: P, weights: Floats) -> F:
        """To the patients who faced this decision, and have some weight."""

    @abstractmethod
    def under_plan(self, stage: int, fitted: F, pseudo: P) -> P:
        """Everyone's outcome had they followed the plan at this stage too."""

    @abstractmethod
    def worsened(self, pseudo: P, rows: Bools, delta: float) -> P:
        """With some patients' outcomes made worse by `delta`, for a sensitivity analysis."""

    def imputed(self, number: int, pseudo: P) -> P:
        """Sequential regression: those who left last are imputed first, and then help to impute the others.

        Those who had just faced a decision are fitted apart from those who had finished.
        """
        trial = self.trial
        faced = trial.decisions[number // 2].faced & (number == after(number // 2 + 1))
        for step in trial.timeline.steps[::-1] if trial.timeline.drawn else ():
            for part in (~faced, faced):
                if step.number == number and (step.leavers & part).any():
                    own = replace(step, rows=step.rows & part, leavers=step.leavers & part)
                    pseudo = self.impute(own, pseudo, self.weights)
        return pseudo

    def backwards(self) -> Iterator[tuple[int, P, F]]:
        """Each decision from the last, with the pseudo-outcomes that reached it and the fit to them."""
        pseudo = self.observed()
        for stage in range(len(self.trial.decisions), 0, -1):
            checkpoint()
            pseudo = self.imputed(after(stage), pseudo)
            fitted = self.fit(stage, pseudo, self.weights)
            yield stage, pseudo, fitted
            if stage > 1:
                pseudo = self.imputed(before(stage), self.under_plan(stage, fitted, pseudo))
