"""Rows with gaps: tell those who left from those who finished, and leave a row out or fill it in. A covariate is filled
by predictive mean matching, with the outcome among the predictors, and a missed visit from the one before.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats, Ints, Objects, as_codes, evenly
from dtr_core.study.file import Study
from dtr_core.study.formula import Formula
from dtr_core.study.roles import options_by
from dtr_core.study.rule import rule_conditions
from dtr_core.study.variables import Variable
from dtr_core.trial.columns import Background
from dtr_core.trial.options import Options
from dtr_core.trial.outcomes import ReadOutcome
from dtr_core.trial.timeline.record import History, mean_up_to
from dtr_core.trial.timeline.staying import independent, predictors
from dtr_core.words.catalogue import say

# A gap takes the value of one of this many patients with the nearest prediction.
_DONORS = 10
_PATIENTS_PER_COLUMN = 10
_MOST_FITTED = 10_000
_OUTCOME = ""
# A column of `adjust_for` with more levels than this is no part of the history. Its effects are taken out instead.
_MOST_LEVELS = 30


def _observed(
    study: Study, number: int, variables: Mapping[str, Variable], columns: Columns, kept: Bools
) -> tuple[Options, Ints]:
    name = study.stage[number - 1].treatment
    given = np.where(kept, as_codes(columns[name]), -1)
    return Options.observed(columns, options_by(study, number), given, len(variables[name].levels)), given


def failed_to_go_on(
    study: Study, number: int, variables: Mapping[str, Variable], columns: Columns, eligible: Floats
) -> Bools:
    """Eligible, after a history that the trial did treat further, and yet never treated again."""
    options, _ = _observed(study, number, variables, columns, np.ones(len(eligible), bool))
    untreated = np.isnan([columns[stage.treatment] for stage in study.stage[number - 1 :]]).all(axis=0)
    return (eligible == 1) & untreated & (options.listed(columns, len(eligible)).sum(axis=0) > 0)


def needed_cells(
    study: Study, variables: Mapping[str, Variable], columns: Columns, formulas: Sequence[Formula], kept: Bools
) -> Iterator[tuple[int, str, Bools]]:
    """Each decision's covariates, with who needs them. Who faced it is judged among the `kept`, as they then are."""
    for name in study.stage[0].covariates:
        yield 1, name, np.ones(len(kept), bool)
    for number, (stage, formula) in enumerate(zip(study.stage, formulas, strict=True), 1):
        for name in stage.options_by:
            yield number, name, ~np.isnan(columns[stage.treatment])
        options, given = _observed(study, number, variables, columns, kept)
        faced = options.faced_by(columns, given, first=False)
        ruled_by = [name for when in rule_conditions(study, number) if when for name in when.columns]
        for name in (*formula.columns, *ruled_by):
            if not variables[name].is_treatment:
                yield number, name, faced


def reasons_to_leave_out(
    study: Study,
    variables: Mapping[str, Variable],
    columns: Columns,
    outcome: Floats,
    formulas: Sequence[Formula],
    dropped: Ints,
) -> Objects:
    """`dropped` is the stage to which each row failed to go on, or 0."""
    reasons, kept = np.full(len(outcome), "", object), np.ones(len(outcome), bool)

    def leave_out(rows: Bools, reason: str) -> None:
        reasons[rows & kept] = reason
        kept[rows] = False

    if study.gaps == "leave_out":
        for number in np.unique(dropped[dropped > 0]).tolist():
            leave_out(dropped == number, say("reason_left", stage=number))
        leave_out(np.isnan(outcome), say("reason_outcome", column=study.outcome.column))
    leave_out(np.isnan(columns[study.stage[0].treatment]), say("reason_treatment", column=study.stage[0].treatment))
    if study.gaps == "leave_out":
        for number, name, rows in needed_cells(study, variables, columns, formulas, kept):
            leave_out(rows & np.isnan(columns[name]), say("reason_covariate", column=name, stage=number))
    return reasons


def assessed_at(study: Study, columns: Columns, dropped: Ints, known: Bools) -> Bools:
    """(stages, patients): whether a stage recorded anything of them before they left, or it is `known` in
    another way that they were there.
    """
    seen = [
        ~np.isnan([columns[name] for name in (*stage.covariates, stage.treatment)]).all(axis=0) | (dropped == number)
        for number, stage in enumerate(study.stage, 1)
    ]
    return (np.array(seen) | known) & ((dropped == 0) | (np.arange(1, len(seen) + 1)[:, None] <= dropped))


def _predicted(design: Floats, targets: Floats, known: Ints) -> Floats:
    """(targets, n), from a regression among the `known`."""
    some = known[:: 1 + len(known) // _MOST_FITTED]
    design = independent(design[:, some]) @ design
    fitted = design[:, some]
    return np.linalg.solve(fitted @ fitted.T, fitted @ targets[:, some].T).T @ design


def _matched(values: Floats, predicted: Floats, known: Ints, gaps: Ints) -> Floats:
    # Rounding lets equal predictions tie, whichever level of a category is its first.
    predicted = np.round((predicted - predicted[0]) / (values[known].std() or 1), 8)
    donors = known[np.argsort(predicted[known], kind="stable")]
    low, high = (np.searchsorted(predicted[donors], predicted[gaps], side) for side in ("left", "right"))
    low, high = np.maximum(low - _DONORS // 2, 0), np.minimum(high + _DONORS // 2, len(donors))
    return values[donors[low + (evenly(np.arange(len(gaps))) * (high - low)).astype(np.intp)]]


def _drawn(values: Floats, chances: Floats, known: Ints, gaps: Ints) -> Floats:
    """Only among the levels that the `known` have, taken as they first appear, since codes follow the labels."""
    levels, first = np.unique(as_codes(values[known]), return_index=True)
    levels = levels[np.argsort(first)]
    so_far = np.cumsum(np.maximum(chances[levels][:, gaps], 1e-3), axis=0)
    return 1.0 * levels[(so_far < evenly(np.arange(len(gaps))) * so_far[-1]).sum(axis=0)]


def impute(
    treatment_of: Mapping[str, str], variables: Mapping[str, Variable], columns: Columns, outcome: Floats
) -> dict[str, Floats]:
    """The columns, with those in `treatment_of` filled in turn.

    A donor had the same treatment at the column's own stage, so that no value is on the wrong side of a design's cut-
    off.
    """
    filled, variables = {**columns, _OUTCOME: outcome}, {**variables, _OUTCOME: Variable(_OUTCOME)}
    for name, treatment in treatment_of.items():
        values, variable = columns[name], variables[name]
        missing = np.isnan(values)
        if not missing.any() or missing.all():
            continue
        known, others = np.flatnonzero(~missing), [other for other in filled if other != name]
        design = predictors(others, variables, filled, len(values), len(known) / _PATIENTS_PER_COLUMN)
        targets = 1.0 * (values == np.arange(len(variable.levels))[:, None]) if variable.discrete else values[None]
        predicted, arm, filled[name] = _predicted(design, targets, known), as_codes(columns[treatment]), values.copy()
        for code in np.unique(arm[missing]):
            gaps, alike = np.flatnonzero(missing & (arm == code)), known[arm[known] == code]
            donors = alike if len(alike) >= _DONORS else known
            filled[name][gaps] = (
                _drawn(values, predicted, donors, gaps)
                if variable.discrete
                else _matched(values, predicted[0], donors, gaps)
            )
    del filled[_OUTCOME]
    return filled


def _carried(scores: Floats) -> Floats:
    """(visits, patients). One who missed a visit is as far from its mean as they last were, so no later score shows."""
    distance = np.zeros(scores.shape[1])
    found = []
    for own in scores:
        is_seen = ~np.isnan(own)
        mean = own[is_seen].sum() / max(is_seen.sum(), 1)
        distance = np.where(is_seen, own - mean, distance)
        found.append(mean + distance)
    return np.array(found)


def with_outcomes(history: History, outcomes: Sequence[ReadOutcome], background: Background) -> History:
    """And with `adjust_for`. A last time is left out, since it would give away who left."""
    names = tuple(name for name in background.adjust_for if len(background.variables[name].levels) <= _MOST_LEVELS)
    variables = {name: background.variables[name] for name in names}
    recorded = {name: background.columns[name] for name in names}
    columns = dict(recorded)
    scored = [one for one in outcomes if not one.followed]
    for one in scored:
        visits = one.outcome.visits or [one.outcome.column]
        scores = one.by_visit if one.outcome.visits else one.scores[None]
        carried = _carried(scores)
        recorded |= zip(visits, scores, strict=True)
        columns |= zip(visits, carried, strict=True)
        means = carried.cumsum(axis=0) / np.arange(1, len(carried) + 1)[:, None]
        columns |= list(zip(map(mean_up_to, visits), means, strict=True))[2:-2]
    return replace(
        history,
        variables={name: Variable(name) for name in columns} | variables | dict(history.variables),
        recorded=recorded | dict(history.recorded),
        columns=columns | dict(history.columns),
        adjust_for=names,
        series=tuple(one.outcome.visits for one in scored if one.outcome.visits),
        untimed=tuple(one.outcome.column for one in scored if not one.outcome.visits),
    )


def filled(
    study: Study,
    variables: Mapping[str, Variable],
    recorded: Columns,
    outcomes: Sequence[ReadOutcome],
    outcome: Floats,
    formulas: Sequence[Formula],
) -> tuple[dict[str, Floats], Columns, Bools]:
    """The study's columns with the cells that the analysis needs, every column with no gap, and who was imputed."""
    everyone = np.ones(len(outcome), bool)
    own = {name: recorded[name].copy() for stage in study.stage for name in (*stage.covariates, stage.treatment)}
    is_whole = not np.isnan([outcome, *(one.scores for one in outcomes)]).any()
    is_whole &= not any(one.followed for one in outcomes)
    needed = needed_cells(study, variables, own, formulas, everyone)
    if study.gaps != "adjust" or (is_whole and not any((rows & np.isnan(own[name])).any() for _, name, rows in needed)):
        return own, recorded, ~everyone
    treatment_of = {name: stage.treatment for stage in study.stage for name in (*stage.covariates, *stage.auxiliary)}
    visits = {name: own for one in outcomes for name, own in zip(one.outcome.visits, one.by_visit, strict=True)}
    visits.pop(study.outcome.column, None)
    predictors = {name: Variable(name) for name in visits} | dict(variables)
    found = impute(treatment_of, predictors, {**visits, **recorded}, outcome)
    imputed = ~everyone
    for _, name, rows in needed_cells(study, variables, own, formulas, everyone):
        gaps = rows & np.isnan(own[name])
        own[name][gaps] = found[name][gaps]
        imputed |= gaps
    return own, {name: found[name] for name in recorded}, imputed
