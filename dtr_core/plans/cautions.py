"""Findings about a plan and the models behind it."""

import numpy as np
from scipy.special import stdtrit

from dtr_core.models.design import Design
from dtr_core.plans.backward import StageArrays, StageFit
from dtr_core.plans.evaluation import Evaluation
from dtr_core.plans.misfit import missing_terms
from dtr_core.plans.stages import option_designs
from dtr_core.plans.uncertainty import robust_covariance
from dtr_core.trial.alarms import level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.rules import plan_name
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, at_stage, caution, fix, note


def _unidentified(trial: Trial, decision: Decision, design: Design, arrays: StageArrays) -> list[Finding]:
    if not design.aliases.size:
        return []
    # A treatment that was nobody's choice has no place in the model, which needs no remark.
    treatment, chosen = trial.variables[decision.treatment], np.unique(trial.given(decision)[decision.faced])
    by_design = len(chosen) < len(treatment.levels) and bool(
        decision.options.restricted_by or trial.study.stage[decision.number - 1].options_by
    )
    # Nor has a label that decides who faces the decision or with which options, as response does.
    deciding = [
        name
        for name in decision.formula.columns
        if len(np.unique(trial.columns[name][decision.faced])) < len(trial.variables[name].levels)
    ]
    deciding += trial.study.stage[decision.number - 1].options_by
    terms = [term for term in design.dropped if not any(f"{name}[" in term for name in deciding)]
    findings = [note("aliased", stage=decision.number, terms=terms)] if terms and not by_design else []
    compared = np.sum([open_to for _, open_to in arrays.options(np.zeros((1, design.basis.shape[1])))], axis=0)
    if short := int(
        (decision.faced & (compared < decision.options.open_to(trial.columns, len(trial)).sum(axis=0))).sum()
    ):
        findings.append(caution("options_unpredicted", stage=decision.number, count=short))
    return findings


def _thinly_supported(trial: Trial, decision: Decision, fit: StageFit) -> list[Finding]:
    """Earlier results lean on the later rule, so warn where it gives many patients a treatment that hardly any had."""
    treatment, histories = trial.variables[decision.treatment], decision.options.histories
    # The rule may have nothing for a patient who left, if nobody like them stayed.
    rows = decision.faced & (fit.recommended[0] >= 0)
    first = histories.locate(trial.columns, len(trial))[rows] * len(treatment.levels)
    had, advised = (
        np.bincount(first + codes[rows], minlength=len(histories) * len(treatment.levels))
        for codes in (trial.given(decision), fit.recommended[0])
    )
    thin = np.flatnonzero((had < SMALL_GROUP) & (advised >= 4 * had) & (advised >= 20))
    return [
        caution(
            "thin_rule",
            stage=decision.number,
            treatment=treatment.levels[cell % len(treatment.levels)],
            count=advised[cell],
            had=had[cell],
        )
        for cell in thin[:3]
    ]


def _worse_clauses(evaluation: Evaluation, decision: Decision, important: float) -> list[Finding]:
    """Whether another option has a clearly better mean among those whom a clause of the analyst's rule decides for."""
    assert decision.rule
    trial = evaluation.trial
    treatment = trial.variables[decision.treatment]
    clause = decision.rule.clause(trial.variables, trial.columns, len(trial))
    design = evaluation.designs[decision.number - 1]
    options = list(option_designs(decision.options, decision.treatment, design, trial.columns, len(trial)))
    covariance = robust_covariance(evaluation, decision.number)
    tests = []
    for place, label in enumerate(decision.rule.labels):
        given, could_have = options[treatment.levels.index(label)]
        for rival, (other, is_open) in zip(treatment.levels, options, strict=True):
            rows = decision.faced & (clause == place) & could_have & is_open
            if rival != label and rows.sum() >= SMALL_GROUP:
                contrast = (other - given)[:, rows].mean(axis=1)
                gap = trial.study.outcome.sign * float(evaluation.coefficients(decision.number) @ contrast)
                score = gap / np.sqrt(contrast @ covariance @ contrast + 1e-300)
                tests.append((score, gap, {"treatment": label, "better": rival, "count": int(rows.sum())}))
    freedom = max(trial.units.take(decision.faced).count - 2, 1)
    enough = -stdtrit(freedom, level("rule_worse", len(tests) * len(trial.decisions)))
    learn = fix("learn_rule", at_stage(decision.number, rule=None), stage=decision.number)
    return [
        caution("rule_worse", learn, stage=decision.number, gap=gap, **facts)
        for score, gap, facts in sorted(tests, key=lambda one: -one[0])
        if score > enough and gap > important
    ][:1]


def about_plan(evaluation: Evaluation, important: float) -> list[Finding]:
    trial = evaluation.trial
    findings = [note("given_plan", plan=name)] if (name := plan_name(trial.decisions)) else []
    for decision, design, arrays in zip(trial.decisions, evaluation.designs, evaluation.arrays, strict=True):
        findings += _unidentified(trial, decision, design, arrays)
    for decision, fit in zip(trial.decisions[1:], evaluation.fits[1:], strict=True):
        findings += _thinly_supported(trial, decision, fit)
    for decision in trial.decisions:
        findings += _worse_clauses(evaluation, decision, important) if decision.rule else []
    return findings + missing_terms(evaluation)
