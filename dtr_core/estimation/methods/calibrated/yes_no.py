"""The logistic family, for a yes or no.

What is passed back is each patient's chance of having had the event under the plan, given what did happen to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, ndtri

from dtr_core.arrays import Bools, Columns, Floats, Ints
from dtr_core.estimation.methods.calibrated.base import Family, Model, hull
from dtr_core.estimation.methods.calibrated.dropouts import donors, leavers_at
from dtr_core.estimation.methods.calibrated.neighbours import towards
from dtr_core.estimation.methods.calibrated.pass_back import merged, winners_curse_bias
from dtr_core.estimation.methods.calibrated.stage import Patients, PseudoOutcomes, root
from dtr_core.estimation.methods.calibrated.tuning import ALLOWANCE, EVENT_PRIOR, IMPUTED_DOUBT, SPARSITY, WIDE_PRIOR
from dtr_core.estimation.methods.disclosure import Disclosure, projected, projector
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.models.design import quadratic_form
from dtr_core.estimation.models.events import EventModel, beside_treatment, event_design, fit_logistic
from dtr_core.estimation.plans.evaluation import Evaluation
from dtr_core.estimation.plans.uncertainty import runner_up_contrasts
from dtr_core.fitting.shrinkage import Estimate
from dtr_core.trial.timeline.record import Step
from dtr_core.words.notes import Notes


@dataclass(frozen=True)
class ChanceModel(Model):
    """A mean is the chance of the event. Limits also hold those of the fit with `unshrunk` first-order terms."""

    event: EventModel
    unshrunk: Estimate | None = None

    @cached_property
    def _twin(self) -> "ChanceModel | None":
        return ChanceModel(self.event.with_estimate(self.unshrunk)) if self.unshrunk else None

    def _placed(self, query: Query) -> tuple[Floats, Floats]:
        """Each row's design, and its log odds."""

        def place() -> tuple[Floats, Floats]:
            rows, design = np.flatnonzero(~query.refusal.given), np.zeros((len(self.event.coefficients), len(query)))
            design[:, rows] = self.event.design({name: own[rows] for name, own in query.columns.items()}, len(rows))
            return design, np.where(query.refusal.given, np.nan, self.event.coefficients @ design)

        return query.once(id(self), place)

    def chances(self, query: Query, alpha: float, sign: int = 1) -> Floats:
        """(3, rows): the chance of the event, or with a `sign` of -1 of no event, and its limits."""
        found = self._wald(query, alpha, sign)
        if self._twin:
            found[1:] = hull(found[1:], self._twin.chances(query, alpha, sign)[1:])
        return found

    def _wald(self, query: Query, alpha: float, sign: int = 1) -> Floats:
        design, odds = self._placed(query)
        error = ndtri(1 - alpha / 2) * np.sqrt(quadratic_form(self.event.covariance, design))
        return expit(sign * odds + np.outer([0, -1, 1], error))

    def expected(self, query: Query) -> tuple[Floats, Notes]:
        return expit(self._placed(query)[1]), Notes(len(query))

    def chance(self, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
        """Of the better result, whatever the goal."""
        return self.chances(query, alpha, query.scope.outcome.sign).T, Notes(len(query))

    def ranks(self, query: Query, outcome: Floats) -> Floats:
        none = 1 - self.expected(query)[0]
        return np.column_stack([np.where(outcome == 1, none, 0), np.where(outcome == 1, 1, none)])

    def variances(self, query: Query) -> Floats:
        """Of each row's chance, by the delta method."""
        design, odds = self._placed(query)
        return quadratic_form(self.event.covariance, design) * np.square(expit(odds) * expit(-odds))

    def borrowing(self, neighbours: Sequence[tuple[float, Self]], columns: Columns, size: int) -> Self:
        event = self.event
        theirs = [weight * own.event.coefficients @ own.event.design(columns, size) for weight, own in neighbours]
        moved = towards(event.coefficients, event.covariance, event.design(columns, size), theirs)
        return replace(self, event=replace(event, coefficients=moved))

    def for_aid(self, disclosure: Disclosure) -> Self:
        keep = projector(self.event.design(disclosure.probes, disclosure.size))
        return replace(
            self, event=disclosure.of_event(self.event), unshrunk=self.unshrunk and projected(keep, self.unshrunk)
        )

    def margins(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        found = self._newcombe(query, one, other, alpha)
        if self._twin is None:
            return found
        shifts = self._twin.expected(query)[0] - self.expected(query)[0]
        shift = shifts[one] - (0 if other is None else shifts[other])
        return hull(found, shift + self._twin.margins(query, one, other, alpha))

    def _newcombe(self, query: Query, one: Ints, other: Ints | None, alpha: float) -> Floats:
        """A difference's are built from the two chances' own, as by Newcombe (1998), which holds near 0 and 1 too."""
        chances, design = self._wald(query, alpha), self._placed(query)[0]
        reach = chances[1:] - chances[0]
        if other is None:
            return reach[:, one]
        errors = np.sqrt(quadratic_form(self.event.covariance, design)) + 1e-150
        together = (
            ((self.event.covariance @ design[:, one]) * design[:, other]).sum(axis=0) / errors[one] / errors[other]
        )
        first, second = np.abs(reach[:, one]), np.abs(reach[::-1, other])
        return np.array([[-1.0], [1.0]]) * np.sqrt(np.maximum(first**2 + second**2 - 2 * together * first * second, 0))


@dataclass(frozen=True)
class FittedChances:
    """`loadings` are (sources, coefficients), as in `stage.py`."""

    model: ChanceModel
    rows: Ints
    loadings: Floats

    def at(self, columns: Columns, size: int) -> tuple[Floats, Floats]:
        """Each patient's chance, and its loadings."""
        design = self.model.event.design(columns, size)
        chance = np.clip(expit(self.model.event.coefficients @ design), 1e-9, 1 - 1e-9)
        return chance, self.loadings @ (design * chance * (1 - chance))


def _fit(patients: Patients, pseudo: PseudoOutcomes) -> FittedChances:
    own = pseudo.take(patients.rows)
    size = len(patients.rows)
    treatment = patients.names[-1]
    features = beside_treatment(patients.features(), treatment)
    design = event_design(features, treatment, patients.columns, size)
    doubt = own.drawn + IMPUTED_DOUBT * patients.imputed
    fit = fit_logistic(design, own.values, patients.sample, features.prior_scales(*EVENT_PRIOR, SPARSITY), doubt)
    on_score = own.loadings @ fit.sensitivity.T
    inherited = on_score @ fit.posterior.inverse
    covariance = fit.posterior.with_excess(fit.excess)
    inflation = 1 + ALLOWANCE / size
    event = EventModel(features, treatment, fit.posterior.mean, inflation * (covariance + inherited.T @ inherited))
    unshrunk = fit.posterior.loosened(features.first_order(treatment), WIDE_PRIOR, fit.excess, on_score)
    return FittedChances(ChanceModel(event, unshrunk), patients.rows, np.vstack([inherited, root(covariance)]))


def monotone_coupling(values: Floats, had: Floats, planned: Floats) -> Floats:
    """The chance of the event at the `planned` risk, for a patient who had `values` at the risk that they `had`.

    >>> monotone_coupling(np.array([1, 0, 1, 0]), np.full(4, 0.5), np.array([0.25, 0.25, 0.75, 0.75])).tolist()
    [0.5, 0.0, 1.0, 0.5]
    """
    return values * np.minimum(planned / had, 1) + (1 - values) * np.maximum((planned - had) / (1 - had), 0)


class LogisticFamily(Family[PseudoOutcomes, FittedChances]):
    """The `events` go with a high score. By default they are the scores themselves."""

    def __init__(self, evaluation: Evaluation, events: Bools | None = None) -> None:
        super().__init__(evaluation)
        self.events = 1.0 * (self.trial.outcome > 0.5 if events is None else events)

    def observed(self) -> PseudoOutcomes:
        return PseudoOutcomes.exact(self.events, np.zeros(len(self.trial)))

    def impute(self, step: Step, pseudo: PseudoOutcomes, weights: Floats) -> PseudoOutcomes:
        """Those who left get the chance among like patients who stayed."""
        known = donors(self.trial, step, pseudo, weights)
        leavers, columns = leavers_at(self.trial, step)
        chance, loadings = _fit(known, pseudo).at(columns, len(leavers))
        return merged(pseudo, leavers, PseudoOutcomes(chance, np.zeros(len(leavers)), np.ones(len(leavers)), loadings))

    def fit(self, stage: int, pseudo: PseudoOutcomes, weights: Floats) -> FittedChances:
        return _fit(Patients.at_decision(self.trial, stage, weights), pseudo)

    def _per_score(self) -> float:
        """How far the event's chance moves with the mean score, on which the plan was chosen. 1 for a yes or no."""
        scores = self.trial.outcome[self.trial.stayed]
        spread = scores.var()
        return float(np.mean((scores - scores.mean()) * self.events[self.trial.stayed]) / spread) if spread else 1.0

    def under_plan(self, stage: int, fitted: FittedChances, pseudo: PseudoOutcomes) -> PseudoOutcomes:
        trial = self.trial
        decision = trial.decisions[stage - 1]
        advised = self.evaluation.fits[stage - 1].recommended[0]
        rows = fitted.rows[advised[fitted.rows] >= 0]
        own = pseudo.take(rows)
        columns = trial.subset(rows)
        had, before_move = fitted.at(columns, len(rows))
        planned, after_move = fitted.at({**columns, decision.treatment: 1.0 * advised[rows]}, len(rows))
        values = monotone_coupling(own.values, had, planned)
        # How much of a patient's own value, and so of its error, survives the move.
        kept = np.minimum(planned / had, (1 - planned) / (1 - had))
        loadings = np.where(had == planned, 0, after_move - kept * before_move)
        loadings[: len(own.loadings)] += kept * own.loadings
        if self.evaluation.is_data_adaptive(stage):
            runner_up, lead, error = runner_up_contrasts(self.evaluation, stage)
            rival = fitted.at({**columns, decision.treatment: 1.0 * runner_up[rows]}, len(rows))[1]
            slope = max(self._per_score(), 1e-9)
            bias = winners_curse_bias(
                slope * lead[rows], slope * error[rows], np.square(after_move - rival).sum(axis=0)
            )
            bias = np.minimum(bias, np.minimum(planned, 1 - planned) / 2)
            values = monotone_coupling(values, planned, planned - trial.study.outcome.sign * bias)
        return merged(pseudo, rows, replace(own, values=values, loadings=loadings))

    def worsened(self, pseudo: PseudoOutcomes, rows: Bools, delta: float) -> PseudoOutcomes:
        return replace(pseudo, values=np.clip(pseudo.values - rows * self.trial.study.outcome.sign * delta, 0, 1))
