"""The hazard family, for a time to an event. Nothing is passed back: each decision's model is fitted to the patients
for as long as they follow the plan, weighted to stand for those who departed from it or were censored.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri, stdtrit

from dtr_core.arrays import Bools, Floats, Ints
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.base import Family
from dtr_core.estimation.methods.calibrated.scale import Lattice
from dtr_core.estimation.methods.calibrated.survival import FIRST_MOMENT, SurvivalModel
from dtr_core.estimation.methods.calibrated.tuning import ALLOWANCE, CONSTANTS, FEWEST_EVENTS, HAZARD_INTERVALS
from dtr_core.estimation.models.features import pooled_features
from dtr_core.estimation.models.hazards import HazardFit, choose_knots, exposures, falling_in, fit_hazard
from dtr_core.estimation.plans.cross_fitting import chooser, folds_of, held_out_choices
from dtr_core.estimation.plans.embedded import Assignment, Strata
from dtr_core.fitting.sample import Nuisance, Within
from dtr_core.fitting.sampling import Units
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.study.timing import decision_time
from dtr_core.trial.events.record import Events
from dtr_core.trial.timeline.record import LEAST_REMAINING, Step
from dtr_core.trial.timeline.staying import chances_of_staying
from dtr_core.trial.timeline.staying import residuals as beyond

_MOST_EXPLAINED = 0.8


@dataclass(frozen=True)
class FittedHazard:
    model: SurvivalModel


@dataclass(frozen=True)
class _Phase:
    """From one decision to the next. All are (intervals, patients)."""

    events: Bools
    exposure: Floats
    weights: Floats


def _spacing(times: Floats) -> float:
    lattice = Lattice.of(times)
    return lattice.step if abs(lattice.origin) < 1e-6 * lattice.step else 0.0


def _excess(fit: HazardFit, phases: list[_Phase], units: Units) -> Floats:
    """What the weights and any clusters add to the variance of the score. The sandwich is taken less that of
    independent patients with the weights' roots, which has the information as its mean, and shares its noise.
    """
    rates = fit.rates

    def scores(power: float) -> Floats:
        residuals = sum(own.weights**power * (own.events - rates * own.exposure) for own in phases)
        return fit.terms.scores(fit.design, np.asarray(residuals))

    sums = units.sums(scores(1))
    alone = scores(0.5)
    freedom = max(units.effective_size(np.ones(units.patients)) - 2, 1)
    few = (1 + 2 / freedom) * (stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2 if units.are_clusters else 1
    sizes, axes = np.linalg.eigh(few * sums @ sums.T - alone @ alone.T)
    return (axes * np.maximum(sizes, 0)) @ axes.T


def _allowing_for(
    nuisance: Nuisance, balance: Floats, fit: HazardFit, residuals: Floats, treatment: str
) -> tuple[HazardFit, Floats]:
    """The score less what `adjust_for` predicts of it, and what that adds to its variance.

    Under the `balance` weights, which the `residuals` carry, treatment is unrelated to those columns. So the part taken
    out has mean 0, and the hazards stay those of their mix.
    """
    features = fit.terms.features
    widths = [features.width(term) for term in features.terms]
    history = fit.design[np.repeat([True, *(treatment not in term.names for term in features.terms)], [1, *widths])]
    within = Within(nuisance, balance)
    root = np.sqrt(balance)
    contrasts = beyond(root * fit.design, root * history) / root
    whole = fit.terms.scores(contrasts, residuals)
    explained = residuals / balance - within(residuals / balance)
    predicted = fit.terms.scores(contrasts, root * beyond(root * explained, root * history))
    posterior = fit.posterior
    chance_part = predicted.sum(axis=1)
    moved = replace(
        posterior, mean=posterior.mean - posterior.inverse @ chance_part, score=posterior.score - chance_part
    )
    change = within.inflation * (whole - predicted) @ (whole - predicted).T - whole @ whole.T
    # Noise must not take away more variance than there is, in any direction.
    scale = np.linalg.cholesky(posterior.information + np.diag(posterior.penalty))
    sizes, axes = np.linalg.eigh(np.linalg.solve(scale, np.linalg.solve(scale, change).T))
    return replace(fit, posterior=moved), (scale @ axes * np.maximum(sizes, -_MOST_EXPLAINED)) @ (scale @ axes).T


def _after_loss(fit: HazardFit, unseen: Floats, ratios: Floats) -> tuple[Floats, Floats]:
    """The events and exposure to expect in the time `unseen` (intervals, patients), at these hazard `ratios`."""
    rates = fit.rates * ratios
    hazards = rates * unseen
    events = np.exp(hazards - hazards.cumsum(axis=0)) * -np.expm1(-hazards)
    return events, events / rates


class HazardFamily(Family[Floats, FittedHazard]):
    """In place of pseudo-outcomes, it has the logarithm of each patient's hazard ratio after they were lost."""

    def _departed(self) -> list[Bools]:
        """By stage. A rule looks better on the patients that it was learned from, so each is held out of their own."""
        trial = self.trial
        plan = self.evaluation.plan
        found = [fit.departed[0] for fit in self.evaluation.fits]
        if learned := [own for own in trial.decisions[1:] if self.evaluation.is_data_adaptive(own.number)]:
            with suppress(InputError):  # The rest are too few for the models.
                held = held_out_choices(chooser(plan.learned_again, trial), folds_of(trial, 0), trial.stayed)
                for own in learned:
                    chosen = held[own.number]
                    differs = own.faced & (chosen != trial.given(own))
                    found[own.number - 1] = np.where(chosen < 0, found[own.number - 1], differs)
        return found

    @cached_property
    def _following(self) -> Floats:
        """(stages, patients): 1 over the propensity for one who had the plan's treatment, and 0 for one who did not."""
        trial = self.trial
        found = np.ones((len(trial.decisions), len(trial)))
        for decision, departed in zip(trial.decisions[1:], self._departed()[1:], strict=True):
            received = Assignment.of(trial, decision, Strata.of(trial, decision)).propensities.received
            found[decision.number - 1] = ~departed / received
        return found

    def _uncensored(self, stage: int, own: Events, rows: Ints, until: Floats) -> Floats | float:
        """Stabilised IPCW weights. The model has the decision's history, so they allow only for the rest."""
        trial = self.trial
        decision = trial.decisions[stage - 1]
        names = (*decision.history, decision.treatment)
        steps = own.losses(stage)
        if all({*step.names} <= {*names} for step in steps):
            return 1.0
        times, which = np.unique([step.time for step in steps], return_inverse=True)
        at_risk, lost = np.zeros((2, len(times), len(rows)), bool)
        np.logical_or.at(at_risk, which, [step.rows for step in steps])
        np.logical_or.at(lost, which, [step.leavers for step in steps])
        usual = chances_of_staying(trial.variables, trial.subset(rows), names, at_risk, lost).cumprod(axis=0)
        remaining = np.take_along_axis(np.vstack([np.ones(len(rows)), usual]), np.searchsorted(times, until), axis=0)
        return np.maximum(remaining, LEAST_REMAINING) * own.weights(stage, until)

    def _phases(self, stage: int, rows: Ints, own: Events, knots: Floats, times: Floats) -> Iterator[_Phase]:
        start = own.starts[stage - 1]
        weights = self.trial.balance(stage)[rows] + np.zeros((len(knots) - 1, 1))
        weights = weights * self._uncensored(stage, own, rows, start + (knots[1:] + knots[:-1])[:, None] / 2)
        events = falling_in(knots, times) & own.seen
        last_phase = np.maximum(own.last_phase, stage - 1)
        for place in range(stage - 1, len(own.starts)):
            if place >= stage:
                weights = weights * self._following[place, rows] / own.going_on[place]
            exposure = exposures(knots, own.starts[place] - start, np.minimum(own.ends[place] - start, times))
            yield _Phase(events & (last_phase == place), exposure, weights)

    def fit(self, stage: int, pseudo: Floats, weights: Floats) -> FittedHazard:
        trial = self.trial
        assert trial.events
        decision = trial.decisions[stage - 1]
        rows = np.flatnonzero(decision.faced)
        own = trial.events.take(rows)
        start = own.starts[stage - 1]
        reach = max(own.horizon - start.min(), FIRST_MOMENT * own.horizon)
        since = own.times - start
        spacing = _spacing(since[own.seen & (since >= 0)])
        # An event that is recorded at a step happened, on average, half a step before.
        times = np.where(own.seen & (since >= 0), np.maximum(since - spacing / 2, FIRST_MOMENT * reach / 2), since)
        knots = choose_knots(times[own.seen], reach, spacing, HAZARD_INTERVALS)
        # A hazard often changes fastest at the start, which is where a lower tolerance limit lies.
        if (early := knots[1] / 4) > spacing:
            knots = np.insert(knots, 1, spacing * round(early / spacing) if spacing else early)
        has_pile = bool((since[own.seen] == 0).any())
        if has_pile:
            knots = np.insert(knots, 1, FIRST_MOMENT * reach)
        phases = list(self._phases(stage, rows, own, knots, times))
        columns = trial.subset(rows)
        features = pooled_features([*decision.history, decision.treatment], trial.variables, columns)
        events = np.sum([one.weights * one.events for one in phases], axis=0)
        exposure = np.sum([one.weights * one.exposure for one in phases], axis=0)
        fitted = partial(fit_hazard, features, decision.treatment, columns, varying=True, starts_with_pile=has_pile)
        fit = fitted(events, exposure)
        excess = _excess(fit, phases, trial.units.take(rows))
        if nuisance := trial.nuisance(decision):
            residuals = events - fit.rates * exposure
            balance = trial.balance(stage)[rows]
            fit, change = _allowing_for(nuisance.take(rows), balance, fit, residuals, decision.treatment)
            excess += change
        shift: Floats | float = 0.0
        if pseudo.any():
            unseen = exposures(knots, times, own.horizon - start) * ~own.seen
            stands_for = np.stack([one.weights for one in phases])[
                np.maximum(own.last_phase - stage + 1, 0), :, range(len(rows))
            ].T
            added = (_after_loss(fit, unseen, np.exp(logs)) for logs in (pseudo[rows], 0 * pseudo[rows]))
            worse, same = (fitted(events + stands_for * more, exposure + stands_for * time) for more, time in added)
            shift = worse.usual + worse.posterior.mean - same.usual - same.posterior.mean
        inflation = 1 + ALLOWANCE / len(rows)
        estimates = [Estimate(one.coefficients + shift, inflation * one.covariance) for one in fit.estimates(excess)]
        is_enough = (events > 0).sum() >= FEWEST_EVENTS
        now = decision_time(trial.study, stage) or 0.0
        return FittedHazard(
            SurvivalModel(
                fit.terms, knots, tuple(estimates) * int(is_enough), own.horizon, now, spacing, CONSTANTS.most_stretch
            )
        )

    def observed(self) -> Floats:
        return np.zeros(len(self.trial))

    def impute(self, step: Step, pseudo: Floats, weights: Floats) -> Floats:
        return pseudo

    def under_plan(self, stage: int, fitted: FittedHazard, pseudo: Floats) -> Floats:
        return pseudo

    def worsened(self, pseudo: Floats, rows: Bools, delta: float) -> Floats:
        return pseudo + rows * self.trial.study.outcome.sign * delta
