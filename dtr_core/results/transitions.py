"""Transition probabilities after a decision: of going on to the next one, and of leaving the trial."""

from dataclasses import dataclass, replace

import numpy as np

from dtr_core.arrays import Bools, Floats, as_codes
from dtr_core.estimation.methods.disclosure import Disclosure
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.models.events import EventModel, fit_event
from dtr_core.estimation.models.features import pooled_features
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.trial import Decision, Trial


@dataclass(frozen=True)
class Rate:
    """How often something follows each treatment. `never` and `always` mark those after which it did not vary."""

    model: EventModel
    never: Bools
    always: Bools

    @classmethod
    def among(cls, trial: Trial, decision: Decision, event: Bools, weights: Floats) -> "Rate":
        """Among those who faced the decision, with a weight above 0."""
        rows = np.flatnonzero(decision.faced & (weights > 0))
        columns = trial.subset(rows)
        arm = trial.given(decision)[rows]
        count = len(trial.variables[decision.treatment].levels)
        events, patients = np.bincount(arm, event[rows], count), np.bincount(arm, minlength=count)
        never, always = (events == 0) & (patients >= SMALL_GROUP), (events == patients) & (patients >= SMALL_GROUP)
        features = pooled_features([*decision.history, decision.treatment], trial.variables, columns)
        sample = trial.sample(decision, rows, weights * trial.balance(decision.number))
        return cls(fit_event(features, decision.treatment, columns, 1.0 * event[rows], sample), never, always)

    def chances(self, query: Query, alpha: float) -> Floats:
        """(3, rows): the chance and its limits."""
        rows, found = np.flatnonzero(~query.refusal.given), np.full((3, len(query)), np.nan)
        columns = {name: values[rows] for name, values in query.columns.items()}
        arm, found[:, rows] = as_codes(columns[self.model.treatment]), self.model.chances(columns, len(rows), alpha)
        found[:2, rows[self.never[arm]]], found[::2, rows[self.always[arm]]] = 0, 1
        return found

    def for_aid(self, disclosure: Disclosure) -> "Rate":
        return replace(self, model=disclosure.of_event(self.model))


@dataclass(frozen=True)
class Transitions:
    """There is no `goes_on` at the last decision, and no `stops` unless those who left are in the analysis."""

    goes_on: Rate | None
    stops: Rate | None

    @classmethod
    def of(cls, trial: Trial, stage: int) -> "Transitions":
        decision, goes_on, stops = trial.decisions[stage - 1], None, None
        if stage < len(trial.decisions):
            weights = trial.study.outcome.kind.until_next(trial, stage)
            goes_on = Rate.among(trial, decision, trial.given(trial.decisions[stage]) >= 0, weights)
        if not trial.stayed.all():
            stops = Rate.among(trial, decision, ~trial.stayed, np.ones(len(trial)))
        return cls(goes_on, stops)

    def chances(self, query: Query, alpha: float = 0.05) -> list[Floats]:
        """Of going on had the patient stayed, and of leaving early."""
        return [
            rate.chances(query, alpha) if rate else np.full((3, len(query)), np.nan)
            for rate in (self.goes_on, self.stops)
        ]

    def for_aid(self, disclosure: Disclosure) -> "Transitions":
        return Transitions(*(rate and rate.for_aid(disclosure) for rate in (self.goes_on, self.stops)))
