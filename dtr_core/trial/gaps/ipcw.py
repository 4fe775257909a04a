"""Inverse probability of censoring weights (IPCW; Robins, Rotnitzky and Zhao 1995): the steps at which patients
left, and each patient's probability of remaining.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.fitting.logistic import logistic_regression
from dtr_core.study.variables import Variable
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.gaps.predictors import independent, predictors
from dtr_core.trial.gaps.record import after, before
from dtr_core.trial.trial import Decision, Trial

# Each column of a model of staying needs this many patients of the rarer kind.
_EVENTS_PER_COLUMN = 8


@dataclass(frozen=True)
class Step:
    """Patients alike in where they stood, of whom some left. `names` are what was known, ending with a treatment."""

    number: int
    rows: Bools
    leavers: Bools
    names: tuple[str, ...]
    # Whether they had all just faced a decision.
    faced: bool

    @property
    def stayers(self) -> Bools:
        return self.rows & ~self.leavers


def is_due(trial: Trial, decision: Decision) -> Bools:
    """Who should have been given a treatment, as far as the study and the data say."""
    assert trial.gaps
    return decision.options.open_to(trial.gaps.columns, len(trial)).sum(axis=0) > 0


def _step(trial: Trial, number: int, rows: Bools, leavers: Bools, names: Sequence[str], faced: bool) -> Step:
    gaps = trial.gaps
    assert gaps
    names = gaps.condensed(names)
    whole = [name for name in names if not np.isnan(gaps.columns[name][rows]).any()]
    known = [name for name in names if gaps.variables[name].is_treatment or name in whole]
    last = next(name for name in whole[::-1] if gaps.variables[name].is_treatment)
    return Step(number, rows, rows & leavers, (*(name for name in known if name != last), last), faced)


def steps_at(trial: Trial, number: int) -> list[Step]:
    """In order of time. The dead did not leave, and are no guide to those who did."""
    gaps = trial.gaps
    if gaps is None or not (leavers := gaps.left == number).any():
        return []
    present = (gaps.left >= number) & trial.alive
    names = list(gaps.baseline)
    for stage, visits in zip(trial.study.stage[: number // 2], gaps.visits, strict=False):
        names += [*stage.covariates, stage.treatment, *visits]
    if number // 2 == len(trial.decisions):
        assert gaps.final
        return [
            _step(trial, number, present & ~np.isnan(gaps.columns[gaps.final]), leavers, [*names, gaps.final], False)
        ]
    decision = trial.decisions[number // 2]
    present &= gaps.assessed[decision.number - 1]
    names += decision.covariates
    if number != after(decision.number):
        # `eligible` may rest on a column that is no covariate, and so is not in the options.
        due = trial.given(decision) >= 0 if trial.study.stage[number // 2].eligible else is_due(trial, decision)
        return (
            [_step(trial, number, present & (leavers | due), leavers, names, False)]
            if (present & leavers).any()
            else []
        )
    steps = []
    for attended in np.unique(gaps.attended[leavers]).tolist():
        known = [*names, decision.treatment, *gaps.visits[number // 2][:attended]]
        leaving = leavers & (gaps.attended == attended)
        for faced in (True, False):
            rows = present & (decision.faced == faced) & (~leavers | (gaps.attended >= attended))
            if (rows & leaving).any():
                steps.append(_step(trial, number, rows, leaving, known, faced))
    return steps


def chances_of_staying(variables: Mapping[str, Variable], columns: Columns, stayers: Bools) -> Floats:
    """A logistic model, which takes the later `columns` first. Each response is moved a little towards the overall
    rate, by half a patient for each column in all, which keeps the fit finite where some group never stayed.
    """
    stayed = 1.0 * stayers
    if not stayed.any():
        return stayed
    room = max(min(stayed.sum(), len(stayed) - stayed.sum()) / _EVENTS_PER_COLUMN, 2 * (len(stayed) > 2 * SMALL_GROUP))
    design = predictors(list(columns), variables, columns, len(stayed), room)
    design = independent(design) @ design
    moved = stayed + (stayed.mean() - stayed) * len(design) / (2 * len(stayed))
    return expit(logistic_regression(design, moved, "who stayed in the trial").mean @ design)


def probability_of_remaining(trial: Trial) -> Floats:
    assert trial.gaps
    chance = np.ones(len(trial))
    for number in range(1, before(len(trial.decisions) + 1) + 1):
        for step in steps_at(trial, number):
            columns = {name: trial.gaps.columns[name][step.rows] for name in step.names}
            chance[step.rows] *= chances_of_staying(trial.gaps.variables, columns, step.stayers[step.rows])
    return chance
