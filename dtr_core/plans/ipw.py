"""The inverse probability weighted (IPW, Hájek) estimator of a plan's mean (Murphy, van der Laan and Robins 2001).

Each estimate keeps every sampling unit's influence, so that means which share patients can be compared. docs/plans.md
gives the formulas.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from scipy.special import stdtrit

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.fitting.nuisance import Within
from dtr_core.fitting.sampling import kish_size
from dtr_core.plans.assignment import Assignment, centred_columns
from dtr_core.plans.embedded import Embedded, TrialDesign
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import faced_by, with_doubts

# By stage, each patient's treatment under a plan, or -1 where it does not say. At any other stage, treatment is as the
# trial gave it.
Choices = Mapping[int, Ints]
# As many as Agresti and Coull (1998) add to a count.
_UNSEEN_PATIENTS = 4


@dataclass(frozen=True)
class Estimate:
    """The variance is the sum of the squared `influence`, and any `extra`. `count` patients stand behind it.

    The limits use a variance of no less than `least`, which allows for outcomes too rare to have been seen. A few
    clusters may agree by chance, so a mean's also use no less than its variance if patients were `independent`.
    """

    value: float
    influence: Floats
    count: int
    freedom: float
    extra: float = 0.0
    least: float = field(default=0.0, kw_only=True)
    independent: float = field(default=0.0, kw_only=True)

    @property
    def error(self) -> float:
        return float(np.sqrt(self.influence @ self.influence + self.extra))

    @property
    def allowance(self) -> float:
        """All that the limits add to the sum of the squared influence."""
        return max(self.extra, self.least - float(self.influence @ self.influence))

    def limits(self, alpha: float) -> Floats:
        error = np.sqrt(max(self.error**2, self.least, self.independent))
        return self.value + np.array([-1, 1]) * stdtrit(self.freedom, 1 - alpha / 2) * error

    def __sub__(self, other: "Estimate") -> "Estimate":
        """With Welch's degrees of freedom. Two plans that have not yet parted differ by exactly nothing."""
        is_same = (self.value, self.extra) == (other.value, other.extra) and (self.influence == other.influence).all()
        parts = np.square([self.error, other.error]) + 1e-150
        freedom = parts.sum() ** 2 / (parts**2 / [self.freedom, other.freedom]).sum()
        return Estimate(
            self.value - other.value,
            self.influence - other.influence,
            self.count + other.count,
            float(freedom),
            0.0 if is_same else self.extra + other.extra,
            least=0.0 if is_same and self.influence.any() else self.least + other.least,
        )


class Estimator(Protocol):
    trial: Trial
    # Where the estimates are biased.
    confounded_stages: list[int]
    # The codes of the findings about the outcomes that it uses.
    doubts: set[str]

    def unknown(self, count: int = 0) -> Estimate: ...
    def mean(self, choices: Choices, among: Bools | None = None) -> Estimate: ...
    def of_plan(self, plan: Embedded) -> Estimate: ...


class IPWEstimator:
    """If `adjusted`, the part of the outcome that the baseline covariates predict is taken out, and a stage that was
    not randomised gets modelled propensity scores. The effects of `adjust_for` are always taken out.
    """

    def __init__(self, design: TrialDesign, adjusted: bool) -> None:
        trial = design.trial
        self._design = design
        stages = zip(trial.decisions, design.strata, strict=True)
        assignments = [Assignment.of(trial, decision, strata, adjusted) for decision, strata in stages]
        self.propensities = [one.propensities.received for one in assignments]
        self.confounded_stages = [stage for stage, one in enumerate(assignments, 1) if one.confounded and not adjusted]
        is_observational = any(one.confounded for one in assignments) or any(one.assignment for one in trial.decisions)
        self._given = np.array([trial.given(decision) for decision in trial.decisions])
        names = list(trial.decisions[0].covariates) if adjusted else []
        self._facts = centred_columns(trial, names, np.ones(len(trial), bool), is_observational)
        self.take_up(trial, np.array([decision.faced for decision in trial.decisions]))

    def take_up(self, trial: Trial, faced: Bools) -> None:
        """This trial's outcome, which came after the decisions that were `faced`, (stages, patients)."""
        self.trial = trial
        # Pseudo-observations allow for censoring that depends on the history.
        self.doubts = {one.code for one in trial.findings} - {"censoring_depends"}
        self._faced = faced
        self._weights = trial.weights / np.prod(self.propensities, axis=0)
        self._outcome = np.nan_to_num(trial.outcome)
        self._predicted, self._used = self._prediction(self._facts, self._design)

    def at_visit(self, place: int) -> Self:
        """Of the mean at one visit, which is weighted by the decisions before it only."""
        passed = faced_by(self.trial, place)
        found = copy(self)
        found.propensities = list(np.where(passed, self.propensities, 1))
        found.confounded_stages = [stage for stage in self.confounded_stages if passed[stage - 1].any()]
        found.take_up(with_doubts(self.trial, place), passed)
        return found

    def _prediction(self, facts: Floats, design: TrialDesign) -> tuple[Floats, int]:
        """The part of the outcome that is known at baseline, and the degrees of freedom that it takes."""
        nuisance = self.trial.nuisance(self.trial.decisions[0])
        if not len(facts) and nuisance is None:
            return np.zeros(len(self.trial)), 0
        # A small stratum's effect would absorb its patients' later treatments, unless those are in the regression.
        arms = [design.strata[0].given == code for code in range(design.strata[0].open_to.shape[1])]
        for strata in design.strata[1:] if nuisance else ():
            cells = zip(*np.nonzero(strata.open_to), strict=True)
            later = [(strata.member == stratum, code) for stratum, code in cells]
            arms += [rows * ((strata.given == code) - np.mean(strata.given[rows] == code)) for rows, code in later]
        columns = np.vstack([facts, arms, self._outcome])
        within = Within(nuisance, self._weights) if nuisance else None
        inner = within(columns) if within else columns
        root = np.sqrt(self._weights)
        slopes = np.linalg.lstsq((inner[:-1] * root).T, inner[-1] * root, rcond=1e-9)[0]
        effects = np.append(-slopes, 1) @ (columns - inner) * self.trial.stayed
        if nuisance:  # Those who left have their stratum's effect too.
            means = np.bincount(nuisance.level, effects) / np.maximum(np.bincount(nuisance.level, self.trial.stayed), 1)
            effects = np.where(self.trial.stayed, effects, means[nuisance.level])
        return slopes[: len(facts)] @ facts + effects, len(facts) + (within.freedom if within else 0)

    def _parts(self, choices: Choices, weights: Floats, among: Bools) -> tuple[Floats, Floats]:
        """Each patient's share of the mean, and what is averaged. `weights` are those of the plan's followers."""
        return weights / weights.sum(), self._outcome - self._predicted

    def _least_variance(self, weights: Floats, mean: float) -> float:
        """A plan's followers may all be in a pile, so allow for a few more who vary as the whole trial does. Also for a
        death, if few of them died, since the worst score may lie far from the rest.
        """
        trial = self.trial
        size = kish_size(weights)
        spread = np.var((self._outcome - self._predicted)[trial.stayed])
        least = _UNSEEN_PATIENTS * spread / (size * (size + _UNSEEN_PATIENTS))
        if trial.study.outcome.death:
            deaths = np.sum(~trial.alive & (weights > 0))
            one_death = (trial.study.outcome.kind.worst - mean) / (size + _UNSEEN_PATIENTS)
            least = max(least, _UNSEEN_PATIENTS * (one_death / (1 + deaths)) ** 2)
        return float(least)

    def unknown(self, count: int = 0) -> Estimate:
        return Estimate(np.nan, np.full(self.trial.units.count, np.nan), count, 1.0)

    def of_plan(self, plan: Embedded) -> Estimate:
        """Unknown if nobody who stayed followed it through some stratum that it reaches."""
        found = self.mean(self._design.choices(plan))
        is_whole = (
            plan.whole
            if self.trial is self._design.trial
            else self._design.is_whole(plan, self._faced, self.trial.stayed)
        )
        return found if is_whole else self.unknown(found.count)

    def mean(self, choices: Choices, among: Bools | None = None) -> Estimate:
        """Of everyone, or the patients `among`."""
        among = np.ones(len(self.trial), bool) if among is None else among
        weights = among * self.trial.weights
        for stage, chosen in choices.items():
            follows = ~self._faced[stage - 1] | (chosen == self._given[stage - 1])
            weights = weights * follows / self.propensities[stage - 1]
        if (count := int((weights > 0).sum())) < 2 or "deaths_untimed" in self.doubts:
            return self.unknown(count)
        share, values = self._parts(choices, weights, among)
        rest = share @ values
        known = self._predicted[among].mean()
        effective = self.trial.units.effective_size(weights)
        freedom = max(effective - 1, 0.1)
        spent = self.trial.stayed.sum() / max(self.trial.stayed.sum() - self._used, 1)
        influence = share * (values - rest) * np.sqrt(spent * effective / freedom)
        influence += among * (self._predicted - known) / among.sum()
        value, extra = self.trial.study.outcome.kind.small_sample(float(rest + known), kish_size(weights))
        least = self._least_variance(weights, value)
        by_unit = self.trial.units.sums(influence)
        return Estimate(value, by_unit, count, freedom, extra, least=least, independent=influence @ influence)
