"""What a method must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from dtr_core.arrays import Floats, Ints
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.fitted_plan import FittedPlan
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class Limits:
    """For each row of a query: the limits, the mean, the patients behind them, and notes. No limits need a note."""

    lower: Floats
    upper: Floats
    expected: Floats
    count: Ints
    notes: Notes


class Fit(Protocol):
    """A method at one decision."""

    def limits(self, query: Query, promise: Promise) -> Limits: ...


F = TypeVar("F", bound=Fit)


class Method(ABC, Generic[F]):
    """What `for_aid` gives needs a `Form` in the aid's schema."""

    name: str
    plain: str
    # Whether it may be shown to a patient, and whether its fit also has `prediction_limits`.
    for_patients = True
    predicts = False

    @property
    def title(self) -> str:
        return f"{self.name}: {self.plain}"

    @abstractmethod
    def fit(self, fitted_plan: FittedPlan, stage: int) -> F:
        """Fit at a decision, for patients who follow the plan from there on."""

    @abstractmethod
    def for_aid(self, fit: F, disclosure: Disclosure) -> Fit:
        """The fit without anything that could give a patient away."""

    def fitted(self, fitted_plan: FittedPlan, stage: int) -> F:
        return fitted_plan.once(("fit", self.name, stage), lambda: self.fit(fitted_plan, stage))
