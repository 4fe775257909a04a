"""Where one patient's outcome may fall under each whole plan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dtr_core.arrays import Progress
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.plans.evaluation import evaluate
from dtr_core.estimation.plans.plan import Plan, given_rules
from dtr_core.estimation.plans.stages import StageModels, stage_models
from dtr_core.results.asking import Patients, about_ranges, death_columns, query_for, result_table
from dtr_core.results.estimation import design_of
from dtr_core.results.plans import Judged
from dtr_core.results.source import FittedAnalysis
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

_QUARTILES = np.array([0.25, 0.5, 0.75])


def _under(live: FittedAnalysis, judged: Judged) -> FittedAnalysis:
    evaluation = live.evaluation
    if not judged.embedded and (judged.kind == "given" or not live.scope(1).plan):
        return live
    if judged.embedded:
        trial = design_of(live).under(judged.embedded)
        plan = Plan(tuple(filter(None, given_rules(trial))))
    else:
        trial = live.trial
        plan = live.learner.learn(stage_models(live.chosen_on))
    models = StageModels(trial, evaluation.designs, tuple(replace(one, chosen=None) for one in evaluation.arrays))
    return FittedAnalysis(evaluate(plan, models, np.arange(len(trial))), live.seed)


def plan_ranges(
    live: FittedAnalysis,
    plans: Sequence[Judged],
    promise: Promise,
    patients: Patients,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each patient and plan, from CALIBRATED. `treatment` is the one that the plan starts with."""
    tables = []
    for done, plan in enumerate(plans, 1):
        query = query_for(live, patients, 1, promise.alpha)
        query, notes = replace(query, scope=replace(query.scope, plan="")), Notes(len(query))
        found, advised = np.full((6, len(query)), np.nan), np.full(len(query), -1)
        deaths = {}
        try:
            own = live.once(("under", plan.kind, plan.words), partial(_under, live, plan))
            model = own.fit(CALIBRATED, 1)
            limits, advised = model.limits(query, promise), own.evaluation.recommend(1, query.columns, len(query))
            deaths = death_columns(own, query, promise.alpha)
            typical = model.quantiles(query, _QUARTILES)[0]
            found, notes = (
                np.array([limits.lower, *typical.T, limits.upper, limits.expected]),
                limits.notes + about_ranges(query),
            )
        except InputError as error:
            notes.add(True, phrase("as_written", text=str(error)))
        found[:, advised < 0] = np.nan
        first = np.diff(query.patient, prepend=-1) > 0
        rows = np.flatnonzero(np.where(advised < 0, first, advised == query.columns[query.scope.treatment]))
        names = ("lower", "q0.25", "q0.5", "q0.75", "upper")
        scores = live.study.outcome.kind.labelled(dict(zip(names, found[:-1, rows], strict=True)))
        values = {"plan": plan.words, "kind": plan.kind, **scores, "expected": found[-1, rows]}
        values |= {name: own[rows] for name, own in deaths.items()}
        tables.append(result_table(query, values, notes.take(rows), rows))
        if progress:
            progress(done / len(plans))
    return pd.concat(tables, ignore_index=True)
