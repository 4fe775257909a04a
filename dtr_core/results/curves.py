"""Each patient's range, mean and chance at each visit, under each option."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints, Objects
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query
from dtr_core.outcomes.bands import CHANCE
from dtr_core.results.asking import (
    Goal,
    Patients,
    chance_columns,
    check_stage,
    death_columns,
    goal_chances,
    named_chances,
    query_for,
    range_columns,
    result_columns,
    score_of,
)
from dtr_core.results.comparisons import about_curves
from dtr_core.results.source import Source, Unusable
from dtr_core.study.file import Study
from dtr_core.study.timing import decision_time, places_of, times_to_horizon, to_come
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes


def _now(query: Query, study: Study) -> Floats:
    """The time of each row's decision."""
    now = decision_time(study, query.scope.number) or 0.0
    return query.columns[now] if isinstance(now, str) else np.full(len(query), now)


def _without_the_past(query: Query, study: Study, time: float) -> Query:
    past = Notes(len(query))
    past.add(time <= _now(query, study), phrase("visit_past"))
    return replace(query, refusal=past.or_else(query.refusal))


def _at(main: Source, place: int, promise: Promise, patients: pd.DataFrame, goal: Goal, stage: int) -> dict[str, Any]:
    time = main.study.outcome.times[place]
    source = main.visit(place, stage) if place in to_come(main.study, stage) else Unusable.at_visit(main, place, "")
    query = _without_the_past(query_for(source, patients, stage, promise.alpha), main.study, time)
    ranges, notes = range_columns(source, query, CALIBRATED.name, promise)
    values = {"time": time, "expected": ranges.pop("expected")} | ranges
    del values["method"]
    if (score := score_of(query, goal)) is None:
        values |= dict.fromkeys(("goal", *CHANCE.columns), np.nan)
        notes.add(True, phrase("curve_without_goal"))
    else:
        chances, lacking = chance_columns(source, query, score, promise.alpha)
        values |= chances
        notes += lacking.without(notes)
    return result_columns(query, values | death_columns(source, query, promise.alpha), notes)


def _with_goal(source: Source, query: Query, time: float, alpha: float) -> dict[str, Any]:
    """For a time to an event."""
    found, notes = goal_chances(source, query, time, alpha)
    return result_columns(query, {"time": time, **named_chances(found)}, notes)


def beyond_means(model: Model, query: Query, one: Ints, other: Ints, verdicts: Objects, alpha: float) -> Notes:
    """What the curves of each pair of rows add to the verdict on their means."""
    is_censored = query.scope.outcome.kind.is_censored
    return about_curves(model, query, one, other, verdicts, alpha) if is_censored else Notes(len(one))


def curves(
    source: Source, times: Iterable[float] | None, promise: Promise, patients: Patients, goal: Goal, stage: int
) -> pd.DataFrame:
    check_stage(stage, source.stages)
    if patients is None:
        patients = source.scope(stage).typical_patients(source.middles(stage))
    outcome = source.study.outcome
    query = query_for(source, patients, stage, promise.alpha)
    is_censored = outcome.kind.is_censored
    if is_censored:
        each = [_with_goal(source, query, time, promise.alpha) for time in times_to_horizon(outcome, times)]
    else:
        places = places_of(source.study, times, to_come(source.study, stage))
        each = [_at(source, place, promise, patients, goal, stage) for place in places or [-1]]
    rows = len(each[0]["note"])
    table = pd.DataFrame(
        {name: np.column_stack([np.broadcast_to(own[name], rows) for own in each]).ravel() for name in each[0]}
    )
    now = np.repeat(_now(query, source.study), len(each))
    # A survival curve's times count from the decision, and a visit's from the start.
    left = outcome.kind.mean_bounds[1] - now
    is_wanted = ~(table["time"] > left * (1 + 1e-9) if is_censored else table["time"] <= now)
    if times is None and is_wanted.any():
        table = table[is_wanted].reset_index(drop=True)
    return table
