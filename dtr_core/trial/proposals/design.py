"""What the table shows of the design: who was eligible, what was randomised, and what else decided the treatment."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dtr_core.arrays import Bools, Floats, as_codes
from dtr_core.study.expression import spelt
from dtr_core.study.file import Study
from dtr_core.trial.alarms import ASKING_LEVEL, level
from dtr_core.trial.cells import SMALL_GROUP, combined
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.profiles import agreement, goes_with
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.trial.timeline.staying import predictors, residuals
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, at_stage, caution, fix

# More groups than this are no recoding of the treatment, such as its doses.
_FEWEST_UNNAMED_CLUSTERS = 8
_PATIENTS_PER_TERM = 20
# Times of entry are cut into so many.
_PERIODS = 15


def eligibility(view: View, fewest_lost: int = SMALL_GROUP) -> Iterator[Proposal | Finding]:
    """A flag with no role, on one side of which nobody has a later treatment, or everyone has the same filler."""
    stages = view.study.stage
    has_outcome = view.columns[view.study.outcome.column].known
    for number in (number for number, own in enumerate(stages[1:], 2) if not own.eligible):
        before, given = (view.columns[own.treatment] for own in stages[number - 2 : number])
        is_due = np.isin(before.codes, before.codes[given.known])
        flags = [p for p in view.spare if p.size == 2 and (p.has(names.RESPONSE) or p.position < given.position)]
        for flag, code in product(flags, (0, 1)):
            inside, outside = (is_due & (flag.codes == own) for own in (code, 1 - code))
            had = {given.labels[own] if own >= 0 else None for own in np.unique(given.codes[outside])}
            is_kept = flag.has(names.RESPONSE) and goes_with(before.codes[outside], given.codes[outside], 1)
            is_fixed = len(had) == 1 or (is_kept and None not in had)
            if not is_fixed or outside.sum() < 2 * SMALL_GROUP or len(set(given.codes[inside]) - {-1}) < 2:
                continue
            facts = {"stage": number, "eligible": flag.equals(code)}
            answer = fix("eligible", at_stage(number, eligible=flag.equals(code)), **facts)
            untreated = inside & ~given.known
            are_lost = (untreated & ~has_outcome).sum() >= max(fewest_lost, untreated.sum() / 2)
            if None not in had and len(set(before.codes[outside])) > 1:
                yield ask("filler", flag.name, answer, labels=sorted(filter(None, had)), **facts)
            elif None in had and has_outcome[outside].mean() > 0.5 and are_lost:
                yield act("eligible", flag.name, answer.keys, **facts)
        if given.known.all() and (named := [flag.name for flag in flags if flag.has(names.RESPONSE)]):
            yield caution("unused_response", flag=named[0], stage=number)


def _as_cluster(study: Study, name: str) -> dict[str, Any]:
    """It gives up any other role."""
    keys: dict[str, Any] = {"cluster": name}
    if name in study.adjust_for:
        keys["adjust_for"] = [other for other in study.adjust_for if other != name]
    if name in (known := study.stage[0].covariates):
        keys |= at_stage(1, covariates=[other for other in known if other != name])
    return keys


def clusters(view: View) -> Iterator[Proposal]:
    """Groups whose patients all had one treatment, or all had one in each period, as in a stepped wedge."""
    trial = view.trial
    study = view.study
    named = [p for p in view.columns.values() if (p.name == study.cluster if study.cluster else p.is_place)]
    # A dose, or the sessions attended, is 0 in all of one arm.
    unnamed = [p for p in view.spare if p.is_whole and p.counts.max() < len(p.codes) / 5 and not study.cluster]
    unnamed = [p for p in unnamed if _FEWEST_UNNAMED_CLUSTERS <= p.size < len(trial) and p not in named]
    unnamed = [p for p in unnamed if not (p.is_named_id or p.has(names.SUPPLY))]
    periods = {p: p.codes for p in view.columns.values() if p.is_period}
    for own in (p for p in view.columns.values() if p.has(names.ENTRY) and (p.is_date or p.is_measure)):
        periods[own] = as_codes(np.ceil(pd.Series(own.predictors()[0]).rank(pct=True).to_numpy() * _PERIODS))
    # Where pupils are in classes and classes in schools, the widest group is the one that was randomised.
    for own, decision in product([*sorted(named, key=lambda p: p.size), *unnamed], trial.decisions):
        codes = view.in_trial(own.codes)
        given = np.where(decision.faced, trial.given(decision), -1)
        crossed = {p: combined(codes, view.in_trial(period)) for p, period in periods.items() if own in named}
        is_constant = goes_with(codes, given, ASKING_LEVEL**2)
        steps = [p for p, cells in crossed.items() if not is_constant and goes_with(cells, given, ASKING_LEVEL**2)]
        if own.size < 4 or not (is_constant or steps) or own.name in decision.options.histories.names:
            continue
        if steps and all(p in view.spare for p in steps):
            period = min(steps, key=lambda p: p.size).name
            yield act("period", period, {"adjust_for": [*study.adjust_for, period]}, cluster=own.name)
        known = [one.treatment for one in trial.decisions] if own in named else trial.discrete(list(trial.variables))
        pairs, agreeing = agreement(combined(*(as_codes(trial.columns[name]) for name in known)), codes)
        if agreeing < pairs and not study.cluster:
            answer = fix("cluster", _as_cluster(study, own.name), column=own.name)
            yield ask("clusters", own.name, answer, stage=decision.number, count=own.size)


def p_value(trial: Trial, known: Floats, values: Floats, others: Floats, rows: Bools) -> float:
    """Of the score test that `values` and `others` are unrelated among some patients, given what is `known`."""
    if not 0 < _PATIENTS_PER_TERM * len(values) <= rows.sum() or not len(others):
        return 1.0
    left, right = (residuals(own[:, rows], known[:, rows]) for own in (values, others))
    if np.abs(left).max() < 1e-9 * (1 + np.abs(values[:, rows]).max()):
        return 1.0
    return trial.units.take(rows).score_test((left[:, None] * right).reshape(-1, rows.sum()))


def _confounds(trial: Trial, decision: Decision, values: Floats, alpha: float) -> bool:
    rows = decision.faced & ~np.isnan(values).any(axis=0)
    known = predictors(decision.history, trial.variables, trial.columns, len(trial), rows.sum() / _PATIENTS_PER_TERM)
    given = trial.given(decision)
    arms = 1.0 * (given == np.unique(given[decision.faced])[1:, None])
    return (
        p_value(trial, known, values, arms, rows) < alpha
        and p_value(trial, np.vstack([known, arms]), values, trial.outcome[None], rows & trial.stayed) < 0.05
    )


def allocation(view: View) -> Iterator[Proposal]:
    """A site, a time of entry or a chance that predicts both treatment and outcome. So does any result of treatment,
    and only a name can show that a column came first.
    """
    study = view.study
    suspects = [p for p in view.spare if p.is_place or p.has(names.PERIOD) or p.has(names.ENTRY)]
    for own, (number, stage) in product(suspects, enumerate(study.stage, 1)):
        is_stratum = own.is_whole and not own.has(names.ENTRY)
        values = view.in_trial(own.predictors(as_labels=is_stratum))
        alpha = level("explains_allocation", len(suspects)) if is_stratum else ASKING_LEVEL
        decision = view.trial.decisions[number - 1]
        is_stated = stage.probability or stage.assignment or study.keeps(own.name, "clusters")
        if is_stated or not _confounds(view.trial, decision, values, alpha):
            continue
        if is_stratum:
            yield act("stratum", own.name, {"adjust_for": [*study.adjust_for, own.name]}, stage=number)
            continue
        term = f"ns({spelt(own.name)}, df = 3)" if own.size > SMALL_GROUP else spelt(own.name)
        answers = [fix("assignment", at_stage(number, assignment=term), column=own.name)]
        if own.numbers is not None and 0 < own.distinct[0] < own.distinct[-1] <= 1:
            answers.append(fix("probability", at_stage(number, probability=own.name)))
        yield ask("allocation", own.name, *answers, stage=number)


def contradictions(view: View) -> Iterator[Proposal]:
    """Stated chances that the arms' sizes rule out, and numbered sites that are taken as a scale."""
    for found in view.trial.findings:
        facts = dict(found.phrase.facts)
        if found.code == "chances_contradicted":
            yield ask("chances", facts.pop("column"), found.fix, **facts)
        elif found.code == "numbers_as_scale" and view.columns[facts["column"]].is_place and found.fix:
            yield act("scale", facts["column"], found.fix.keys)
