"""Validate an aid on a cohort, from the table to the verdict."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import get_args

import numpy as np
import pandas as pd

from dtr_core.aid.contents import Contents
from dtr_core.aid.validation.cohort import Cohort, Trait, case_mix, cohort_trials, following
from dtr_core.aid.validation.differences import Difference, differences
from dtr_core.aid.validation.matching import Matches, lacking_columns, matched, unknown_labels
from dtr_core.aid.validation.scoring import Placed, check_units, short_follow_up, statements
from dtr_core.aid.validation.verdict import MARGIN, Coefficient, Counted, Verdict, calibration, count, judge
from dtr_core.errors import InputError, listing, quoted
from dtr_core.estimation.methods.calibrated.method import CALIBRATED
from dtr_core.estimation.methods.promise import Promise
from dtr_core.results.asking import outcome_source
from dtr_core.results.checks import COLUMNS, checks_table, goal_to_check
from dtr_core.threads import one_thread
from dtr_core.trial.alarms import ERROR_RATE
from dtr_core.words.catalogue import say
from dtr_core.words.findings import Finding, caution, distinct, note

# A caution is given once this share of a decision's patients get no numbers, or lie outside the trial's.
_MANY = 0.2


@dataclass(frozen=True)
class Validation:
    """`summary` has the verdict in words, and then where the aid fails or is in doubt. Both cover the `others` too,
    which are the aid's other outcomes. The rest is of this `outcome` alone.
    """

    outcome: str
    verdict: Verdict
    summary: list[str]
    patients: int
    is_synthetic: bool
    goal: str
    checks: pd.DataFrame
    calibration: list[Coefficient]
    case_mix: list[Trait]
    followed: dict[int, float]
    findings: tuple[Finding, ...]
    others: list["Validation"] = field(default_factory=list)

    def table(self) -> pd.DataFrame:
        """Every outcome's checks, with all else in its `attrs`."""
        table = pd.concat([own.checks.assign(outcome=own.outcome) for own in (self, *self.others)], ignore_index=True)
        table.attrs = {
            "verdict": self.verdict,
            "summary": self.summary,
            "calibration": list(map(asdict, self.calibration)),
            "case_mix": list(map(asdict, self.case_mix)),
            "followed": self.followed,
            "findings": [finding.message for finding in self.findings],
            "assumptions": assumptions(),
        }
        return table


def outcome_of(aid: Contents, column: str | None) -> Contents:
    """The aid for one of its outcomes, under the one plan."""
    found = outcome_source(aid, column or aid.study.outcome.column)
    if not isinstance(found, Contents):
        raise InputError(found.findings[0].message)
    return found


def assumptions() -> list[str]:
    return [say("cohort_assumes"), say("cohort_allows")]


def _about_labels(aid: Contents, table: pd.DataFrame) -> Iterator[Finding]:
    for name, (unknown, known) in unknown_labels(aid, table).items():
        if name == aid.study.outcome.column or table[name].nunique() == len(unknown):
            raise InputError(
                f"The cohort's {quoted(name)} has {listing(map(quoted, unknown))}, where the aid has "
                f"{listing(map(quoted, known), most=12)}. Match its labels to the aid's."
            )
        yield caution("cohort_labels", column=name, labels=unknown, known=known)


def _about_reach(cohort: Cohort, placed: Placed) -> Iterator[Finding]:
    """Whom the aid does not speak of, or speaks of from beyond the trial's patients."""
    query = placed.query
    scope = query.scope
    decision = cohort.trial.decisions[scope.number - 1]
    treated = max(int(decision.faced.sum()), 1)
    silent = treated - int((~query.refusal.given & decision.faced[placed.rows]).sum())
    if silent and decision.faced.any():
        tell = caution if silent > _MANY * treated else note
        yield tell("cohort_no_numbers", stage=scope.number, count=silent, total=treated)
    for name, support in scope.support.items():
        slack = 0.05 * (support.high - support.low)  # The stored ends are rounded.
        values = query.columns[name]
        outside = float(((values < support.low - slack) | (values > support.high + slack)).mean())
        if outside > _MANY and name in decision.covariates:
            yield caution("cohort_outside", column=name, share=outside, low=support.low, high=support.high)


def _about_unchecked(aid: Contents, cohort: Cohort, counts: list[Counted], stage: int) -> Iterator[Finding]:
    own = cohort.trial.variables[aid.scope(stage).treatment]
    groups = [one.check.concerns.group for one in counts if one.check.concerns.stage == stage]
    checked = {round(group[0][1] + 0.5) for group in groups if group and group[0][1] is not None}
    scope = aid.scope(stage)
    compared = scope.options.offered[scope.options.offered.sum(axis=1) > 1].any(axis=0)
    labels = np.array(scope.variables[scope.treatment].levels, object)[compared]
    if groups and (lacking := [label for label in labels if own.code_of(label) not in checked]):
        yield caution("cohort_unchecked", stage=stage, labels=lacking)


def _about_cohort(aid: Contents, cohort: Cohort) -> Iterator[Finding]:
    """What the checks rest on, and what they leave out."""
    study = aid.study
    trial = cohort.trial
    if missing := int((~trial.stayed).sum()):
        yield (caution if missing > _MANY * len(trial) else note)("cohort_missing", count=missing, total=len(trial))
    if study.cluster and not trial.units.are_clusters:
        yield caution("cohort_one_place", column=study.cluster)
    if study.outcome.visits:
        yield caution("cohort_visits", column=study.outcome.column)
    yield from short_follow_up(aid, trial)


def _checks(counts: list[Counted], compared: list[Difference], level: float, alpha: float) -> pd.DataFrame:
    wrong = [one.is_mismatch(level) for one in counts]
    table = checks_table([one.check for one in counts], wrong, alpha, [one.name for one in counts])
    rows = [
        (
            one.stage,
            CALIBRATED.name,
            "difference",
            one.group.text(),
            one.count,
            one.promised,
            one.counted,
            *one.limits(alpha),
            one.is_mismatch(level),
        )
        for one in compared
    ]
    return pd.concat([table, pd.DataFrame(rows, columns=COLUMNS)], ignore_index=True) if rows else table


def _one_outcome(aid: Contents, cohort: Cohort, error_rate: float, labels: list[Finding]) -> Validation:
    """All its checks share the `error_rate`. `labels` is what was found of the cohort's."""
    trial = cohort.trial
    promise = Promise(aid.provenance.gamma, aid.provenance.alpha)
    goal = goal_to_check(trial)
    followers = following(aid, cohort)
    placed = {stage: Placed.of(aid, cohort, stage) for stage in {1, *followers.weights}}
    if len(placed[1].rows):
        check_units(aid, cohort, placed[1], goal)
    stages = sorted(stage for stage in followers.weights if stage == 1 or len(placed[stage].rows))
    counts: list[Counted] = []
    compared: list[Difference] = []
    coefficients: list[Coefficient] = []
    found = list(followers.findings)
    for stage in (stage for stage in stages if len(placed[stage].rows)):
        said = statements(aid, cohort, placed[stage], followers.weights[stage], goal, promise)
        counts += [one for statement in said for one in count(trial, trial.decisions[stage - 1], statement)]
        compared += differences(aid, cohort, placed[stage], followers.weights[stage], goal)
        coefficients += calibration(stage, said[0], trial.units, promise.alpha)
        found += [*_about_reach(cohort, placed[stage]), *_about_unchecked(aid, cohort, counts, stage)]
    found += _about_cohort(aid, cohort)
    # These cautions limit the verdict, and so stand beside it.
    limits = [one.message for one in found if one.severity != "note"]
    is_followed = not any(one.code in ("plan_not_followed", "all_treated") for one in found)
    level = error_rate / max(len(counts) + len(compared), 1)
    verdict, details = judge(counts, compared, stages, level, promise.alpha, is_followed)
    code = "holds_in_part" if limits and verdict == "holds" else verdict
    headline = say(f"verdict_{code}", chance=round(100 * MARGIN["chance"]))
    of_table = [one for one in trial.findings if (one.severity != "note" or one.fix) and not one.concerns]
    return Validation(
        aid.study.outcome.column,
        verdict,
        [headline, *(one.text() for one in details), *limits],
        len(cohort),
        aid.study.synthetic or trial.study.synthetic,
        aid.study.outcome.kind.goal_title(goal),
        _checks(counts, compared, level, promise.alpha),
        coefficients,
        list(case_mix(aid, cohort)),
        dict(sorted(followers.shares.items())),
        distinct([*labels, *of_table, *(one for one in found if one.severity == "note")]),
    )


@one_thread()
def validate(aid: Contents, table: pd.DataFrame, matches: Matches) -> Validation:
    """The aid holds only if each of its outcomes does."""
    table = matched(aid, table, matches)
    absent = {name: lacking_columns(own.study.outcome, table) for name, own in aid.also.items()}
    lacking = {name: columns for name, columns in absent.items() if columns}
    checked = [aid, *(own for name, own in aid.also.items() if name not in lacking)]
    labels = [list(_about_labels(own, table)) for own in checked]
    cohorts = map(Cohort.of, checked, cohort_trials(checked, table, matches.answers))
    error_rate = ERROR_RATE / len(checked)
    each = [_one_outcome(own, one, error_rate, said) for own, one, said in zip(checked, cohorts, labels, strict=True)]
    main, *others = each
    if not aid.also:
        return main
    worst = min(each, key=lambda own: (get_args(Verdict).index(own.verdict), -len(own.summary)))
    is_incomplete = bool(lacking) and worst.verdict == "holds"
    summary = [say("verdict_unchecked") if is_incomplete else worst.summary[0]]
    for own in each:
        summary += [say("cohort_of_outcome", column=own.outcome, goal=own.goal, text=line) for line in own.summary[1:]]
    summary += [say("cohort_lacks_outcome", column=name, columns=columns) for name, columns in lacking.items()]
    return replace(main, verdict="too_few" if is_incomplete else worst.verdict, summary=summary, others=others)
