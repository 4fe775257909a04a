"""Findings about a trial's design, and about data that may not mean what the analyst thinks."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dtr_core.arrays import Floats, as_codes
from dtr_core.outcomes.measured import likely_range, range_words
from dtr_core.reading.spelling import name_key
from dtr_core.study.condition import negated
from dtr_core.study.expression import Node, spelt
from dtr_core.study.formula import Formula
from dtr_core.study.variables import MOST_GROUP_VALUES, Variable
from dtr_core.trial.alarms import ASKING_LEVEL, level
from dtr_core.trial.proposals.names import LABEL_NAME
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, Fix, at_stage, caution, fix, note, of_outcome, serious

_MOST_LABELS = 200
# The median of a chi-squared variable is 0.45. Few levels need a larger excess to be sure.
_ROUGH, _FEW_LEVELS = 1.5, 25
_LATER_VISIT = re.compile(r"(week|wk|month|mo|day|visit|^w|^m|^t)_?0*[1-9]|post|follow|change|interim")
# Standardised differences that are plain: in a trial that is known to be randomised or under a later visit's name, and
# otherwise, where confounding could explain a smaller one.
_PLAIN, _PLAIN_ANYWAY = 0.2, 0.5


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


def _about_restrictions(trial: Trial, decision: Decision) -> list[Finding]:
    stage, given, findings = decision.number, trial.given(decision), []
    restrictions, treatment = decision.options.restrictions, trial.variables[decision.treatment]
    if trial.study.stage[stage - 1].eligible is None and (ends := [one.when.node for one in restrictions if one.ends]):
        parts = list(map(negated, ends))
        eligible = " & ".join(f"({part})" if len(parts) > 1 else str(part) for part in parts)
        stated = fix("eligible", at_stage(stage, eligible=eligible), eligible=eligible)
        findings.append(note("eligibility_found", stated, stage=stage, eligible=eligible))
    for one in restrictions:
        if not one.ends:
            labels = [treatment.label(code) for code in one.barred]
            code = "option_by_group" if one.when.node.kind == "==" else "option_cut_off"
            findings.append(caution(code, stage=stage, labels=labels, when=str(one.when)))
    open_to = decision.options.open_to(trial.columns, len(trial))
    if strays := int(((given >= 0) & ~open_to[given, np.arange(len(trial))]).sum()):
        findings.append(caution("strays", stage=stage, count=strays))
    if (open_to[:, decision.faced].sum(axis=0) < 2).all():
        findings.append(caution("no_overlap", stage=stage))
    return findings


def _looks_like_labels(trial: Trial, name: str) -> bool:
    """Few whole numbers are labels if their name says so, or if the outcome jumps about from each to the next."""
    known = ~np.isnan(trial.columns[name] + trial.outcome)
    values, outcome = trial.columns[name][known], trial.outcome[known]
    if (values % 1 != 0).any():
        return False
    distinct, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    if not MOST_GROUP_VALUES < len(distinct) <= min(_MOST_LABELS, len(values) / 3):
        return False
    if LABEL_NAME.search(name.casefold()):
        return True
    means = np.bincount(level, outcome) / counts
    noise = np.sum((outcome - means[level]) ** 2) / (len(values) - len(distinct))
    # Second differences of the means: about one noise each along a smooth curve, and more among labels.
    roughness = np.diff(means, 2) ** 2 / (1 / counts[:-2] + 4 / counts[1:-1] + 1 / counts[2:])
    return bool(np.median(roughness) > _ROUGH * noise * (1 + _FEW_LEVELS / len(distinct)))


def _with_category(formula: Formula, name: str) -> str:
    """The model's text, with the column as a category wherever it stands by itself."""
    column, category = Node("column", name), Node("C", arguments=(Node("column", name),))
    terms = [":".join(str(category if factor == column else factor) for factor in term) for term in formula.terms]
    return " + ".join(dict.fromkeys([*([] if formula.intercept else ["0"]), str(category), *terms]))


def about_design(trial: Trial) -> list[Finding]:
    findings = []
    for decision in trial.decisions:
        findings += _about_restrictions(trial, decision)
        for name in trial.continuous(decision.covariates):
            if _looks_like_labels(trial, name):
                term, model = f"C({spelt(name)})", _with_category(decision.formula, name)
                as_category = fix("category", at_stage(decision.number, model=model), column=name)
                findings.append(caution("numbers_as_scale", as_category, column=name, term=term))
    return findings


def _imbalance(trial: Trial, decision: Decision, name: str) -> tuple[float, float]:
    """Within the strata of the options: a p-value, and the largest standardised difference between arms."""
    rows = decision.faced
    stratum = np.unique(decision.options.histories.locate(trial.columns, len(trial))[rows], return_inverse=True)[1]
    variable = trial.variables[name]
    values = trial.columns[name][rows]
    given = trial.given(decision)[rows]

    def centred(columns: Floats) -> Floats:
        return columns - np.array([(np.bincount(stratum, own) / np.bincount(stratum))[stratum] for own in columns])

    facts = centred(1.0 * (values == np.arange(len(variable.levels))[:, None]) if variable.discrete else values[None])
    arms = centred(1.0 * (given == np.unique(given)[:, None]))
    influence = (facts[:, None] * arms).reshape(-1, len(given))
    scale = np.outer(facts.std(axis=1), arms.var(axis=1)).ravel()
    gap = np.abs(influence.mean(axis=1))[scale > 1e-12] / scale[scale > 1e-12]
    return trial.units.take(rows).score_test(influence), float(gap.max(initial=0))


def about_timing(trial: Trial) -> Iterator[Finding]:
    """After the first stage, treatment often follows the covariates by design, unless `probability` says otherwise."""
    tried = [
        (decision, name)
        for decision, stage in zip(trial.decisions, trial.study.stage, strict=True)
        if isinstance(stage.probability, dict) or (decision.number == 1 and not (stage.probability or stage.assignment))
        if decision.balance is None and all(one.ends for one in decision.options.restrictions)
        for name in decision.covariates
        if name in decision.history and name not in decision.options.histories.names
        if len(trial.variables[name].levels) <= 12
    ]
    for decision, name in tried:
        p_value, gap = _imbalance(trial, decision, name)
        is_likely = decision.probability is not None or bool(_LATER_VISIT.search(name_key(name)))
        if p_value < level("covariate_moved", len(tried)) and gap > (_PLAIN if is_likely else _PLAIN_ANYWAY):
            stage = trial.study.stage[decision.number - 1]
            rest = [other for other in stage.covariates if other != name]
            is_used = name in stage.split or any(own.model or own.rule for own in trial.study.stage)
            without = None if is_used else fix("not_covariate", at_stage(decision.number, covariates=rest), column=name)
            found = serious if is_likely else caution
            yield found("covariate_moved", without, column=name, stage=decision.number, gap=round(gap, 1))
