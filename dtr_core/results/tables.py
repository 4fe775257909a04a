"""The tables that an analysis and a decision aid both give."""

import itertools
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dtr_core.arrays import Floats, Ints
from dtr_core.errors import InputError, listing
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.promise import Promise, check_share
from dtr_core.methods.query import Query, place
from dtr_core.methods.registry import DEFAULT_METHOD, METHODS, find_method
from dtr_core.results.source import Source
from dtr_core.study.file import absent_codes
from dtr_core.words.findings import findings_table
from dtr_core.words.notes import Notes

Patients: TypeAlias = pd.DataFrame | None


def check_stage(stage: int, stages: int) -> None:
    if not isinstance(stage, Integral) or not 1 <= stage <= stages:
        raise InputError(f"stage must be a whole number from 1 to {stages}, not {stage}.")


def _table(query: Query, values: dict[str, Any], notes: Notes, rows: Ints | None = None) -> pd.DataFrame:
    """The patient's history, the treatment, the `values` and a note, for all of a query's rows or the given ones."""
    scope, taken = query.scope, np.arange(len(query)) if rows is None else rows
    said = query.refusal.take(taken).or_else(notes + query.caution.take(taken))
    results = {"treatment": query.shown[scope.treatment][taken], **values, "note": np.array(said.texts(), object)}
    history = {f"{name} (covariate)" if name in results else name: query.shown[name][taken] for name in scope.history}
    return pd.DataFrame({**history, **results})


def query_for(source: Source, patients: Patients, stage: int) -> Query:
    check_stage(stage, source.stages)
    scope = source.scope(stage)
    if patients is None:
        patients = scope.typical_patients(source.middles(stage))
    return place(scope, patients, absent_codes(source.study))


class Results:
    """Every table has a row for each patient and option at a `stage`, in the outcome's own units and direction.

    Without `patients`, it has each observed combination of discrete covariates, with continuous ones at their
    median. Where there is no result the numbers are missing, and `note` says why.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    @property
    def findings(self) -> pd.DataFrame:
        """What to check before trusting the results: each finding's `code`, `severity` and `message`."""
        return findings_table(self._source.findings)

    @property
    def warnings(self) -> list[str]:
        """The findings' messages."""
        return [finding.message for finding in self._source.findings]

    def _distributions(self, query: Query, notes: Notes) -> Iterator[Any]:
        return self._source.fit(CALIBRATED, query.scope.number).distributions(query, notes)

    def _intervals(self, query: Query, name: str, promise: Promise, prediction: bool = False) -> pd.DataFrame:
        method = find_method(name)
        if prediction and not method.predicts:
            others = listing((own.name for own in METHODS.values() if own.predicts and own.for_patients), last="or")
            raise InputError(f"{method.name} has no prediction interval. Use {others}.")
        fit = self._source.fit(method, query.scope.number)
        limits = (fit.prediction_limits if prediction else fit.limits)(query, promise)
        clipped = np.clip([limits.lower, limits.upper], *query.scope.outcome.bounds)
        lower, upper, expected = np.where(query.refusal.given, np.nan, [*clipped, limits.expected])
        kind = "prediction_" if prediction else ""
        values = {"method": method.name, f"{kind}lower": lower, f"{kind}upper": upper}
        return _table(query, {**values, "expected": expected, "n": limits.count}, limits.notes)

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
        return self._intervals(query_for(self._source, patients, stage), method, promise)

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
        return self._intervals(query_for(self._source, patients, stage), method, promise, prediction=True)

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
        query = query_for(self._source, patients, stage)
        table = self._intervals(query, method, promise)
        lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
        found = np.full((3, len(query)), np.nan)
        for rows, distribution in self._distributions(query, Notes(len(query))):
            if not np.isnan(lower[rows][0]):
                share = distribution.share(lower[rows][:1], upper[rows][:1])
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
        query = query_for(self._source, patients, stage)
        found, note = np.full((len(query), len(levels)), np.nan), Notes(len(query))
        for rows, distribution in self._distributions(query, note):
            found[rows] = distribution.quantiles(np.array(levels))
        return _table(query, {f"q{level:g}": found[:, place] for place, level in enumerate(levels)}, note)

    def chance(
        self, goal: float | None = None, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """The chance of an outcome at `goal` or better, with a confidence interval. The study's goal is the default."""
        check_share("alpha", alpha, 0.05)
        query = query_for(self._source, patients, stage)
        goal = query.scope.outcome.goal if goal is None else goal
        if not isinstance(goal, Real) or not np.isfinite(goal):
            raise InputError('A chance needs a goal. Pass a number, or set "goal" in the study file.')
        found, note = np.full((3, len(query)), np.nan), Notes(len(query))
        for rows, distribution in self._distributions(query, note):
            found[:, rows] = distribution.chance(float(goal), query.scope.outcome.sign, alpha)[:, None]
        values = {"goal": float(goal), "chance": found[0], "chance_lower": found[1], "chance_upper": found[2]}
        return _table(query, values, note)

    def mean_intervals(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """Confidence intervals for the mean outcome. They say nothing of where one patient's outcome will fall."""
        check_share("alpha", alpha, 0.05)
        query = query_for(self._source, patients, stage)
        means = self._source.means(stage)
        expected, notes = means.expected(query)
        limits = np.where(notes.given, np.nan, expected + means.margins(query, np.arange(len(query)), None, alpha))
        lower, upper = np.clip(limits, *query.scope.outcome.bounds)
        return _table(query, {"expected": expected, "mean_lower": lower, "mean_upper": upper}, notes)

    def _compare(self, query: Query, one: Ints, other: Ints, alpha: float) -> tuple[Floats, Notes]:
        """(3, pairs): the difference in means and its limits. And the reason where there are none."""
        means = self._source.means(query.scope.number)
        expected, reasons = means.expected(query)
        reasons = query.refusal.or_else(reasons)
        notes, difference = reasons.take(one).or_else(reasons.take(other)), expected[one] - expected[other]
        limits = np.where(notes.given, np.nan, difference + means.margins(query, one, other, alpha))
        return np.vstack([difference, limits]), notes

    def differences(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """For each pair of options, the mean under `treatment` less that under `versus`, with a confidence interval."""
        check_share("alpha", alpha, 0.05)
        query = query_for(self._source, patients, stage)
        other, one = _pairs(query)
        found, note = self._compare(query, one, other, alpha)
        values = dict(zip(("difference", "difference_lower", "difference_upper"), found, strict=True))
        return _table(query, {"versus": query.shown[query.scope.treatment][other], **values}, note, one)

    def contenders(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """`contender` marks the options whose mean is not clearly worse than the best one's."""
        check_share("alpha", alpha, 0.05)
        query = query_for(self._source, patients, stage)
        other, one = _pairs(query)
        beaten = np.zeros(len(query), bool)
        # The best option must survive a comparison with each of its rivals, so alpha is shared among them.
        rivals = (np.bincount(query.patient)[query.patient] - 1)[one]
        for count in np.unique(rivals):
            first, second = one[rivals == count], other[rivals == count]
            limits = query.scope.outcome.sign * self._compare(query, first, second, alpha / count)[0][1:]
            beaten[first[(limits < 0).all(axis=0)]] = beaten[second[(limits > 0).all(axis=0)]] = True
        expected, notes = self._source.means(stage).expected(query)
        return _table(query, {"expected": expected, "contender": ~beaten}, notes)


def _pairs(query: Query) -> Ints:
    """(2, pairs): each two rows that belong to one patient."""
    by_patient = np.split(np.arange(len(query)), np.flatnonzero(np.diff(query.patient)) + 1)
    return np.array([pair for rows in by_patient for pair in itertools.combinations(rows, 2)], np.intp).reshape(-1, 2).T
