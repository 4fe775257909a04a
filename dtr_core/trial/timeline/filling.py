"""Fill the gaps in what was recorded: a covariate from like patients, and a missed visit from the one before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Bools, Columns, Floats
from dtr_core.study.file import Study
from dtr_core.study.formula import Formula
from dtr_core.study.variables import Variable
from dtr_core.trial.background import Background
from dtr_core.trial.gaps.imputation import impute
from dtr_core.trial.gaps.leaving import needed_cells
from dtr_core.trial.outcomes import ReadOutcome
from dtr_core.trial.timeline.record import History, mean_up_to

# A column of `adjust_for` with more levels than this is no part of the history. Its effects are taken out instead.
_MOST_LEVELS = 30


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
