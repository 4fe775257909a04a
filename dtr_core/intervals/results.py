"""The tables that an analysis and a decision aid both give."""

import itertools
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints, Texts
from dtr_core.data.cells import SMALL_GROUP
from dtr_core.data.study import absent_codes
from dtr_core.errors import InputError
from dtr_core.intervals.calibrated.distribution import Distribution
from dtr_core.intervals.estimates import Source
from dtr_core.intervals.methods import DEFAULT_METHOD, Promise, check_share, find_method
from dtr_core.intervals.published import Limits, by_normal_rule, by_wilks_rule
from dtr_core.intervals.scope import Query, Scope, place
from dtr_core.regime.least_squares import quadratic_form

Patients: TypeAlias = pd.DataFrame | None


def check_stage(stage: int, stages: int) -> None:
    if not isinstance(stage, Integral) or not 1 <= stage <= stages:
        raise InputError(f"stage must be a whole number from 1 to {stages}, not {stage}.")


def _table(scope: Scope, query: Query, values: dict[str, Any], note: Texts, rows: Ints | None = None) -> pd.DataFrame:
    """The patient's history, the treatment, the `values` and a note, for all of a query's rows or the given ones."""
    taken = slice(None) if rows is None else rows
    notes = [
        refusal or f"{own} {caution}".strip()
        for refusal, own, caution in zip(query.refusal[taken], note, query.caution[taken], strict=True)
    ]
    results = {"treatment": query.shown[scope.treatment][taken], **values, "note": np.array(notes, object)}
    history = {f"{name} (covariate)" if name in results else name: query.shown[name][taken] for name in scope.history}
    return pd.DataFrame({**history, **results})


class Results:
    """Every table has a row for each patient and option at a `stage`, in the outcome's own units and direction.

    Without `patients`, it has each observed combination of discrete covariates, with continuous ones at their
    median. Where there is no result the numbers are missing, and `note` says why.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    def _place(self, patients: Patients, stage: int) -> tuple[Scope, Query]:
        check_stage(stage, self._source.stages)
        scope = self._source.scope(stage)
        if patients is None:
            patients = scope.typical_patients(self._source.middles(stage))
        return scope, place(scope, patients, absent_codes(self._source.study))

    def _distributions(self, scope: Scope, query: Query, note: Texts) -> Iterator[tuple[Ints, Distribution]]:
        """Rows with their distribution. The reasons for the others are written to `note`."""
        for rows, found in self._source.outcome_model(scope.number).distributions(scope, query):
            if isinstance(found, str):
                note[rows] = found
            else:
                yield rows, found

    def _calibrated(self, scope: Scope, query: Query, promise: Promise) -> Limits:
        limits, note = np.full((len(query), 2), np.nan), np.full(len(query), "", object)
        for rows, distribution in self._distributions(scope, query, note):
            found = distribution.tolerance(promise)
            (note if isinstance(found, str) else limits)[rows] = found
        return Limits(limits[:, 0], limits[:, 1], np.append(scope.counts, 0)[query.cell], note)

    def _intervals(
        self, scope: Scope, query: Query, name: str, promise: Promise, prediction: bool = False
    ) -> pd.DataFrame:
        method, source, stage = find_method(name), self._source, scope.number
        if prediction and method.rule != "normal":
            raise InputError(f"{method.name} has no prediction interval. Use UTI, WTI or RBQTI.")
        if method.rule == "calibrated":
            limits = self._calibrated(scope, query, promise)
        elif method.rule == "normal":
            fit, facts = source.normal_fit(stage, method.sample), source.facts(stage, method.sample)
            limits = by_normal_rule(fit, facts, query, promise, prediction)
        else:
            by_cell, facts = source.wilks(stage, method.sample, promise), source.facts(stage, method.sample)
            limits = by_wilks_rule(by_cell, facts, scope, query, promise)
        lower, upper = np.where(
            query.refusal == "", np.clip([limits.lower, limits.upper], *scope.outcome.bounds), np.nan
        )
        kind = "prediction_" if prediction else ""
        values = {"method": method.name, f"{kind}lower": lower, f"{kind}upper": upper}
        return _table(scope, query, {**values, "expected": query.expected, "n": limits.count}, limits.note)

    def intervals(
        self,
        method: str = DEFAULT_METHOD,
        gamma: float = 0.9,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
        side: str = "both",
    ) -> pd.DataFrame:
        """Tolerance intervals: with confidence 1 - alpha, each holds a share gamma of outcomes under the rule."""
        promise = Promise(gamma, alpha, side)
        return self._intervals(*self._place(patients, stage), method, promise)

    def prediction_intervals(
        self,
        method: str = "RBQTI",
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
        side: str = "both",
    ) -> pd.DataFrame:
        """Normal-theory intervals that hold one new patient's outcome with chance 1 - alpha."""
        promise = Promise(alpha=alpha, side=side)
        return self._intervals(*self._place(patients, stage), method, promise, prediction=True)

    def content(
        self,
        method: str,
        gamma: float = 0.9,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
        side: str = "both",
    ) -> pd.DataFrame:
        """A method's tolerance intervals, with the share of outcomes that each probably holds."""
        promise = Promise(gamma, alpha, side)
        scope, query = self._place(patients, stage)
        table = self._intervals(scope, query, method, promise)
        lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
        found = np.full((3, len(query)), np.nan)
        for rows, distribution in self._distributions(scope, query, np.full(len(query), "", object)):
            if not np.isnan(lower[rows[0]]):
                share = distribution.share(lower[rows[:1]], upper[rows[:1]])
                found[:, rows] = [share.mean, *share.limits(alpha)]
        note = table.pop("note")
        contents = {"content": found[0], "content_lower": found[1], "content_upper": found[2]}
        return table.assign(**contents, falls_short=found[0] < gamma, note=note)

    def quantiles(
        self, levels: Iterable[float] = (0.25, 0.5, 0.75), patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """Quantiles of the outcome, in columns such as `q0.25`. By default: the typical range and the middle."""
        levels = list(levels)
        for level in levels:
            check_share("A quantile's level", level, 0.25)
        scope, query = self._place(patients, stage)
        found, note = np.full((len(query), len(levels)), np.nan), np.full(len(query), "", object)
        for rows, distribution in self._distributions(scope, query, note):
            found[rows] = distribution.quantiles(np.array(levels))
        return _table(scope, query, {f"q{level:g}": found[:, place] for place, level in enumerate(levels)}, note)

    def chance(
        self, goal: float | None = None, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """The chance of an outcome at `goal` or better, with a confidence interval. The study's goal is the default."""
        check_share("alpha", alpha, 0.05)
        scope, query = self._place(patients, stage)
        goal = scope.outcome.goal if goal is None else goal
        if not isinstance(goal, Real) or not np.isfinite(goal):
            raise InputError('A chance needs a goal. Pass a number, or set "goal" in the study file.')
        found, note = np.full((3, len(query)), np.nan), np.full(len(query), "", object)
        for rows, distribution in self._distributions(scope, query, note):
            found[:, rows] = distribution.chance(float(goal), scope.outcome.sign, alpha)[:, None]
        values = {"goal": float(goal), "chance": found[0], "chance_lower": found[1], "chance_upper": found[2]}
        return _table(scope, query, values, note)

    def _thin(self, scope: Scope, query: Query) -> Texts:
        """Resampling needs patients to resample: refuse a mean that rests on fewer than a handful."""
        leverage = quadratic_form(self._source.normal_fit(scope.number, "pseudo").leverage[0], query.points)
        reason = "Too few patients like this one had this treatment for a confidence interval. Merge small groups."
        return np.where(query.refusal != "", query.refusal, np.where(leverage > 2 / SMALL_GROUP, reason, "")).astype(
            object
        )

    def mean_intervals(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """Confidence intervals for the mean outcome. They say nothing of where one patient's outcome will fall."""
        check_share("alpha", alpha, 0.05)
        scope, query = self._place(patients, stage)
        note = self._thin(scope, query)
        limits = np.where(
            note == "", query.expected + self._source.uncertainty(stage).margins(query.points, alpha), np.nan
        )
        lower, upper = np.clip(limits, *scope.outcome.bounds)
        return _table(scope, query, {"expected": query.expected, "mean_lower": lower, "mean_upper": upper}, note)

    def _compare(self, scope: Scope, query: Query, one: Ints, other: Ints, alpha: float) -> tuple[Floats, Texts]:
        """(3, pairs): the difference in means and its limits. And the reason where there are none."""
        thin = self._thin(scope, query)
        note = np.where(thin[one] != "", thin[one], thin[other])
        difference = query.expected[one] - query.expected[other]
        margins = self._source.uncertainty(scope.number).margins(query.points[:, one] - query.points[:, other], alpha)
        return np.vstack([difference, np.where(note == "", difference + margins, np.nan)]), note

    def differences(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """For each pair of options, the mean under `treatment` less that under `versus`, with a confidence interval."""
        check_share("alpha", alpha, 0.05)
        scope, query = self._place(patients, stage)
        other, one = _pairs(query)
        found, note = self._compare(scope, query, one, other, alpha)
        values = dict(zip(("difference", "difference_lower", "difference_upper"), found, strict=True))
        return _table(scope, query, {"versus": query.shown[scope.treatment][other], **values}, note, one)

    def contenders(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """`contender` marks the options whose mean is not clearly worse than the best one's."""
        check_share("alpha", alpha, 0.05)
        scope, query = self._place(patients, stage)
        other, one = _pairs(query)
        beaten = np.zeros(len(query), bool)
        # The best option must survive a comparison with each of its rivals, so alpha is shared among them.
        rivals = (np.bincount(query.patient)[query.patient] - 1)[one]
        for count in np.unique(rivals):
            first, second = one[rivals == count], other[rivals == count]
            limits = scope.outcome.sign * self._compare(scope, query, first, second, alpha / count)[0][1:]
            beaten[first[(limits < 0).all(axis=0)]] = beaten[second[(limits > 0).all(axis=0)]] = True
        return _table(scope, query, {"expected": query.expected, "contender": ~beaten}, self._thin(scope, query))


def _pairs(query: Query) -> Ints:
    """(2, pairs): each two rows that belong to one patient."""
    by_patient = np.split(np.arange(len(query)), np.flatnonzero(np.diff(query.patient)) + 1)
    return np.array([pair for rows in by_patient for pair in itertools.combinations(rows, 2)], np.intp).reshape(-1, 2).T
