"""What a kind of outcome must say of itself."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

from dtr_core.arrays import Floats
from dtr_core.errors import InputError, quoted
from dtr_core.reading.column import Column
from dtr_core.words.catalogue import Phrase
from dtr_core.words.findings import Finding

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome


@dataclass(frozen=True)
class Kind(ABC):
    """One of a study's outcomes, as its kind sees it. Inside the package every outcome is a number, its score.

    `name` is the study file's `type`. `family` names its model in `methods/calibrated/method.py`, and `voice` its words
    and drawing for patients in `aid/voices/registry.py`. `method_words` is its model's entry for the report.
    """

    outcome: Outcome

    name: ClassVar[str]
    family: ClassVar[str]
    voice: ClassVar[str]
    method_words: ClassVar[str]
    # What a sensitivity analysis shifts.
    delta_words: ClassVar[str] = "delta_of_scores"
    # Why it has no tolerance intervals, quantiles or region, if it has none.
    no_ranges: ClassVar[Phrase | None] = None
    # Whether a goal can be chosen. If not, it has one of its own.
    takes_goal: ClassVar[bool] = True
    # If so, CALIBRATED gives limits and quantiles although it has `no_ranges`, and the trial has `events`.
    is_censored: ClassVar[bool] = False

    @classmethod
    def fits(cls, outcome: Outcome) -> bool:
        """Whether an outcome with no `type` is of this kind, by its other keys."""
        return False

    def check(self) -> None:
        """Raise `ValueError` if the outcome's keys contradict each other."""
        return

    @abstractmethod
    def read(self, column: Column, findings: list[Finding]) -> tuple[Outcome, Floats]:
        """The outcome with what the data settle filled in, and each row's score."""

    def read_visit(self, column: Column, main: Column, findings: list[Finding]) -> Floats:
        """The scores at another visit, of an outcome that has been read from its `main` column."""
        return self.outcome.with_keys(type=self.name).kind.read(column, findings)[1]

    def cautions(self, scores: Floats) -> list[Finding]:
        """About the scores of the patients who are analysed."""
        return []

    @property
    def has_ranges(self) -> bool:
        return self.no_ranges is None

    @property
    def bounds(self) -> tuple[float, float]:
        """Of a limit."""
        return self.outcome.range or (-math.inf, math.inf)

    @property
    def mean_bounds(self) -> tuple[float, float]:
        return self.bounds

    @property
    def side(self) -> str:
        """Of the tolerance limits that a patient is shown."""
        return "both"

    @property
    def worst(self) -> float:
        """The score of a patient who died."""
        return self.mean_bounds[self.outcome.sign < 0]

    @property
    def labels(self) -> tuple[str, ...]:
        """If scores are only ranks: the names of 1, 2 and so on."""
        return ()

    def as_recorded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Any method's limits, as they are reported."""
        return lower.clip(*self.bounds), upper.clip(*self.bounds)

    def small_sample(self, mean: float, effective_size: float) -> tuple[float, float]:
        """A weighted mean as it is reported, and a variance to add to its sandwich estimate."""
        return mean, 0.0

    @property
    def goal(self) -> float | None:
        """The study's goal, as a score."""
        return None if self.outcome.goal is None else self.score_of(self.outcome.goal)

    def score_of(self, goal: Any) -> float:
        """A goal that a user gave, as a score."""
        if not isinstance(goal, Real) or not math.isfinite(goal):
            column = quoted(self.outcome.column)
            raise InputError(f"The goal for {column} must be a number, not {quoted(goal)}. Change it.")
        return float(goal)

    def score_words(self, score: float) -> str:
        """A limit or a goal, for the analyst."""
        return f"{score:g}"

    def as_given(self, score: float) -> Any:
        """The inverse of `score_of`."""
        return score

    # The analyst's words, for axes and headings.

    @property
    def title(self) -> str:
        """What a score is."""
        return self.outcome.column

    @property
    def mean_title(self) -> str:
        """What a mean of scores is."""
        return f"the mean {self.title}"

    @property
    def is_chance(self) -> bool:
        """Whether a mean of scores is a chance, and so is shown as a percentage."""
        return False

    def origin(self, stage: int) -> str:
        """A sentence on what a patient's numbers at this decision count from, if that is not the trial's start."""
        return ""

    def goal_title(self, goal: float) -> str:
        return f"{self.outcome.column} {goal:g} or {self.outcome.better}"
