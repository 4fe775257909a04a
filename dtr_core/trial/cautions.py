"""Warnings about data that can be analysed but may not mean what the analyst thinks."""

import difflib
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Floats, as_codes
from dtr_core.study.ranges import likely_range, range_words
from dtr_core.study.variables import Variable
from dtr_core.trial.alarms import ASKING_LEVEL
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, Fix, at_stage, caution, fix, of_outcome


def _near_labels(variable: Variable, values: Floats) -> list[Finding]:
    if variable.kind != "text" or len(variable.levels) > 50:
        return []
    counts = dict(zip(variable.levels, np.bincount(as_codes(values[~np.isnan(values)])), strict=True))
    common = [label for label, count in counts.items() if count >= 5]
    return [
        caution("near_label", column=variable.name, label=label, near=near[0])
        for label, count in counts.items()
        if count < 3 and (near := difflib.get_close_matches(label, common, 1, 0.75))
    ]


def _contradicted_chances(trial: Trial, decision: Decision) -> list[Finding]:
    """With the right chances, each treatment's patients, weighted, add up to all who could have had it."""
    if decision.probability is None:
        return []
    open_to, given = decision.options.open_to(trial.columns, len(trial)) & decision.faced, trial.given(decision)
    for code, could in enumerate(open_to):
        gaps = could * ((given == code) / np.where(decision.faced, decision.probability, 1) - 1)
        if (
            could.sum() >= 30
            and (given[could] == code).sum() >= 5
            and trial.units.score_test(gaps[None]) < ASKING_LEVEL / (len(open_to) * len(trial.decisions))
        ):
            removed = fix("chances", at_stage(decision.number, probability=None), stage=decision.number)
            label = trial.variables[decision.treatment].label(code)
            facts = {"column": decision.treatment, "stage": decision.number, "treatment": label}
            return [caution("chances_contradicted", removed, **facts)]
    return []


def _about_decision(trial: Trial, decision: Decision) -> list[Finding]:
    findings = _contradicted_chances(trial, decision)
    stage = decision.number
    treatment = trial.variables[decision.treatment]
    given = trial.given(decision)[decision.faced]
    if decision.treatment not in decision.formula.columns:
        default = fix("default_model", at_stage(stage, model=None), stage=stage)
        findings.append(caution("treatment_not_in_model", default, stage=stage))
    if rare := [treatment.label(code) for code, count in enumerate(np.bincount(given)) if 0 < count < 5]:
        findings.append(caution("rare_treatment", column=treatment.name, labels=rare))
    for name in trial.discrete(decision.covariates):
        findings += _near_labels(trial.variables[name], trial.columns[name])
        if name in decision.options.histories.names or name not in decision.history:
            continue
        values = as_codes(trial.columns[name][decision.faced])
        for code in np.flatnonzero(np.bincount(values) >= 15):
            # Stage 1 treatments are known, so "always the same as before" is as fixed as "always X".
            pairs = decision.options.histories.locate(trial.columns, len(trial))[decision.faced][values == code]
            if len(set(zip(pairs, given[values == code], strict=True))) == len(set(pairs)):
                label = trial.variables[name].label(int(code))
                names = [*trial.study.stage[stage - 1].options_by, name]
                stated = fix("options_by", at_stage(stage, options_by=names), column=name, stage=stage)
                findings.append(caution("never_a_choice", stated, stage=stage, column=name, label=label))
    return findings


def range_fix(trial: Trial) -> Fix | None:
    outcome = trial.study.outcome
    ends = likely_range(trial.outcome, outcome.bounds)
    goal = outcome.kind.goal
    if ends is None or outcome.kind.labels or (goal is not None and not ends[0] <= goal <= ends[1]):
        return None
    return Fix(range_words(ends), of_outcome(0, range=ends))


def about_outcome(trial: Trial) -> list[Finding]:
    return trial.study.outcome.kind.cautions(trial.outcome[trial.stayed & trial.alive])


def about_trial(trial: Trial) -> list[Finding]:
    found = [replace(one, fix=range_fix(trial)) if one.code == "pile_at_end" else one for one in about_outcome(trial)]
    return found + [one for decision in trial.decisions for one in _about_decision(trial, decision)]
