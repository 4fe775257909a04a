"""How far one treatment leads another in the model that the rule rests on, and where the choice is a toss-up."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import as_codes
from dtr_core.plans.branches import tailoring
from dtr_core.results.along import moved_along, values_along
from dtr_core.results.asking import query_for
from dtr_core.results.diagnostics import group_name
from dtr_core.results.portraits import titles_of
from dtr_core.results.source import Live
from dtr_core.results.standings import Span, Standing, spans
from dtr_core.results.tables import Results
from dtr_core.words.catalogue import say

ALPHA = 0.05
_MOST_PATIENTS = 300


@dataclass(frozen=True)
class Leads:
    """`differences` has, by `group` and `x`, each `treatment` less the one that it is `versus`, with limits.

    `x` is the covariate `column` if there is one, and else 0. A group with no choice has no `spans`. `shared` is
    what all the patients have in common, which the groups' names leave out.
    """

    column: str | None
    differences: pd.DataFrame
    spans: dict[str, list[Span]]
    shared: str

    def words(self, group: str) -> list[str]:
        whom = f"{group}, {self.shared}" if len(self.spans) > 1 and self.shared else self.shared or group
        if not (own := self.spans[group]):
            return [say("lead_none", group=whom)]
        if self.column:
            return [span.words(self.column) for span in own]
        return [say("lead_group", group=whom, verdict=own[0].standing.words())]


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
    names = _tailoring(live, stage)
    return [name for name in live.scope(stage).support if name in names]


def _standing(best: str, rivals: list[str], contenders: list[str]) -> Standing:
    """A choice is clear only if CALIBRATED's `contenders` bear out the rule's model."""
    if contenders and best not in contenders:
        return Standing("disputed", (best,))
    if contenders == [best]:
        return Standing("likely" if rivals else "clear", (best,))
    return Standing.among([best, *rivals]) if rivals else Standing("unconfirmed", (best,))


def _compared(
    live: Live, patients: pd.DataFrame, stage: int, alpha: float = ALPHA
) -> Iterator[tuple[list[tuple[Any, ...]], Standing | None]]:
    """For each patient: each option less the first, and how clear the choice is."""
    query, uncertainty = query_for(live, patients, stage), live.uncertainty(stage)
    scope, flexible = query.scope, Results(live).contenders(alpha, patients, stage=stage)
    labels = np.array(scope.variables[scope.treatment].levels, object)[as_codes(query.columns[scope.treatment])]
    contends = flexible.iloc[:, len(scope.history) :]["contender"].to_numpy(bool)

    def less(rows: list[int], other: int) -> np.ndarray:
        margins = uncertainty.margins(query.points[:, rows] - query.points[:, [other]], alpha)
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


def leads(live: Live, stage: int, patients: pd.DataFrame, column: str | None) -> Leads:
    """For some patients, or for one along a covariate."""
    values = values_along(live, stage, column) if column else np.zeros(len(patients))
    asked = moved_along(patients, column, values) if column else patients
    titles, shared = titles_of(live.scope(stage), asked)
    groups = [group_name([]) if column else title or shared or group_name([]) for title in titles]
    pairs, standings = zip(*_compared(live, asked, stage), strict=True)
    rows = [(group, x, *pair) for group, x, own in zip(groups, values, pairs, strict=True) for pair in own]
    if column:
        found = {groups[0]: spans(values, standings)}
    else:
        found = {group: spans([0.0], [own]) for group, own in zip(groups, standings, strict=True)}
    columns = ["group", "x", "treatment", "versus", "difference", "lower", "upper"]
    return Leads(column, pd.DataFrame(rows, columns=columns), found, shared)


def shares_by_standing(live: Live, stage: int, alpha: float) -> dict[str, float]:
    """How the choice stands for the trial's own patients who faced it, or for an even sample of them."""
    scope, rows = live.scope(stage), np.flatnonzero(live.trial.decisions[stage - 1].faced)
    rows = rows[:: 1 + len(rows) // _MOST_PATIENTS]
    facts = {name: scope.variables[name].decode(live.trial.columns[name][rows]) for name in scope.history}
    found = _compared(live, pd.DataFrame(facts, range(len(rows))), stage, alpha)
    return {kind: count / len(rows) for kind, count in Counter(own.kind for _, own in found if own).items()}
