"""How clear the choice between a patient's options is: in some groups, or along a continuous covariate."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, as_codes
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.plans.branches import tailoring
from dtr_core.outcomes.bands import CHANCE, MEAN, RANGE
from dtr_core.results.asking import query_for
from dtr_core.results.comparisons import EvidenceGrade, Span, compare, pairs, spans, verdicts_on
from dtr_core.results.diagnostics import group_name, with_groups
from dtr_core.results.plot_summary import titles_of
from dtr_core.results.source import FittedAnalysis
from dtr_core.results.tables import Results
from dtr_core.words.catalogue import say

ALPHA = 0.05
_MOST_PATIENTS = 300
_POINTS = 61


@dataclass(frozen=True)
class Contrasts:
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
        return [say("lead_group", group=whom, verdict=own[0].grade.words())]


def _tailoring(live: FittedAnalysis, stage: int) -> set[str]:
    """The rule's variables, and those with which the treatment's effect changes in the model."""
    decision = live.trial.decisions[stage - 1]
    return {*tailoring(live.evaluation, stage), *decision.formula.modifiers(decision.treatment)}


def covariates_of(live: FittedAnalysis, stage: int) -> list[str]:
    names = _tailoring(live, stage)
    return [name for name in live.scope(stage).support if name in names]


def _grade(verdicts: dict[tuple[str, str], str], advised: str | None) -> EvidenceGrade:
    """From one patient's `verdicts` on each pair of options, and the learned rule's choice if there is one."""
    options = {option for pair in verdicts for option in pair}
    beaten = {other for (_, other), verdict in verdicts.items() if verdict == "better"}
    beaten |= {one for (one, _), verdict in verdicts.items() if verdict == "worse"}
    if advised is not None and advised in beaten:
        return EvidenceGrade("disputed", (advised,))
    left = tuple(sorted(options - beaten))
    if len(left) == 1:
        return EvidenceGrade("clear", left)
    are_same = all(verdict == "same" for pair, verdict in verdicts.items() if beaten.isdisjoint(pair))
    return EvidenceGrade("same" if are_same else "toss_up", left)


def _compared(
    live: FittedAnalysis, patients: pd.DataFrame, stage: int, alpha: float = ALPHA
) -> Iterator[tuple[list[tuple[Any, ...]], EvidenceGrade | None]]:
    """For each patient: each option less the first, and how clear the choice is. Both are as the patient is told."""
    query = query_for(live, patients, stage, alpha)
    treatment = query.scope.treatment
    labels = np.array([*query.scope.variables[treatment].levels, None], object)
    options = labels[as_codes(query.columns[treatment])]
    advised = labels[live.evaluation.recommend(stage, query.columns, len(query))]
    other, one = pairs(query)
    model = live.fit(CALIBRATED, stage)
    found = compare(model, query, one, other, alpha)[0]
    verdicts = verdicts_on(model, query, one, other, alpha, live.important)[0]
    named = list(zip(options[one], options[other], strict=True))
    for patient in range(len(patients)):
        own = np.flatnonzero((query.patient[one] == patient) & ~np.isnan(found[1]))
        if not own.size:
            yield [], None
            continue
        against_first = [(*named[pair], *found[:, pair]) for pair in own if other[pair] == other[own[0]]]
        choice = advised[query.patient == patient][0] if live.evaluation.is_data_adaptive(stage) else None
        yield against_first, _grade({named[pair]: verdicts[pair] for pair in own}, choice)


def contrasts(live: FittedAnalysis, stage: int, patients: pd.DataFrame, column: str | None) -> Contrasts:
    """For some patients, or for one along a covariate."""
    values = values_along(live, stage, column) if column else np.zeros(len(patients))
    asked = moved_along(patients, column, values) if column else patients
    titles, shared = titles_of(live.scope(stage), asked)
    groups = [group_name([]) if column else title or shared or group_name([]) for title in titles]
    compared, grades = zip(*_compared(live, asked, stage), strict=True)
    rows = [(group, x, *pair) for group, x, own in zip(groups, values, compared, strict=True) for pair in own]
    if column:
        found = {groups[0]: spans(values, grades)}
    else:
        found = {group: spans([0.0], [own]) for group, own in zip(groups, grades, strict=True)}
    columns = ["group", "x", "treatment", "versus", "difference", "lower", "upper"]
    return Contrasts(column, pd.DataFrame(rows, columns=columns), found, shared)


def shares_by_grade(live: FittedAnalysis, stage: int, alpha: float) -> dict[str, float]:
    """How the choice stands for the trial's own patients who faced it, or for an even sample of them."""
    scope, rows = live.scope(stage), np.flatnonzero(live.trial.decisions[stage - 1].faced)
    rows = rows[:: 1 + len(rows) // _MOST_PATIENTS]
    facts = {name: scope.variables[name].decode(live.trial.columns[name][rows]) for name in scope.history}
    found = _compared(live, pd.DataFrame(facts, range(len(rows))), stage, alpha)
    return {kind: count / len(rows) for kind, count in Counter(own.kind for _, own in found if own).items()}


@dataclass(frozen=True)
class Crossing:
    """The mean of `over` is the better one over `at`, and that of `under` below it."""

    at: float
    under: str
    over: str


@dataclass(frozen=True)
class Along:
    """`table` is that of the band which the outcome shows along a covariate. `rows` has the same as it is drawn, with
    the covariate as `x`, and `treatment` in words.
    """

    column: str
    table: pd.DataFrame
    rows: pd.DataFrame
    crossings: list[Crossing]
    spans: list[Span]
    # The covariate's values among the patients who faced the decision.
    patients: Floats
    # The patient's other facts, in words.
    others: str


def values_along(live: FittedAnalysis, stage: int, column: str) -> Floats:
    """Even steps over where the trial had patients."""
    support = live.scope(stage).support[column]
    values = np.linspace(support.low, support.high, _POINTS)
    return np.unique(values.round() if support.whole else values)


def moved_along(patient: pd.DataFrame, column: str, values: Floats) -> pd.DataFrame:
    moved = patient.iloc[np.zeros(len(values), int)].reset_index(drop=True)
    moved[column] = values
    return moved


def _crossings(rows: pd.DataFrame, sign: int) -> list[Crossing]:
    """Where the best mean passes from one option to another, and both are open on each side."""
    means, found = sign * rows.pivot(index="x", columns="treatment", values="expected").dropna(how="all"), []
    best = means.idxmax(axis=1).tolist() if len(means) else []
    for place, (under, over) in enumerate(pairwise(best)):
        (start, end), gaps = means.index[place : place + 2], (means[under] - means[over]).iloc[place : place + 2]
        if under != over and gaps.notna().all():
            found.append(Crossing(start + (end - start) * gaps.iloc[0] / (gaps.iloc[0] - gaps.iloc[1]), under, over))
    return found


def along(live: FittedAnalysis, patient: pd.DataFrame, stage: int, column: str, method: str, promise: Promise) -> Along:
    scope, results = live.scope(stage), Results(live)
    moved = moved_along(patient, column, values_along(live, stage, column))

    def with_x(table: pd.DataFrame) -> pd.DataFrame:
        return with_groups(scope, table).assign(x=table.iloc[:, scope.history.index(column)])

    band = scope.outcome.kind.along
    # Each band's table, and the sign of its better values.
    ask, sign = {
        RANGE: (partial(results.intervals, method, promise.gamma, side=promise.side), scope.outcome.sign),
        MEAN: (partial(results.mean_intervals), scope.outcome.sign),
        CHANCE: (partial(results.chance, None), 1),
    }[band]
    table = ask(promise.alpha, moved, stage=stage)
    rows = band.to_draw(with_x(table))
    clarity = spans(moved[column], (grade for _, grade in _compared(live, moved, stage, promise.alpha)))
    faced = live.trial.columns[column][live.trial.decisions[stage - 1].faced]
    return Along(column, table, rows, _crossings(rows, sign), clarity, faced, titles_of(scope, moved)[1])
