"""Where one patient's outcome may fall under each whole plan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dtr_core.arrays import Progress
from dtr_core.errors import InputError
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.promise import Promise
from dtr_core.plans.given import GivenPlan
from dtr_core.plans.learned import LearnedPlan
from dtr_core.plans.stages import StageModels, stage_models
from dtr_core.results.asking import Patients, query_for, result_table
from dtr_core.results.plans import Judged, design_of
from dtr_core.results.source import Live
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

_QUARTILES = np.array([0.25, 0.5, 0.75])


def _under(live: Live, plan: Judged) -> Live:
    evaluation = live.evaluation
    if not plan.embedded and (plan.kind == "given" or not live.scope(1).plan):
        return live
    trial = design_of(live).under(plan.embedded) if plan.embedded else live.trial
    models = StageModels(trial, evaluation.designs, tuple(replace(one, chosen=None) for one in evaluation.arrays))
    chosen = GivenPlan(models) if plan.embedded else LearnedPlan(stage_models(live.chosen_on))
    return Live(chosen.evaluate(models), live.seed)


def plan_ranges(
    live: Live, plans: Sequence[Judged], promise: Promise, patients: Patients, progress: Progress | None = None
) -> pd.DataFrame:
    """A row for each patient and plan, from CALIBRATED. `treatment` is the one that the plan starts with."""
    tables = []
    for done, plan in enumerate(plans, 1):
        query = query_for(live, patients, 1, promise.alpha)
        query, notes = replace(query, scope=replace(query.scope, plan="")), Notes(len(query))
        found, advised = np.full((6, len(query)), np.nan), np.full(len(query), -1)
        try:
            own = live.once(("under", plan.kind, plan.words), partial(_under, live, plan))
            model = own.fit(CALIBRATED, 1)
            limits, advised = model.limits(query, promise), own.evaluation.recommend(1, query.columns, len(query))
            typical = model.quantiles(query, _QUARTILES)[0]
            limits.notes.add(live.study.outcome.is_yes_no, phrase("no_interval_for_yes_no"))
            found, notes = np.array([limits.lower, *typical.T, limits.upper, limits.expected]), limits.notes
        except InputError as error:
            notes.add(True, phrase("as_written", text=str(error)))
        found[:, advised < 0] = np.nan
        first = np.diff(query.patient, prepend=-1) > 0
        rows = np.flatnonzero(np.where(advised < 0, first, advised == query.columns[query.scope.treatment]))
        names = ("lower", "q0.25", "q0.5", "q0.75", "upper", "expected")
        values = {"plan": plan.words, "kind": plan.kind, **dict(zip(names, found[:, rows], strict=True))}
        tables.append(result_table(query, values, notes.take(rows), rows))
        if progress:
            progress(done / len(plans))
    return pd.concat(tables, ignore_index=True)
