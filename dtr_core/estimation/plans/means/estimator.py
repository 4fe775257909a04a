"""What every estimator of plans' means shares. An estimate keeps each sampling unit's influence, so that means which
share patients can be compared.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, Self

import numpy as np
from scipy.special import stdtrit

from dtr_core.arrays import Bools, Floats
from dtr_core.errors import InputError
from dtr_core.estimation.plans.embedded import Assignment, Embedded, TrialDesign
from dtr_core.estimation.plans.means.recursion import Choices, Regressions
from dtr_core.fitting.sampling import Units
from dtr_core.trial.trial import Trial
from dtr_core.words.catalogue import say


@dataclass(frozen=True)
class Estimate:
    """The variance is the sum of the squared `influence`, and an `extra` for outcomes too rare to have been seen.

    `count` patients stand behind it. A few clusters may agree by chance, so its limits use no less than its variance if
    patients were `independent`. `notes` say why it is missing, or may be biased. `followers` hashes their weights.
    A textbook standard error is R's, so its part of the `extra` is `unreported`, and reaches the limits alone.
    """

    value: float
    influence: Floats
    count: int
    freedom: float
    extra: float = 0.0
    independent: float = field(default=0.0, kw_only=True)
    unreported: float = field(default=0.0, kw_only=True)
    followers: int = field(default=0, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def error(self) -> float:
        return float(np.sqrt(self.influence @ self.influence + self.extra))

    @property
    def reported_error(self) -> float:
        return float(np.sqrt(max(self.error**2 - self.unreported, 0)))

    def margin(self, alpha: float) -> float:
        return float(stdtrit(self.freedom, 1 - alpha / 2) * np.sqrt(max(self.error**2, self.independent)))

    def limits(self, alpha: float) -> Floats:
        return self.value + np.array([-1, 1]) * self.margin(alpha)

    def adjusted(self, value: float, influence: Floats, units: Units) -> Self:
        """Another estimate from the same patients. `influence` is each patient's."""
        known = value + 0 * self.value
        independent = float(influence @ influence)
        return replace(self, value=known, influence=units.sums(influence), independent=independent, unreported=0.0)

    def withheld(self, reason: str) -> Self:
        return replace(self, value=np.nan, influence=np.nan * self.influence, notes=(reason,))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """With Welch's degrees of freedom. Two plans that have not yet parted differ by exactly nothing."""
        influence = self.influence - other.influence
        is_same = self.followers == other.followers and np.linalg.norm(influence) < 1e-9 * self.error
        parts = np.square([self.error, other.error]) + 1e-150
        freedom = parts.sum() ** 2 / (parts**2 / [self.freedom, other.freedom]).sum()
        notes = tuple(dict.fromkeys((*self.notes, *other.notes)))
        if is_same:
            return Estimate(0.0, 0 * influence, self.count + other.count, float(freedom), notes=notes)
        gap = Estimate(self.value - other.value, influence, self.count + other.count, float(freedom), notes=notes)
        return replace(gap, extra=self.extra + other.extra, unreported=self.unreported + other.unreported)


def weighted_sum(weights: Floats, each: Sequence[Estimate]) -> Estimate:
    """It has the count and the degrees of freedom of the part with the fewest."""
    return Estimate(
        float(weights @ [one.value for one in each]),
        weights @ np.array([one.influence for one in each]),
        min(one.count for one in each),
        min(one.freedom for one in each),
        float(weights**2 @ [one.extra for one in each]),
        unreported=float(weights**2 @ [one.unreported for one in each]),
        followers=hash(tuple(one.followers for one in each)),
        notes=tuple(dict.fromkeys(note for one in each for note in one.notes)),
    )


# What the regressions see. With "nothing" there are none, which gives the textbook estimate.
Sees = Literal["history", "baseline", "nothing"]
# The outcome itself, a time, or the name of a summary of its curve.
Measure = float | str | None
_BIASING = ("nobody_stayed", "nobody_attended")


class Course(Protocol):
    """What is estimated of one plan."""

    def mean(self) -> Estimate: ...

    def at(self, times: Sequence[float]) -> list[Estimate]: ...


@dataclass(frozen=True)
class Target:
    """The patients `among`, had they had the `choices`. Those may be an `embedded` plan's."""

    choices: Choices
    among: Bools
    embedded: Embedded | None


class Estimator(ABC):
    """Unless it `sees` nothing, a stage that was not randomised gets modelled propensity scores."""

    def __init__(self, design: TrialDesign, sees: Sees) -> None:
        self.design = design
        self.trial = trial = design.trial
        self.is_textbook = sees == "nothing"
        self._sees = sees
        stages = zip(trial.decisions, design.strata, strict=True)
        assignments = [Assignment.of(trial, decision, strata, not self.is_textbook) for decision, strata in stages]
        self.propensities = [one.propensities.received for one in assignments]
        self._confounded = [stage for stage, one in enumerate(assignments, 1) if one.confounded and self.is_textbook]

    @cached_property
    def regressions(self) -> Regressions:
        return Regressions(self.trial, self._sees == "baseline")

    def under(self, plan: Embedded | Choices, among: Bools | None = None) -> Course:
        """Of everyone, or of the patients `among`."""
        among = np.ones(len(self.trial), bool) if among is None else among
        if isinstance(plan, Embedded):
            return self._course(Target(self.design.choices(plan), among, plan))
        return self._course(Target(plan, among, None))

    def unknown(self) -> Estimate:
        return Estimate(np.nan, np.zeros(self.trial.units.count), 0, 1.0).withheld(say("plan_unfollowed"))

    def judged(self, found: Estimate, target: Target, trial: Trial) -> Estimate:
        """With what is in doubt about the outcome of this `trial`, which may be one visit."""
        codes = {one.code for one in trial.findings}
        if "deaths_untimed" in codes:
            return found.withheld(say("deaths_untimed"))
        is_one_cluster = trial.units.are_clusters and found.freedom < 0.5
        if found.count < 2 or is_one_cluster or (target.embedded and not self.design.is_whole(target.embedded, trial)):
            return found.withheld(say("plan_unfollowed"))
        faced = [own.number for own in trial.decisions if own.number in target.choices and own.faced.any()]
        stages = [str(stage) for stage in self._confounded if stage in faced]
        notes = [say("plan_confounded", stages=stages)] if stages else []
        return replace(
            found, notes=(*found.notes, *notes, *(say(f"plan_{code}") for code in _BIASING if code in codes))
        )

    @abstractmethod
    def _course(self, target: Target) -> Course: ...

    @abstractmethod
    def times(self, asked: Iterable[float] | None) -> list[float]:
        """Of a curve: those that were `asked` for, once checked, or else the usual ones."""

    @abstractmethod
    def curve(self, course: Course, times: Sequence[float], alpha: float) -> list[tuple[Estimate, dict[str, Any]]]:
        """At each time, the estimate and any more columns for its row."""

    def measure(self, course: Course, measure: Measure) -> Estimate:
        if isinstance(measure, str):
            raise InputError(f'The measure "{measure}" is of visits. Give a time, or leave it out for the mean.')
        return course.mean() if measure is None else course.at(self.times([measure]))[0]

    def summaries(self, course: Course, alpha: float) -> dict[str, float]:
        """Any more columns to go beside a plan's mean."""
        return {}
