"""The location-scale family, for measurements. A patient passes back the outcome of the same rank under the plan."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dtr_core.arrays import Bools, Floats
from dtr_core.estimation.methods.calibrated.base import Family
from dtr_core.estimation.methods.calibrated.dropouts import draw_outcomes
from dtr_core.estimation.methods.calibrated.pass_back import merged, move, optimism
from dtr_core.estimation.methods.calibrated.scale import Scale
from dtr_core.estimation.methods.calibrated.stage import Fitted, Patients, PseudoOutcomes, fit_stage
from dtr_core.estimation.plans.means.recursion import through_dropout
from dtr_core.trial.cells import SMALL_GROUP, combined
from dtr_core.trial.timeline.record import Step


class LocationScaleFamily(Family[PseudoOutcomes, Fitted]):
    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.trial.outcome[self.trial.stayed & self.trial.alive], self.trial.study.outcome.bounds)

    def observed(self) -> PseudoOutcomes:
        return PseudoOutcomes.exact(*self.scale.stretches(np.nan_to_num(self.trial.outcome)))

    def impute(self, step: Step, pseudo: PseudoOutcomes, weights: Floats) -> PseudoOutcomes:
        return draw_outcomes(self.evaluation, step, pseudo, weights, self.scale)

    def imputed(self, number: int, pseudo: PseudoOutcomes) -> PseudoOutcomes:
        """The draws are then moved together, until each arm has the doubly robust mean. So patients' numbers average
        to their plan's, and do not carry the error of a model of the spread at each step.
        """
        pseudo = super().imputed(number, pseudo)
        timeline = self.trial.timeline
        if not timeline.drawn or self.scale.by_rank or not (timeline.left == number).any():
            return pseudo
        low, high = self.scale.latent_bounds
        lacking = through_dropout(self.trial, number, pseudo.values) - pseudo.values
        arm = combined(*map(self.trial.given, self.trial.decisions[: (number + 1) // 2]))
        is_moved = (timeline.left == number) & (pseudo.values > low) & (pseudo.values < high)
        shifts = np.bincount(arm, lacking) / np.maximum(np.bincount(arm, is_moved), 1)
        is_moved &= np.bincount(arm, is_moved)[arm] >= SMALL_GROUP
        return replace(pseudo, values=np.clip(pseudo.values + is_moved * shifts[arm], low, high))

    def fit(self, stage: int, pseudo: PseudoOutcomes, weights: Floats) -> Fitted:
        patients = Patients.at_decision(self.trial, stage, weights)
        later = len(self.trial.decisions) - stage
        return fit_stage(self.evaluation.designs[stage - 1], patients, pseudo.take(patients.rows), self.scale, later)

    def under_plan(self, stage: int, fitted: Fitted, pseudo: PseudoOutcomes) -> PseudoOutcomes:
        trial = self.trial
        fit = self.evaluation.fits[stage - 1]
        low, high = self.scale.latent_bounds
        faced = fitted.rows
        places = np.flatnonzero(fit.departed[0, faced] & (fit.recommended[0, faced] >= 0))
        departed = faced[places]
        had = trial.subset(departed)
        planned = {**had, trial.decisions[stage - 1].treatment: 1.0 * fit.recommended[0, departed]}
        pseudo = merged(pseudo, departed, move(fitted, had, planned, places, pseudo.take(departed)))
        values = pseudo.values.copy()
        if self.evaluation.is_data_adaptive(stage):
            inside = (values[faced] > low) & (values[faced] < high)
            values[faced] -= inside * trial.study.outcome.sign * optimism(self.evaluation, stage, fitted.model, faced)
        return replace(pseudo, values=np.clip(values, low, high))

    def worsened(self, pseudo: PseudoOutcomes, rows: Bools, delta: float) -> PseudoOutcomes:
        recorded = self.scale.recorded(pseudo.values) - self.trial.study.outcome.sign * delta
        worse = np.clip(self.scale.latent(recorded), *self.scale.latent_bounds)
        return replace(pseudo, values=np.where(rows, worse, pseudo.values))
