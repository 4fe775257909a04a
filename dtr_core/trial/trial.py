"""Checked trajectories: what every later step works from."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.fitting.sample import Nuisance, Sample
from dtr_core.fitting.sampling import Units
from dtr_core.study.file import Study
from dtr_core.study.formula import Formula
from dtr_core.study.rule import Rule
from dtr_core.study.variables import Variable
from dtr_core.trial.columns import NO_BACKGROUND, Background
from dtr_core.trial.events.record import Events
from dtr_core.trial.options import Options
from dtr_core.trial.timeline.record import LEAST_REMAINING, History, Timeline, Visits
from dtr_core.words.findings import Finding

# After the first decision, a factor is adjusted for only if so many of each level faced it, on average. The pairs of a
# matched trial are broken up by then.
_PATIENTS_PER_LEVEL = 5


def _some(values: Any, rows: Ints) -> Any:
    return None if values is None else values[rows]


@dataclass(frozen=True)
class Decision:
    """One stage. `history` lists the variables that its results are conditional on, earliest first."""

    number: int
    treatment: str
    covariates: tuple[str, ...]
    history: tuple[str, ...]
    formula: Formula
    options: Options
    faced: Bools
    # The known chance of the treatment that each patient received, if the study gives it.
    probability: Floats | None
    # The analyst's rule, in place of a learned one.
    rule: Rule | None = None
    # The analyst's model of the propensity.
    assignment: Formula | None = None
    # Stabilised IPW weights, if the propensity varies with something outside the history.
    balance: Floats | None = None

    def is_due(self, columns: Columns) -> Bools:
        """Who should have been given a treatment, as far as the study and the data say."""
        return self.options.open_to(columns, len(self.faced)).sum(axis=0) > 0

    def take(self, rows: Ints) -> "Decision":
        return replace(
            self,
            faced=self.faced[rows],
            probability=_some(self.probability, rows),
            balance=_some(self.balance, rows),
        )


@dataclass(frozen=True)
class SourceTable:
    """The `whole` table, with the columns that have no role, and the `rows` of it that the trial's patients are."""

    whole: pd.DataFrame
    rows: Ints


@dataclass(frozen=True)
class Trial:
    """The usable patients, in an order that depends on neither the file's order nor its labels.

    Those who left have NaN for an `outcome`, and the `timeline` says where.
    """

    study: Study
    variables: Mapping[str, Variable]
    columns: Columns
    outcome: Floats
    decisions: tuple[Decision, ...]
    left_out: pd.DataFrame
    history: History
    timeline: Timeline
    findings: tuple[Finding, ...] = ()
    # For each other outcome, what makes its trial, and gives the places of that trial's patients in this one.
    also: Mapping[str, Callable[["Trial"], tuple["Trial", Ints]]] = field(default_factory=dict)
    # Each patient's cluster, if clusters were randomised.
    cluster: Ints | None = None
    background: Background = NO_BACKGROUND
    # If the outcome has `death`. Those who died have the worst score as their outcome.
    died: Bools | None = None
    # Only in the whole trial with its main outcome.
    table: SourceTable | None = None
    visits: Visits | None = None
    # If the outcome is a time to an event. `outcome` then has the last times, and later their pseudo-observations.
    events: Events | None = None

    def __len__(self) -> int:
        return len(self.outcome)

    @cached_property
    def units(self) -> Units:
        return Units(len(self)) if self.cluster is None else Units.of_clusters(self.cluster)

    @cached_property
    def kept_scores(self) -> dict[int, Floats]:
        """The propensity scores that have been fitted, by stage."""
        return {}

    @cached_property
    def stayed(self) -> Bools:
        return ~np.isnan(self.outcome)

    @cached_property
    def weights(self) -> Floats:
        """The IPCW weights: how many patients each one stands for, and 0 for those who left."""
        return self.stayed / np.maximum(self.timeline.remaining, LEAST_REMAINING)

    @cached_property
    def alive(self) -> Bools:
        return np.ones(len(self), bool) if self.died is None else ~self.died

    def balance(self, up_to: int | None = None) -> Floats:
        """The weights under which treatment depended on the history alone: at every decision, or the first few."""
        each = (decision.balance for decision in self.decisions[:up_to] if decision.balance is not None)
        return np.prod([np.ones(len(self)), *each], axis=0)

    @cached_property
    def fitting_weights(self) -> Floats:
        return self.weights * self.balance()

    def nuisance(self, decision: Decision) -> Nuisance | None:
        if (found := self.background.nuisance()) is None or decision.number == 1:
            return found
        levels = len(np.unique(found.level[decision.faced]))
        return found if levels * _PATIENTS_PER_LEVEL <= decision.faced.sum() else replace(found, level=0 * found.level)

    def sample(self, decision: Decision, rows: Ints, weights: Floats) -> Sample:
        """The patients at `rows`, for a fit at this decision. `weights` are everyone's."""
        nuisance = self.nuisance(decision)
        return Sample.of(
            weights[rows], self.units.take(rows), self.given(decision)[rows], nuisance and nuisance.take(rows)
        )

    def take(self, rows: Ints) -> "Trial":
        """The same design with some of the patients."""
        return replace(
            self,
            columns=self.subset(rows),
            outcome=self.outcome[rows],
            decisions=tuple(decision.take(rows) for decision in self.decisions),
            history=self.history.take(rows),
            timeline=self.timeline.take(rows),
            also={},
            table=None,
            cluster=_some(self.cluster, rows),
            background=self.background.take(rows),
            died=_some(self.died, rows),
            visits=self.visits and self.visits.take(rows),
            events=self.events and self.events.take(rows),
        )

    def without(self, rows: Ints) -> "Trial":
        return self.take(np.delete(np.arange(len(self)), rows))

    def given(self, decision: Decision) -> Ints:
        return as_codes(self.columns[decision.treatment])

    def always_reached(self, decision: Decision) -> bool:
        """Whether every earlier history in the trial leads to some treatment at this stage."""
        return bool((decision.options.histories.locate(self.columns, len(self)) >= 0).all())

    def discrete(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if self.variables[name].discrete]

    def continuous(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if not self.variables[name].discrete]

    def subset(self, rows: Bools | Ints) -> dict[str, Floats]:
        return {name: values[rows] for name, values in self.columns.items()}

    def with_patients(self, columns: Columns, outcome: Floats) -> "Trial":
        """The same design with other patients, as a simulation needs."""
        decisions = []
        for decision in self.decisions:
            count = len(self.variables[decision.treatment].levels)
            given = as_codes(columns[decision.treatment])
            options = Options.observed(columns, decision.options.histories.names, given, count)
            options = replace(options, restrictions=decision.options.restrictions)
            faced = options.faced_by(columns, given, decision.number == 1)
            decisions.append(
                replace(decision, options=options, faced=faced, probability=None, assignment=None, balance=None)
            )
        history = History.complete(self.variables, columns, np.array([own.faced for own in decisions]))
        timeline = Timeline.complete(len(outcome))
        return Trial(
            self.study,
            self.variables,
            columns,
            outcome,
            tuple(decisions),
            self.left_out,
            history,
            timeline,
            self.findings,
        )


def canonical_order(columns: Sequence[tuple[Variable, Floats]], benefit: Floats) -> Ints:
    """Sort patients by their values, so that seeded draws depend on neither row order nor labels."""
    rank = np.unique(benefit, return_inverse=True)[1].astype(float)
    keys: list[Ints | Floats] = []
    for variable, values in columns:
        if variable.discrete:
            codes = as_codes(values) + 1
            signature = [np.bincount(codes, weights) for weights in (np.floor(np.sqrt(rank)), rank, None)]
            keys.append(np.argsort(np.lexsort(signature))[codes])
        else:
            keys.append(values)
    return np.lexsort([*keys, rank])


def data_digest(trial: Trial) -> str:
    """Of the analysed values, so that it does not depend on the file's format or the order of its rows."""
    digest = hashlib.sha256(repr([(name, variable.levels) for name, variable in trial.variables.items()]).encode())
    more = [1.0 * values for values in (trial.cluster, trial.died) if values is not None]
    more += [*trial.visits.scores] if trial.visits else []
    outcome = [trial.events.times, 1.0 * trial.events.seen] if trial.events else [trial.outcome]
    for values in (*outcome, *trial.columns.values(), *trial.background.columns.values(), *more):
        digest.update(np.nan_to_num(values, nan=-np.inf).astype("<f8").tobytes())
    return digest.hexdigest()
