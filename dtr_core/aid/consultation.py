"""The numbers for one patient at one decision. Every view and the handout are drawn from these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.texts import ColumnText, OptionText, Texts
from dtr_core.arrays import as_codes
from dtr_core.errors import InputError
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.query import Query, place
from dtr_core.methods.registry import DEFAULT_METHOD, find_method
from dtr_core.methods.scope import Scope
from dtr_core.reading.spelling import treatment_name
from dtr_core.results.tables import Results, check_stage
from dtr_core.study.file import Outcome, absent_codes
from dtr_core.words.notes import Notes

DOTS = 20
# The quartiles, and then the dots.
_LEVELS = np.append([0.25, 0.5, 0.75], (np.arange(DOTS) + 0.5) / DOTS)


@dataclass(frozen=True)
class Option:
    """One treatment. Numbers that the trial cannot give are NaN, and `note` says why."""

    name: str
    text: OptionText
    lower: float
    upper: float
    # The lower quartile, the median and the upper quartile.
    typical: tuple[float, float, float]
    dots: tuple[float, ...]
    # The chance of reaching the goal, and its confidence limits.
    chance: tuple[float, float, float]
    expected: float
    # The standard error of the logarithm of the spread.
    spread_error: float
    # None if it could not be compared with the others.
    contender: bool | None
    content: float
    patients: int
    note: str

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
    method: str
    gamma: float
    alpha: float
    goal: float | None
    options: tuple[Option, ...]
    # The largest difference in means that the trial leaves open.
    doubt: float
    # The continuous covariates on which the trial had few patients like this one.
    unusual: tuple[str, ...]
    # The spacing of the outcome's values, or 0 if it is continuous.
    step: float

    @property
    def texts(self) -> Texts:
        return self.aid.texts

    @property
    def outcome(self) -> Outcome:
        return self.aid.provenance.study.outcome

    @cached_property
    def scale(self) -> tuple[float, float]:
        """The outcome's range where it has one, and otherwise enough to show everything."""
        drawn = [value for o in self.options for value in (o.lower, o.upper, *o.dots) if not math.isnan(value)]
        drawn += [] if self.goal is None else [self.goal]
        low, high = min(drawn, default=0), max(drawn, default=1)
        margin = 0.08 * (high - low) or 1
        bottom, top = self.outcome.bounds
        return bottom if math.isfinite(bottom) else low - margin, top if math.isfinite(top) else high + margin

    def height(self, value: float) -> float:
        """Where a value is on the scale, from 0 to 1."""
        low, high = self.scale
        return (value - low) / (high - low)

    @property
    def ticks(self) -> list[float]:
        low, high = self.scale
        power = 10 ** math.floor(math.log10((high - low) / 6))
        step = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= 7)
        return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]

    @property
    def bands(self) -> list[tuple[str, float, float]]:
        """The named stretches that show on the scale. On a stepped scale they meet between two values."""
        low, high = self.scale
        ends = [min(max(band.up_to + self.step / 2, low), high) for band in self.texts.band]
        return [
            (b.name, start, end)
            for b, start, end in zip(self.texts.band, [low, *ends], ends, strict=False)
            if end > start
        ]


def _check_possible(aid: Contents, scope: Scope, query: Query) -> None:
    texts = aid.texts
    for name in scope.history:
        value, variable = query.columns[name][0], scope.variables[name]
        if np.isnan(value) and not variable.skippable:
            raise InputError(query.refusal.texts()[0])
        if variable.discrete:
            continue
        support, possible = scope.support[name], texts.column.get(name, ColumnText()).possible
        if possible and not possible[0] <= value <= possible[1]:
            raise InputError(
                f"{value:g} is not possible for {texts.name(name)}. Enter a value from {possible[0]:g} to "
                f"{possible[1]:g}."
            )
        # Without a stated range, a value is refused once it is as far outside the trial's values as they are wide.
        span = support.high - support.low
        if not possible and (
            not support.low - span <= value <= support.high + span or (value < 0 and not support.signed)
        ):
            raise InputError(
                f"{value:g} is far outside the trial's values for {texts.name(name)}, which mostly ran from "
                f"{support.low:g} to {support.high:g}. Check the value and its units."
            )


def consult(
    aid: Contents,
    patient: Mapping[str, Any],
    stage: int = 1,
    method: str | None = None,
    gamma: float | None = None,
    alpha: float | None = None,
    goal: float | None = None,
) -> Consultation:
    """Whatever is None comes from the aid. An impossible value raises `InputError`."""
    results = Results(aid)
    check_stage(stage, aid.stages)
    published, texts, scope = aid.provenance, aid.texts, aid.scope(stage)
    method = find_method(method or published.method).name
    gamma, alpha = published.gamma if gamma is None else gamma, published.alpha if alpha is None else alpha
    goal = scope.outcome.goal if goal is None else goal
    if goal is not None and not scope.outcome.bounds[0] <= goal <= scope.outcome.bounds[1]:
        low, high = scope.outcome.bounds
        raise InputError(f"A goal of {goal:g} is not on the scale. Enter a value from {low:g} to {high:g}.")
    table = pd.DataFrame([patient])
    query = place(scope, table, absent_codes(aid.study))
    _check_possible(aid, scope, query)

    ranges = results.content(method, gamma, alpha, table, stage=stage)
    quantiles, chances = np.full((len(query), len(_LEVELS)), np.nan), np.full((len(query), 3), np.nan)
    spread_errors = np.full(len(query), np.nan)
    for rows, distribution in aid.fit(CALIBRATED, stage).distributions(query, Notes(len(query))):
        quantiles[rows], spread_errors[rows] = distribution.quantiles(_LEVELS), distribution.spread_error
        if goal is not None:
            chances[rows] = distribution.chance(goal, scope.outcome.sign, alpha)
    contenders, differences = (
        results.contenders(alpha, table, stage=stage),
        results.differences(alpha, table, stage=stage),
    )
    limits = differences[["difference_lower", "difference_upper"]].to_numpy()
    comparable = len(limits) > 0 and not np.isnan(limits).any()

    options = []
    for row, code in enumerate(as_codes(query.columns[scope.treatment])):
        label = scope.variables[scope.treatment].label(code)
        found = ranges.iloc[row]
        options.append(
            Option(
                plain_treatment(texts, scope.treatment, label),
                texts.of_option(stage, label),
                found["lower"],
                found["upper"],
                tuple(quantiles[row, :3].tolist()),
                tuple(quantiles[row, 3:].tolist()),
                tuple(chances[row]),
                found["expected"],
                spread_errors[row],
                bool(contenders["contender"].iloc[row]) if comparable else None,
                gamma if method == DEFAULT_METHOD else found["content"],
                int(np.append(scope.counts, 0)[query.cell[row]]),
                found["note"].removesuffix(query.caution.texts()[row]).strip(),
            )
        )
    values = {
        name: scope.variables[name].label(as_codes(query.columns[name])[0])
        if scope.variables[name].discrete
        else f"{query.columns[name][0]:.10g}"
        for name in scope.history
    }
    unusual = tuple(name for name, s in scope.support.items() if not s.low <= query.columns[name][0] <= s.high)
    step = aid.fit(CALIBRATED, stage).lattice.step
    doubt = float(np.abs(limits).max()) if comparable else math.nan
    return Consultation(aid, stage, values, method, gamma, alpha, goal, tuple(options), doubt, unusual, step)


def plain_treatment(texts: Texts, column: str, label: str) -> str:
    return treatment_name(texts.label(column, label))
