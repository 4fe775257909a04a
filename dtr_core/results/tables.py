"""The tables that an analysis and a decision aid both give."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from dtr_core.errors import InputError
from dtr_core.estimation.methods.calibrated.base import Model
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise, check_share
from dtr_core.estimation.methods.query import Query
from dtr_core.estimation.methods.registry import DEFAULT_METHOD
from dtr_core.results.asking import (
    Goal,
    Patients,
    about_ranges,
    all_goals,
    chance_columns,
    death_columns,
    known_wrong,
    named_chances,
    no_ranges,
    outcome_source,
    outcome_sources,
    query_for,
    range_columns,
    result_table,
    score_of,
    with_ranges,
)
from dtr_core.results.comparisons import beaten, compare, pairs, verdicts_on
from dtr_core.results.curves import beyond_means, curves
from dtr_core.results.source import Source, Unusable
from dtr_core.results.together import Asked, check_goals, region_limits
from dtr_core.results.transitions import Transitions
from dtr_core.words.catalogue import phrase
from dtr_core.words.findings import findings_table
from dtr_core.words.notes import Notes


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

    def _of(self, source: Source) -> "Results":
        return Results(source)

    def outcome(self, column: str) -> "Results":
        """The same tables for another of the study's outcomes, under the same plan.

        >>> analysis.outcome("side_effects").verdicts()["verdict"].tolist()
        ['better', 'better']
        """
        source = outcome_source(self._source, column)
        return self if source is self._source else self._of(source)

    def joint_chance(
        self,
        goals: Mapping[str, Goal] | None = None,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        stage: int = 1,
    ) -> pd.DataFrame:
        """The chance of meeting every outcome's goal, with a confidence interval. `goals` replace the study's.

        >>> analysis.joint_chance({"side_effects": 3})["chance"].round(1).tolist()
        [0.5, 0.3, 0.0, 0.5]
        """
        wanted = check_goals(self._source, goals)
        asked = [Asked(own, query_for(own, patients, stage, alpha)) for own in outcome_sources(self._source)]
        named = {outcome_source(self._source, name).study.outcome.column for name in goals or {}}
        used = [
            one
            for one in asked
            if wanted[one.column] is not None and (one.column in named or not isinstance(one.source, Unusable))
        ]
        if not used:
            raise InputError('A chance needs a goal. Pass goals, or set "goal" in the study file.')
        found, notes = all_goals(self._source, used, wanted, alpha)
        if lacking := [one.column for one in asked if one.column not in (own.column for own in used)]:
            notes.add(True, phrase("joint_leaves_out", columns=lacking))
        return result_table(asked[0].query, named_chances(found), notes)

    def region(
        self, gamma: float = 0.9, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """With confidence 1 - alpha, a share gamma of patients are inside every measured outcome's limits at once.

        >>> analysis.region()["outcome"].tolist()[:2]
        ['qids_exit', 'side_effects']
        """
        promise = Promise(gamma, alpha)
        asked = [Asked(own, query_for(own, patients, stage, alpha)) for own in outcome_sources(self._source)]
        measured = with_ranges(asked)
        used, tables = [one for one in measured if not isinstance(one.source, Unusable)], []
        if used:
            found, notes = region_limits(self._source.dependence(stage), used, promise)
            for one in used:
                notes = notes.or_else(known_wrong(one.source, one.query, CALIBRATED.name, "range"))
            boxes = {one.column: np.where(notes.given, np.nan, box) for one, box in zip(used, found, strict=True)}
        for one in measured or asked:
            if used and one.column in boxes:
                lower, upper = boxes[one.column]
                own = notes + about_ranges(one.query)
            else:
                lower, upper = np.full((2, len(one.query)), np.nan)
                own = no_ranges(one.query)
            limits = one.source.study.outcome.kind.labelled({"lower": lower, "upper": upper})
            tables.append(result_table(one.query, {"outcome": one.column, **limits}, own))
        table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
        return table[[*table.columns.drop("note"), "note"]]

    def _model(self, query: Query) -> Model:
        return self._source.fit(CALIBRATED, query.scope.number)

    def _intervals(self, query: Query, name: str, promise: Promise, prediction: bool = False) -> pd.DataFrame:
        values, notes = range_columns(self._source, query, name, promise, prediction)
        return result_table(query, values | death_columns(self._source, query, promise.alpha), notes)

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
        [1.0, 12.0]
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

        >>> analysis.content("UTI")["falls_short"].tolist()
        [False, False, False, True]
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
        [4.0]
        """
        levels = list(levels)
        for level in levels:
            check_share("A quantile's level", level, 0.25)
        query = query_for(self._source, patients, stage)
        found, note = self._model(query).quantiles(query, np.array(levels))
        values = {f"q{level:g}": found[:, place] for place, level in enumerate(levels)}
        return result_table(query, query.scope.outcome.kind.labelled(values), note + about_ranges(query))

    def chance(
        self, goal: Goal = None, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1
    ) -> pd.DataFrame:
        """The chance of an outcome at `goal` or better, with a confidence interval. The study's goal is the default.

        For a yes-or-no outcome it is the chance of the better result. For an ordered one, `goal` is a label.

        >>> analysis.chance(goal=10).loc[0, ["chance_lower", "chance_upper"]].astype(float).round(1).tolist()
        [0.8, 0.9]
        """
        query = query_for(self._source, patients, stage, alpha)
        if (score := score_of(query, goal)) is None:
            raise InputError('A chance needs a goal. Pass one, or set "goal" in the study file.')
        values, notes = chance_columns(self._source, query, score, alpha)
        return result_table(query, values | death_columns(self._source, query, alpha), notes)

    def curves(
        self,
        times: Iterable[float] | None = None,
        gamma: float = 0.9,
        alpha: float = 0.05,
        patients: Patients = None,
        *,
        goal: Goal = None,
        stage: int = 1,
    ) -> pd.DataFrame:
        """The mean, tolerance interval and chance of the goal at each visit's `time`: by default, those still to come.

        Each interval holds at its own visit, and not at all of them at once. For a time to an event, it has the
        chance with each `time` as the goal.

        >>> analysis.curves([4, 24])["time"].tolist()[:2]
        [4.0, 24.0]
        """
        return curves(self._source, times, Promise(gamma, alpha), patients, goal, stage)

    def mean_intervals(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """Confidence intervals for the mean outcome. They say nothing of where one patient's outcome will fall.

        >>> analysis.mean_intervals().loc[0, ["mean_lower", "mean_upper"]].astype(float).round(0).tolist()
        [5.0, 6.0]
        """
        query = query_for(self._source, patients, stage, alpha)
        means = self._model(query)
        expected, notes = means.expected(query)
        limits = np.where(notes.given, np.nan, expected + means.margins(query, np.arange(len(query)), None, alpha))
        lower, upper = np.clip(limits, *query.scope.outcome.kind.mean_bounds)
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

        "Same" needs the whole confidence interval inside the `important` difference. Anything else is "unclear",
        and so is any verdict that goes against a clear difference in deaths.

        >>> analysis.verdicts()["verdict"].tolist()
        ['worse', 'better']
        """
        query = query_for(self._source, patients, stage, alpha)
        (other, one), important = pairs(query), self._source.important
        verdict, notes = verdicts_on(self._model(query), query, one, other, alpha, important)
        if query.scope.outcome.important is None:
            notes.first(True, phrase("default_important", important=important))
        notes = beyond_means(self._model(query), query, one, other, verdict, alpha) + notes
        values = {"versus": query.shown[query.scope.treatment][other], "verdict": verdict, "important": important}
        return result_table(query, values, notes, one)

    def contenders(self, alpha: float = 0.05, patients: Patients = None, *, stage: int = 1) -> pd.DataFrame:
        """`contender` marks the options whose mean is not clearly worse than the best one's.

        >>> analysis.contenders()["contender"].tolist()
        [True, False, False, True]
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
        [0.5, 0.1]
        """
        query = query_for(self._source, patients, stage)
        transitions, notes = self._source.transitions(stage) or Transitions(None, None), Notes(len(query))
        notes.add(
            not transitions.goes_on, phrase("last_decision" if stage == self._source.stages else "onward_not_stored")
        )
        goes_on, stops = (found[0] for found in transitions.chances(query))
        return result_table(query, {"goes_on": goes_on, **({"stops": stops} if transitions.stops else {})}, notes)
