"""The numbers for one patient at one decision. Every view and the handout are drawn from these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.ruler import Ruler
from dtr_core.aid.texts import ColumnText, OptionText, Texts
from dtr_core.arrays import as_codes
from dtr_core.errors import InputError
from dtr_core.methods.calibrated.method import CALIBRATED, Model
from dtr_core.methods.calibrated.model import OutcomeModel
from dtr_core.methods.promise import Promise
from dtr_core.methods.query import Query
from dtr_core.methods.registry import find_method
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.asking import all_goals, known_wrong, query_for
from dtr_core.results.comparisons import compare, judge, ordered_pairs
from dtr_core.results.onward import Onward
from dtr_core.results.together import Asked, check_goals
from dtr_core.study.file import Outcome
from dtr_core.words.catalogue import ENGLISH, Phrase, check_language, phrase

DOTS = 20
# The quartiles, and then the dots.
_LEVELS = np.append([0.25, 0.5, 0.75], (np.arange(DOTS) + 0.5) / DOTS)


@dataclass(frozen=True)
class Option:
    """One treatment. Numbers that the trial cannot give are NaN, and `notes` say why."""

    name: str
    text: OptionText
    lower: float
    upper: float
    # The lower quartile, the median and the upper quartile, and the share of outcomes in that range as it is printed.
    typical: tuple[float, ...]
    typical_share: float
    dots: tuple[float, ...]
    # The chance of reaching the goal, and its confidence limits.
    chance: tuple[float, ...]
    expected: float
    # The standard error of the logarithm of the spread.
    spread_error: float
    content: float
    goes_on: float
    stops: float
    stops_limits: tuple[float, ...]
    # The trial's patients who had it and share all this patient's discrete facts.
    patients: int
    # The fewest who had it and share some of those facts, with the facts' columns.
    rarest: tuple[int, tuple[str, ...]]
    notes: tuple[Phrase, ...]

    @property
    def has_range(self) -> bool:
        return not math.isnan(self.lower)

    @property
    def has_typical(self) -> bool:
        return not math.isnan(self.typical[1])

    @property
    def reach_goal(self) -> int | None:
        """Of 100 people."""
        return None if math.isnan(self.chance[0]) else round(100 * self.chance[0])


@dataclass(frozen=True)
class Consultation:
    aid: Contents
    stage: int
    # The patient's values as the data label them, by column.
    values: Mapping[str, str]
    promise: Promise
    method: str
    goal: float | None
    options: tuple[Option, ...]
    # For each two options by their place, the verdict on the first. Empty if some could not be compared.
    verdicts: Mapping[tuple[int, int], str]
    # The continuous covariates on which the trial had few patients like this one.
    unusual: tuple[str, ...]
    ruler: Ruler
    language: str = ENGLISH
    # The same patient on each other outcome that has numbers.
    others: tuple["Consultation", ...] = ()
    # For each option, the chance of meeting all the goals, and its limits. Empty with fewer than two goals.
    joint: tuple[tuple[float, ...], ...] = ()

    @property
    def outcomes(self) -> tuple["Consultation", ...]:
        return (self, *self.others)

    @property
    def with_goals(self) -> list["Consultation"]:
        return [own for own in self.outcomes if own.goal is not None]

    @property
    def texts(self) -> Texts:
        return self.aid.texts

    @property
    def outcome(self) -> Outcome:
        return self.aid.scope(self.stage).outcome

    def say(self, code: str, /, **facts: Any) -> str:
        return phrase(code, **facts).text(self.language)

    @property
    def bands(self) -> list[tuple[str, float, float]]:
        """The named stretches that show on the scale. On a stepped scale they meet between two values."""
        low, high, named = self.ruler.low, self.ruler.high, self.texts.band
        ends = [min(max(band.up_to + self.ruler.step / 2, low), high) for band in named]
        return [
            (band.name, start, end) for band, start, end in zip(named, [low, *ends], ends, strict=False) if end > start
        ]


def _impossible(texts: Texts, query: Query) -> Phrase | None:
    scope = query.scope
    for name in scope.history:
        value, variable = query.columns[name][0], scope.variables[name]
        if np.isnan(value) and not variable.skippable:
            return query.refusal.of(0)[0]
        if variable.discrete:
            continue
        support, possible = scope.support[name], texts.column.get(name, ColumnText()).possible
        if possible and not possible[0] <= value <= possible[1]:
            return phrase("value_impossible", value=value, column=texts.name(name), low=possible[0], high=possible[1])
        # Without a stated range, a value is refused once it is as far outside the trial's values as they are wide.
        span = support.high - support.low
        if not possible and (
            not support.low - span <= value <= support.high + span or (value < 0 and not support.signed)
        ):
            return phrase("value_far_out", value=value, column=texts.name(name), low=support.low, high=support.high)
    return None


def _verdicts(model: Model, query: Query, alpha: float, important: float) -> dict[tuple[int, int], str]:
    """Alpha is shared among an option's rivals."""
    one, other = ordered_pairs(query)
    differences = compare(model, query, one, other, alpha / max(len(query) - 1, 1))[0]
    if np.isnan(differences).any():
        return {}
    return dict(
        zip(
            zip(one.tolist(), other.tolist(), strict=True),
            judge(differences, query.scope.outcome.sign, important),
            strict=True,
        )
    )


def _rarest(query: Query, row: int) -> tuple[int, tuple[str, ...]]:
    return min(
        (int(margin.count(query.columns, len(query))[row]), margin.cells.names[:-1]) for margin in query.scope.traits
    )


def _options(
    aid: Contents, query: Query, method: str, promise: Promise, goal: float | None
) -> tuple[tuple[Option, ...], Ruler]:
    scope, size = query.scope, len(query)
    model = aid.fit(CALIBRATED, scope.number).one_fit
    measured = isinstance(model, OutcomeModel)
    found = (aid.fit(find_method(method), scope.number) if measured else model).limits(query, promise)
    expected, reasons = model.expected(query)
    wrong_range, wrong_chance = (
        known_wrong(aid, query, method, "range"),
        known_wrong(aid, query, CALIBRATED.name, "chance"),
    )
    lower, upper = np.where(
        query.refusal.given | wrong_range.given, np.nan, np.clip([found.lower, found.upper], *scope.outcome.bounds)
    )
    quantiles, chances = model.quantiles(query, _LEVELS)[0], np.full((size, 3), np.nan)
    if goal is not None:
        chances = model.chance(query, goal, promise.alpha)[0]
    quantiles[wrong_chance.given] = chances[wrong_chance.given] = np.nan
    ruler = Ruler.around(
        [*lower, *upper, *quantiles.ravel(), math.nan if goal is None else goal],
        scope.outcome.mean_bounds,
        model.scale if measured else None,
    )
    printed = np.array(
        [[math.nan if math.isnan(q) else ruler.rounded(q)[0] for q in row] for row in quantiles[:, [0, 2]].T.tolist()]
    )
    typical_share, content = (
        model.content(query, *limits, promise.alpha)[:, 0] for limits in (printed, (lower, upper))
    )
    goes_on, stops = (aid.onward(scope.number) or Onward(None, None)).chances(query, promise.alpha)
    notes = query.refusal.or_else(
        wrong_range.or_else(found.notes).or_else(reasons) + wrong_chance + scope.doubted(query.columns, "caution")
    )
    options = []
    for row, code in enumerate(as_codes(query.columns[scope.treatment])):
        label = scope.variables[scope.treatment].label(code)
        options.append(
            Option(
                name=plain_treatment(aid.texts, scope.treatment, label),
                text=aid.texts.of_option(scope.number, label),
                lower=lower[row],
                upper=upper[row],
                typical=tuple(quantiles[row, :3].tolist()),
                typical_share=typical_share[row],
                dots=tuple(quantiles[row, 3:].tolist()),
                chance=tuple(chances[row].tolist()),
                expected=expected[row],
                spread_error=model.place(query).spread_error[row] if measured else math.nan,
                content=promise.gamma if method == CALIBRATED.name or not measured else content[row],
                goes_on=goes_on[0, row],
                stops=stops[0, row],
                stops_limits=tuple(stops[1:, row].tolist()),
                patients=int(query.counts[row]),
                rarest=_rarest(query, row),
                notes=tuple(notes.of(row)),
            )
        )
    return tuple(options), ruler


def consult(
    aid: Contents,
    patient: Mapping[str, Any],
    stage: int = 1,
    method: str | None = None,
    gamma: float | None = None,
    alpha: float | None = None,
    goal: float | None = None,
    language: str = ENGLISH,
    goals: Mapping[str, float | None] | None = None,
) -> Consultation:
    """Whatever is None comes from the aid. `goals` are by outcome. An impossible value raises `InputError`."""
    aid = aid.in_language(language := check_language(language))
    published, wanted = aid.provenance, check_goals(aid, goals)
    method = find_method(method or published.method).name
    promise = Promise(published.gamma if gamma is None else gamma, published.alpha if alpha is None else alpha)
    if goal is not None and not aid.study.outcome.is_yes_no:
        wanted[aid.study.outcome.column] = goal
    sources = [aid, *aid.also.values()]
    asked = [Asked(own, query_for(own, pd.DataFrame([patient]), stage)) for own in sources]
    main, *others = (
        _one_outcome(own, one.query, method, promise, wanted[one.column], language)
        for own, one in zip(sources, asked, strict=True)
    )
    aimed = [one for one in asked if wanted[one.column] is not None]
    joint = all_goals(aid, aimed, wanted, promise.alpha)[0].T.tolist() if len(aimed) > 1 else []
    return replace(main, others=tuple(others), joint=tuple(map(tuple, joint)))


def _one_outcome(
    aid: Contents, query: Query, method: str, promise: Promise, goal: float | None, language: str
) -> Consultation:
    scope, stage, (low, high) = query.scope, query.scope.number, query.scope.outcome.bounds
    if goal is not None and not low <= goal <= high:
        raise InputError(phrase("goal_off_scale", goal=goal, low=low, high=high).text(language))
    if fault := _impossible(aid.texts, query):
        raise InputError(fault.text(language))
    options, ruler = _options(aid, query, method, promise, goal)
    verdicts = _verdicts(aid.fit(CALIBRATED, stage).one_fit, query, promise.alpha, aid.important)
    values = {
        name: scope.variables[name].label(as_codes(query.columns[name])[0])
        if scope.variables[name].discrete
        else phrase("figure", value=query.columns[name][0]).text(language)
        for name in scope.history
    }
    unusual = tuple(name for name, s in scope.support.items() if not s.low <= query.columns[name][0] <= s.high)
    return Consultation(aid, stage, values, promise, method, goal, options, verdicts, unusual, ruler, language)


def plain_treatment(texts: Texts, column: str, label: str) -> str:
    return treatment_name(texts.label(column, label))
