"""Evaluate a plan at one visit, where only the decisions before that visit count."""

from dataclasses import replace

import numpy as np

from dtr_core.errors import InputError
from dtr_core.plans.assignment import Assignment
from dtr_core.plans.embedded import Strata
from dtr_core.plans.evaluation import Evaluation, evaluate_so_far
from dtr_core.plans.stages import StageModels, stage_models
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Trial
from dtr_core.trial.visits.trials import with_doubts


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
