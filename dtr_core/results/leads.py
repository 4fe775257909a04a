"""How far one treatment leads another in the model that the rule rests on, and where the choice is a toss-up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import as_codes
from dtr_core.plans.branches import tailoring
from dtr_core.results.along import moved_along, values_along
from dtr_core.results.asking import query_for
from dtr_core.results.diagnostics import conditions_of, group_name
from dtr_core.results.source import Live
from dtr_core.results.standings import Span, Standing, spans
from dtr_core.results.tables import Results
from dtr_core.words.catalogue import say

ALPHA = 0.05


@dataclass(frozen=True)
class Leads:
    """`differences` has, by `group` and `x`, each `treatment` less the one that it is `versus`, with limits.

    `x` is the covariate `column` if there is one, and else 0. A group with no choice has no `spans`.
    """

    column: str | None
    differences: pd.DataFrame
    spans: dict[str, list[Span]]

    def words(self, group: str) -> list[str]:
        if not (own := self.spans[group]):
            return [say("lead_none", group=group)]
        if self.column:
            return [span.words(self.column) for span in own]
        return [say("lead_group", group=group, verdict=own[0].standing.words())]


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


def _standing(best: str, rivals: list[str], contenders: list[str]) -> Standing:
    """A choice is clear only if CALIBRATED's `contenders` bear out the rule's model."""
    if contenders and best not in contenders:
        return Standing("disputed", (best,))
    if rivals or contenders == [best]:
        return Standing.among([best, *rivals])
    return Standing("unconfirmed", (best,))


def _compared(
    live: Live, patients: pd.DataFrame, stage: int
) -> Iterator[tuple[list[tuple[Any, ...]], Standing | None]]:
    """For each patient: each option less the first, and how clear the choice is."""
    query, uncertainty = query_for(live, patients, stage), live.uncertainty(stage)
    scope, flexible = query.scope, Results(live).contenders(ALPHA, patients, stage=stage)
    labels = np.array(scope.variables[scope.treatment].levels, object)[as_codes(query.columns[scope.treatment])]
    contends = flexible.iloc[:, len(scope.history) :]["contender"].to_numpy(bool)

    def less(rows: list[int], other: int) -> np.ndarray:
        margins = uncertainty.margins(query.points[:, rows] - query.points[:, [other]], ALPHA)
        return query.predicted[rows] - query.predicted[other] + np.array([np.zeros(len(rows)), *margins])

    for patient in range(len(patients)):
        rows = np.flatnonzero((query.patient == patient) & ~query.refusal.given).tolist()
        if len(rows) < 2:
            yield [], None
            continue
        best = max(rows, key=lambda row: scope.outcome.sign * query.predicted[row])
        others = [row for row in rows if row != best]
        beaten = (scope.outcome.sign * less(others, best)[1:] < 0).all(axis=0)
        pairs = [
            (labels[row], labels[rows[0]], *own)
            for row, own in zip(rows[1:], less(rows[1:], rows[0]).T.tolist(), strict=True)
        ]
        yield pairs, _standing(labels[best], labels[others][~beaten].tolist(), labels[rows][contends[rows]].tolist())


def leads(live: Live, stage: int, groups: dict[str, pd.DataFrame], column: str | None) -> Leads:
    """Any other continuous covariate stays at its middle."""
    values, differences, found = values_along(live, stage, column) if column else np.zeros(1), [], {}
    for group, patient in groups.items():
        pairs, standings = zip(
            *_compared(live, moved_along(patient, column, values) if column else patient, stage), strict=True
        )
        differences += [(group, x, *pair) for x, own in zip(values, pairs, strict=True) for pair in own]
        found[group] = spans(values, standings)
    columns = ["group", "x", "treatment", "versus", "difference", "lower", "upper"]
    return Leads(column, pd.DataFrame(differences, columns=columns), found)
