"""Evaluate any plan on a trial, or at one visit: who followed it, and the least-squares Q-functions under it.

The published methods are defined on those Q-functions, whichever learner chose the plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Columns, Floats, Ints
from dtr_core.errors import InputError, counted
from dtr_core.estimation.models.design import Design
from dtr_core.estimation.plans.backward import StageArrays, StageFit, work_backwards
from dtr_core.estimation.plans.embedded import Assignment, Strata
from dtr_core.estimation.plans.plan import Given, Plan
from dtr_core.estimation.plans.stages import StageModels, stage_models
from dtr_core.threads import one_thread
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import with_doubts


@dataclass(frozen=True)
class Evaluation:
    """A plan on one trial and outcome, with each stage's regression of the pseudo-outcomes."""

    plan: Plan
    trial: Trial
    designs: tuple[Design, ...]
    arrays: tuple[StageArrays, ...]
    fits: tuple[StageFit, ...]

    def coefficients(self, stage: int) -> Floats:
        return self.fits[stage - 1].fit.coefficients[0]

    def is_data_adaptive(self, stage: int) -> bool:
        return self.plan.is_data_adaptive(self.trial, stage)

    @one_thread()
    def recommend(self, stage: int, columns: Columns, size: int) -> Ints:
        return self.plan.rules[stage - 1].recommend(self.trial.decisions[stage - 1].options, columns, size)


def with_choices(models: StageModels, rules: Given) -> tuple[StageArrays, ...]:
    """Each stage's arrays with its rule's treatments. Where there is no rule, the backward pass picks the best."""
    return tuple(
        replace(stage, chosen=rule.own_choices(models.trial)[None]) if rule else stage
        for stage, rule in zip(models.arrays, rules, strict=True)
    )


def _predictable(stage: StageArrays, chosen: Ints) -> StageArrays:
    """A learner that pools groups may choose an option that the analyst's model cannot predict for a few patients.
    They are taken to keep the treatment that they had, and the finding `options_unpredicted` counts them.
    """
    known = np.array([own for _, own in stage.options(np.zeros((1, stage.design.shape[1])))])
    is_known = (chosen >= 0) & known[chosen, np.arange(len(chosen))]
    return replace(stage, chosen=np.where(is_known | ~known.any(axis=0), chosen, stage.given))


def _under(plan: Plan, models: StageModels, rows: Ints | None) -> tuple[StageArrays, ...]:
    trial = models.trial
    if not plan.learner or not plan.learned_on or plan.is_least_squares:
        return with_choices(models, plan.given if trial is plan.learned_on else plan.rules)
    arrays = list(with_choices(models, plan.given))
    for place, rule in enumerate(plan.rules):
        if not plan.given[place]:
            chosen = rule.own_choices(trial) if rows is None else rule.own_choices(plan.learned_on)[rows]
            arrays[place] = _predictable(arrays[place], chosen)
    return tuple(arrays)


def _check_whole(trial: Trial, fits: Sequence[StageFit]) -> None:
    for number, fit in enumerate(fits[1:], 2):
        if lacking := int((fit.faced & trial.stayed & (fit.recommended < 0)).sum()):
            raise InputError(
                f"At stage {number}, the plan gives {counted(lacking, 'patient')} no treatment, or one that the "
                "trial cannot speak of for patients like them. Change the plan, or simplify the stage's model."
            )


@one_thread()
def evaluate(plan: Plan, models: StageModels, rows: Ints | None = None) -> Evaluation:
    """Work backwards through a trial, passing back each patient's prediction under the plan.

    For another outcome, `rows` are the patients' places in the trial that the plan was learned on.
    """
    trial = models.trial
    arrays = _under(plan, models, rows)
    fits = work_backwards(arrays, trial.outcome[None], trial.study.outcome.sign)
    _check_whole(trial, fits)
    return Evaluation(plan, trial, models.designs, arrays, tuple(fits))


@one_thread()
def evaluate_so_far(whole: Evaluation, models: StageModels) -> Evaluation:
    """On the same patients at an earlier visit, when only some of the plan's choices had been made."""
    trial = models.trial
    chosen = (fit.recommended[0] for fit in whole.fits)
    arrays = tuple(map(_predictable, models.arrays, chosen))
    fits = work_backwards(arrays, trial.outcome[None], trial.study.outcome.sign)
    _check_whole(trial, fits)
    return Evaluation(whole.plan, trial, models.designs, arrays, tuple(fits))


@one_thread()
def as_learned(evaluation: Evaluation) -> Evaluation:
    """With the learner's own regressions, if it weights them. Those are the ones that explain its rule."""
    plan = evaluation.plan
    trial = evaluation.trial
    models = StageModels(trial, evaluation.designs, tuple(replace(one, chosen=None) for one in evaluation.arrays))
    if not plan.learner or (own := plan.learner.weighted(models)) is models:
        return evaluation
    arrays = with_choices(own, plan.given if trial is plan.learned_on and not plan.is_on_area else plan.rules)
    fits = work_backwards(arrays, trial.outcome[None], trial.study.outcome.sign)
    return replace(evaluation, arrays=arrays, fits=tuple(fits))


def _weighted_for_last(whole: Evaluation, visit: Trial) -> Trial:
    """Without its last decision. Of the few who had faced it, those who followed the plan stand for the others."""
    *earlier, last = visit.decisions
    decision = whole.trial.decisions[last.number - 1]
    received = Assignment.of(whole.trial, decision, Strata.of(whole.trial, decision)).propensities.received
    departed = last.faced & whole.fits[last.number - 1].departed[0]
    return replace(
        visit,
        decisions=tuple(earlier),
        outcome=np.where(departed, np.nan, visit.outcome),
        timeline=replace(visit.timeline, remaining=visit.timeline.remaining * np.where(last.faced, received, 1)),
    )


def evaluate_visit(whole: Evaluation, place: int) -> Evaluation:
    """Where each patient has their own time for a decision, too few may have faced it yet for a model of it."""
    visit = with_doubts(whole.trial, place)
    known = StageModels(whole.trial, whole.designs, whole.arrays)
    while len(visit.decisions) > 1:
        last = visit.decisions[-1]
        is_begun_only = last.faced.sum() < whole.trial.decisions[last.number - 1].faced.sum() / 2
        try:
            if not is_begun_only or (last.faced & visit.stayed).sum() >= 2 * SMALL_GROUP:
                return evaluate_so_far(whole, stage_models(visit, known))
        except InputError:
            if not is_begun_only:
                raise
        visit = _weighted_for_last(whole, visit)
    return evaluate_so_far(whole, stage_models(visit, known))
