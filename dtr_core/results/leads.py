"""How far one treatment leads another in the model that the rule rests on, and where the choice is a toss-up."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr_core.arrays import as_codes
from dtr_core.methods.query import Query
from dtr_core.plans.branches import tailoring
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.along import moved_along, values_along
from dtr_core.results.asking import query_for
from dtr_core.results.diagnostics import conditions_of, group_name
from dtr_core.results.source import Live
from dtr_core.words.catalogue import say

ALPHA = 0.05


@dataclass(frozen=True)
class Leads:
    """Both tables are by `group` and `x`, which is the covariate `column` if there is one, and else 0.

    `differences` has each `treatment` less the one that it is `versus`, with `lower` and `upper` limits. `choices` has
    the `best` treatment and its `rivals`, those that it does not clearly beat.
    """

    column: str | None
    differences: pd.DataFrame
    choices: pd.DataFrame

    def stretches(self, group: str) -> Iterator[tuple[float, float, tuple[str, ...]]]:
        """The first and last x of each run with the same contenders. There is one where it is clearly the best."""
        own = self.choices[self.choices["group"] == group]
        contenders = [tuple(sorted((best, *rivals))) for best, rivals in zip(own["best"], own["rivals"], strict=True)]
        for names, run in itertools.groupby(zip(own["x"], contenders, strict=True), lambda pair: pair[1]):
            values = [x for x, _ in run]
            yield values[0], values[-1], names

    def words(self, group: str) -> str:
        said = []
        for start, end, names in self.stretches(group):
            verdict = say("lead_clear" if len(names) == 1 else "lead_toss_up", options=list(map(treatment_name, names)))
            code = "lead_at" if start == end else "lead_along"
            said.append(
                say(code, column=self.column, start=start, end=end, verdict=verdict) if self.column else verdict
            )
        return say("lead_group", group=group, parts=said) if said else say("lead_none", group=group)


def groups_of(live: Live, stage: int) -> dict[str, pd.DataFrame]:
    """A patient for each combination of the discrete facts that can change the choice."""
    scope, names = live.scope(stage), _tailoring(live, stage)
    typical, found = scope.typical_patients(live.middles(stage)), {}
    for row, facts in enumerate(conditions_of(scope, typical)):
        if (name := group_name(fact for fact in facts if fact[0] in names)) not in found:
            found[name] = typical.iloc[[row]]
    return found


def _tailoring(live: Live, stage: int) -> set[str]:
    """The rule's variables, and those with which the treatment's effect changes in the model."""
    decision = live.trial.decisions[stage - 1]
    terms = [
        {node.value for factor in term for node in factor.walk() if node.kind == "column"}
        for term in decision.formula.terms
    ]
    return {
        *tailoring(live.evaluation, stage),
        *(name for term in terms if decision.treatment in term for name in term),
    }


def covariates_of(live: Live, stage: int) -> list[str]:
    return [name for name in live.scope(stage).support if name in _tailoring(live, stage)]


def _compared(
    live: Live, query: Query
) -> Iterator[tuple[int, list[tuple[str, str, float, float, float]], str, tuple[str, ...]]]:
    """For each patient with a choice: each option less the first, the best option, and its rivals."""
    scope, uncertainty = query.scope, live.uncertainty(query.scope.number)
    labels = np.array(scope.variables[scope.treatment].levels, object)[as_codes(query.columns[scope.treatment])]

    def less(rows: list[int], other: int) -> np.ndarray:
        margins = uncertainty.margins(query.points[:, rows] - query.points[:, [other]], ALPHA)
        return query.predicted[rows] - query.predicted[other] + np.array([np.zeros(len(rows)), *margins])

    for patient in np.unique(query.patient).tolist():
        rows = np.flatnonzero((query.patient == patient) & ~query.refusal.given).tolist()
        if len(rows) > 1:
            best = max(rows, key=lambda row: scope.outcome.sign * query.predicted[row])
            others = [row for row in rows if row != best]
            beaten = (scope.outcome.sign * less(others, best)[1:] < 0).all(axis=0)
            pairs = [
                (labels[row], labels[rows[0]], *own)
                for row, own in zip(rows[1:], less(rows[1:], rows[0]).T.tolist(), strict=True)
            ]
            yield patient, pairs, labels[best], tuple(labels[others][~beaten])


def leads(live: Live, stage: int, groups: dict[str, pd.DataFrame], column: str | None) -> Leads:
    """Any other continuous covariate stays at its middle."""
    values, differences, choices = values_along(live, stage, column) if column else np.zeros(1), [], []
    for group, patient in groups.items():
        query = query_for(live, moved_along(patient, column, values) if column else patient, stage)
        for place, pairs, best, rivals in _compared(live, query):
            differences += [(group, values[place], *pair) for pair in pairs]
            choices.append((group, values[place], best, rivals))
    return Leads(
        column,
        pd.DataFrame(differences, columns=["group", "x", "treatment", "versus", "difference", "lower", "upper"]),
        pd.DataFrame(choices, columns=["group", "x", "best", "rivals"]),
    )
