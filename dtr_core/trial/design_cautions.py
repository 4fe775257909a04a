"""Say what was found of a trial's design."""

import numpy as np

from dtr_core.study.condition_words import negated
from dtr_core.study.expression import Node, spelt
from dtr_core.study.formula import Formula
from dtr_core.study.variables import MOST_GROUP_VALUES
from dtr_core.trial.proposals.names import LABEL_NAME
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, at_stage, caution, fix, note

_MOST_LABELS = 200
# The median of a chi-squared variable is 0.45. Few levels need a larger excess to be sure.
_ROUGH, _FEW_LEVELS = 1.5, 25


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
