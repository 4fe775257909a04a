"""Columns that say why an outcome is missing: that the patient died, or how they were doing before they left."""

from collections.abc import Iterator

import numpy as np

from dtr_core.arrays import Bools, Floats
from dtr_core.study.expression import spelt
from dtr_core.trial.alarms import ASKING_LEVEL, level
from dtr_core.trial.cells import SMALL_GROUP
from dtr_core.trial.gaps.predictors import predictors, residuals
from dtr_core.trial.proposals import names
from dtr_core.trial.proposals.design import p_value
from dtr_core.trial.proposals.profiles import Profile
from dtr_core.trial.proposals.proposal import Proposal, View, act, ask
from dtr_core.trial.trial import Trial
from dtr_core.words.findings import Finding, Fix, at_stage, caution, fix, of_outcome

_MOST_REASONS = 50
# Fewer deaths than this share barely move a result.
_FEW_DEATHS = 0.01
# A column is used if that would move some arm's mean by this many standard deviations.
_BIAS = 0.03


def _deaths_in(own: Profile) -> Iterator[tuple[str, Bools]]:
    """Each condition by which a column may record death, and the rows that meet it."""
    texts = list(map(names.words_of, own.labels)) if own.size <= _MOST_REASONS else []
    meant = [code for code, text in enumerate(texts) if names.DEATH(text) and not names.DENIAL(text)]
    if meant:
        yield " | ".join(map(own.equals, meant)), np.isin(own.codes, meant)
    elif own.size == 2 and (own.has(names.DEATH) or own.has(names.LIFE)):
        yield from ((own.equals(code), own.codes == code) for code in (0, 1))
    elif own.has(names.DEATH):  # A date or a cause of death is filled in for the dead alone.
        yield f"!is.na({spelt(own.name)})", own.known


def _as_worst(view: View, condition: str) -> Fix:
    """A scale with no worst end gets 0, or the worst value that anyone had."""
    outcome = view.trial.study.outcome
    if np.isfinite(outcome.kind.worst):
        return fix("death", of_outcome(0, death=condition), condition=condition, worst=outcome.kind.worst)
    values = np.concatenate([view.columns[name].distinct for name in (outcome.column, *outcome.visits)]).tolist()
    worst = min(*values, 0) if outcome.sign > 0 else max(values)
    ends = (worst, outcome.bounds[1]) if outcome.sign > 0 else (outcome.bounds[0], worst)
    return fix("death", of_outcome(0, death=condition, range=ends), condition=condition, worst=worst)


def deaths(view: View) -> Iterator[Proposal | Finding]:
    """If those whom a column records as dead mostly lack the outcome, and so would be imputed or left out."""
    outcome = view.study.outcome
    lacking = view.columns[outcome.column].column.gaps
    if outcome.death or outcome.status or not lacking.any():
        return
    found = [
        (int((rows & lacking).sum()), own.name, condition)
        for own in view.columns.values()
        for condition, rows in _deaths_in(own)
        if rows.any() and lacking[rows].mean() > (1 + lacking.mean()) / 2
    ]
    for count, name, condition in sorted(found)[-1:]:
        if count > _FEW_DEATHS * len(lacking):
            yield ask("deaths", name, _as_worst(view, condition), count=count, outcome=outcome.column)
        else:
            yield caution("undeclared_deaths", _as_worst(view, condition), column=name, count=count)


def _explains(trial: Trial, known: Floats, values: Floats, rows: Bools) -> Iterator[tuple[float, float]]:
    """In each arm: the larger p-value of its ties to leaving and to the outcome, and the bias of leaving it out."""
    for arm in np.unique(trial.given(trial.decisions[0])):
        own = rows & (trial.given(trial.decisions[0]) == arm)
        kept = own & trial.stayed
        if min((own & ~kept).sum(), kept.sum() - 2 * len(known)) < SMALL_GROUP:
            continue
        column = residuals(values[:, own], known[:, own])
        outcome, *theirs = residuals(np.vstack([trial.outcome[kept], values[:, kept]]), known[:, kept])
        slopes = np.linalg.lstsq(np.transpose(theirs), outcome, rcond=1e-9)[0]
        left = residuals(1.0 * ~trial.stayed[own], known[:, own])
        gap = slopes @ column @ left / max(left @ left, 1e-300)
        if (bias := abs(gap) * (1 - kept.sum() / own.sum()) / (trial.outcome[kept].std() or 1)) > _BIAS:
            ties = ((1.0 * trial.stayed, own), (trial.outcome, kept))
            yield max(p_value(trial, known, values, other[None], among) for other, among in ties), float(bias)


def reasons(view: View) -> Iterator[Proposal | Finding]:
    """Columns that predict both who left and the outcome, beyond those that the adjustment has. One whose name does
    not show that it came before the leaving may be a result of it.
    """
    trial = view.trial
    if trial.stayed.all():
        return
    history = trial.history
    later = [stage.treatment for stage in trial.study.stage[1:]]
    used = list(dict.fromkeys(name for step in trial.timeline.steps for name in step.names if name not in later))
    known = predictors(
        used, history.variables, history.columns, len(trial), min(len(used) + 4, trial.stayed.sum() / 20)
    )
    tests = []
    for own in view.spare:
        if len(values := view.in_trial(own.predictors(as_labels=own.is_place))):
            rows = ~np.isnan(values[0]) & trial.alive
            tests += [(bias, p, own, rows) for p, bias in _explains(trial, known, values, rows)]
    end = view.columns[view.study.outcome.column].time or np.inf
    for _, p, own, rows in sorted(tests, key=lambda test: -test[0]):
        if p > level("explains_leaving", len(view.spare)) or view.study.keeps(own.name, "leaving"):
            continue
        # It was recorded by the earliest stage at which some of those who have it left.
        stage = (int(np.quantile(trial.timeline.left[rows & ~trial.stayed], 0.1, method="lower")) + 1) // 2
        keys = at_stage(stage, auxiliary=[*view.study.stage[stage - 1].auxiliary, own.name])
        answer = fix("auxiliary", keys, column=own.name, stage=stage)
        is_earlier = own.is_baseline or own.has(names.DURING) or (own.time or np.inf) < end
        if is_earlier or own.is_place or any(own.name in (one.eligible or "") for one in view.study.stage):
            yield act("leaving", own.name, keys, stage=stage)
        elif p < ASKING_LEVEL:
            yield ask("leaving", own.name, answer)
        else:
            yield caution("explains_leaving", answer, column=own.name)
