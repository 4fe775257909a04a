"""Put a question about patients, and make the columns that answer it."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError, listing
from dtr_core.estimation.methods.base import Limits
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise, about_alpha, check_share
from dtr_core.estimation.methods.query import Query, place
from dtr_core.estimation.methods.registry import METHODS, find_method
from dtr_core.outcomes.bands import CHANCE
from dtr_core.reading.spelling import find_column
from dtr_core.results.source import Source, Unusable
from dtr_core.results.together import Asked, joint_chances
from dtr_core.study.file import absent_codes
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

Patients: TypeAlias = pd.DataFrame | None
# A score, or the label of an ordered outcome's level.
Goal: TypeAlias = float | str | None


def check_stage(stage: int, stages: int) -> None:
    if not isinstance(stage, Integral) or not 1 <= stage <= stages:
        raise InputError(f"stage must be a whole number from 1 to {stages}, not {stage}.")


def result_columns(query: Query, values: dict[str, Any], notes: Notes, rows: Ints | None = None) -> dict[str, Any]:
    """The patient's history, the treatment, the `values` and a note, for all of a query's rows or the given ones."""
    scope, taken = query.scope, np.arange(len(query)) if rows is None else rows
    said = query.refusal.take(taken).or_else(notes + query.caution.take(taken))
    values = {**values, "plan": scope.plan} if scope.plan else values
    results = {"treatment": query.shown[scope.treatment][taken], **values, "note": np.array(said.texts(), object)}
    history = {f"{name} (covariate)" if name in results else name: query.shown[name][taken] for name in scope.history}
    return {**history, **results}


def result_table(query: Query, values: dict[str, Any], notes: Notes, rows: Ints | None = None) -> pd.DataFrame:
    return pd.DataFrame(result_columns(query, values, notes, rows))


def query_for(source: Source, patients: Patients, stage: int, alpha: float | None = None) -> Query:
    check_stage(stage, source.stages)
    if alpha is not None:
        check_share("alpha", alpha, 0.05)
    scope = source.scope(stage)
    if patients is None:
        patients = scope.typical_patients(source.middles(stage))
    query = place(scope, patients, absent_codes(source.study))
    if alpha is not None and (doubt := about_alpha(alpha)):
        query.caution.add(True, doubt)
    return query


def known_wrong(source: Source, query: Query, method: str, about: str) -> Notes:
    """The rows whose "range" or "chance" the trial's own patients have shown to be wrong."""
    notes = Notes(len(query))
    for finding in source.findings if source.is_checked else ():
        own = finding.concerns
        if own and (own.stage, own.method, own.about) == (query.scope.number, method, about):
            notes.first(own.members(query.columns, len(query)), finding.plain)
    return notes


def no_ranges(query: Query) -> Notes:
    """For every row, if this kind of outcome has no ranges."""
    notes = Notes(len(query))
    if reason := query.scope.outcome.kind.no_ranges:
        notes.add(True, reason)
    return notes


def with_ranges(asked: Sequence[Asked]) -> list[Asked]:
    return [one for one in asked if one.source.study.outcome.kind.has_ranges]


def about_ranges(query: Query) -> Notes:
    """For a table of CALIBRATED's ranges."""
    notes = no_ranges(query) if query.scope.outcome.kind.no_limits else Notes(len(query))
    notes.first(query.scope.outcome.death is not None, phrase("of_survivors"))
    return notes


def outcome_source(source: Source, column: str) -> Source:
    name = find_column(str(column), [one.column for one in source.study.outcomes], "Among its outcomes, the study has")
    return source if name == source.study.outcome.column else source.other(name)


def outcome_sources(source: Source) -> list[Source]:
    return [source, *(source.other(one.column) for one in source.study.also)]


def goal_chances(source: Source, query: Query, goal: float, alpha: float) -> tuple[Floats, Notes]:
    """(3, rows), and the reason wherever there are none."""
    chances, notes = source.fit(CALIBRATED, query.scope.number).chance(query, goal, alpha)
    notes = query.refusal.or_else(notes).or_else(known_wrong(source, query, CALIBRATED.name, "chance"))
    return np.where(notes.given, np.nan, chances.T), notes


def named_chances(found: Floats) -> dict[str, Any]:
    return dict(zip(CHANCE.columns, found, strict=True))


def all_goals(source: Source, asked: Sequence[Asked], goals: Mapping[str, Any], alpha: float) -> tuple[Floats, Notes]:
    each, notes = (
        [goal_chances(one.source, one.query, goals[one.column], alpha) for one in asked],
        Notes(len(asked[0].query)),
    )
    for _, own in each:
        notes = notes.or_else(own)
    chances = np.array([found for found, _ in each])
    if notes.given.all() or len(asked) == 1:
        return np.where(notes.given, np.nan, chances[0]), notes
    return joint_chances(source.dependence(asked[0].query.scope.number), asked, chances, alpha), notes


Answer = tuple[dict[str, Any], Notes]


def death_columns(source: Source, query: Query, alpha: float) -> dict[str, Any]:
    """The chance of death with its limits, if the outcome has deaths."""
    found = source.fit(CALIBRATED, query.scope.number).deaths(query, alpha) if query.scope.outcome.death else None
    return {} if found is None else dict(zip(("death", "death_lower", "death_upper"), found, strict=True))


def range_columns(source: Source, query: Query, name: str, promise: Promise, prediction: bool = False) -> Answer:
    method = find_method(name)
    if prediction and not method.predicts:
        others = listing((own.name for own in METHODS.values() if own.predicts and own.for_patients), last="or")
        raise InputError(f"{method.name} has no prediction interval. Use {others}.")
    kind = query.scope.outcome.kind
    if kind.allows(method.name):
        fit = source.fit(method, query.scope.number)
        limits = (fit.prediction_limits if prediction else fit.limits)(query, promise)
    else:
        nothing = np.full(len(query), np.nan)
        limits = Limits(nothing, nothing, nothing, query.counts, no_ranges(query))
    clipped = np.array(kind.as_recorded(limits.lower, limits.upper))
    wrong = known_wrong(source, query, method.name, kind.limits_check)
    clipped[:, wrong.given & source.blocks(method.name)] = np.nan
    lower, upper, expected = np.where(query.refusal.given, np.nan, [*clipped, limits.expected.clip(*kind.mean_bounds)])
    prefix = "prediction_" if prediction else ""
    values = {"method": method.name, **kind.labelled({f"{prefix}lower": lower, f"{prefix}upper": upper})}
    values |= {"expected": expected, "n": limits.count * (not isinstance(source, Unusable))}
    return values, limits.notes + wrong + about_ranges(query)


def score_of(query: Query, goal: Goal) -> float | None:
    """The study's goal is the default. The rows get a note if the outcome takes no other."""
    kind = query.scope.outcome.kind
    if kind.ignores(goal):
        query.caution.add(True, phrase("goal_ignored"))
    return kind.goal_for(goal)


def chance_columns(source: Source, query: Query, score: float, alpha: float) -> Answer:
    found, notes = goal_chances(source, query, score, alpha)
    return query.scope.outcome.kind.labelled({"goal": score}) | named_chances(found), notes
