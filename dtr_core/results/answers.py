"""The columns that answer a query about a range or a chance, with their notes."""

from typing import Any

import numpy as np

from dtr_core.errors import InputError, listing
from dtr_core.methods.base import Limits
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.promise import Promise
from dtr_core.methods.query import Query
from dtr_core.methods.registry import METHODS, find_method
from dtr_core.results.asking import Goal, about_ranges, goal_chances, known_wrong, named_chances, no_ranges
from dtr_core.results.source import Source, Unusable
from dtr_core.words.catalogue import phrase
from dtr_core.words.notes import Notes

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
