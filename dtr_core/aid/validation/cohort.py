"""A cohort as a trial of the aid's study, and how its patients differ from the trial's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.matching import column_in
from dtr_core.arrays import Bools, Columns, Floats, Ints, as_codes
from dtr_core.errors import InputError
from dtr_core.estimation.methods.query import encode_patients
from dtr_core.estimation.methods.scope import Scope, Support
from dtr_core.estimation.models.propensity import balanced, option_propensities
from dtr_core.reading.column import Column
from dtr_core.study.file import Outcome, Study, absent_codes
from dtr_core.study.formula import parse_formula
from dtr_core.study.variables import OTHER
from dtr_core.trial.cells import Margin
from dtr_core.trial.options import read_eligibility
from dtr_core.trial.prepare import trial_of
from dtr_core.trial.proposals.proposal import OpenQuestionsError
from dtr_core.trial.proposals.settling import settle
from dtr_core.trial.timeline.staying import chances_of_staying
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.catalogue import say
from dtr_core.words.findings import Finding, caution, note

# Under this propensity of the plan's treatment, nobody like a patient follows the plan.
_LEAST_PROPENSITY = 0.03
# If the followers cannot stand for more than this share of the cohort, earlier decisions are not checked.
_MOST_UNREPRESENTED = 0.05
# With fewer, the spread between clusters cannot be measured, and the cohort is taken as one place.
_FEWEST_CLUSTERS = 6


def _cohort_study(study: Study, outcomes: Sequence[Outcome], table: pd.DataFrame) -> Study:
    """Without the trial's own randomisation, models and file options, and with what else the cohort has columns for."""

    def present(names: tuple[str, ...] | list[str]) -> tuple[str, ...]:
        found = {name: column_in(table, name) for name in names}
        return tuple(name for name, own in found.items() if own and not Column(table, own, study.missing).gaps.all())

    known = {name for stage in study.stage for name in (*stage.covariates, stage.treatment)}
    assigned_by = [name for stage in study.stage for name in _assignment_columns(stage.assignment) if name not in known]
    stages = [
        stage.model_copy(
            update={"model": None, "rule": (), "probability": None, "assignment": None}
            | {"auxiliary": present(stage.auxiliary)}
        )
        for stage in study.stage
    ]

    def in_cohort(outcome: Outcome) -> Outcome:
        has_visits = len(present(list(outcome.visits))) == len(outcome.visits) and not outcome.death
        return outcome.with_keys(visits=outcome.visits if has_visits else {}, death_time=None).kind.in_cohort()

    outcome, *also = map(in_cohort, outcomes)
    cluster = column_in(table, study.cluster)
    ids = [column_in(table, name) for name in study.id_columns]
    keys = {
        # An id that repeats is asked about.
        "id": study.id if ids and all(ids) and not table.duplicated(ids).any() else None,
        "cluster": cluster if cluster and table[cluster].nunique() >= _FEWEST_CLUSTERS else None,
        "adjust_for": present(list(dict.fromkeys([*study.adjust_for, *assigned_by]))),
        "scales": present(study.scales),
        "missing_in": {name: own for name, own in study.missing_in.items() if column_in(table, name)},
        "beyond_limits": {name: own for name, own in study.beyond_limits.items() if column_in(table, name)},
    }
    fixed = {"rows": None, "long": None, "gaps": "adjust", "learn_on": "column", "dates": None, "synthetic": False}
    return study.model_copy(update={**keys, **fixed, "outcome": outcome, "also": tuple(also), "stage": tuple(stages)})


def cohort_trials(aids: Sequence[Contents], table: pd.DataFrame, answers: Mapping[str, Any]) -> list[Trial]:
    """The cohort with the outcome of each of the `aids`, which are the main one and its others."""
    study = aids[0].study
    stated = _cohort_study(study, [own.study.outcome for own in aids], table)
    try:
        whole = settle(table, stated.changed(dict(answers)), needs_choices=False)
        if len(aids) == 1:
            return [whole]
        assert whole.table
        alone = (whole.study.model_copy(update={"outcome": own, "also": ()}) for own in whole.study.outcomes)
        main, *others = (trial_of(whole.table.whole, own, needs_choices=False) for own in alone)
        return [replace(main, findings=whole.findings), *others]
    except OpenQuestionsError as error:
        raise OpenQuestionsError(error.questions, say("where_cohort_answers")) from None
    except InputError as error:
        unit = f" The aid counts time in {study.time_unit}." if study.outcome.kind.has_curve and study.time_unit else ""
        raise InputError(
            f"The cohort does not fit the aid, whose units and labels it must have. {error}{unit}"
        ) from None


def _assignment_columns(text: str | None) -> list[str]:
    return list(parse_formula(text, str).columns) if text and "." not in text.split() else []


@dataclass(frozen=True)
class Cohort:
    """`trial` has the cohort in its own coding, with gaps filled. `columns` have it in the aid's, with none filled."""

    trial: Trial
    columns: Columns

    @classmethod
    def of(cls, aid: Contents, trial: Trial) -> "Cohort":
        assert trial.table
        variables = aid.scope(1).variables
        rows = trial.table.whole.iloc[trial.table.rows]
        columns = encode_patients(rows, list(variables), variables, absent_codes(aid.study))[0]
        for decision in trial.decisions:  # The treatment of someone who was not eligible is ignored.
            columns[decision.treatment][trial.given(decision) < 0] = np.nan
        return cls(balanced(trial), columns)

    def __len__(self) -> int:
        return len(self.trial)


@dataclass(frozen=True)
class Following:
    """For each decision that can be checked, by its number: the `weights` of those who followed the plan after it. Also
    the `shares` of those with a choice who had the plan's treatment.
    """

    weights: dict[int, Floats]
    shares: dict[int, float]
    findings: list[Finding]


def _advised(aid: Contents, cohort: Cohort, decision: Decision) -> tuple[Ints, Bools]:
    """The plan's treatment in the cohort's codes, or -1 if nobody there had it. Also where the aid does not say."""
    size = len(cohort)
    if (record := aid.decisions[decision.number - 1]) is None:
        return np.full(size, -1), np.ones(size, bool)
    trial = cohort.trial
    # Gaps are filled here, as they were when the plan was learned.
    filled = {
        name: values if own.is_treatment else np.where(np.isnan(values), _recoded(trial, aid, name), values)
        for (name, values), own in zip(cohort.columns.items(), aid.scope(1).variables.values(), strict=True)
    }
    choice = record.rule.recommend(record.scope.options, filled, size)
    labels = record.scope.variables[decision.treatment].levels
    codes = np.array([*map(trial.variables[decision.treatment].code_of, labels), None], float)
    return as_codes(codes[choice]), choice < 0


def _recoded(trial: Trial, aid: Contents, name: str) -> Floats:
    own = trial.variables[name]
    theirs = aid.scope(1).variables[name]
    if not theirs.discrete:
        return own.numbers(trial.columns[name]) if own.kind != "text" else np.full(len(trial), np.nan)
    return np.array([*map(theirs.code_of, own.levels), None], float)[as_codes(trial.columns[name])]


def _left_untreated(cohort: Cohort, decision: Decision) -> tuple[Bools, Floats]:
    """The plan gives nothing to those who are not eligible. This is who of them had a treatment all the same, and each
    one's propensity of having none.
    """
    trial = cohort.trial
    assert trial.table
    propensity: Floats = np.ones(len(trial))
    if (eligible := read_eligibility(trial.table.whole, trial.study, decision.number)) is None:
        return np.zeros(len(trial), bool), propensity
    rows = eligible.truth[trial.table.rows] == 0
    column = Column(trial.table.whole, decision.treatment, absent_codes(trial.study)[decision.treatment])
    strays = rows & ~column.gaps[trial.table.rows]
    if strays[rows].all():
        propensity[rows] = 0
    elif strays.any():
        known = [name for name in decision.history if not np.isnan(trial.columns[name][rows]).any()]
        propensity = chances_of_staying(trial.variables, trial.columns, known, rows, strays)
    return strays, propensity


def following(aid: Contents, cohort: Cohort) -> Following:
    """Working back from the last decision, each follower stands for 1 / propensity patients (Murphy et al. 2001)."""
    trial = cohort.trial
    found = Following({}, {}, [])
    weights = trial.weights
    for decision in trial.decisions[::-1]:
        number = decision.number
        given = trial.given(decision)
        treated = given >= 0
        if aid.decisions[number - 1]:
            found.weights[number] = weights * treated * trial.balance(number)
        advised, is_unsaid = _advised(aid, cohort, decision)
        if (asked := treated & ~is_unsaid).any():
            found.shares[number] = float((given == advised)[asked].mean())
        if number == 1:
            break
        # A history that the trial lacked has no advice, and no numbers at an earlier decision either.
        is_unsaid &= ~_is_beyond_aid(aid, cohort, number)
        chances = option_propensities(trial, decision)
        propensity = np.where(advised < 0, 0, chances[advised, np.arange(len(trial))])
        strays, untreated = _left_untreated(cohort, decision)
        unrepresented = {
            "plan_not_stored": treated & is_unsaid,
            "plan_not_followed": asked & (propensity < _LEAST_PROPENSITY),
            "all_treated": untreated < _LEAST_PROPENSITY,
        }
        for code, lacking in unrepresented.items():
            if lacking.mean() > _MOST_UNREPRESENTED:
                found.findings.append(caution(code, stage=number, share=float(lacking.sum() / max(treated.sum(), 1))))
                return found
        if strays.any():
            found.findings.append(note("treated_off_plan", stage=number, count=strays.sum()))
        follows = np.where(asked, given == advised, ~strays)
        weights = weights * follows / np.maximum(np.where(asked, propensity, untreated), _LEAST_PROPENSITY)
    return found


def _is_beyond_aid(aid: Contents, cohort: Cohort, number: int) -> Bools:
    """Who had an earlier treatment, or a baseline label, that the trial lacked."""
    trial = cohort.trial
    earlier = [decision.treatment for decision in trial.decisions[: number - 1]]
    names = [*trial.decisions[0].covariates, *earlier]
    return np.any([np.isnan(_recoded(trial, aid, name)) & ~np.isnan(trial.columns[name]) for name in names], axis=0)


@dataclass(frozen=True)
class Trait:
    """Of the patients at a `stage`. `measure` is "share", of those with the `value`, or else names a quantile."""

    stage: int
    column: str
    value: str
    measure: str
    trial: float
    cohort: float


def _trial_shares(scope: Scope, name: str) -> Floats:
    """Groups that the aid withholds are not counted."""
    margins = [own for own in (*scope.traits, Margin(scope.cells, scope.counts)) if name in own.cells.names]
    margin = max(margins, key=lambda own: own.counts.sum())
    codes = np.array([key[margin.cells.names.index(name)] for key in margin.cells.keys], int)
    counts = np.bincount(codes + 1, margin.counts, len(scope.variables[name].levels) + 1)
    return np.where(counts > 0, counts / max(counts.sum(), 1), np.nan)[1:]


def case_mix(aid: Contents, cohort: Cohort) -> Iterator[Trait]:
    """Each fact at the stage where it is first known, and each stage's treatments."""
    for decision, record in zip(cohort.trial.decisions, aid.decisions, strict=True):
        treated = cohort.trial.given(decision) >= 0
        if record is None or not treated.any():
            continue
        scope = record.scope
        stage = decision.number
        for name in (*(name for name in scope.history if name in decision.covariates), scope.treatment):
            values = cohort.columns[name][treated]
            if name in scope.cells.names:
                for code, share in enumerate(_trial_shares(scope, name)):
                    label = scope.variables[name].levels[code]
                    if label != OTHER:
                        yield Trait(stage, name, label, "share", float(share), float((values == code).mean()))
            elif len(known := values[~np.isnan(values)]):
                theirs = scope.support[name]
                own = Support.of(known)
                yield Trait(stage, name, "", "median", theirs.middle, own.middle)
                yield Trait(stage, name, "", "low end", theirs.low, own.low)
                yield Trait(stage, name, "", "high end", theirs.high, own.high)
