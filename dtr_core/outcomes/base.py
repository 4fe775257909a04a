"""What a kind of outcome must say of itself."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats, coarse
from dtr_core.errors import InputError, quoted
from dtr_core.fitting.skew import MOST_STRETCH
from dtr_core.outcomes.bands import AS_SCORED, CHANCE, RANGE, Band, Unit
from dtr_core.outcomes.ruler import Ruler
from dtr_core.reading.column import Column
from dtr_core.words.catalogue import Phrase, say
from dtr_core.words.findings import Finding
from dtr_core.words.notes import Notes

if TYPE_CHECKING:
    from dtr_core.study.file import Outcome
    from dtr_core.trial.trial import Trial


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
    # The estimator of its plans' means, in `results/estimation.py`.
    estimator: ClassVar[str] = "scores"
    at_time_words: ClassVar[str] = "measure_visit"
    # Near a bound, the far limit of a plan's mean is stretched by up to so many times.
    most_stretch: ClassVar[float] = MOST_STRETCH
    # What a sensitivity analysis shifts.
    delta_words: ClassVar[str] = "delta_of_scores"
    # Why it has no tolerance intervals, quantiles or region, if it has none.
    no_ranges: ClassVar[Phrase | None] = None
    # Whether a goal can be chosen. If not, it has one of its own.
    takes_goal: ClassVar[bool] = True
    # If so, its curve is of lasting beyond each time, and the trial has `events`.
    is_censored: ClassVar[bool] = False
    # The check, of "range" or of "chance", whose failure shows that its limits are wrong.
    limits_check: ClassVar[str] = "range"
    unit: ClassVar[Unit] = AS_SCORED
    # What is shown of the options side by side, and along a covariate.
    outlook: ClassVar[Band] = RANGE
    along: ClassVar[Band] = RANGE
    # Its views on the Intervals page.
    views: ClassVar[tuple[str, ...]] = ("ranges", "visits", "methods", "along")
    # Its own fields among an aid's texts.
    text_fields: ClassVar[tuple[str, ...]] = ("low_end", "high_end")
    # The keys of other kinds that it cannot have.
    refuses: ClassVar[tuple[str, ...]] = ()
    plan_curves_heading: ClassVar[str] = "How does each plan's mean change over time?"
    # The keys that name a further column of its own, with that column's role.
    own_columns: ClassVar[dict[str, str]] = {}

    @classmethod
    def fits(cls, outcome: Outcome) -> bool:
        """Whether an outcome with no `type` is of this kind, by its other keys."""
        return False

    @property
    def is_stated(self) -> bool:
        """Whether the study says that the outcome is of this kind."""
        return bool(self.outcome.type) or self.fits(self.outcome)

    def check(self) -> None:
        """Raise `ValueError` if the outcome's keys contradict each other."""
        return

    def check_decision(self, number: int, time: float | str | None) -> None:
        """Raise `InputError` if it cannot be placed before or after a decision at this time."""
        if self.outcome.visits and time is None:
            raise self._untimed(number, "visits")

    def _untimed(self, number: int, what: str) -> InputError:
        return InputError(
            f'Stage {number} has no "time", so the {what} of {quoted(self.outcome.column)} cannot be placed before or '
            "after it. Give the time of that decision, as a number or a column."
        )

    def settled(self, analysed: Outcome, labels_of: Callable[[str], Sequence[str]]) -> Outcome:
        """With what an analysis chose, where a form leaves it open. `labels_of` gives a column's labels."""
        return self.outcome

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
    def no_limits(self) -> Phrase | None:
        """Why not even CALIBRATED gives it a limit or a quantile."""
        return self.no_ranges

    @property
    def has_curve(self) -> bool:
        return bool(self.outcome.visits)

    def in_cohort(self) -> Outcome:
        """As another table must record it, to test an aid."""
        return self.outcome

    def allows(self, method: str) -> bool:
        """Whether a method can be fitted to it."""
        return True

    def range_methods(self, methods: Iterable[str]) -> list[str]:
        """Those that give it tolerance intervals."""
        return list(methods) if self.has_ranges else []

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

    @property
    def named(self) -> dict[str, tuple[str, ...]]:
        """The labels that an aid's texts may put in plain words, by the key of the texts that holds those."""
        return {}

    def unknown(self, labels: Sequence[str]) -> list[str]:
        """Those of another table's labels that must be matched to the `named` ones before it can be read."""
        return []

    def labelled(self, scores: dict[str, Any]) -> dict[str, Any]:
        """Columns of scores, as a table has them."""
        return scores

    def ruler(self, of_numbers: Ruler) -> Ruler:
        """The scale on which its scores are drawn."""
        return of_numbers

    def ticks(self, written: Callable[[str], str]) -> dict[str, Any]:
        """For an axis of scores. Labels are `written` for it."""
        return {}

    def as_recorded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Any method's limits, as they are reported."""
        return lower.clip(*self.bounds), upper.clip(*self.bounds)

    def for_patient(self, on_limits: Notes) -> Notes:
        """What a patient is told of the notes on their limits."""
        return on_limits

    def small_sample(self, mean: float, effective_size: float) -> tuple[float, float]:
        """A weighted mean as it is reported, and a variance to add to its sandwich estimate."""
        return mean, 0.0

    @property
    def goal(self) -> float | None:
        """The study's goal, as a score."""
        return None if self.outcome.goal is None else self.score_of(self.outcome.goal)

    def goal_for(self, given: Any) -> float | None:
        """The score that answers a caller's goal. The study's is the default."""
        return self.score_of(given) if given is not None and self.takes_goal else self.goal

    def ignores(self, given: Any) -> bool:
        """Whether a caller's goal is set aside for its own."""
        return not self.takes_goal and given not in (None, self.goal)

    def rounded(self, score: float, deviation: float) -> float:
        """So that it is no one patient's own."""
        return coarse(score, deviation)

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

    # What a trial shows of each patient.

    def reached(self, trial: Trial, stage: int, goal: float, hair: float) -> tuple[Floats, Floats]:
        """Who reached the goal, give or take a `hair`, and the IPCW weights of those of whom that is known."""
        sign = self.outcome.sign
        return 1.0 * (trial.alive & (sign * trial.outcome >= sign * goal - hair)), np.ones(len(trial))

    def since(self, trial: Trial, stage: int) -> tuple[Floats, Bools]:
        """Each score as a decision's model counts it, and whether it is exact. If not, it is at least that."""
        return trial.outcome, np.ones(len(trial), bool)

    def spread(self, trial: Trial) -> float:
        """The scale of a sensitivity analysis's δ."""
        return float(np.nanstd(trial.outcome))

    def until_next(self, trial: Trial, stage: int) -> Floats:
        """The IPCW weights of those of whom it is known whether they had the next stage's treatment."""
        return trial.weights

    def endings(self, trial: Trial) -> dict[str, Bools]:
        """The patients, by how their follow-up ended."""
        return {"recorded": trial.stayed & trial.alive, "died": ~trial.alive, "missing": ~trial.stayed}

    # What is shown of it.

    @property
    def further_tables(self) -> tuple[str, ...]:
        """Those of `Results` that add to its `outlook`."""
        return () if self.outlook is CHANCE else ("quantiles",) if self.goal is None else ("quantiles", "chance")

    @property
    def curves(self) -> tuple[Band, ...]:
        """Those that can be drawn. The first is the default."""
        return (self.outlook,) if self.goal is None or self.outlook is CHANCE else (self.outlook, CHANCE)

    def last_time(self, visits: Sequence[float]) -> float | None:
        """The end of what a patient is shown over time, given the other `visits` that they are shown."""
        return self.outcome.visits[self.outcome.column] if visits else None

    # The analyst's words, for axes and headings.

    @property
    def title(self) -> str:
        """What a score is."""
        return self.outcome.column

    @property
    def mean_title(self) -> str:
        """What a mean of scores is."""
        return f"the mean {self.title}"

    def unit_of(self, measure: float | str | None) -> Unit:
        """Of its mean at a time, or of a summary of its curve."""
        return AS_SCORED if measure == "area" else self.unit

    def title_of(self, measure: float | str | None) -> str:
        code = f"measure_{measure}" if isinstance(measure, str) else self.at_time_words
        return self.mean_title if measure is None else say(code, mean=self.mean_title, time=measure)

    @property
    def names(self) -> list[Any]:
        """All that says what it is about."""
        return [self.outcome.column, *(label for labels in self.named.values() for label in labels)]

    def reported(self, chances: pd.DataFrame) -> tuple[pd.DataFrame, str, str]:
        """A table of the chance of the goal as a report gives it, with a column's heading and words for a caption."""
        return chances, "Chance of the goal", f"the chance of {self.goal_title(self.goal or 0)}"

    def explained(self, time_unit: str) -> list[str]:
        """Any sentences on what its mean is."""
        return []

    def origin(self, stage: int) -> str:
        """A sentence on what a patient's numbers at this decision count from, if that is not the trial's start."""
        return ""

    def goal_title(self, goal: float) -> str:
        return f"{self.outcome.column} {goal:g} or {self.outcome.better}"
