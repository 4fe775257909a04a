"""Fit the outcome's distribution at every decision, working backwards as Q-learning does.

Q-learning passes back each patient's predicted mean. This passes back an outcome: the one that they would have had
under the plan, at the same rank among patients like them.
"""

from dataclasses import replace

import numpy as np

from dtr_core.arrays import Ints, Progress
from dtr_core.methods.calibrated.model import OutcomeModel
from dtr_core.methods.calibrated.pass_back import merged, move, optimism
from dtr_core.methods.calibrated.scale import Scale
from dtr_core.methods.calibrated.stage import Carried, Fitted, fit_stage
from dtr_core.plans.evaluation import Evaluation


def under_plan(evaluation: Evaluation, stage: int, fitted: Fitted, faced: Ints, carried: Carried) -> Carried:
    """Everyone's outcome had they followed the plan at this stage too."""
    trial, fit, (low, high) = evaluation.trial, evaluation.fits[stage - 1], fitted.model.scale.latent_bounds
    rows = np.flatnonzero(fit.departed[0, faced])
    departed = faced[rows]
    columns = {**trial.subset(departed), trial.decisions[stage - 1].treatment: 1.0 * fit.recommended[0, departed]}
    carried = merged(carried, departed, move(fitted, columns, rows, carried.take(faced)))
    values = carried.values.copy()
    if evaluation.is_flattered(stage):
        inside = (values[faced] > low) & (values[faced] < high)
        values[faced] -= inside * trial.study.outcome.sign * optimism(evaluation, stage, fitted.model, faced)
    return replace(carried, values=np.clip(values, low, high))


def fit_models(evaluation: Evaluation, progress: Progress | None = None) -> list[OutcomeModel]:
    trial = evaluation.trial
    scale = Scale.of(trial.outcome, trial.study.outcome.bounds)
    carried = Carried(*scale.stretches(trial.outcome), np.zeros((0, len(trial))))
    models: list[OutcomeModel] = []
    for decision, design in zip(trial.decisions[::-1], evaluation.designs[::-1], strict=True):
        faced, names = np.flatnonzero(decision.faced), [*decision.history, decision.treatment]
        fitted = fit_stage(design, names, trial.variables, trial.subset(faced), carried.take(faced), scale, len(models))
        models.append(fitted.model)
        if progress:
            progress(len(models) / len(trial.decisions))
        if decision.number > 1:
            carried = under_plan(evaluation, decision.number, fitted, faced, carried)
    return models[::-1]
