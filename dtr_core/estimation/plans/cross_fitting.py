"""The mean under a plan that the data chose, judged on patients who had no say in choosing it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Ints
from dtr_core.errors import InputError
from dtr_core.estimation.plans.means.estimator import Course, Estimate, Estimator
from dtr_core.estimation.plans.means.recursion import Choices
from dtr_core.estimation.plans.plan import Plan
from dtr_core.estimation.plans.stages import StageModels, stage_models
from dtr_core.trial.trial import Trial

FOLDS = 5

# Gives every patient's treatments under the plan that some of them choose.
Chooser = Callable[[Bools], Choices]


def folds_of(trial: Trial, seed: int, count: int = FOLDS) -> list[Ints]:
    return trial.units.folds(count, np.random.default_rng([seed, 4]))


def choices_of(plan: Plan, trial: Trial) -> dict[int, Ints]:
    return {
        decision.number: rule.recommend(decision.options, trial.columns, len(trial))
        for decision, rule in zip(trial.decisions, plan.rules, strict=True)
    }


def chooser(learn: Callable[[StageModels], Plan], main: Trial, done: Callable[[], None] = lambda: None) -> Chooser:
    """The plan is learned on the `main` outcome, and once for each set of patients."""
    kept: dict[bytes, Choices] = {}

    def choose(rows: Bools) -> Choices:
        if (key := np.packbits(rows).tobytes()) not in kept:
            found = choices_of(learn(stage_models(main.take(np.flatnonzero(rows)))), main)
            kept[key] = {stage: chosen.astype(np.int16) for stage, chosen in found.items()}
            done()
        return kept[key]

    return choose


def held_out_choices(choose: Chooser, folds: list[Ints], among: Bools) -> Choices:
    """For the patients `among`, each fold's treatments under the plan that the others choose."""
    found: dict[int, Ints] = {}
    for rows in folds:
        if among[rows].any():
            rest = among.copy()
            rest[rows] = False
            for stage, chosen in choose(rest).items():
                found.setdefault(stage, np.full(len(among), -1))[rows] = chosen[rows]
    return found


@dataclass(frozen=True)
class _CrossFitted:
    """Where treatments tie, noise picks the plan, and each fold's noise steers the others' plans. That covariance is at
    most the variance that another training set would bring, which the plans from two `halves` of the trial show.
    """

    held_out: Course
    whole: Course
    halves: list[Course]

    @staticmethod
    def _widened(found: Estimate, whole: Estimate, *halves: Estimate) -> Estimate:
        """Every fold may choose one embedded plan, and the `whole` trial another. The two are then not the same."""
        moved = (whole - found).error ** 2
        extra = np.fmin(((halves[0] - halves[1]).error ** 2 / 2 or moved) if halves else np.nan, found.error**2)
        return replace(found, extra=found.extra + float(extra), followers=whole.followers)

    def mean(self) -> Estimate:
        return self._widened(*(own.mean() for own in (self.held_out, self.whole, *self.halves)))

    def at(self, times: Sequence[float]) -> list[Estimate]:
        return list(map(self._widened, *(own.at(times) for own in (self.held_out, self.whole, *self.halves))))


def cross_fitted(choose: Chooser, estimator: Estimator, seed: int) -> Course:
    """It has no numbers if a part of the trial is too small for the models."""
    trial = estimator.trial
    everyone = np.arange(len(trial))
    try:
        held_out = estimator.under(held_out_choices(choose, folds_of(trial, seed), everyone >= 0))
    except InputError:
        return estimator.under({1: np.full(len(trial), -1)})
    try:
        halves = [estimator.under(choose(~np.isin(everyone, rows))) for rows in folds_of(trial, seed, 2)]
    except InputError:
        halves = []
    return _CrossFitted(held_out, estimator.under(choose(everyone >= 0)), halves)
