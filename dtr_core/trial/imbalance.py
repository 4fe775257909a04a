"""A covariate that differs between the arms of its own stage, as one that was measured after treatment would."""

import re
from collections.abc import Iterator

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.reading.spelling import name_key
from dtr_core.trial.alarms import level
from dtr_core.trial.trial import Decision, Trial
from dtr_core.words.findings import Finding, at_stage, caution, fix, serious

_LATER_VISIT = re.compile(r"(week|wk|month|mo|day|visit|^w|^m|^t)_?0*[1-9]|post|follow|change|interim")
# Standardised differences that are plain: in a trial that is known to be randomised or under a later visit's name, and
# otherwise, where confounding could explain a smaller one.
_PLAIN, _PLAIN_ANYWAY = 0.2, 0.5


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
