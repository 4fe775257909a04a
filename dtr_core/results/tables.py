"""The tables that an analysis and a decision aid both give."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dtr_core.arrays import Ints
from dtr_core.errors import InputError, listing
from dtr_core.methods.calibrated.method import CALIBRATED
from dtr_core.methods.calibrated.model import OutcomeModel
from dtr_core.methods.promise import Promise, about_alpha, check_share
from dtr_core.methods.query import Query, place
from dtr_core.methods.registry import DEFAULT_METHOD, METHODS, find_method
from dtr_core.results.comparisons import beaten, compare, judge, pairs
from dtr_core.results.onward import Onward
from dtr_core.results.source import Source
from dtr_core.study.file import absent_codes
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import findings_table
from dtr_core.words.notes import Notes

Patients: TypeAlias = pd.DataFrame | None


def check_stage(stage: int, stages: int) -> None:
    if not isinstance(stage, Integral) or not 1 <= stage <= stages:
        raise InputError(f"stage must be a whole number from 1 to {stages}, not {stage}.")


def result_table(query: Query, values: dict[str, Any], notes: Notes, rows: Ints | None = None) -> pd.DataFrame:
    """The patient's history, the treatment, the `values` and a note, for all of a query's rows or the given ones."""
    scope, taken = query.scope, np.arange(len(query)) if rows is None else rows
    said = query.refusal.take(taken).or_else(notes + query.caution.take(taken))
    values = {**values, "plan": scope.plan} if scope.plan else values
    results = {"treatment": query.shown[scope.treatment][taken], **values, "note": np.array(said.texts(), object)}
    history = {f"{name} (covariate)" if name in results else name: query.shown[name][taken] for name in scope.history}
    return pd.DataFrame({**history, **results})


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

    def _model(self, query: Query) -> OutcomeModel:
        return self._source.fit(CALIBRATED, query.scope.number)

    def _intervals(self, query: Query, name: str, promise: Promise, prediction: bool = False) -> pd.DataFrame:
        method = find_method(name)
        if prediction and not method.predicts:
            others = listing((own.name for own in METHODS.values() if own.predicts and own.for_patients), last="or")
            raise InputError(f"{method.name} has no prediction interval. Use {others}.")
        fit = self._source.fit(method, query.scope.number)
        limits = (fit.prediction_limits if prediction else fit.limits)(query, promise)
        clipped = np.clip([limits.lower, limits.upper], *query.scope.outcome.bounds)
        wrong = known_wrong(self._source, query, method.name, "range")
        clipped[:, wrong.given & self._source.blocks(method.name)] = np.nan
        lower, upper, expected = np.where(query.refusal.given, np.nan, [*clipped, limits.expected])
        kind = "prediction_" if prediction else ""
        values = {"method": method.name, f"{kind}lower": lower, f"{kind}upper": upper}
        return result_table(query, {**values, "expected": expected, "n": limits.count}, limits.notes + wrong)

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
        """Tolerance intervals: with confidence 1 - alpha, each holds a share gamma of outcomes under the rule.

        >>> analysis.intervals(gamma=0.8).loc[0, ["lower", "upper"]].astype(float).round(0).tolist()
        [1.0, 17.0]
        """
        promise = Promise(gamma, alpha, side)
        return self._intervals(query_for(self._source, patients, stage, alpha), method, promise)

    def prediction_intervals(
        self,
        method: str = "RBQTI",
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
        side: str = "both",
    ) -> pd.DataFrame:
        """Normal-theory intervals that hold one new patient's outcome with chance 1 - alpha.

        >>> analysis.prediction_intervals()["prediction_lower"].notna().tolist()
        [True, True, True, True]
        """
        promise = Promise(alpha=alpha, side=side)
        return self._intervals(query_for(self._source, patients, stage, alpha), method, promise, prediction=True)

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
        """A method's tolerance intervals, with the share of outcomes that each probably holds.

        >>> analysis.content("UTI").loc[0, ["content"]].astype(float).round(1).tolist()
        [0.9]
        """
        promise = Promise(gamma, alpha, side)
        query = query_for(self._source, patients, stage, alpha)
        table = self._intervals(query, method, promise)
        lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
        found = self._model(query).content(query, lower, upper, alpha).T
        note = table.pop("note")
        contents = {"content": found[0], "content_lower": found[1], "content_upper": found[2]}
        return table.assign(**contents, falls_short=found[0] < gamma, note=note)

    def quantiles(
        self, levels: Iterable[float] = (0.25, 0.5, 0.75), patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """Quantiles of the outcome, in columns such as `q0.25`. By default: the typical range and the middle.

        >>> analysis.quantiles([0.5]).loc[0, ["q0.5"]].astype(float).round(0).tolist()
        [6.0]
        """
        levels = list(levels)
        for level in levels:
            check_share("A quantile's level", level, 0.25)
        query = query_for(self._source, patients, stage)
        placed = self._model(query).place(query)
        found, note = placed.read(len(levels), lambda some: some.quantiles(np.array(levels))), placed.notes
        return result_table(query, {f"q{level:g}": found[:, place] for place, level in enumerate(levels)}, note)

    def chance(
        self, goal: float | None = None, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """The chance of an outcome at `goal` or better, with a confidence interval. The study's goal is the default.

        >>> analysis.chance(goal=10).loc[0, ["chance_lower", "chance_upper"]].astype(float).round(1).tolist()
        [0.6, 0.7]
        """
        query = query_for(self._source, patients, stage, alpha)
        goal = query.scope.outcome.goal if goal is None else goal
        if not isinstance(goal, Real) or not np.isfinite(goal):
            raise InputError('A chance needs a goal. Pass a number, or set "goal" in the study file.')
        chances, notes = self._model(query).chance(query, float(goal), alpha)
        note = notes.or_else(known_wrong(self._source, query, CALIBRATED.name, "chance"))
        found = np.where(note.given, np.nan, chances.T)
        values = {"goal": float(goal), "chance": found[0], "chance_lower": found[1], "chance_upper": found[2]}
        return result_table(query, values, note)

    def mean_intervals(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """Confidence intervals for the mean outcome. They say nothing of where one patient's outcome will fall.

        >>> analysis.mean_intervals().loc[0, ["mean_lower", "mean_upper"]].astype(float).round(0).tolist()
        [7.0, 9.0]
        """
        query = query_for(self._source, patients, stage, alpha)
        means = self._model(query)
        expected, notes = means.expected(query)
        limits = np.where(notes.given, np.nan, expected + means.margins(query, np.arange(len(query)), None, alpha))
        lower, upper = np.clip(limits, *query.scope.outcome.bounds)
        return result_table(query, {"expected": expected, "mean_lower": lower, "mean_upper": upper}, notes)

    def differences(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """For each pair of options, the mean under `treatment` less that under `versus`, with a confidence interval.

        >>> analysis.differences().loc[0, ["treatment", "versus"]].tolist()
        ['Switch', 'Augment']
        """
        query = query_for(self._source, patients, stage, alpha)
        other, one = pairs(query)
        found, notes = compare(self._model(query), query, one, other, alpha)
        values = dict(zip(("difference", "difference_lower", "difference_upper"), found, strict=True))
        return result_table(query, {"versus": query.shown[query.scope.treatment][other], **values}, notes, one)

    def verdicts(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """For each pair of options, whether `treatment` is "better" or "worse" on average than `versus`, or the "same".

        "Same" needs the whole confidence interval inside the `important` difference. Anything else is "unclear".

        >>> analysis.verdicts()["verdict"].tolist()
        ['unclear', 'unclear']
        """
        query = query_for(self._source, patients, stage, alpha)
        (other, one), important = pairs(query), self._source.important
        found, notes = compare(self._model(query).one_fit, query, one, other, alpha)
        if query.scope.outcome.important is None:
            notes.first(True, phrase("default_important", important=important))
        verdict = judge(found, query.scope.outcome.sign, important)
        values = {"versus": query.shown[query.scope.treatment][other], "verdict": verdict, "important": important}
        return result_table(query, values, notes, one)

    def contenders(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """`contender` marks the options whose mean is not clearly worse than the best one's.

        >>> analysis.contenders()["contender"].tolist()
        [True, True, True, True]
        """
        query = query_for(self._source, patients, stage, alpha)
        expected, notes = self._model(query).expected(query)
        return result_table(
            query, {"expected": expected, "contender": ~beaten(self._model(query), query, alpha)}, notes
        )

    def next_steps(self, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """`goes_on` is the chance of being given a treatment at the next stage, for a patient who stays.

        If those who left are in the analysis, `stops` is the chance of leaving early.

        >>> analysis.next_steps().loc[0, ["goes_on", "stops"]].astype(float).round(1).tolist()
        [0.6, 0.2]
        """
        query = query_for(self._source, patients, stage)
        onward, notes = self._source.onward(stage) or Onward(None, None), Notes(len(query))
        notes.add(not onward.goes_on, phrase("last_decision" if stage == self._source.stages else "onward_not_stored"))
        goes_on, stops = (found[0] for found in onward.chances(query))
        return result_table(query, {"goes_on": goes_on, **({"stops": stops} if onward.stops else {})}, notes)
