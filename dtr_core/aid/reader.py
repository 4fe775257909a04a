"""Read a decision aid's models for one patient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.consultation import LEVELS, Consultation, Settings, assemble
from dtr_core.aid.contents import Contents
from dtr_core.aid.how_soon import shown_visits
from dtr_core.aid.presenting import view_models
from dtr_core.arrays import as_codes
from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.estimation.methods.query import Query, encode_patients
from dtr_core.estimation.methods.registry import find_method
from dtr_core.results.asking import Goal, all_goals, goal_chances, known_wrong, query_for
from dtr_core.results.comparisons import compare, judge, ordered_pairs
from dtr_core.results.together import Asked, check_goals
from dtr_core.results.transitions import Transitions
from dtr_core.words.catalogue import ENGLISH, check_language


class _Reader:
    def __init__(self, aid: Contents, query: Query, method: str, promise: Promise, looks: int = 1) -> None:
        self.aid, self.query, self.method, self.promise = aid, query, method, promise
        self.looks = looks
        self.model = aid.fit(CALIBRATED, query.scope.number).one_fit

    def codes(self) -> list[int]:
        return as_codes(self.query.columns[self.query.scope.treatment]).tolist()

    def _rarest(self) -> list[tuple[int, tuple[str, ...]]]:
        query = self.query
        counts = [(own.count(query.columns, len(query)).tolist(), own.cells.names[:-1]) for own in query.scope.traits]
        return [min((count[row], names) for count, names in counts) for row in range(len(query))]

    def numbers(self, goal: float | None) -> list[dict[str, Any]]:
        aid, query, model, promise, scope = self.aid, self.query, self.model, self.promise, self.query.scope
        kind = scope.outcome.kind
        size = len(query)
        method = next(iter(kind.range_methods([self.method])), CALIBRATED.name)
        found = aid.fit(find_method(method), scope.number).limits(query, replace(promise, side=kind.side))
        expected, reasons = model.expected(query)
        wrong_range = known_wrong(aid, query, self.method, "range")
        wrong_chance = known_wrong(aid, query, CALIBRATED.name, "chance")
        limits = kind.as_recorded(found.lower, found.upper)
        is_wrong = known_wrong(aid, query, method, kind.limits_check).given
        lower, upper = np.where(query.refusal.given | is_wrong, np.nan, limits)
        quantiles, chances = model.quantiles(query, np.array(LEVELS))[0], np.full((size, 3), np.nan)
        if goal is not None:
            chances = model.chance(query, goal, promise.alpha)[0]
        quantiles[wrong_chance.given] = chances[wrong_chance.given] = np.nan
        goes_on, stops = (aid.transitions(scope.number) or Transitions(None, None)).chances(query, promise.alpha)
        notes = query.refusal.or_else(
            wrong_range.or_else(kind.for_patient(found.notes)).or_else(reasons)
            + wrong_chance
            + scope.doubted(query.columns, "caution")
        )
        deaths = model.deaths(query, promise.alpha)
        columns = {
            "lower": lower.tolist(),
            "upper": upper.tolist(),
            "quantiles": quantiles.tolist(),
            "chance": chances.tolist(),
            "expected": expected.tolist(),
            "spread_error": model.spread_error(query).tolist(),
            "content": self.shares(lower, upper) if method != CALIBRATED.name else [promise.gamma] * size,
            "goes_on": goes_on[0].tolist(),
            "stops": stops[0].tolist(),
            "stops_limits": stops[1:].T.tolist(),
            "dies": np.full((size, 3), np.nan).tolist() if deaths is None else deaths.T.tolist(),
            "patients": query.counts.tolist(),
            "rarest": self._rarest(),
            "notes": list(map(notes.of, range(size))),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def curves(self, times: Sequence[float]) -> list[list[list[float]]]:
        each = [goal_chances(self.aid, self.query, time, self.promise.alpha)[0] for time in times]
        return np.reshape(each, (len(times), 3, len(self.query))).transpose(2, 0, 1).tolist()

    def shares(self, lower: Sequence[float], upper: Sequence[float]) -> list[float]:
        return self.model.content(self.query, np.array(lower), np.array(upper), self.promise.alpha)[:, 0].tolist()

    def verdicts(self) -> list[list[str]]:
        """Alpha is shared among an option's rivals, and the `looks` that are taken at them over time."""
        query, (one, other) = self.query, ordered_pairs(self.query)
        differences = compare(self.model, query, one, other, self.promise.alpha / self.looks / max(len(query) - 1, 1))[
            0
        ]
        if not len(one) or np.isnan(differences).any():
            return []
        found = np.full((len(query), len(query)), "", object)
        found[one, other] = judge(differences, query.scope.outcome.sign, self.aid.important)
        return found.tolist()


def _values(query: Query, language: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in query.scope.history:
        values, variable = query.columns[name], query.scope.variables[name]
        if np.isnan(values[0]) and not variable.skippable:
            raise InputError(query.refusal.of(0)[0].text(language))
        found[name] = variable.label(as_codes(values)[0]) if variable.discrete else float(values[0])
    return found


def consult(
    aid: Contents,
    patient: Mapping[str, Any],
    stage: int = 1,
    method: str | None = None,
    gamma: float | None = None,
    alpha: float | None = None,
    goal: Goal = None,
    language: str = ENGLISH,
    goals: Mapping[str, Goal] | None = None,
    survival: bool = True,
) -> Consultation:
    """Whatever is None comes from the aid. `goals` are by outcome. An impossible value raises `InputError`."""
    language, published = check_language(language), aid.provenance
    wanted = check_goals(aid, goals, in_range=False)
    method = find_method(method or published.method).name
    promise = Promise(published.gamma if gamma is None else gamma, published.alpha if alpha is None else alpha)
    if goal is not None:
        wanted[aid.study.outcome.column] = aid.study.outcome.kind.goal_for(goal)
    sources, table = [aid, *aid.also.values()], pd.DataFrame([patient])
    asked = [Asked(own, query_for(own, table, stage)) for own in sources]

    visits = shown_visits(aid, stage).values()

    def together(aims: Sequence[float | None]) -> list[list[float]]:
        aimed = [one for one, aim in zip(asked, aims, strict=True) if aim is not None]
        return all_goals(aid, aimed, dict(zip((one.column for one in asked), aims, strict=True)), promise.alpha)[
            0
        ].T.tolist()

    return assemble(
        view_models(aid, stage, language),
        [_Reader(own, one.query, method, promise) for own, one in zip(sources, asked, strict=True)],
        [_Reader(own, query_for(own, table, stage), CALIBRATED.name, promise, len(visits)) for own in visits],
        together,
        _values(asked[0].query, language),
        Settings(method, promise.gamma, promise.alpha),
        [wanted[one.column] for one in asked],
        survival,
    )


def no_choice(aid: Contents, stage: int, entered: Mapping[str, Any]) -> str:
    """The code of the reason why a patient has no choice, whatever the values that are still None. Or empty."""
    scope = aid.scope(stage)
    options = scope.options
    known = {name: value for name, value in entered.items() if value is not None}
    coded = encode_patients(pd.DataFrame([known], index=[0]), list(known), scope.variables, {})[0]
    is_possible = np.ones(len(options.histories), bool)
    for name, codes in zip(options.histories.names, np.transpose(options.histories.keys), strict=True):
        if name in coded:
            is_possible &= codes == as_codes(coded[name])[0]
    offered = options.offered[is_possible]
    left = offered.copy()
    for restriction in options.restrictions:
        if set(restriction.asked) <= set(known) and restriction.applies(coded, 1)[0]:
            left[:, list(restriction.barred)] = False
    if stage == 1 or left.sum(axis=1).max(initial=0) > 1:
        return ""
    return "not_eligible" if offered.any() and not left.any() else "no_choice"


def typical_patient(aid: Contents) -> dict[str, Any]:
    """At the first decision: of the largest group, and in the middle of each continuous fact."""
    scope = aid.scope(1)
    key = scope.cells.keys[int(np.argmax(scope.counts))] if len(scope.counts) else [0] * len(scope.cells.names)
    labels = {name: scope.variables[name].label(code) for name, code in zip(scope.cells.names, key, strict=True)}
    return {name: (labels | dict(aid.middles(1)))[name] for name in scope.history}
